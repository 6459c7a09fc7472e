"""Names for rows and columns that are readable, unique, and legal in both MPS and LP files."""

import re
import unicodedata
from collections import Counter

from isp_worker.model.roles import Tag
from isp_worker.problem.horizon import Horizon

_GREEK = "αβγδεζηθικλμνξοπρσςτυφχψω"
_LATIN = "a v g d e z i th i k l m n x o p r s s t y f ch ps o"
_LETTERS = dict(zip(_GREEK, _LATIN.split(), strict=True))
_TO_LATIN = str.maketrans(_LETTERS | {greek.upper(): latin.upper() for greek, latin in _LETTERS.items()})
# A name has up to five labels, and an LP file allows it 255 characters.
_LABEL_LENGTH = 36


class Names:
    """Gives `name(entity,details,period)`, such as `fcr_up(KREMASTA,main,p17)`."""

    def __init__(self, horizon: Horizon) -> None:
        self._horizon = horizon
        self._labels: dict[str, str] = {}
        self._uses: Counter[str] = Counter()

    def of(self, tag: Tag, prefix: str = "") -> str:
        parts = [self.label(str(part)) for part in (tag.entity, *tag.detail) if part is not None]
        if tag.t is not None:
            parts.append(f"p{self._horizon.period(tag.t)}".replace("-", "_"))
        return self._unique(f"{prefix}{tag.name}({','.join(parts)})")

    def label(self, text: str) -> str:
        """Returns a text's label, which is always the same and belongs to no other text."""
        if text not in self._labels:
            bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
            latin = re.sub(r"[^A-Za-z0-9_]+", "_", bare.translate(_TO_LATIN))
            self._labels[text] = self._unique(latin[:_LABEL_LENGTH] or "_")
        return self._labels[text]

    def _unique(self, name: str) -> str:
        self._uses[name] += 1
        return name if self._uses[name] == 1 else f"{name}.{self._uses[name]}"

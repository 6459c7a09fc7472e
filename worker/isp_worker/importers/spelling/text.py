"""Cleans a cell's text, and compares words whatever their case, accents or alphabet."""

import difflib
import functools
import unicodedata
from collections.abc import Iterable

from isp_contracts.refusal import shown

_INVISIBLE = dict.fromkeys(map(ord, "\0\ufeff\u200b\u200e\u200f"))
# Greek typists switch keyboards in mid-word, and these capitals look the same in both alphabets.
_LOOK_ALIKES = str.maketrans("ΑΒΕΖΗΙΚΜΝΟΡΤΥΧ", "ABEZHIKMNOPTYX")


def as_text(cell: object) -> str:
    """Returns the cell's text, without invisible characters or extra spaces."""
    if isinstance(cell, str) and cell.isascii() and cell.isprintable():
        return " ".join(cell.split())
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else " ".join(unicodedata.normalize("NFC", str(cell)).translate(_INVISIBLE).split())


def filled_texts(cells: Iterable[object]) -> dict[int, str]:
    """Returns the text of each cell that has some, by its position."""
    return {position: text for position, text in enumerate(map(as_text, cells)) if text}


@functools.lru_cache(maxsize=4096)
def name_key(text: str) -> str:
    """Returns a key that is the same for `Λαύριο 4`, `ΛΑΥΡΙΟ 4` and that name with Latin look-alike letters."""
    letters = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return letters.upper().translate(_LOOK_ALIKES).casefold()


def folded(cell: object) -> str:
    """Returns the letters and digits of `name_key`, so that `Max (MW)` and `max_mw` are the same."""
    return _letters_and_digits(as_text(cell))


@functools.lru_cache(maxsize=4096)
def _letters_and_digits(text: str) -> str:
    return "".join(filter(str.isalnum, name_key(text)))


def folded_set(words: str) -> frozenset[str]:
    """Folds each word of a comma-separated list."""
    return frozenset(map(folded, words.split(",")))


def suggestion(name: str, known: Iterable[str]) -> str:
    """Returns a question that names the nearest known name, or nothing if none is near."""
    by_key = {folded(other): other for other in sorted(known)}
    nearest = difflib.get_close_matches(folded(name), by_key, n=1)
    return f". Did you mean {shown(by_key[nearest[0]])}?" if nearest else ""


_YES, _NO = folded_set("yes, y, true, 1, x, ναι, αληθές"), folded_set("no, n, false, 0, όχι, ψευδές")


def as_flag(cell: object) -> bool:
    """Reads yes or no."""
    # The Greek Ν for ναι looks like the Latin N for no.
    if folded(cell) not in _YES | _NO or as_text(cell) in ("Ν", "ν"):
        raise ValueError(f"expected yes or no, got {shown(as_text(cell))}")
    return folded(cell) in _YES

"""Reads a number in any of the formats in which a spreadsheet shows it."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from isp_contracts.refusal import shown
from isp_worker.importers.spelling.text import as_text
from isp_worker.importers.spelling.units import Unit, as_unit

DecimalMark = Literal["point", "comma"]

_NUMBER_FORMS: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(r"[+-]?([1-9]\d{0,2}([, ']\d{3})+(\.\d*)?|(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?)", re.I),
    "comma": re.compile(r"[+-]?([1-9]\d{0,2}([. ']\d{3})+(,\d+)?|(\d+(,\d+)?|,\d+)(e[+-]?\d+)?)", re.I),
}
_FRACTION = re.compile(r"(-?)(\d{1,9}) (\d{1,3})/([1-9]\d{0,2})")
# A unit stands before or after the digits, and may be inside the sign or the brackets of a negative number.
_UNIT_BEFORE = re.compile(r"([-+(]?) ?([€$£]|[A-Za-z]{3}) ?([-+(]? ?[\d.,].*|-)")
_UNIT_AFTER = re.compile(r"(.*\d\)?-?|-) ?([^\d\s().,'-][^\d()]*?)([)-]?)")
_LONGEST_WITH_UNIT = 60


def split_unit(cell: object) -> tuple[object, Unit | None]:
    """Separates a number from its currency sign, percent sign or unit: `(110,50 €)` gives `(110,50)` and €."""
    if not isinstance(cell, str) or cell.isdecimal() or len(text := _plain(cell)) > _LONGEST_WITH_UNIT:
        return cell, None
    if (found := _UNIT_BEFORE.fullmatch(text) or _UNIT_AFTER.fullmatch(text)) and (unit := as_unit(found[2])):
        number = found[1] + found[3]
        # The accounting format shows 0 as a dash.
        return "0" if number == "-" else number, unit
    return cell, None


def is_accounting_zero(cell: object) -> bool:
    """Tells whether a cell is 0 in an accounting format with no currency: a dash, padded on the right."""
    return isinstance(cell, str) and cell.lstrip().startswith("- ") and cell.strip() == "-"


def decimal_marks(cells: Iterable[object]) -> set[DecimalMark]:
    """Returns the decimal marks that these cells show beyond doubt."""
    readings = (_readings(split_unit(cell)[0]) for cell in cells if isinstance(cell, str))
    return {mark for reading in readings if len(reading) == 1 for mark in reading}


def as_number(cell: object, mark: DecimalMark | None) -> float:
    """Reads a number without a unit. `mark` settles one such as 1.234."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        readings: dict[DecimalMark, float] = {"point": float(cell)}
    else:
        readings = _readings(cell)
    if len(set(readings.values())) > 1 and mark is None:
        ways = " or ".join(f"{value:g} (--decimal {mark})" for mark, value in readings.items())
        raise ValueError(f"{shown(as_text(cell))} may be {ways}; say which")
    value = readings[mark] if mark in readings else next(iter(readings.values()), math.nan)
    if not math.isfinite(value):
        hint = "; the column was too narrow when it was saved" * as_text(cell).startswith("##")
        raise ValueError(f"expected a number, got {shown(as_text(cell))}{hint}")
    return value


def _plain(cell: object) -> str:
    text = unicodedata.normalize("NFKC", as_text(cell))
    # A leading apostrophe makes a spreadsheet keep a number as text.
    return text.replace("−", "-").replace("–", "-").replace("’", "'").removeprefix("'")


def _readings(cell: object) -> dict[DecimalMark, float]:
    # Accountants write a negative number in brackets, or with the sign behind it or apart from it.
    text = re.sub(r"^\( ?([\d.,' ]+)\)$|^([\d.,' ]+)-$|^- (?=\d)", r"-\1\2", _plain(cell)).strip()
    if found := _FRACTION.fullmatch(text):
        value = int(found[2]) + int(found[3]) / int(found[4])
        return dict.fromkeys(_NUMBER_FORMS, -value if found[1] else value)
    return {
        mark: float(re.sub(r"[, ']", "", text) if mark == "point" else re.sub(r"[. ']", "", text).replace(",", "."))
        for mark, form in _NUMBER_FORMS.items()
        if form.fullmatch(text)
    }

"""Reads a number in any format in which a spreadsheet shows it, and converts it between units."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable
from fractions import Fraction
from typing import Literal, NamedTuple

from isp_contracts.refusal import shown
from isp_worker.importers.spelling.text import as_text, name_key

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


class Unit(NamedTuple):
    """A unit as it was written, with its quantity and its size in that quantity's base unit."""

    text: str
    # Such as `money/energy`.
    quantity: str
    size: Fraction


_SIMPLE_UNITS = {
    name_key(name.strip()): (quantity, Fraction(size))
    for quantity, size, names in (
        ("power", "1", "MW, μεγαβάτ"),
        ("power", "1/1000", "kW"),
        ("power", "1000", "GW"),
        ("energy", "1", "MWh"),
        ("energy", "1/1000", "kWh"),
        ("energy", "1000", "GWh"),
        ("time", "1", "h, hr, hrs, hour, hours, ώρα, ώρες"),
        ("time", "1/60", "min, mins, minute, minutes, λεπτό, λεπτά"),
        ("time", "1/3600", "s, sec, seconds, δευτερόλεπτα"),
        ("money", "1", "€, EUR, euro, euros, ευρώ"),
        ("money", "1000", "k€, kEUR"),
        ("money", "1/100", "ct, cent, cents, c€"),
        ("other money", "1", "$, USD, £, GBP, CHF"),
        ("share", "1/100", "%"),
        ("share", "1", "p.u., pu, fraction"),
    )
    for name in names.split(",")
}
_PER = re.compile(rf"\s*/\s*|[ _](?:per|{name_key('ανά')})[ _]")


@functools.lru_cache(maxsize=1024)
def as_unit(text: str) -> Unit | None:
    """Reads a unit such as `kW`, `€/MWh` or `EUR/MW per hour`. Returns None for any other text."""
    key = re.sub(r"(?<=w)[-·*]h$", "h", name_key(text).strip("()[] "))
    key = re.sub(r"^([kmg]w)h ?/ ?h$", r"\1", key)
    # A plain heading may have lost its slash.
    key = re.sub(r"^(eur|mw)[ _]?(?=(mwh?|kwh|h|min)$)(?!(?<=mw)h)", r"\1/", key)
    parts = [_SIMPLE_UNITS.get(part) or _SIMPLE_UNITS.get(part.rstrip(".")) for part in _PER.split(key)]
    known = [part for part in parts if part]
    if len(known) < len(parts):
        return None
    size = functools.reduce(Fraction.__truediv__, (size for _, size in known))
    return Unit(text.strip("()[] "), "/".join(quantity for quantity, _ in known), size)


def unit_spellings(declared: str) -> tuple[str, ...]:
    """Returns the ways to write a field's unit, its own first. People head a price in EUR/MWh with EUR alone."""
    units = [unit for unit in declared.split(" or ") if as_unit(unit)]
    shortened = [unit[: slash.start()] for unit in units if unit.startswith("EUR") for slash in re.finditer("/", unit)]
    return (*units, *shortened)


def factor(given: Unit, own: tuple[str, ...]) -> Fraction:
    """Returns what converts a number in `given` to a column whose unit may be written in any of the ways in `own`."""
    for unit in map(as_unit, own):
        if unit and unit.quantity == given.quantity:
            return given.size / unit.size
    if not own:
        raise ValueError(f"expected no unit, got {given.text}")
    is_energy = (given.quantity, own[0]) == ("energy", "MW")
    hint = ". Give the mean power: 110 MWh in half an hour is 220 MW" if is_energy else ""
    raise ValueError(f"expected {own[0]}, got {given.text}{hint}")


def split_unit(cell: object) -> tuple[object, Unit | None]:
    """Separates a number from its currency sign, percent sign or unit: `(110,50 €)` gives `(110,50)` and €."""
    if not isinstance(cell, str) or cell.isdecimal():
        return cell, None
    text = _plain(cell)
    found = len(text) <= _LONGEST_WITH_UNIT and (_UNIT_BEFORE.fullmatch(text) or _UNIT_AFTER.fullmatch(text))
    if found and as_unit(found[2]):
        number = found[1] + found[3]
        # The accounting format shows 0 as a dash.
        return "0" if number == "-" else number, as_unit(found[2])
    return cell, None


def is_accounting_zero(cell: object) -> bool:
    """Tells whether a cell is 0 in an accounting format with no currency: a dash, padded on the right."""
    return isinstance(cell, str) and cell.lstrip().startswith("- ") and cell.strip() == "-"


def decimal_marks(cells: Iterable[object]) -> set[DecimalMark]:
    """Returns the decimal marks that these cells show beyond doubt."""
    readings = (_readings(split_unit(cell)[0]) for cell in cells if isinstance(cell, str))
    return {mark for reading in readings if len(reading) == 1 for mark in reading}


def is_number(cell: object) -> bool:
    """Tells whether a cell is a number in some format, perhaps with a unit."""
    return bool(_readings(split_unit(cell)[0]))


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
        hint = "; the column was too narrow when it was saved" if as_text(cell).startswith("##") else ""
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

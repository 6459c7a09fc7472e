"""Reads one cell as its column's type, in its column's unit."""

import datetime as dt
import functools
import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction

from isp_contracts.refusal import one_of, shown
from isp_worker.importers.drafts import Fields
from isp_worker.importers.spelling.dates import DateOrder, as_date
from isp_worker.importers.spelling.numbers import DecimalMark, as_number, is_accounting_zero, split_unit
from isp_worker.importers.spelling.text import as_flag, as_text, folded, folded_set
from isp_worker.importers.spelling.times import Time, as_time, as_zone, is_time, split_range
from isp_worker.importers.spelling.units import Unit, factor
from isp_worker.importers.table.layouts import Layout
from isp_worker.importers.table.vocabulary import VALUES

_PROFILE_STEP = re.compile(r"(\S+?) ?MW (?:for|για) (\S+?) ?(?:min(?:utes)?|λεπτ[άα])", re.I)
ZONE_CHOICES = "CET, EET, UTC or a name such as Europe/Athens"


@dataclass(frozen=True)
class Conventions:
    """How to read what a table leaves open. None leaves it to the table."""

    decimal: DecimalMark | None = None
    dates: DateOrder | None = None
    day: dt.date | None = None
    zone: dt.tzinfo | None = None


def read_cell(cell: object, layout: Layout, column: str, unit: Unit | None, conventions: Conventions) -> object:
    """Returns the cell's value, or raises `ValueError`. `unit` is that of a number which shows none itself."""
    text = as_text(cell)
    if re.fullmatch(r"#(N/A|Δ/Υ|[A-ZΑ-Ω/.0]+[!?;]|a formula .*)", text):
        raise ValueError(f"expected a value, got {text}")
    match cell_type := layout.columns[column]:
        case "text":
            return _text(text)
        case "names":
            return [name.strip() for name in re.split("[+;,]", text) if name.strip()]
        case "number":
            return _number(cell, layout.units(column), unit, conventions)
        case "integer":
            if column == "last_period" and is_time(cell):
                raise ValueError(f"{shown(text)} may be that period's start or its end; for the end use to_time")
            return _whole(_number(cell, layout.units(column), unit, conventions), text)
        case "flag":
            return as_flag(cell)
        case "date":
            return as_date(cell, conventions.dates)
        case "time" | "period":
            return _times_or_periods(cell, column, cell_type == "period", conventions.dates)
        case "zone":
            if (zone := as_zone(text)) is None:
                raise ValueError(f"expected {ZONE_CHOICES}, got {shown(text)}")
            return zone
        case "profile":
            return _profile(text, conventions.decimal)
        case _:
            if (word := _words(cell_type).get(folded(text))) is None:
                raise ValueError(one_of(cell_type, text))
            return word


def _text(text: str) -> str:
    if any(unicodedata.category(char) == "Cc" for char in text):
        raise ValueError(f"expected text without control characters, got {shown(text)}")
    return text


def _number(cell: object, own: tuple[str, ...], unit: Unit | None, conventions: Conventions) -> float:
    number, shown_unit = split_unit(cell)
    value = 0.0 if is_accounting_zero(cell) else as_number(number, conventions.decimal)
    if shown_unit and unit and shown_unit.quantity == "money":
        # `0,11 €` under `price (€/kWh)` is per kWh.
        value, shown_unit = value * float(factor(shown_unit, own)), None
    if (unit := shown_unit or unit) is None:
        return value
    if unit.text == "%" and own == ("fraction",) and 0 < value <= 1 and not shown_unit:
        raise ValueError(f"{value:g} under a heading in % may be {value:g}% or {100 * value:g}%; write the sign")
    # Through its decimal text, so that 94.1% is 0.941 exactly.
    exact = Fraction(repr(value)) * factor(unit, own)
    return float(exact) if abs(value) < 1e300 else value


def _whole(value: float, text: str) -> int:
    if not value.is_integer():
        raise ValueError(f"expected a whole number, got {shown(text)}")
    return int(value)


def _times_or_periods(cell: object, column: str, may_be_number: bool, order: DateOrder | None) -> object:
    """Reads a time or a period's number, or a pair of them where the column may hold a range."""
    if column in ("from", "to") and re.fullmatch(r"([01]?\d|2[0-4])\.00", text := as_text(cell)):
        raise ValueError(f"{text} may be a time or a period's number; write {text[:-3]}:00 or {text[:-3]}")
    if not may_be_number and re.fullmatch(r"\d{1,3}", text := as_text(cell)):
        raise ValueError(f"expected a time such as 18:30, got {text}; head a column of periods' numbers `period`")
    read = _period if may_be_number else as_time
    ends = split_range(cell) if column in ("period", "time") else None
    return (read(ends[0], order), read(ends[1], order)) if ends else read(cell, order)


def _period(cell: object, order: DateOrder | None) -> int | Time:
    text = as_text(cell)
    if found := re.fullmatch(r"([-+]?\d{1,9})([.,]0*)?", text):
        return int(found[1])
    if re.fullmatch(r"\d[.,]\d{1,15}[eE]\+0?\d", text):
        return _whole(float(text.replace(",", ".")), text)
    try:
        return as_time(cell, order)
    except ValueError:
        if is_time(cell):
            raise
        raise ValueError(f"expected a period's number or a time such as 18:30, got {shown(text)}") from None


@functools.cache
def _words(choices: tuple[str, ...]) -> dict[str, str]:
    return {key: word for word in choices for key in (folded(word), *folded_set(VALUES.get(word, word)))}


def _profile(text: str, mark: DecimalMark | None) -> list[Fields]:
    steps = []
    for part in re.split(r",? ?(?:then|(?:και )?μετ[άα]) |; ?|, ", text, flags=re.I):
        if not (found := _PROFILE_STEP.fullmatch(part)):
            raise ValueError(f'expected a profile such as "40 MW for 30 min then 80 MW for 30 min", got {shown(text)}')
        steps.append({"minutes": as_number(found[2], mark), "mw": as_number(found[1], mark)})
    return steps

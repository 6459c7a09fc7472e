"""Reads one cell as its column's type, in its column's unit."""

import datetime as dt
import functools
import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction
from typing import NoReturn

import msgspec

from isp_contracts.refusal import one_of, shown
from isp_worker.importers.drafts import Fields
from isp_worker.importers.spelling.numbers import DecimalMark, Unit, as_number, factor, is_accounting_zero, split_unit
from isp_worker.importers.spelling.text import as_flag, as_text, folded
from isp_worker.importers.spelling.times import DateOrder, Time, as_date, as_time, as_zone, is_time, split_range
from isp_worker.importers.table.layouts import Column
from isp_worker.importers.table.vocabulary import VALUES
from isp_worker.reading.csv_cells import GUARD

_PROFILE_STEP = re.compile(r"(\S+?) ?MW (?:for|για) (\S+?) ?(?:min(?:utes)?|λεπτ[άα])", re.I)
ZONE_CHOICES = "CET, EET, UTC or a name such as Europe/Athens"


@dataclass(frozen=True)
class Conventions:
    """How to read what a table leaves open. None leaves it to the table."""

    decimal: DecimalMark | None = None
    dates: DateOrder | None = None
    day: dt.date | None = None
    zone: dt.tzinfo | None = None
    # The headings of --ignore-column, folded.
    ignored: frozenset[str] = frozenset()
    encoding: str | None = None


def read_cell(cell: object, column: Column, unit: Unit | None, conventions: Conventions) -> object:
    """Returns the cell's value, or raises `ValueError`. `unit` is that of a number which shows none itself."""
    text = GUARD.sub("", as_text(cell))
    if re.fullmatch(r"#(N/A|Δ/Υ|[A-ZΑ-Ω/.0]+[!?;]|a formula .*)", text):
        raise ValueError(f"expected a value, got {text}")
    if column.name == "last_period" and is_time(cell):
        raise ValueError(f"{shown(text)} may be that period's start or its end; for the end use to_time")
    match column.type:
        case "text":
            return _text(text)
        case "names":
            return [name.strip() for name in re.split("[+;,]", text) if name.strip()]
        case "number" | "integer":
            number = _number(cell, column.units, unit, conventions)
            return number if column.type == "number" else _whole(number, text)
        case "flag":
            return as_flag(cell)
        case "date":
            return as_date(cell, conventions.dates)
        case "time" | "period":
            return _times_or_periods(cell, column, conventions.dates)
        case "profile":
            return _profile(text, conventions.decimal)
        case "clock":
            return _clock(as_time(cell))
        case "zone":
            return as_zone(text) or _refuse(f"expected {ZONE_CHOICES}, got {shown(text)}")
        case "word":
            return find_word(text, column.words) or _refuse(one_of(column.words, text))
    try:
        return msgspec.json.decode(str(cell))
    except (msgspec.DecodeError, RecursionError):
        raise ValueError(f"expected this field as JSON, as in an event, got {shown(text)}") from None


def _refuse(message: str) -> NoReturn:
    raise ValueError(message)


def _text(text: str) -> str:
    if any(unicodedata.category(char) == "Cc" for char in text):
        raise ValueError(f"expected text without control characters, got {shown(text)}")
    return text


def _clock(time: Time) -> str:
    if time.zone:
        raise ValueError("expected a local time; its zone goes in the column timezone")
    return str(time).replace("24:", "00:")


def _number(cell: object, own: tuple[str, ...], unit: Unit | None, conventions: Conventions) -> float:
    number, shown_unit = split_unit(cell)
    value = 0.0 if is_accounting_zero(cell) else as_number(number, conventions.decimal)
    if shown_unit and unit and shown_unit.quantity == "money":
        # `0,11 €` under `price (€/kWh)` is per kWh.
        value, shown_unit = value * float(factor(shown_unit, own)), None
    unit = shown_unit or unit
    if unit is None:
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


def _times_or_periods(cell: object, column: Column, order: DateOrder | None) -> object:
    """Reads a time or a period's number, or a pair of them where the column may hold a range."""
    text = as_text(cell)
    if column.name in ("from", "to") and re.fullmatch(r"([01]?\d|2[0-4])\.00", text):
        raise ValueError(f"{text} may be a time or a period's number; write {text[:-3]}:00 or {text[:-3]}")
    if column.type == "time" and re.fullmatch(r"\d{1,3}", text):
        raise ValueError(f"expected a time such as 18:30, got {text}; head a column of periods' numbers `period`")
    read = _period if column.type == "period" else as_time
    ends = split_range(cell) if column.name in ("period", "time") else None
    return (read(ends[0], order), read(ends[1], order)) if ends else read(cell, order)


def _period(cell: object, order: DateOrder | None) -> int | Time:
    text = as_text(cell)
    if found := re.fullmatch(r"([-+]?\d{1,9})([.,]0*)?", text):
        return int(found[1])
    if re.fullmatch(r"\d([.,]\d{1,15})?[eE]\+0?\d", text):
        return _whole(float(text.replace(",", ".")), text)
    try:
        return as_time(cell, order)
    except ValueError:
        if is_time(cell):
            raise
        raise ValueError(f"expected a period's number or a time such as 18:30, got {shown(text)}") from None


def find_word(text: str, choices: tuple[str, ...]) -> str | None:
    """Returns the choice that the text names, in any of its spellings."""
    return _by_spelling(choices).get(folded(text))


@functools.cache
def _by_spelling(choices: tuple[str, ...]) -> dict[str, str]:
    """Maps each folded spelling to its choice: the first, if several share it."""
    return {folded(spelling): word for word in reversed(choices) for spelling in (word, *VALUES.get(word, ()))}


def _profile(text: str, mark: DecimalMark | None) -> list[Fields]:
    steps = []
    for part in re.split(r",? ?(?:then|(?:και )?μετ[άα]) |; ?|, ", text, flags=re.I):
        if not (found := _PROFILE_STEP.fullmatch(part)):
            raise ValueError(f'expected a profile such as "40 MW for 30 min then 80 MW for 30 min", got {shown(text)}')
        steps.append({"minutes": as_number(found[2], mark), "mw": as_number(found[1], mark)})
    return steps

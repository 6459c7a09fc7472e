"""Reads a date in its usual English and Greek spellings."""

import datetime as dt
import functools
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from isp_contracts.refusal import shown
from isp_worker.importers.spelling.text import as_text, folded, folded_set

DateOrder = Literal["day-first", "month-first"]
SPREADSHEET_EPOCH = dt.datetime(1899, 12, 30)

_MIDNIGHT = re.compile(r"[ t](0?0:00(:00(\.0+)?)?(z|[+-]\d\d:\d\d)?|12:00(:00)? ?(am|π\.?μ\.?))$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ]+(\d\d?)[-/. ]+(\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_WEEKDAYS = tuple(folded_set("mon, tue, wed, thu, fri, sat, sun, δευ, τρι, τετ, πεμ, παρ, σαβ, κυρ"))
# How each month's names begin.
_MONTHS = [
    tuple(folded_set(names))
    for names in (
        *("jan, ιαν, γεν", "feb, φεβ, φλεβ", "mar, μαρ", "apr, απρ", "may, μαι, μαη", "jun, ιουν", "jul, ιουλ"),
        *("aug, αυγ", "sep, σεπ", "oct, οκτ, οχτ", "nov, νοε", "dec, δεκ"),
    )
]


def date_orders(cells: Iterable[object]) -> set[DateOrder]:
    """Returns the orders of day and month that these cells show beyond doubt."""
    return {order for reading in map(date_readings, set(map(as_text, cells))) if len(reading) == 1 for order in reading}


def as_date(cell: object, order: DateOrder | None) -> dt.date:
    """Reads a date. `order` settles one such as 01/02/2025."""
    readings = date_readings(as_text(cell))
    if not readings:
        raise ValueError(f"expected a date such as 2025-01-15, got {shown(as_text(cell))}")
    if len(set(readings.values())) > 1 and order is None:
        ways = " or ".join(f"{day} (--dates {order})" for order, day in readings.items())
        raise ValueError(f"{shown(as_text(cell))} may be {ways}; say which")
    return readings[order] if order in readings else next(iter(readings.values()))


@functools.lru_cache(maxsize=4096)
def date_readings(text: str) -> dict[DateOrder, dt.date]:
    """Returns the date that the text is in each order of day and month in which it is one."""
    text = _MIDNIGHT.sub("", unicodedata.normalize("NFKC", text).lower())
    if folded(text).startswith(_WEEKDAYS):
        text = text.partition(" ")[2]
    candidates: dict[DateOrder, tuple[int, ...]] = {}
    if found := _YEAR_FIRST.fullmatch(text):
        candidates = dict.fromkeys(("day-first", "month-first"), tuple(int(part) for part in found.groups() if part))
    elif found := _YEAR_LAST.fullmatch(text):
        first, second, year = int(found[1]), int(found[3]), int(found[4].rjust(3, "0").rjust(4, "2"))
        candidates = {"day-first": (year, second, first)}
        # Nobody writes the month first with dots.
        if found[2] != ".":
            candidates["month-first"] = (year, first, second)
    elif parts := _named_month(text) or _serial_day(text):
        candidates = dict.fromkeys(("day-first", "month-first"), parts)
    readings = {}
    for order, (year, month, day) in candidates.items():
        try:
            readings[order] = dt.date(year, month, day)
        except ValueError:
            continue
    return readings


def _named_month(text: str) -> tuple[int, int, int] | None:
    words, numbers = [folded(word) for word in re.findall(r"[^\W\d]+", text)], re.findall(r"\d{1,8}", text)
    months = [month for month, names in enumerate(_MONTHS, 1) if any(word.startswith(names) for word in words)]
    if len(months) != 1 or len(numbers) != 2 or ":" in text:
        return None
    day, year = map(int, sorted(numbers, key=lambda number: len(number) == 4))
    return year + 2000 * (year < 100), months[0], day


def _serial_day(text: str) -> tuple[int, int, int] | None:
    if not re.fullmatch(r"[3-7]\d{4}([.,]0+)?", text):
        return None
    day = SPREADSHEET_EPOCH + dt.timedelta(days=int(text[:5]))
    return day.year, day.month, day.day

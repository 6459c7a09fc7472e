"""Reads dates, clock times, timestamps and the names of time zones, in their usual English and Greek spellings."""

import datetime as dt
import functools
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal, NamedTuple

from isp_contracts.refusal import shown
from isp_contracts.time_zones import time_zone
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
MINUTES_PER_DAY = 1440
# As in the market's documents, CET and EET mean those clocks all year, summer time included.
CET = time_zone("Europe/Brussels")
_GREEK_TIME = time_zone("Europe/Athens")
_ZONES: dict[str, dt.tzinfo] = {
    **dict.fromkeys(folded_set("CET, CEST, CET/CEST, ΩΚΕ, ώρα Κεντρικής Ευρώπης"), CET),
    **dict.fromkeys(folded_set("EET, EEST, EET/EEST, Greek time, Athens, ώρα Ελλάδας, ώρα Ελλάδος"), _GREEK_TIME),
    **dict.fromkeys(folded_set("UTC, GMT, Z"), dt.UTC),
}
_OFFSET = r"(?:utc|gmt)? ?([+-])([01]?\d)(?::?([0-5]\d))?"
_TIME = re.compile(
    r"(?:(?P<date>.{6,40}?)(?:,? |t))?(?P<hour>\d\d?)(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,]\d+)?)?)?"
    rf" ?(?:(?P<half>[apπμ])\.? ?[mμ]\.?)? ?\(?(?P<zone>z|utc|gmt|[ce]es?t|{_OFFSET})?\)?"
)
_DOTTED_TIME = re.compile(r"(^|(?<= ))(\d\d?)\.(00|15|30|45)(?= ?[apπμ]|$)")
_DAY_FRACTION = re.compile(r"(0|[3-7]\d{4})[.,]\d+")
_RANGE_MARK = re.compile(" ?[-–—] ?| (?:to|έως|εως) ")
_LONGEST_RANGE = 100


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
        first, second, year = int(found[1]), int(found[3]), int(found[4] if len(found[4]) == 4 else f"20{found[4]}")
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
    return (2000 + year if year < 100 else year), months[0], day


def _serial_day(text: str) -> tuple[int, int, int] | None:
    if not re.fullmatch(r"[3-7]\d{4}([.,]0+)?", text):
        return None
    day = SPREADSHEET_EPOCH + dt.timedelta(days=int(text[:5]))
    return day.year, day.month, day.day


class Time(NamedTuple):
    """A time as a cell gives it: by the clock, perhaps with a date and a zone."""

    # Since midnight, so 24:00 is 1440.
    minutes: float
    date: dt.date | None = None
    zone: dt.tzinfo | None = None
    # Set where the cell says which of a repeated hour it means: 0 for summer time, 1 for winter time.
    fold: int | None = None

    def __str__(self) -> str:
        minutes, seconds = divmod(round(60 * self.minutes), 60)
        return f"{self.date or ''} {minutes // 60:02}:{minutes % 60:02}:{seconds:02}".strip().removesuffix(":00")


def as_zone(text: str) -> dt.tzinfo | None:
    """Reads CET, EET, UTC, an offset or an IANA name. Returns None for any other text."""
    if found := re.fullmatch(_OFFSET, text.lower()):
        offset = dt.timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return dt.timezone(-offset if found[1] == "-" else offset)
    if folded(text) in _ZONES or not re.fullmatch(r"[A-Za-z]+(/[\w+-]+)+", text):
        return _ZONES.get(folded(text))
    try:
        return time_zone(text)
    except (KeyError, ValueError, OSError):
        return None


def as_time(cell: object, order: DateOrder | None = None) -> Time:
    """Reads a clock time or a timestamp. `order` settles a date such as 01/02/2025."""
    found = _match(cell)
    if not found:
        raise ValueError(f"expected a time such as 18:30 or 2025-01-15 18:30, got {shown(as_text(cell))}")
    hour = int(found["hour"])
    if found["half"]:
        hour = hour % 12 + (12 if found["half"] in "pμ" else 0)
    zone = found["zone"] or ""
    fold = {"cest": 0, "eest": 0, "cet": 1, "eet": 1}.get(zone)
    date = as_date(found["date"], order) if found["date"] else None
    return Time(60 * hour + int(found["minute"] or 0) + int(found["second"] or 0) / 60, date, as_zone(zone), fold)


def is_time(cell: object) -> bool:
    """Tells whether a cell can only be a clock time or a timestamp, and not a number."""
    return not re.fullmatch(r"[\d.,]*", as_text(cell)) and _match(cell) is not None


def date_part(cell: object) -> str:
    """Returns the text of a timestamp's date, or nothing for any other cell."""
    found = _match(cell)
    return (found and found["date"]) or ""


def split_range(cell: object) -> tuple[str, str] | None:
    """Splits `01:00-01:30` or `36-48` into its two ends. Returns None for any other cell."""
    text = as_text(cell)
    if len(text) > _LONGEST_RANGE:
        return None
    for mark in _RANGE_MARK.finditer(text):
        first, last = text[: mark.start()], text[mark.end() :]
        if first.isdecimal() and last.isdecimal() and max(len(first), len(last)) <= 3:
            return first, last
        if not re.search(r"[:.mμ]", first, re.I):
            continue
        # In `2025-01-15 01:00-05:00` the second part is an offset.
        is_offset = mark[0] == "-" and date_part(first) and not date_part(last)
        if _match(first) and _match(last) and not is_offset:
            return first, last
    return None


def _match(cell: object) -> re.Match[str] | None:
    found = _TIME.fullmatch(_time_text(cell))
    if not found or not (found["minute"] or found["half"]) or int(found["hour"]) > (12 if found["half"] else 24):
        return None
    if found["date"]:
        return found if date_readings(found["date"]) else None
    # Without a date, `01:00-02:00` is a range and has no offset.
    return None if (found["zone"] or "").startswith("-") else found


def _time_text(cell: object) -> str:
    """Returns the cell in lower case, with a spreadsheet's own kinds of time written out."""
    if isinstance(cell, str):
        cell = _DOTTED_TIME.sub(r"\2:\3", as_text(cell).lower())
    if isinstance(cell, str | float) and _DAY_FRACTION.fullmatch(str(cell)):
        days = dt.timedelta(minutes=round(float(str(cell).replace(",", ".")) * MINUTES_PER_DAY))
        cell = SPREADSHEET_EPOCH + days if days.days > 1 else days
    if isinstance(cell, dt.time) and cell.tzinfo is None:
        cell = dt.datetime.combine(dt.date.min, cell) - dt.datetime.min
    # A spreadsheet stores 24:00 as the first day of its calendar.
    if isinstance(cell, dt.datetime) and cell.date() == dt.date(1900, 1, 1):
        cell = cell.replace(tzinfo=None) - dt.datetime(1899, 12, 31)
    # Times that were made by adding 1/96 again and again are a little off.
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, dt.datetime) and cell.microsecond and cell.year < dt.MAXYEAR:
        cell = (cell + dt.timedelta(seconds=0.5)).replace(microsecond=0)
    return as_text(cell).lower()

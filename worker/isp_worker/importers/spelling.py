"""Text, numbers, dates and times as people type them. What can be read in two ways is refused, never guessed."""

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from isp_contracts.refusal import shown

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["day-first", "month-first"]

_INVISIBLE = dict.fromkeys(map(ord, "\0\ufeff\u200b\u200e\u200f"))
_NUMBER_FORMS: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(r"[+-]?(([1-9]\d{0,2}([, ']\d{3})+|\d+)(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.I),
    "comma": re.compile(r"[+-]?(([1-9]\d{0,2}([. ']\d{3})+|\d+)(,\d+)?|,\d+)(e[+-]?\d+)?", re.I),
}
_MIDNIGHT = re.compile(r"[ t]0?0:00(:00(\.0+)?)?$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ]+(\d\d?)[-/. ]+(\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_MONTHS = [
    ("jan", "ιαν"), ("feb", "φεβ"), ("mar", "μαρ"), ("apr", "απρ"), ("may", "μαι"), ("jun", "ιουν"),
    ("jul", "ιουλ"), ("aug", "αυγ"), ("sep", "σεπ"), ("oct", "οκτ"), ("nov", "νοε"), ("dec", "δεκ"),
]  # fmt: skip
_SPREADSHEET_EPOCH = dt.date(1899, 12, 30)


def as_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else " ".join(unicodedata.normalize("NFC", str(cell)).translate(_INVISIBLE).split())


def folded(cell: object) -> str:
    """Only its letters and digits, without case or accents: `Max (MW)` and `max_mw` are the same."""
    return "".join(char for char in unicodedata.normalize("NFKD", as_text(cell)).casefold() if char.isalnum())


def _number_readings(cell: object) -> dict[DecimalMark, float]:
    text = unicodedata.normalize("NFKC", as_text(cell)).replace("−", "-").replace("–", "-").replace("’", "'")
    # Accountants' ways to write a negative number.
    text = re.sub(r"^\(([\d.,' ]+)\)$|^([\d.,' ]+)-$", r"-\1\2", text)
    return {
        mark: float(re.sub(r"[, ']", "", text) if mark == "point" else re.sub(r"[. ']", "", text).replace(",", "."))
        for mark, form in _NUMBER_FORMS.items()
        if form.fullmatch(text)
    }


def decimal_marks(cells: Iterable[object]) -> set[DecimalMark]:
    """The marks that these cells show beyond doubt."""
    readings = (_number_readings(cell) for cell in cells if isinstance(cell, str))
    return {mark for reading in readings if len(reading) == 1 for mark in reading}


def as_number(cell: object, mark: DecimalMark | None) -> float:
    """`mark` settles a number such as 1.234."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        readings: dict[DecimalMark, float] = {"point": float(cell)}
    else:
        readings = _number_readings(cell)
    if len(set(readings.values())) > 1 and mark is None:
        ways = " or ".join(f"{value:g} (--decimal {mark})" for mark, value in readings.items())
        raise ValueError(f"{shown(as_text(cell))} may be {ways}; say which")
    value = readings[mark] if mark in readings else next(iter(readings.values()), math.nan)
    if not math.isfinite(value):
        raise ValueError(f"expected a number, got {shown(as_text(cell))}")
    return value


def _date_readings(cell: object) -> dict[DateOrder, dt.date]:
    text = _MIDNIGHT.sub("", unicodedata.normalize("NFKC", as_text(cell)).lower())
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
    if len(months) != 1 or len(numbers) != 2:
        return None
    day, year = map(int, sorted(numbers, key=lambda number: len(number) == 4))
    return year + 2000 * (year < 100), months[0], day


def _serial_day(text: str) -> tuple[int, int, int] | None:
    if not re.fullmatch(r"[3-7]\d{4}(\.0+)?", text):
        return None
    day = _SPREADSHEET_EPOCH + dt.timedelta(days=float(text))
    return day.year, day.month, day.day


def date_orders(cells: Iterable[object]) -> set[DateOrder]:
    """The orders that these cells show beyond doubt."""
    return {order for reading in map(_date_readings, set(cells)) if len(reading) == 1 for order in reading}


def as_date(cell: object, order: DateOrder | None) -> dt.date:
    """`order` settles a date such as 01/02/2025."""
    readings = _date_readings(cell)
    if not readings:
        raise ValueError(f"expected a date such as 2025-01-15, got {shown(as_text(cell))}")
    if len(set(readings.values())) > 1 and order is None:
        ways = " or ".join(f"{day} (--dates {order})" for order, day in readings.items())
        raise ValueError(f"{shown(as_text(cell))} may be {ways}; say which")
    return readings[order] if order in readings else next(iter(readings.values()))


def as_time(cell: object) -> str:
    """As HH:MM."""
    if isinstance(cell, dt.timedelta):
        cell = (dt.datetime.min + cell).time()
    found = re.fullmatch(r"(\d\d?):([0-5]\d)(:00)? ?(am|pm)?", as_text(cell).lower())
    if not found or int(found[1]) > (12 if found[4] else 24):
        raise ValueError(f"expected a time such as 18:30, got {shown(as_text(cell))}")
    hour = int(found[1]) % 12 + 12 * (found[4] == "pm") if found[4] else int(found[1]) % 24
    return f"{hour:02}:{found[2]}"


def as_flag(cell: object) -> bool:
    word = folded(cell)
    if word not in ("yes", "y", "true", "1", "x", "ναι", "no", "n", "false", "0", "οχι"):
        raise ValueError(f"expected yes or no, got {shown(as_text(cell))}")
    return word not in ("no", "n", "false", "0", "οχι")

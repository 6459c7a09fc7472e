"""Reads the entities and periods that a user names, in the same way for every command and the Python API."""

import datetime as dt
import re
from collections.abc import Collection

from isp_contracts import limits
from isp_contracts.errors import IspError
from isp_contracts.refusal import one_of, shown
from isp_worker.day.calendar import ONE_DAY, Calendar
from isp_worker.day.clock_times import ClockTimes

RELATIVE_DAYS = {"yesterday": -ONE_DAY, "today": dt.timedelta(), "tomorrow": ONE_DAY}
_NOW = "now"
_DAY_MINUTES = 24 * 60


class UnknownName(IspError, LookupError):
    """The text names no entity, period or event of the day, or more than one."""


def find_name(names: Collection[str], wanted: str, what: str = "entity") -> str:
    """Returns the name that is meant, ignoring case if need be. The error suggests the nearest."""
    alike = [wanted] if wanted in names else [name for name in names if name.casefold() == wanted.strip().casefold()]
    if len(alike) != 1:
        raise UnknownName(f"no such {what}: {one_of(names, wanted) if names else 'there is none'}")
    return alike[0]


def date_in(text: str) -> dt.date | None:
    """Reads YYYY-MM-DD. Returns None for any other text, and for a day that no event may name."""
    try:
        day = dt.date.fromisoformat(text)
    except ValueError:
        return None
    return day if limits.FIRST_DAY <= day <= limits.LAST_DAY else None


def period_under_way(calendar: Calendar, text: str, now: dt.datetime | None = None) -> int:
    """Reads a period's number, or a local time or `now` as the period that contains it."""
    if (number := _number(calendar, text)) is not None:
        return number
    if now is not None and text.strip().lower() == _NOW:
        if not calendar.starts_at <= now < calendar.ends_at:
            raise UnknownName(f"{calendar.day} is not under way now; give a period or a time")
        return calendar.period_at(now)
    minute = _minute_of_day(calendar, text)
    return _only(calendar, text, [p for p in _periods(calendar) if _within(calendar, minute - _edge(calendar, p))])


def period_ending_by(calendar: Calendar, text: str, now: dt.datetime | None = None) -> int:
    """Reads the end of a window: a period's number, which is included, or the time at which the window ends."""
    if _number(calendar, text) is not None or text.strip().lower() == _NOW:
        return period_under_way(calendar, text, now)
    minute = _minute_of_day(calendar, text)
    found = [p for p in _periods(calendar) if _within(calendar, _edge(calendar, p + 1) - minute)]
    return _only(calendar, text, found) if found else period_under_way(calendar, text)


def period_starting_from(calendar: Calendar, text: str, now: dt.datetime | None = None) -> int:
    """Reads a run's start: a period's number, or a time as the first period that starts then or later."""
    if (number := _number(calendar, text)) is not None:
        return number
    if now is not None and text.strip().lower() == _NOW:
        period = calendar.first_period_from(now)
    else:
        hour, minute = divmod(_minute_of_day(calendar, text), 60)
        period = calendar.first_period_from_time(f"{hour:02}:{minute:02}")
    if period is None:
        last = calendar.local_start(calendar.period_count)
        raise UnknownName(f"no period of {calendar.day} starts at {text} or later; the last starts at {last:%H:%M}")
    wall_times = {each: calendar.local_start(each).replace(tzinfo=None) for each in _periods(calendar)}
    return _only(calendar, text, [each for each, time in wall_times.items() if time == wall_times[period]])


def window(calendar: Calendar, start: str | None, end: str | None, now: dt.datetime | None = None) -> range:
    """Returns every period that a window touches. By default it begins and ends with the day."""
    first = 1 if start is None else period_under_way(calendar, start, now)
    last = calendar.period_count if end is None else period_ending_by(calendar, end, now)
    if last < first:
        clock = ClockTimes(calendar)
        raise UnknownName(
            f"the window ends with {clock.period(last)}, before it begins with {clock.period(first)}. The day ends at "
            f"{clock.start(calendar.period_count + 1)}; what comes after belongs to the next day"
        )
    return range(first, last + 1)


def moment_in(calendar: Calendar, text: str, now: dt.datetime, *, is_end: bool = False) -> dt.datetime:
    """Reads `now`, a period's number, a local time of the day, or a time with its date."""
    if text.strip().lower() == _NOW:
        return now
    if (number := _number(calendar, text)) is not None:
        return calendar.period_start(number + 1 if is_end else number)
    if "-" not in text:
        period = period_under_way(calendar, text)
        minutes = (_minute_of_day(calendar, text) - _edge(calendar, period)) % _DAY_MINUTES
        return calendar.period_start(period) + dt.timedelta(minutes=minutes)
    try:
        moment = dt.datetime.fromisoformat(text.strip().upper())
        moment = moment if moment.tzinfo else moment.replace(tzinfo=calendar.zone)
        if not limits.FIRST_DAY <= moment.date() <= limits.LAST_DAY:
            raise ValueError
    except ValueError:
        raise UnknownName(f"expected a time such as 18:30 or 2024-01-15T18:30; got {shown(text)}") from None
    if moment.replace(fold=1).utcoffset() != moment.utcoffset():
        raise UnknownName(f"the clocks change at {text}; give its offset too, such as +02:00")
    return moment.astimezone(dt.UTC)


def moment_before(text: str, now: dt.datetime, zone: dt.tzinfo) -> dt.datetime:
    """Reads a moment in the past: a span such as `8h`, the last local `HH:MM`, or a time with its date."""
    text = text.strip()
    if span := re.fullmatch(r"([0-9]{1,5}) ?([mhd])", text.lower()):
        return now - dt.timedelta(minutes=int(span[1]) * {"m": 1, "h": 60, "d": _DAY_MINUTES}[span[2]])
    try:
        if re.fullmatch(r"[0-9]{1,2}:[0-9]{2}", text):
            moment = dt.datetime.combine(now.astimezone(zone).date(), dt.time.fromisoformat(text.zfill(5)), zone)
            return moment if moment <= now else moment - ONE_DAY
        moment = dt.datetime.fromisoformat(text.upper())
    except ValueError:
        expected = "a local time such as 14:00, a span such as 8h, or a time such as 2024-01-15T14:00"
        raise UnknownName(f"expected {expected}; got {shown(text)}") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)


def _periods(calendar: Calendar) -> range:
    return range(1, calendar.period_count + 1)


def _number(calendar: Calendar, text: str) -> int | None:
    return int(text) if re.fullmatch(r"[0-9]{1,4}", text.strip()) and int(text) in _periods(calendar) else None


def _minute_of_day(calendar: Calendar, text: str) -> int:
    if (match := re.fullmatch(r"([01]?[0-9]|2[0-3]|24(?=:00)):([0-5][0-9])", text.strip())) is None:
        expected = f"a period from 1 to {calendar.period_count}, or a local time such as 18:30"
        raise UnknownName(f"expected {expected}; got {shown(text)}")
    return (int(match[1]) * 60 + int(match[2])) % _DAY_MINUTES


def _edge(calendar: Calendar, period: int) -> int:
    start = calendar.local_start(period)
    return start.hour * 60 + start.minute


def _within(calendar: Calendar, minutes: int) -> bool:
    return minutes % _DAY_MINUTES < calendar.period_minutes


def _only(calendar: Calendar, text: str, periods: list[int]) -> int:
    if not periods:
        raise UnknownName(f"the clocks skip {text} on {calendar.day}")
    if len(periods) > 1:
        choice = " or ".join(map(str, periods))
        raise UnknownName(f"{text} comes twice on {calendar.day}, as the clocks go back; give the period: {choice}")
    return periods[0]

"""Reads from a row's cells when it begins and ends, by the calendar of the markets that the tables configure."""

import datetime as dt
import functools
from dataclasses import dataclass, field

from isp_contracts.limits import FIRST_DAY, LAST_DAY
from isp_contracts.standing import MarketConfigured
from isp_contracts.time_zones import time_zone
from isp_worker.day.calendar import Calendar, dispatch_day_at
from isp_worker.importers.drafts import Fault, faults_at
from isp_worker.importers.spelling.times import MINUTES_PER_DAY, Time
from isp_worker.importers.table.rows import Row

_SECOND = dt.timedelta(seconds=1)
_ONE_PERIOD = ("period", "time")
START_COLUMNS = ("first_period", "from_period", "from", "from_time")
END_COLUMNS = ("last_period", "to", "to_time")
WINDOW_COLUMNS = (*_ONE_PERIOD, *START_COLUMNS, *END_COLUMNS)


class Days:
    """The calendar of each Dispatch Day. A method raises `ValueError` for a day or a time that there is not."""

    def __init__(self, markets: list[MarketConfigured]) -> None:
        self._markets = sorted(markets, key=lambda market: market.effective_from or dt.date.min)
        self.calendar = functools.cache(self._calendar)
        self.moments = functools.cache(self._moments)

    def _market(self, day: dt.date) -> MarketConfigured:
        if not FIRST_DAY <= day <= LAST_DAY:
            raise ValueError(f"expected a day from {FIRST_DAY} to {LAST_DAY}, got {day}")
        in_force = [market for market in self._markets if (market.effective_from or day) <= day]
        return in_force[-1] if in_force else MarketConfigured()

    def _calendar(self, day: dt.date) -> Calendar:
        return Calendar.of(self._market(day), day)

    def start_minutes(self, day: dt.date) -> int:
        """Returns how many minutes after local midnight the day starts."""
        start = self.calendar(day).local_start(1)
        return 60 * start.hour + start.minute

    def day_at(self, moment: dt.datetime) -> dt.date:
        """Returns the Dispatch Day that is under way at a moment."""
        return dispatch_day_at(self._market(moment.date()), moment)

    def clock(self, day: dt.date, period: int) -> str:
        """Returns the local time at which a period starts."""
        return f"{self.calendar(day).local_start(period):%H:%M}"

    def _moments(self, time: Time, day: dt.date | None, is_end: bool) -> list[dt.datetime]:
        """Returns in UTC each moment that a time can mean: two in a repeated hour. One with no date needs `day`."""
        if time.date:
            market = self._market(time.date)
            found = _by_clock(time.date, time.minutes, time.zone or time_zone(market.timezone), is_end)
            if not found:
                raise ValueError(f"there is no {time}, as the clocks skip it")
        else:
            assert day is not None
            found = self._within_day(time, self.calendar(day), is_end)
        return found if time.fold is None or len(found) == 1 else [found[time.fold]]

    @staticmethod
    def _within_day(time: Time, calendar: Calendar, is_end: bool) -> list[dt.datetime]:
        # 24:00 ends a day that starts at midnight, and cannot start it.
        shifts = (0,) if time.minutes >= MINUTES_PER_DAY and not is_end else (-1, 0, 1)
        dates, zone = (calendar.day + dt.timedelta(days=shift) for shift in shifts), time.zone or calendar.zone
        moments = (moment for date in dates for moment in _by_clock(date, time.minutes, zone, is_end))
        margin = _SECOND if is_end else dt.timedelta()
        if found := [moment for moment in moments if calendar.starts_at <= moment - margin < calendar.ends_at]:
            return found
        raise ValueError(f"no period of {calendar.day} {'ends' if is_end else 'begins'} at {time}")


def _by_clock(date: dt.date, minutes: float, zone: dt.tzinfo, is_end: bool) -> list[dt.datetime]:
    """Returns in UTC the moments at which a zone's clocks show that time."""
    local = dt.datetime.combine(date, dt.time()) + dt.timedelta(seconds=round(60 * minutes))
    moments = sorted({local.replace(tzinfo=zone, fold=fold).astimezone(dt.UTC) for fold in (0, 1)})

    def shows(moment: dt.datetime, wanted: dt.datetime) -> bool:
        return moment.astimezone(zone).replace(tzinfo=None) == wanted

    found = [moment for moment in moments if shows(moment, local)]
    if found or not is_end:
        return found
    # A period may end at the very time from which the clocks jump forward.
    return [moment for moment in moments if shows(moment - _SECOND, local - _SECOND)]


@dataclass
class Edge:
    """The start or the end of a row."""

    column: str
    given: int | Time
    # In UTC. There are two in the hour that comes twice, until the rows' order has settled which is meant.
    moments: list[dt.datetime] = field(default_factory=list)


@dataclass(frozen=True)
class Window:
    """The time that a row covers. An edge that is None is the day's own."""

    row: Row
    # The day in which it starts.
    day: dt.date
    start: Edge | None
    end: Edge | None

    @property
    def is_one_period(self) -> bool:
        return self.start is not None and self.end is None and self.start.column in _ONE_PERIOD

    @property
    def start_time(self) -> Time | None:
        """The start, if the row gives it as a time."""
        return self.start.given if self.start and isinstance(self.start.given, Time) else None


def read_window(row: Row, days: Days) -> Window:
    """Returns the row's window, or raises a `Fault` for a period or time that its day does not have."""
    start, end = _edges(row)
    day = row.values.get("day")
    for edge in (start, end):
        if edge and isinstance(edge.given, Time) and edge.given.date:
            with faults_at(row.at(edge.column)):
                edge.moments = days.moments(edge.given, None, edge is end)
                own = days.day_at(edge.moments[0] - _SECOND if edge is end else edge.moments[0])
                if day not in (None, own) and edge is start:
                    raise ValueError(f"{edge.given} is in the Dispatch Day {own}, but the row's day is {day}")
            day = day or own
    with faults_at(row.at("day")):
        if day is None:
            raise ValueError("expected a day, in this column, in a timestamp or from --day")
        days.calendar(day)
    for edge in (start, end):
        if edge and not edge.moments:
            with faults_at(row.at(edge.column)):
                edge.moments = _moments_in_day(edge.given, day, days, edge is end)
    return Window(row, day, start, end)


def _edges(row: Row) -> tuple[Edge | None, Edge | None]:
    start, end = _one_of(row, (*_ONE_PERIOD, *START_COLUMNS)), _one_of(row, (*_ONE_PERIOD, *END_COLUMNS))
    if start and type(row.values[start]) is tuple:
        first, last = row.values[start]
        # In `15/01/2025 01:00 - 01:30 (CET)` the zone is that of both.
        if isinstance(first, Time) and isinstance(last, Time):
            first = first._replace(zone=first.zone or last.zone)
        return Edge(start, first), Edge(start, last)
    return (
        Edge(start, row.values[start]) if start else None,
        Edge(end, row.values[end]) if end and end != start else None,
    )


def _one_of(row: Row, columns: tuple[str, ...]) -> str | None:
    given = list(row.fields(*columns))
    # A time beside its period's number is only a label, unless the day must come from it.
    if given == ["period", "time"]:
        return "period" if "day" in row.values else "time"
    if given[1:]:
        raise Fault(f"{row.at(given[1])}: give either {given[0]} or {given[1]}, not both")
    return given[0] if given else None


def _moments_in_day(given: int | Time, day: dt.date, days: Days, is_end: bool) -> list[dt.datetime]:
    if isinstance(given, Time):
        return days.moments(given, day, is_end)
    calendar = days.calendar(day)
    if not 1 <= given <= calendar.period_count:
        raise ValueError(
            f"expected a period from 1 to {calendar.period_count} on {day}, got {given}."
            " For another period length pass --period-minutes"
        )
    return [calendar.period_start(given + 1 if is_end else given)]

"""Reads from a row's cells when it begins and ends."""

import datetime as dt
from dataclasses import dataclass, field

from isp_worker.importers.drafts import Fault
from isp_worker.importers.spelling.times import Time
from isp_worker.importers.table.periods.days import Days
from isp_worker.importers.table.row import Row

_ONE_PERIOD = ("period", "time")
_STARTS = ("first_period", "from_period", "from", "from_time")
END_COLUMNS = ("last_period", "to", "to_time")
WINDOW_COLUMNS = (*_ONE_PERIOD, *_STARTS, *END_COLUMNS)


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
    day, column = row.values.get("day"), "day"
    try:
        for edge in (start, end):
            if edge and isinstance(edge.given, Time) and edge.given.date:
                column = edge.column
                edge.moments = days.moments(edge.given, None, edge is end)
                own = days.day_at(edge.moments[0] - dt.timedelta(minutes=edge is end))
                if day not in (None, own) and edge is start:
                    raise ValueError(f"{edge.given} is in the Dispatch Day {own}, but the row's day is {day}")
                day = day or own
        if day is None:
            raise Fault(f"{row.at('day')}: expected a day, in this column, in a timestamp or from --day")
        column = "day"
        days.calendar(day)
        for edge in (start, end):
            if edge and not edge.moments:
                column = edge.column
                edge.moments = _moments_in_day(edge.given, day, days, edge is end)
    except ValueError as error:
        raise Fault(f"{row.at(column)}: {error}") from None
    return Window(row, day, start, end)


def _edges(row: Row) -> tuple[Edge | None, Edge | None]:
    start, end = _one_of(row, (*_ONE_PERIOD, *_STARTS)), _one_of(row, (*_ONE_PERIOD, *END_COLUMNS))
    if start and type(ends := row.values[start]) is tuple:
        first, last = ends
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
    return [calendar.period_start(given + is_end)]

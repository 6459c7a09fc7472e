"""The periods that a row covers, given by number or by local time."""

import datetime as dt

from isp_contracts import limits
from isp_contracts.standing import MarketConfigured
from isp_worker.day.calendar import Calendar
from isp_worker.importers.drafts import Fault
from isp_worker.importers.table.rows import Row


class Days:
    def __init__(self, markets: list[MarketConfigured]) -> None:
        self._markets = sorted(markets, key=lambda market: market.effective_from or dt.date.min)
        self._starts: dict[dt.date, list[str]] = {}

    def starts(self, row: Row) -> list[str]:
        """The local start of each period of the row's day."""
        day = row.need("day")
        if not limits.FIRST_DAY <= day <= limits.LAST_DAY:
            raise Fault(f"{row.at('day')}: expected a day from {limits.FIRST_DAY} to {limits.LAST_DAY}, got {day}")
        if day not in self._starts:
            in_force = [market for market in self._markets if (market.effective_from or day) <= day]
            calendar = Calendar.of(in_force[-1] if in_force else MarketConfigured(), day)
            self._starts[day] = [f"{calendar.local_start(p):%H:%M}" for p in range(1, calendar.period_count + 1)]
        return self._starts[day]

    def covered(self, row: Row) -> range:
        """An open end is the day's; `to_time` is when the last period ends."""
        count = len(self.starts(row))
        first = self._one_of(row, ("period", "time", "first_period", "from_time"))
        last = self._one_of(row, ("period", "time", "last_period", "to_time"))
        periods = range(self._period(row, first) if first else 1, (self._period(row, last) if last else count) + 1)
        if not periods:
            raise Fault(f"{row.at(last or '')}: the row ends before it begins; the day begins at {self.starts(row)[0]}")
        return periods

    @staticmethod
    def _one_of(row: Row, columns: tuple[str, ...]) -> str | None:
        given = list(row.fields(*columns))
        # A time beside its period's number is only a label.
        if given[1:] and given != ["period", "time"]:
            raise Fault(f"{row.at(given[1])}: give either {given[0]} or {given[1]}, not both")
        return given[0] if given else None

    def _period(self, row: Row, column: str) -> int:
        starts, value, day = self.starts(row), row.values[column], row.values["day"]
        if isinstance(value, int):
            if not 1 <= value <= len(starts):
                message = f"expected a period from 1 to {len(starts)} on {day}, got {value}"
                raise Fault(f"{row.at(column)}: {message}. For another period length pass --period-minutes")
            return value
        times = [*starts[1:], starts[0]] if column == "to_time" else starts
        if times.count(value) > 1:
            raise Fault(f"{row.at(column)}: {value} comes twice on {day}, as the clocks change; use period numbers")
        if value not in times:
            raise Fault(f"{row.at(column)}: no period of {day} begins or ends at {value}")
        return times.index(value) + 1

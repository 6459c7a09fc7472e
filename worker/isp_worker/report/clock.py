"""Gives periods as clock times alone, since the report's axes and tables show no period numbers."""

import datetime as dt
from collections.abc import Iterable

from isp_worker.day.clock_times import ClockTimes, calendar_of, stretches
from isp_worker.day.run_input import RunInput


class Clock(ClockTimes):
    """A day's local times, right on the days when the clocks change."""

    def __init__(self, run_input: RunInput) -> None:
        super().__init__(run_input)
        self.timezone = run_input.market.timezone
        self._calendar = calendar_of(run_input)

    def starts_at(self, period: int) -> dt.datetime:
        return self._calendar.local_start(period)

    def span(self, first: int, last: int) -> str:
        """Returns the hours from the start of one period to the end of another, as in "18:30–20:00"."""
        if (first, last) == (1, self._calendar.period_count):
            return "all day"
        return f"{self.start(first)}–{self.start(last + 1)}"

    def spans(self, periods: Iterable[int]) -> str:
        """Returns the hours of each stretch of consecutive periods."""
        return ", ".join(self.span(*stretch) for stretch in stretches(periods))

"""Local clock times of a day's periods, right on the days when the clocks change."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable
from itertools import groupby
from zoneinfo import ZoneInfo

from isp_worker.day.run_input import RunInput


class Clock:
    def __init__(self, run_input: RunInput) -> None:
        self.timezone = run_input.market.timezone
        zone, length = ZoneInfo(self.timezone), dt.timedelta(minutes=run_input.period_minutes)
        first = run_input.day_starts_at.astimezone(dt.UTC)
        # One more than there are periods: the last is the end of the day.
        self._starts = [(first + n * length).astimezone(zone) for n in range(run_input.period_count + 1)]
        seen = Counter(start.replace(tzinfo=None) for start in self._starts)
        self._labels = [
            f"{start:%H:%M %Z}" if seen[start.replace(tzinfo=None)] > 1 else f"{start:%H:%M}" for start in self._starts
        ]

    def start(self, period: int) -> dt.datetime:
        return self._starts[period - 1]

    def label(self, period: int) -> str:
        """A period's start as HH:MM, with the zone's abbreviation where that time comes twice."""
        return self._labels[period - 1]

    def span(self, first: int, last: int) -> str:
        return f"{self.label(first)}–{self.label(last + 1)}"

    def spans(self, periods: Iterable[int]) -> str:
        """Rising period numbers as stretches of clock time."""
        stretches = [[p for _, p in group] for _, group in groupby(enumerate(periods), lambda pair: pair[1] - pair[0])]
        return ", ".join(self.span(stretch[0], stretch[-1]) for stretch in stretches)

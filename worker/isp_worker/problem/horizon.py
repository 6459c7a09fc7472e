"""The periods of a run. Minutes become periods here and nowhere else."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")
_ROUNDING_MINUTES = 1e-10


@dataclass(frozen=True)
class Horizon:
    """A run's periods. Inside it, time `t` counts from 0 at its first period."""

    first_period: int
    length: int
    minutes: int
    # A coarse horizon lets one period stand for this many of the day's.
    step: int = 1

    @property
    def hours(self) -> float:
        return self.minutes / 60

    @property
    def times(self) -> range:
        return range(self.length)

    def period(self, t: int) -> int:
        return self.first_period + t * self.step

    def cut(self, whole_day: Sequence[T]) -> list[T]:
        start = self.first_period - 1
        return list(whole_day[start : start + self.length * self.step : self.step])

    def periods_covering(self, minutes: float) -> int:
        return max(0, math.ceil((minutes - _ROUNDING_MINUTES) / self.minutes))

    def periods_within(self, minutes: float) -> int:
        return max(0, math.floor((minutes + _ROUNDING_MINUTES) / self.minutes))

    def periods_still_held(self, minimum_minutes: float, spent_minutes: float | None) -> int:
        """Returns for how many periods a status must still last: at least one if it has just begun.

        A `spent_minutes` of None means since long ago.
        """
        if spent_minutes is None:
            return 0
        return max(self.periods_covering(minimum_minutes - spent_minutes), int(spent_minutes == 0))

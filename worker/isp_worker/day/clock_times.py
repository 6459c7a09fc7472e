"""Names periods with their local clock times, as every message does."""

import datetime as dt
import functools
from collections.abc import Iterable, Sequence

from isp_contracts.plans import PlanUpdated
from isp_contracts.time_zones import time_zone
from isp_worker.day.calendar import Calendar
from isp_worker.day.run_input import RunInput

_MOST_STRETCHES = 4


def calendar_of(source: RunInput | PlanUpdated) -> Calendar:
    return Calendar(
        day=source.day,
        zone=time_zone(source.market.timezone if isinstance(source, RunInput) else source.timezone),
        starts_at=source.day_starts_at,
        period_minutes=source.period_minutes,
        period_count=source.period_count,
    )


def listed(items: Sequence[str], most: int = 6) -> str:
    """Joins items as "a, b and c", and counts those beyond `most`."""
    shown = list(items) if len(items) <= most else [*items[:most], f"{len(items) - most} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def stretches(numbers: Iterable[int]) -> list[tuple[int, int]]:
    """Returns the first and last of each stretch of consecutive numbers."""
    distinct = set(numbers)
    firsts = sorted(number for number in distinct if number - 1 not in distinct)
    lasts = sorted(number for number in distinct if number + 1 not in distinct)
    return list(zip(firsts, lasts, strict=True))


# Working these out takes longer than handling an event.
@functools.lru_cache(maxsize=64)
def _edge_times(calendar: Calendar) -> list[str]:
    starts = [calendar.local_start(period) for period in range(1, calendar.period_count + 2)]
    # The hour that comes twice when the clocks go back needs its zone's name.
    return [
        edge.strftime("%H:%M" if edge.replace(fold=1 - edge.fold).utcoffset() == edge.utcoffset() else "%H:%M %Z")
        for edge in starts
    ]


class ClockTimes:
    """Words a day's periods, as in "periods 36–38 (18:30–20:00)"."""

    def __init__(self, day: Calendar | RunInput | PlanUpdated) -> None:
        calendar = day if isinstance(day, Calendar) else calendar_of(day)
        self.calendar, self.period_count = calendar, calendar.period_count
        self._times = _edge_times(calendar)

    def start(self, number: int) -> str:
        return self._times[number - 1]

    def moment(self, at: dt.datetime) -> str:
        return f"{at.astimezone(self.calendar.zone):%Y-%m-%d %H:%M %Z}"

    def period(self, number: int) -> str:
        return f"period {number} ({self.start(number)})"

    def periods(self, numbers: Iterable[int]) -> str:
        distinct = set(numbers)
        found = stretches(distinct)
        if len(found) > _MOST_STRETCHES:
            return f"{len(distinct)} of the periods {self.stretch(found[0][0], found[-1][1])}"
        return f"{'period' if len(distinct) == 1 else 'periods'} {listed([self.stretch(*each) for each in found])}"

    def stretch(self, first: int, last: int) -> str:
        numbers = str(first) if first == last else f"{first}–{last}"
        return f"{numbers} ({self._times[first - 1]}–{self._times[last]})"

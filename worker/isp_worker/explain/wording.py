"""Numbers, lists and periods as an operator reads them."""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import groupby
from zoneinfo import ZoneInfo

from isp_contracts.common import SYSTEM
from isp_worker.day.run_input import Constraint, RunInput

# Below this a published figure is taken as zero.
NOTICEABLE_MW = 0.005
NOTICEABLE_EUR = 0.005

_RESERVES = {"fcr": "FCR", "afrr": "aFRR", "mfrr": "mFRR"}
_MOST_STRETCHES = 4


def escaped(line: str) -> str:
    """Names and reasons are users' text: no control character of theirs may reach a terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in line)


def figure(value: float) -> str:
    decimals = 1 if abs(value) >= 10 else 3
    return f"{round(value, decimals) + 0.0:,.{decimals}f}".rstrip("0").rstrip(".")


def money(value: float) -> str:
    return f"{round(value, 2) + 0.0:,.2f}".removesuffix(".00")


def reserve_name(requirement: str) -> str:
    reserve, _, rest = requirement.partition("_")
    return f"{_RESERVES[reserve]} {rest.replace('_', ' ')}"


def area_name(area: str) -> str:
    return "the system" if area == SYSTEM else area


def constraint_limits(constraint: Constraint) -> str:
    limits = (("at least", constraint.at_least), ("at most", constraint.at_most))
    return listed([f"{words} {figure(limit)}" for words, limit in limits if limit is not None])


def listed(items: Sequence[str], most: int = 6) -> str:
    shown = list(items) if len(items) <= most else [*items[:most], f"{len(items) - most} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def largest(amounts: Mapping[str, float], most: int = 5) -> str:
    """Names with their amounts, the largest first."""
    ranked = sorted(amounts.items(), key=lambda item: -abs(item[1]))
    return listed([f"{name} {figure(amount)}" for name, amount in ranked], most)


def between(values: Iterable[float], shown: Callable[[float], str] = figure) -> str:
    ordered = sorted(values)
    low, high = shown(ordered[0]), shown(ordered[-1])
    return low if low == high else f"{low} to {high}"


def varies(values: Iterable[float]) -> bool:
    """As the reader sees them."""
    return len(set(map(figure, values))) > 1


class Clock:
    """Period numbers with their local times."""

    def __init__(self, run_input: RunInput) -> None:
        zone, length = ZoneInfo(run_input.market.timezone), dt.timedelta(minutes=run_input.period_minutes)
        edges = [(run_input.day_starts_at + n * length).astimezone(zone) for n in range(run_input.period_count + 1)]
        self._starts, self._period_minutes = edges, run_input.period_minutes
        # The hour that comes twice when the clocks go back needs its zone's name.
        self._times = [
            edge.strftime("%H:%M" if edge.replace(fold=1 - edge.fold).utcoffset() == edge.utcoffset() else "%H:%M %Z")
            for edge in edges
        ]

    def covers(self, number: int, time: str) -> bool:
        """Whether this period is under way at a local time given as HH:MM."""
        match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", time.strip())
        if match is None:
            return False
        start = self._starts[number - 1]
        return ((int(match[1]) - start.hour) * 60 + int(match[2]) - start.minute) % (24 * 60) < self._period_minutes

    def period(self, number: int) -> str:
        return f"period {number} ({self._times[number - 1]})"

    def periods(self, numbers: Iterable[int]) -> str:
        ordered = sorted(numbers)
        stretches = [[n for _, n in group] for _, group in groupby(enumerate(ordered), lambda pair: pair[1] - pair[0])]
        if len(stretches) > _MOST_STRETCHES:
            return f"{len(ordered)} of the periods {self._stretch(ordered[0], ordered[-1])}"
        noun = "period" if len(ordered) == 1 else "periods"
        return f"{noun} {listed([self._stretch(stretch[0], stretch[-1]) for stretch in stretches])}"

    def peak(self, amounts: Mapping[int, float]) -> str:
        """Every period that has the largest amount."""
        most = figure(max(amounts.values()))
        numbers = [number for number, amount in amounts.items() if figure(amount) == most]
        return self.period(numbers[0]) if len(numbers) == 1 else self.periods(numbers)

    def _stretch(self, first: int, last: int) -> str:
        numbers = str(first) if first == last else f"{first}–{last}"
        return f"{numbers} ({self._times[first - 1]}–{self._times[last]})"

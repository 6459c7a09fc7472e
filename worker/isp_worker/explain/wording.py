"""Words numbers, names and limits as an operator reads them."""

from collections.abc import Callable, Iterable, Mapping

from isp_contracts.common import SYSTEM
from isp_worker.day.clock_times import ClockTimes, listed
from isp_worker.day.run_input import Constraint

# Below this a published figure is taken as zero.
NOTICEABLE_MW = 0.005
NOTICEABLE_EUR = 0.005

_RESERVES = {"fcr": "FCR", "afrr": "aFRR", "mfrr": "mFRR"}


def escaped(line: str) -> str:
    """Escapes control characters, since names and reasons are users' text and go to a terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in line)


def figure(value: float) -> str:
    decimals = 1 if abs(value) >= 10 else 3
    return f"{round(value, decimals) + 0.0:,.{decimals}f}".rstrip("0").rstrip(".")


def counted(number: int, one: str, many: str | None = None) -> str:
    return f"{number} {one if number == 1 else many or one + 's'}"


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


def largest(amounts: Mapping[str, float], most: int = 5) -> str:
    """Lists names with their amounts, the largest first."""
    ranked = sorted(amounts.items(), key=lambda item: -abs(item[1]))
    return listed([f"{name} {figure(amount)}" for name, amount in ranked], most)


def between(values: Iterable[float], shown: Callable[[float], str] = figure) -> str:
    ordered = sorted(values)
    low, high = shown(ordered[0]), shown(ordered[-1])
    return low if low == high else f"{low} to {high}"


def varies(values: Iterable[float]) -> bool:
    """Tells whether the values differ once they are rounded for the reader."""
    return len(set(map(figure, values))) > 1


def peak_periods(clock: ClockTimes, amounts: Mapping[int, float]) -> str:
    """Names every period that has the largest amount."""
    most = figure(max(amounts.values()))
    numbers = [number for number, amount in amounts.items() if figure(amount) == most]
    return clock.period(numbers[0]) if len(numbers) == 1 else clock.periods(numbers)

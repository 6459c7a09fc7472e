"""Words numbers, names and limits as people read them."""

from collections.abc import Callable, Iterable, Mapping

from isp_contracts.common import SYSTEM
from isp_contracts.day_events import OutageDeclared
from isp_worker.day.clock_times import ClockTimes, listed

# A smaller amount of MW, MWh or EUR is shown as none.
NOTICEABLE = 0.005

SERVICE_NAMES = {"fcr": "FCR", "afrr": "aFRR", "mfrr": "mFRR"}


def figure(value: float) -> str:
    """Formats a quantity for a sentence: with up to one decimal from 10 on, and up to three below that."""
    return _trimmed(value, 1 if abs(value) >= 10 else 3)


def exact(value: float) -> str:
    """Formats a quantity for a finding, with the three decimals that every result has."""
    return _trimmed(value, 3)


def money(value: float) -> str:
    return _fixed(value, 2).removesuffix(".00")


def page_number(value: float, decimals: int = 0) -> str:
    """Formats a number for a web page, with a true minus sign."""
    return _fixed(value, decimals).replace("-", "−")


def page_amount(value: float) -> str:
    """Formats a quantity for a web page, with just enough decimals for a small one not to read as nothing."""
    if abs(value) >= 1000:
        return page_number(value)
    return _trimmed(value, 1 if abs(value) >= 1 else 3).replace("-", "−")


def _fixed(value: float, decimals: int) -> str:
    return f"{value:z,.{decimals}f}"


def _trimmed(value: float, decimals: int) -> str:
    return _fixed(value, decimals).rstrip("0").rstrip(".")


def is_zero(values: Iterable[float]) -> bool:
    """Tells whether every value is too small to show."""
    return all(abs(value) < NOTICEABLE for value in values)


def between(values: Iterable[float], shown: Callable[[float], str] = figure) -> str:
    """Words the lowest and highest value as "20 to 50", or as one figure if they read the same."""
    ordered = sorted(values)
    low, high = shown(ordered[0]), shown(ordered[-1])
    return low if low == high else f"{low} to {high}"


def varies(values: Iterable[float], shown: Callable[[float], str] = figure) -> bool:
    """Tells whether the values differ once they are rounded for the reader."""
    return len(set(map(shown, values))) > 1


def largest(amounts: Mapping[str, float], most: int = 5) -> str:
    """Lists names with their amounts, the largest first."""
    ranked = sorted(amounts.items(), key=lambda item: -abs(item[1]))
    return listed([f"{name} {figure(amount)}" for name, amount in ranked], most)


def peak_periods(clock: ClockTimes, amounts: Mapping[int, float]) -> str | None:
    """Names every period that has the largest amount, unless all have the same."""
    if not varies(amounts.values()):
        return None
    most = figure(max(amounts.values()))
    numbers = [number for number, amount in amounts.items() if figure(amount) == most]
    return clock.period(numbers[0]) if len(numbers) == 1 else clock.periods(numbers)


def counted(number: int, one: str, many: str | None = None) -> str:
    plural = many or f"{one}s"
    return f"{number} {one if number == 1 else plural}"


def reserve_name(requirement: str) -> str:
    service, _, rest = requirement.partition("_")
    return f"{SERVICE_NAMES[service]} {rest.replace('_', ' ')}"


def area_name(area: str) -> str:
    return "the system" if area == SYSTEM else area


def limits_text(at_least: float | None, at_most: float | None) -> str:
    limits = {"at least": at_least, "at most": at_most}
    return listed([f"{words} {figure(limit)}" for words, limit in limits.items() if limit is not None])


def outage_text(outage: OutageDeclared, clock: ClockTimes) -> str:
    subject = outage.entity if outage.mode is None else f"{outage.entity} in the mode {outage.mode}"
    if outage.available_mw is None:
        return f"the outage {outage.outage} of {subject} is cancelled"
    state = f"has {figure(outage.available_mw)} MW available" if outage.available_mw else "is out"
    end = clock.moment(outage.ends_at) if outage.ends_at else "further notice"
    return f"{subject} {state} from {clock.moment(outage.starts_at)} until {end}"


def escaped(line: str) -> str:
    """Escapes control characters, since names and reasons are users' text and go to a terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in line)

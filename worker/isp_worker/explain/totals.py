"""Totals what a result leaves uncovered. Its cost does not count that, so a comparison of runs must show it."""

from collections.abc import Iterable, Sequence

from isp_contracts.common import PRODUCTS
from isp_contracts.results import RunCompleted
from isp_worker.day.clock_times import listed
from isp_worker.explain.wording import figure

_UNITS = {"deficit": "MWh", "surplus": "MWh", "reserve short": "MW·h"}


def shortfall_totals(result: RunCompleted) -> str:
    totals = _totals(result, result.first_period)
    parts = [f"{name} {total} {_UNITS[name]}" for name, total in totals.items() if total != "0"]
    return ", ".join(filter(None, [*parts, missed_constraints(result)])) or "none"


def missed_constraints(result: RunCompleted) -> str:
    """Returns a phrase such as "constraint voltage missed", or nothing if all are kept."""
    names = [each.constraint for each in result.warnings if each.code == "constraint_missed" and each.constraint]
    return f"constraint{'s' * (len(names) > 1)} {listed(names)} missed" if names else ""


def shortfall_changes(before: RunCompleted, after: RunCompleted) -> list[str]:
    """Returns a line for each total that differs, over the periods that both results cover."""
    first = max(before.first_period, after.first_period)
    old, new = _totals(before, first), _totals(after, first)
    return [f"{name.capitalize()}: {old[name]} → {new[name]} {_UNITS[name]}." for name in old if old[name] != new[name]]


def energy_mwh(result: RunCompleted, series: Iterable[Sequence[float]], first_period: int) -> float:
    """Adds up some of a result's lists of MW, from a period to the end of the day."""
    return sum(sum(mw[first_period - result.first_period :]) for mw in series) * result.period_minutes / 60


def limitations_mw(result: RunCompleted) -> list[list[float]]:
    """Returns the limitation of every requirement but the aFRR ramp, which is in another unit."""
    return [mw for area in result.limitation.values() for name, mw in area.items() if name in PRODUCTS]


def _totals(result: RunCompleted, first_period: int) -> dict[str, str]:
    series = (result.deficit_mw.values(), result.surplus_mw.values(), limitations_mw(result))
    return {name: figure(energy_mwh(result, each, first_period)) for name, each in zip(_UNITS, series, strict=True)}

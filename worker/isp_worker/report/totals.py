"""Adds up a run's cost, what it leaves uncovered and its starts, over all or some of its periods."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from isp_worker.audit.rules.cost import charges
from isp_worker.report.schedule import Schedule
from isp_worker.schedule.timeline import run_timeline

COST_PARTS = ("energy", "capacity", "activation", "commitment", "surplus")


@dataclass(frozen=True)
class Totals:
    """The cost counts neither the deficit nor the limitation, so they are always shown beside it."""

    # By part, then `total`.
    cost_eur: dict[str, float]
    deficit_mwh: float
    surplus_mwh: float
    limitation_mw_h: float
    starts: int


def run_totals(schedule: Schedule, periods: range | None = None) -> Totals:
    """Returns the totals of some of the run's periods, by default of all."""
    chosen = schedule.periods if periods is None else periods

    def mwh(mw: Sequence[float]) -> float:
        return schedule.mwh(value for period, value in zip(schedule.periods, mw, strict=True) if period in chosen)

    surplus_mwh = mwh(schedule.surplus)
    starts = sum(each.action == "start" and each.period in chosen for _, each in schedule.starts_and_stops)
    return Totals(
        _cost(schedule, chosen, surplus_mwh), mwh(schedule.deficit), surplus_mwh, mwh(schedule.limitation), starts
    )


def added(parts: Iterable[Totals]) -> Totals:
    """Returns the sum of totals that cover different periods."""
    each = list(parts)
    return Totals(
        {name: sum(totals.cost_eur[name] for totals in each) for name in (*COST_PARTS, "total")},
        sum(totals.deficit_mwh for totals in each),
        sum(totals.surplus_mwh for totals in each),
        sum(totals.limitation_mw_h for totals in each),
        sum(totals.starts for totals in each),
    )


def _cost(schedule: Schedule, periods: range, surplus_mwh: float) -> dict[str, float]:
    """Returns the published cost for the whole run. A result has none per period, so the audit prices a part."""
    if periods == schedule.periods:
        return {name: getattr(schedule.result.cost_eur, name) or 0.0 for name in (*COST_PARTS, "total")}
    cost = dict.fromkeys(COST_PARTS, 0.0) | {"surplus": surplus_mwh * (schedule.input.market.surplus_price or 0.0)}
    for walk in run_timeline(schedule.input, schedule.result).entities.values():
        for charge in charges(walk):
            if charge.period in periods:
                cost[charge.part] += charge.eur
    return cost | {"total": sum(cost.values())}

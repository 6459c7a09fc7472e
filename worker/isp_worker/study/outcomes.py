"""Reads a day's cost and earnings from its plan, and compares each scenario's with the base's."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from isp_worker.day.clock_times import calendar_of
from isp_worker.report.figures import RunFigures
from isp_worker.report.plans import PlanFigures
from isp_worker.schedule.timeline import EntityTimeline
from isp_worker.schedule.totals import BoundedCost, CostDifference, Totals, bounded_cost, charges
from isp_worker.schedule.wording import NOTICEABLE, figure


class Earnings(NamedTuple):
    """What an entity is paid beside its Market Schedule. It pays for downward energy, so that is below zero."""

    energy_as_bid_eur: float = 0.0
    energy_at_prices_eur: float = 0.0
    capacity_as_bid_eur: float = 0.0
    capacity_at_prices_eur: float = 0.0
    commitment_as_bid_eur: float = 0.0
    # What the figures at prices leave out, because the run has no price for it.
    unpriced_mwh: float = 0.0
    unpriced_mw_h: float = 0.0


def total_earnings(parts: list[Earnings]) -> Earnings:
    return Earnings(*map(sum, zip(*parts, strict=True)))


class PeriodEarnings(NamedTuple):
    period: int
    starts_at: str
    earnings: Earnings


@dataclass
class PlanSummary:
    """All that a study keeps of a plan, since it may have thousands."""

    stage: str
    cost: BoundedCost
    totals: Totals
    # What no cost counts, by its name and unit.
    uncosted: dict[tuple[str, str], float]
    # Of the last run, which is the one that a scenario changes.
    first_period: int
    input_digest: str
    # By entity, for the periods in which it has any.
    earnings: dict[str, list[PeriodEarnings]]

    @classmethod
    def of(cls, plan: PlanFigures) -> "PlanSummary":
        totals, last = plan.totals, plan.last.result
        cost = bounded_cost(totals.cost_eur["total"], *(run.result for run, _ in plan.parts))
        uncosted = {("deficit", "MWh"): totals.deficit_mwh, ("unmet reserve", "MW-hours"): totals.limitation_mw_h}
        if plan.last.market.surplus_price is None:
            uncosted["surplus", "MWh"] = totals.surplus_mwh
        earnings: defaultdict[str, list[PeriodEarnings]] = defaultdict(list)
        for run, periods in plan.parts:
            calendar = calendar_of(run.run_input)
            starts = {period: calendar.local_start(period).isoformat() for period in periods}
            for name, timeline in run.entities.items():
                own = _earnings(run, timeline, periods)
                earnings[name] += [PeriodEarnings(period, starts[period], each) for period, each in own if any(each)]
        return cls(plan.stage, cost, totals, uncosted, last.first_period, last.input_digest, dict(earnings))


def _earnings(run: RunFigures, timeline: EntityTimeline, periods: range) -> Iterator[tuple[int, Earnings]]:
    as_bid: defaultdict[tuple[int, str], float] = defaultdict(float)
    for charge in charges(timeline):
        as_bid[charge.period, charge.part] += charge.eur
    zone, schedule = timeline.entity.zone, timeline.schedule
    for p in timeline.periods[: len(periods)]:
        mwh = (schedule.energy_up_mw[p.index] - schedule.energy_down_mw[p.index]) * run.hours
        energy_price = run.energy_price(zone, p.number)
        awards = [(mw * run.hours, run.award_price(zone, name, p.number)) for name, mw in p.awards.items() if mw]
        earnings = Earnings(
            energy_as_bid_eur=as_bid[p.number, "energy"],
            energy_at_prices_eur=mwh * (energy_price or 0.0),
            capacity_as_bid_eur=as_bid[p.number, "capacity"],
            capacity_at_prices_eur=sum(mw_h * (price or 0.0) for mw_h, price in awards),
            commitment_as_bid_eur=as_bid[p.number, "commitment"],
            unpriced_mwh=abs(mwh) if energy_price is None else 0.0,
            unpriced_mw_h=sum(mw_h for mw_h, price in awards if price is None),
        )
        yield p.number, earnings


@dataclass
class Outcome:
    """One day of one log under one scenario. It has either a plan or an error."""

    log: str
    # None for a log that has no day.
    day: dt.date | None
    scenario: str
    plan: PlanSummary | None = None
    error: str | None = None
    notes: list[str] = field(default_factory=list)
    # From the base. None for the base itself, and where either failed.
    difference: CostDifference | None = None
    is_like_for_like: bool = True

    def compare_with(self, base: "Outcome") -> None:
        if self.plan is None or base.plan is None:
            return
        self.difference = self.plan.cost.minus(base.plan.cost)
        if self.plan.input_digest == base.plan.input_digest:
            self.notes.append("The scenario changes nothing that the day's last run sees")
        elif self.plan.first_period > 1:
            self.notes.append(f"The scenario acts from period {self.plan.first_period}, where the last run begins")
        for (what, unit), amount in self.plan.uncosted.items():
            more = amount - base.plan.uncosted.get((what, unit), amount)
            if abs(more) >= NOTICEABLE:
                self.is_like_for_like = False
                side = "more" if more > 0 else "less"
                self.notes.append(f"Not like for like: {figure(abs(more))} {unit} {side} {what}, which no cost counts")

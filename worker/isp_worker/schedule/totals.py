"""Adds up what a schedule costs, by the offers, and what it leaves uncovered."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from isp_contracts.common import PRODUCTS, Product, Step
from isp_contracts.results import EntitySchedule, RunCompleted
from isp_worker.day.clock_times import listed
from isp_worker.schedule.declared import Side, area_under, step_beyond
from isp_worker.schedule.instructions import plant_instructions
from isp_worker.schedule.run import RunTimeline
from isp_worker.schedule.timeline import ROUNDING_MW, EntityTimeline, Period, sign_of
from isp_worker.schedule.wording import NOTICEABLE, figure

# The parts of an entity's cost. A run's cost may also have a surplus part.
COST_PARTS = ("energy", "capacity", "activation", "commitment")

_UNCOVERED_UNITS = {"deficit": "MWh", "surplus": "MWh", "reserve short": "MW·h"}


class Charge(NamedTuple):
    part: str
    period: int
    eur: float
    # How far rounding its MW figure can have moved it.
    rounding_eur: float = 0.0


def charges(timeline: EntityTimeline) -> Iterator[Charge]:
    """Yields what an entity is paid, by part and period."""
    if timeline.held_by:
        return
    for move in timeline.moves:
        yield Charge("commitment", move.begins.number, move.cost_eur)
    for p in timeline.periods:
        for part, eur, rounding_eur in _hourly_charges(p):
            yield Charge(part, p.number, eur * timeline.hours, rounding_eur * timeline.hours)


def _hourly_charges(p: Period) -> Iterator[tuple[str, float, float]]:
    for side in p.sides:
        mw = side.part.cut(p.mw)
        if mw != side.baseline:
            sign = 1 if mw > side.baseline else -1
            steps = side.steps(sign)
            yield "energy", sign * area_under(steps, side.baseline, mw, sign), _rounding(steps, mw, sign)
    if p.on_in and p.on_in.running_cost_eur_per_h:
        yield "commitment", p.on_in.running_cost_eur_per_h, 0.0
    for product, award in p.awards.items():
        if p.award_mode is None or award <= 0:
            continue
        steps = p.capacity_steps(p.award_mode, product)
        paid, doubt = area_under(steps, 0, award, 1), _rounding(steps, award, 1)
        if p.status == "off":
            # A result does not name the mode, and one that is not optimal may have used a dearer one.
            able = filter(p.most_while_off, p.timeline.registration.modes)
            doubt += max(area_under(p.capacity_steps(mode, product), 0, award, 1) for mode in able) - paid
        yield "capacity", paid, doubt
        if share := p.timeline.run_input.market.activation_share.get(product):
            per_mw = share * activation_price(p.side_of(p.award_mode), product)
            yield "activation", award * per_mw, ROUNDING_MW * per_mw


def activation_price(side: Side, product: Product) -> float:
    sign = sign_of(product)
    steps = side.steps(sign)
    if not steps:
        return 0.0
    first = step_beyond(steps, side.baseline, sign) or steps[-1]
    return max(sign * first.price, 0.0)


def _rounding(steps: Sequence[Step], mw: float, sign: int) -> float:
    near = (step_beyond(steps, mw + offset, sign) for offset in (-ROUNDING_MW, ROUNDING_MW))
    return ROUNDING_MW * max((abs(step.price) for step in near if step), default=0.0)


def cost_by_part(timelines: Iterable[EntityTimeline], periods: range) -> dict[str, float]:
    """Returns what some entities are paid in some periods."""
    cost = dict.fromkeys(COST_PARTS, 0.0)
    for timeline in timelines:
        for charge in charges(timeline):
            if charge.period in periods:
                cost[charge.part] += charge.eur
    return cost


def surplus_cost_in(run: RunTimeline, periods: range) -> float:
    return _uncovered_mwh(run.result, periods.start, periods.stop - 1)["surplus"] * (run.market.surplus_price or 0.0)


class Uncovered(NamedTuple):
    """What a result leaves uncovered in each of its periods, over all zones."""

    deficit: list[float]
    surplus: list[float]
    # Of every requirement but the aFRR ramp, which is in another unit.
    limitation: list[float]


def uncovered_mw(result: RunCompleted) -> Uncovered:
    count = max(map(len, result.imbalance_mw.values()), default=0)
    limitations = [mw for area in result.limitation.values() for name, mw in area.items() if name in PRODUCTS]
    deficits, surpluses = result.deficit_mw.values(), result.surplus_mw.values()
    return Uncovered(summed(deficits, count), summed(surpluses, count), summed(limitations, count))


def _uncovered_mwh(result: RunCompleted, first_period: int, last_period: int | None = None) -> dict[str, float]:
    """Adds up what some periods leave uncovered, by its name in a message."""
    skipped, hours = first_period - result.first_period, result.period_minutes / 60
    end = None if last_period is None else last_period - result.first_period + 1
    totals = [sum(mw[skipped:end]) * hours for mw in uncovered_mw(result)]
    return dict(zip(_UNCOVERED_UNITS, totals, strict=True))


def summed(series: Iterable[Sequence[float]], count: int) -> list[float]:
    """Adds up series of `count` values, period by period."""
    return [sum(values) for values in zip([0.0] * count, *series, strict=False)]


class Totals(NamedTuple):
    """The cost counts neither the deficit nor the limitation, so they are always shown beside it."""

    # By part, then `total`.
    cost_eur: dict[str, float]
    deficit_mwh: float
    surplus_mwh: float
    limitation_mw_h: float
    starts: int


def totals_of(*stretches: tuple[RunTimeline, range]) -> Totals:
    """Adds up some periods of each of some runs."""
    cost = dict.fromkeys((*COST_PARTS, "surplus", "total"), 0.0)
    uncovered = dict.fromkeys(_UNCOVERED_UNITS, 0.0)
    starts = 0
    for run, periods in stretches:
        for part, eur in _cost(run, periods).items():
            cost[part] += eur
        for name, mwh in _uncovered_mwh(run.result, periods.start, periods.stop - 1).items():
            uncovered[name] += mwh
        instructions = plant_instructions(run.run_input, run.result)
        starts += sum(each.action == "start" and each.period in periods for each in instructions)
    return Totals(cost, uncovered["deficit"], uncovered["surplus"], uncovered["reserve short"], starts)


def _cost(run: RunTimeline, periods: range) -> dict[str, float]:
    """Returns the published cost for a whole run. A result has none per period, so a part is priced again."""
    if periods == run.periods:
        return {part: getattr(run.result.cost_eur, part) or 0.0 for part in (*COST_PARTS, "surplus", "total")}
    cost = cost_by_part(run.entities.values(), periods) | {"surplus": surplus_cost_in(run, periods)}
    return cost | {"total": sum(cost.values())}


class CostDifference(NamedTuple):
    """A cost less another, with the least and the most by which their optima can differ."""

    eur: float
    min_eur: float
    max_eur: float

    @property
    def may_be_zero(self) -> bool:
        return self.min_eur < NOTICEABLE and self.max_eur > -NOTICEABLE


class BoundedCost(NamedTuple):
    """A schedule's cost, and the bound below which the solver has proven that no schedule lies."""

    eur: float
    bound_eur: float

    def minus(self, other: "BoundedCost") -> CostDifference:
        # Rounding can put a bound above its cost.
        least, others_least = min(self.bound_eur, self.eur), min(other.bound_eur, other.eur)
        return CostDifference(self.eur - other.eur, least - other.eur, self.eur - others_least)


def bounded_cost(eur: float, *results: RunCompleted) -> BoundedCost:
    """Bounds the cost of some or all periods of these results. A result's whole gap may lie in those periods."""
    return BoundedCost(eur, eur - sum(result.cost_eur.total - result.solver.bound_eur for result in results))


def range_text(difference: CostDifference) -> str:
    """Words what the bounds allow, or returns nothing if both costs are optimal to the euro."""
    if difference.max_eur - difference.min_eur < 1:
        return ""
    allowed = (
        f"The bounds put the true difference between {difference.min_eur:+,.0f} and {difference.max_eur:+,.0f} EUR"
    )
    return f"{allowed}, so it cannot be told from zero." if difference.may_be_zero else f"{allowed}."


def charged_and_discharged(schedule: EntitySchedule, hours: float) -> tuple[float, float]:
    """Returns the MWh that a battery takes and the MWh that it gives."""
    return sum(-mw for mw in schedule.mw if mw < 0) * hours, sum(mw for mw in schedule.mw if mw > 0) * hours


def shortfall_totals(result: RunCompleted, last_period: int | None = None) -> str:
    """Returns a phrase such as "deficit 30 MWh, reserve short 5 MW·h", or "none"."""
    totals = {name: figure(mwh) for name, mwh in _uncovered_mwh(result, result.first_period, last_period).items()}
    parts = [f"{name} {total} {_UNCOVERED_UNITS[name]}" for name, total in totals.items() if total != "0"]
    return ", ".join(filter(None, [*parts, missed_constraints(result)])) or "none"


def missed_constraints(result: RunCompleted) -> str:
    """Returns a phrase such as "constraint voltage missed", or nothing if all are kept."""
    names = [each.constraint for each in result.warnings if each.code == "constraint_missed" and each.constraint]
    if not names:
        return ""
    return f"{'constraint' if len(names) == 1 else 'constraints'} {listed(names)} missed"


def shortfall_changes(before: RunCompleted, after: RunCompleted) -> list[str]:
    """Returns a line for each total that differs, over the periods that both results cover."""
    first = max(before.first_period, after.first_period)
    old, new = _uncovered_mwh(before, first), _uncovered_mwh(after, first)
    return [
        f"{name.capitalize()}: {figure(old[name])} → {figure(new[name])} {unit}."
        for name, unit in _UNCOVERED_UNITS.items()
        if figure(old[name]) != figure(new[name])
    ]

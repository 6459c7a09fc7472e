"""Adds each part of the cost up again from the offers, and checks the published one."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from isp_contracts.common import Product, Step
from isp_contracts.results import Cost
from isp_contracts.standing import Mode
from isp_worker.audit.registry import system_rule
from isp_worker.schedule.checks import ROUNDING_MW, Breach, Check, Outcome
from isp_worker.schedule.declared import Side, capacity_offer_in, is_pumping
from isp_worker.schedule.moves import moves_of
from isp_worker.schedule.timeline import EntityTimeline, Period, RunTimeline

PARTS = ("energy", "capacity", "activation", "commitment")
# Each part may be published in whole cents.
_TOLERANCE_EUR = 0.03


class Charge(NamedTuple):
    part: str
    period: int
    eur: float
    # How far rounding its MW figure can have moved it.
    rounding_eur: float = 0.0


@system_rule("13.2 b")
def cost(run: RunTimeline) -> Iterator[Outcome]:
    """Checks the run's cost, and each entity's where the result gives it."""
    everyone: list[Charge] = []
    for timeline in run.entities.values():
        own = list(charges(timeline))
        everyone += own
        if timeline.schedule.cost_eur is not None:
            yield from _parts(timeline.schedule.cost_eur, own, f" of {timeline.name}")
            if timeline.schedule.cost_eur.surplus is not None:
                yield Breach(None, f"the cost of {timeline.name} has a surplus part, which only the run's cost has")
    yield from _parts(run.result.cost_eur, everyone, "")


@system_rule("13.2 d")
def surplus_cost(run: RunTimeline) -> Iterator[Outcome]:
    price, published = run.run_input.market.surplus_price, run.result.cost_eur.surplus
    if price is None:
        if published is not None:
            yield Breach(None, "the cost has a surplus part, but the market has no surplus price")
    elif published is None:
        yield Breach(None, "the market has a surplus price, but the cost has no surplus part")
    else:
        surpluses = [mw for series in run.result.surplus_mw.values() for mw in series]
        per_mw = price * run.run_input.period_minutes / 60
        tolerance = _TOLERANCE_EUR + ROUNDING_MW * per_mw * sum(mw != 0 for mw in surpluses)
        bound = "the surplus at its price"
        yield Check(None, "the surplus cost", published, "==", bound, sum(surpluses) * per_mw, tolerance, "EUR")


def _parts(published: Cost, charged: list[Charge], whose: str) -> Iterator[Check]:
    for part in PARTS:
        own = [charge for charge in charged if charge.part == part]
        total, tolerance = sum(c.eur for c in own), _TOLERANCE_EUR + sum(c.rounding_eur for c in own)
        subject, bound = f"the {part} cost{whose}", "what the schedule comes to"
        yield Check(None, subject, getattr(published, part), "==", bound, total, tolerance, "EUR")
    parts = sum(getattr(published, part) for part in PARTS) + (published.surplus or 0.0)
    subject = f"the total cost{whose}"
    yield Check(None, subject, published.total, "==", "the sum of its parts", parts, _TOLERANCE_EUR, "EUR")


def side_of(timeline: EntityTimeline, period: Period, mode: Mode) -> Side:
    return period.sides[-1] if is_pumping(timeline.registration, mode) else period.sides[0]


def charges(timeline: EntityTimeline) -> Iterator[Charge]:
    """Yields what an entity is paid, by part and period."""
    if timeline.held_by is None:
        yield from _energy(timeline)
        yield from _capacity(timeline)
        yield from _commitment(timeline)


def step_beyond(steps: Sequence[Step], mw: float, sign: int) -> Step | None:
    """Returns the step that holds the first MW above (sign 1) or below (sign -1) a level."""
    return next((step for step in steps if sign * step.to_mw > sign * mw), None)


def _energy(timeline: EntityTimeline) -> Iterator[Charge]:
    hours = timeline.hours
    for p in timeline.periods:
        for side in p.sides:
            mw = side.part.cut(p.mw)
            if side.offer is None or mw == side.baseline:
                continue
            sign, steps = (1, side.offer.up) if mw > side.baseline else (-1, side.offer.down)
            area = _area(steps, side.baseline, mw, sign)
            yield Charge("energy", p.number, sign * area * hours, _rounding(steps, mw, sign) * hours)


def _capacity(timeline: EntityTimeline) -> Iterator[Charge]:
    hours = timeline.hours
    for p in timeline.periods:
        if p.on_in is None or not (p.upward or p.downward):
            continue
        offer = capacity_offer_in(timeline.entity, p.number, p.on_in)
        side = side_of(timeline, p, p.on_in)
        for product, award in p.awards.items():
            if award <= 0:
                continue
            steps = offer.get(product, ())
            yield Charge("capacity", p.number, _area(steps, 0, award, 1) * hours, _rounding(steps, award, 1) * hours)
            if share := timeline.run_input.market.activation_share.get(product):
                per_mw = share * activation_price(side, product) * hours
                yield Charge("activation", p.number, award * per_mw, ROUNDING_MW * per_mw)


def _commitment(timeline: EntityTimeline) -> Iterator[Charge]:
    hours = timeline.hours
    for move in moves_of(timeline):
        yield Charge("commitment", move.begins.number, move.cost_eur)
    for p in timeline.periods:
        if p.on_in and p.on_in.running_cost_eur_per_h:
            yield Charge("commitment", p.number, p.on_in.running_cost_eur_per_h * hours)


def activation_price(side: Side, product: Product) -> float:
    if side.offer is None:
        return 0.0
    sign, steps = (1, side.offer.up) if product.endswith("_up") else (-1, side.offer.down)
    if not steps:
        return 0.0
    return max(sign * (step_beyond(steps, side.baseline, sign) or steps[-1]).price, 0.0)


def _area(steps: Sequence[Step], start: float, end: float, sign: int) -> float:
    """Returns the area under the prices from `start` to `end`, for levels that rise (sign 1) or fall (sign -1)."""
    area, reached = 0.0, sign * start
    for step in steps:
        level = min(sign * step.to_mw, sign * end)
        if level > reached:
            area += (level - reached) * step.price
            reached = level
    return area


def _rounding(steps: Sequence[Step], mw: float, sign: int) -> float:
    near = (step_beyond(steps, mw + offset, sign) for offset in (-ROUNDING_MW, ROUNDING_MW))
    return ROUNDING_MW * max((abs(step.price) for step in near if step), default=0.0)

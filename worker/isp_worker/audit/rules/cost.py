"""Each part of the cost, added up again from the offers."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from isp_contracts.common import Product, Step
from isp_worker.audit.checks import ROUNDING_MW, Check, Outcome
from isp_worker.audit.declared import Side, capacity_offer_in, is_pumping
from isp_worker.audit.moves import moves_of
from isp_worker.audit.walk import EntityWalk, RunWalk

PARTS = ("energy", "capacity", "activation", "commitment")
# Each part may be published in whole cents.
_TOLERANCE_EUR = 0.03


class Charge(NamedTuple):
    part: str
    period: int
    eur: float
    # How far rounding its MW figure can have moved it.
    rounding_eur: float = 0.0


def cost(run: RunWalk) -> Iterator[Outcome]:
    totals, tolerances = dict.fromkeys(PARTS, 0.0), dict.fromkeys(PARTS, _TOLERANCE_EUR)
    for walk in run.entities.values():
        for charge in charges(walk):
            totals[charge.part] += charge.eur
            tolerances[charge.part] += charge.rounding_eur
    published = {part: getattr(run.result.cost_eur, part) for part in PARTS}
    for part in PARTS:
        bound = "what the schedule comes to"
        yield Check(None, f"the {part} cost", published[part], "==", bound, totals[part], tolerances[part], "EUR")
    total, parts = run.result.cost_eur.total, sum(published.values())
    yield Check(None, "the total cost", total, "==", "the sum of its parts", parts, _TOLERANCE_EUR, "EUR")


def charges(walk: EntityWalk) -> Iterator[Charge]:
    if walk.held_by is None:
        yield from _energy(walk)
        yield from _capacity(walk)
        yield from _commitment(walk)


def step_beyond(steps: Sequence[Step], mw: float, sign: int) -> Step | None:
    """The step that holds the first MW above (sign 1) or below (sign -1) a level."""
    return next((step for step in steps if sign * step.to_mw > sign * mw), None)


def _energy(walk: EntityWalk) -> Iterator[Charge]:
    hours = walk.run_input.period_minutes / 60
    for p in walk.periods:
        for side in p.sides:
            mw = side.part.cut(p.mw)
            if side.offer is None or mw == side.baseline:
                continue
            sign, steps = (1, side.offer.up) if mw > side.baseline else (-1, side.offer.down)
            area = _area(steps, side.baseline, mw, sign)
            yield Charge("energy", p.number, sign * area * hours, _rounding(steps, mw, sign) * hours)


def _capacity(walk: EntityWalk) -> Iterator[Charge]:
    hours = walk.run_input.period_minutes / 60
    for p in walk.periods:
        if p.on_in is None or not (p.upward or p.downward):
            continue
        offer = capacity_offer_in(walk.entity, p.number, p.on_in)
        side = p.sides[-1] if is_pumping(walk.registration, p.on_in) else p.sides[0]
        for product, award in p.awards.items():
            if award <= 0:
                continue
            steps = offer.get(product, ())
            yield Charge("capacity", p.number, _area(steps, 0, award, 1) * hours, _rounding(steps, award, 1) * hours)
            if share := walk.run_input.market.activation_share.get(product):
                per_mw = share * _activation_price(side, product) * hours
                yield Charge("activation", p.number, award * per_mw, ROUNDING_MW * per_mw)


def _commitment(walk: EntityWalk) -> Iterator[Charge]:
    hours = walk.run_input.period_minutes / 60
    for move in moves_of(walk):
        yield Charge("commitment", move.begins.number, move.cost_eur)
    for p in walk.periods:
        if p.on_in and p.on_in.running_cost_eur_per_h:
            yield Charge("commitment", p.number, p.on_in.running_cost_eur_per_h * hours)


def _activation_price(side: Side, product: Product) -> float:
    if side.offer is None:
        return 0.0
    sign, steps = (1, side.offer.up) if product.endswith("_up") else (-1, side.offer.down)
    if not steps:
        return 0.0
    return max(sign * (step_beyond(steps, side.baseline, sign) or steps[-1]).price, 0.0)


def _area(steps: Sequence[Step], start: float, end: float, sign: int) -> float:
    """The area under the prices from `start` to `end`, for levels that rise (sign 1) or fall (sign -1)."""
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

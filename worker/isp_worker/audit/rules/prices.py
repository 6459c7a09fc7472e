"""Checks the prices against the published schedule.

A price is a marginal cost, which only a solver can compute. These rules check the bounds that any marginal cost keeps.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from isp_contracts.common import SYSTEM, Product
from isp_contracts.standing import Mode
from isp_worker.audit.checks import Breach, Check, Outcome, Quantity, Sense
from isp_worker.audit.registry import ReachedLimits, price_rule
from isp_worker.audit.rules import ramps
from isp_worker.schedule.declared import Side, agc_range_of, is_portfolio, step_beyond
from isp_worker.schedule.run import RAMP_PRODUCTS, Reserve, RunTimeline, provided, term_weight
from isp_worker.schedule.timeline import AFRR, TOLERANCE_MW, Period, sign_of
from isp_worker.schedule.totals import activation_price

# Prices may be published in whole cents, and the tie-break may choose among offers less than a cent apart.
_TOLERANCE_EUR = 0.02
# A limit nearer than this counts as reached.
ROOM_MW = 0.25

# Near one of these limits, no change is tried in its period or in the one before, whatever its direction.
_LINKING_RULES = (ramps.ramp_up, ramps.ramp_down, ramps.start_limit, ramps.stop_limit)


class _Price(NamedTuple):
    """One published price."""

    period: int
    subject: Quantity
    value: float | None

    def must_be_null(self, reason: str) -> Iterator[Breach]:
        if self.value is not None:
            yield Breach(self.period, f"{self.subject.name} is not null, although {reason}")

    def compared(self, sense: Sense, bound: str, expected: float) -> Outcome:
        if self.value is None:
            fault = f"{self.subject.name} is null, although nothing was relaxed and it is bounded by {bound}"
            return Breach(self.period, fault)
        tolerance = _TOLERANCE_EUR + 1e-6 * abs(expected)
        return Check(self.period, self.subject, self.value, sense, bound, expected, tolerance)


@price_rule("13.2 b")
def price_of_energy(run: RunTimeline) -> Iterator[Outcome]:
    for zone in run.market.zones:
        connected = any(zone in (line.from_zone, line.to_zone) for line in run.run_input.corridors)
        for period in run.periods:
            price, relaxed = _energy_price(run, zone, period), _relaxed_mw(run, zone, period)
            if relaxed > TOLERANCE_MW:
                yield from price.must_be_null("its balance was relaxed")
            elif run.market.surplus_price is None:
                offers = (side.offer for p in run.fleet(zone, period) if not p.timeline.held_by for side in p.sides)
                if not connected and not any(offers):
                    yield from price.must_be_null("no energy is on offer")
            elif relaxed == 0:
                sense: Sense = "==" if run.surplus(zone, period) > ROOM_MW else ">="
                yield price.compared(sense, "minus the surplus price", -run.market.surplus_price)


@price_rule("13.2 b")
def price_across_corridor(run: RunTimeline) -> Iterator[Outcome]:
    for line, flow in run.flows:
        for period, mw in flow.items():
            here, there = _energy_price(run, line.from_zone, period), run.energy_price(line.to_zone, period)
            room = min(line.max_mw[period - 1] - mw, mw + line.max_reverse_mw[period - 1])
            if room > ROOM_MW and here.value is not None and there is not None:
                yield here.compared("==", f"that of {line.to_zone} across a corridor with room", there)


@price_rule("13.2 b")
def price_of_capacity(run: RunTimeline) -> Iterator[Outcome]:
    for reserve in run.reserves:
        for period, limitation in reserve.limitation.items():
            price = _reserve_price(run, reserve, period)
            if limitation > TOLERANCE_MW:
                yield from price.must_be_null("the requirement was relaxed")
            elif limitation > 0:
                continue
            elif reserve.requirement in RAMP_PRODUCTS:
                yield price.compared("==", "that of a ramp requirement", 0)
            elif price.value != 0 and _is_exceeded(run, reserve, period):
                yield price.compared("==", "that of a requirement that is more than met", 0)
            else:
                yield price.compared(">=", "the least there can be", 0)


@price_rule("13.2 b")
def price_against_offers(run: RunTimeline) -> Iterator[Outcome]:
    """Checks that a price is at most what an allowed MW more costs, and at least what one less saves.

    A step that is partly taken may change in both directions, so it sets the price.
    """
    reserves = {(reserve.area, reserve.requirement): reserve for reserve in run.reserves}
    for p, product, sign, offered in _marginal_changes(run):
        name, zone = p.timeline.name, p.timeline.entity.zone
        sense: Sense = "<=" if sign > 0 else ">="
        bound = f"what one MW more from {name} would cost" if sign > 0 else f"what one MW less from {name} would save"
        if product is None:
            if _relaxed_mw(run, zone, p.number) == 0:
                yield _energy_price(run, zone, p.number).compared(sense, bound, offered)
            continue
        served = [reserves[area, product] for area in (SYSTEM, zone) if (area, product) in reserves]
        for reserve in served:
            # One MW less is allowed only if the other requirement that the award serves can spare it.
            spare = sign > 0 or all(_is_exceeded(run, other, p.number) for other in served if other is not reserve)
            price = _reserve_price(run, reserve, p.number)
            if spare and price.value is not None:
                yield price.compared(sense, bound, offered)


@price_rule("13.2 b")
def price_of_constraint(run: RunTimeline) -> Iterator[Outcome]:
    if run.result.prices is None or run.result.prices.constraints is None:
        return
    for name, sums in run.constraint_sums.items():
        subject = Quantity(f"the price of the constraint {name!r}", "EUR/h")
        for period in run.periods:
            total, price = sums.get(period), _Price(period, subject, run.constraint_price(name, period))
            if total is None:
                yield from price.must_be_null("it does not hold in this period")
            elif total.missed:
                yield from price.must_be_null("it was missed")
            elif total.slack > total.tolerance + ROOM_MW:
                yield price.compared("==", "that of a constraint with room", 0)
            elif price.value is not None and total.constraint.at_least != total.constraint.at_most:
                yield price.compared(">=", "the least there can be", 0)


def _energy_price(run: RunTimeline, zone: str, period: int) -> _Price:
    return _Price(period, Quantity(f"the energy price of {zone}", "EUR/MWh"), run.energy_price(zone, period))


def _reserve_price(run: RunTimeline, reserve: Reserve, period: int) -> _Price:
    subject = Quantity(f"the price of {reserve.requirement} in {reserve.area}", "EUR/MW/h")
    return _Price(period, subject, run.reserve_price(reserve.area, reserve.requirement, period))


def _relaxed_mw(run: RunTimeline, zone: str, period: int) -> float:
    unpriced_surplus = run.surplus(zone, period) if run.market.surplus_price is None else 0.0
    return run.deficit(zone, period) + unpriced_surplus


def _is_exceeded(run: RunTimeline, reserve: Reserve, period: int) -> bool:
    held = sum(provided(p, reserve.requirement) for p in run.fleet(reserve.area, period))
    return held > reserve.required[period] + ROOM_MW


class _MarginalChange(NamedTuple):
    """A small change of output or of an award that no rule stands against."""

    period: Period
    # None for the output.
    product: Product | None
    # 1 for more, -1 for less.
    sign: int
    # What one MW more costs, or one MW less saves, per hour.
    price: float


def _marginal_changes(run: RunTimeline) -> Iterator[_MarginalChange]:
    """Yields only the changes that are plainly allowed, so that a correct price is never a finding."""
    constrained = _in_tight_constraints(run)
    tight_limits = [name for name, use in run.energy_uses.items() if use.left_mwh < ROOM_MW * len(run.periods)]
    limited = {entity for name in tight_limits for entity in run.run_input.energy_limits[name].entities}
    for name, timeline in run.entities.items():
        # Stored energy and the least use of an extended offer each tie a period to all the others.
        if timeline.held_by or timeline.extended or timeline.registration.storage:
            continue
        limits = ReachedLimits(timeline, ROOM_MW)
        for p in timeline.periods:
            mode = p.on_in
            if mode is None or p.range_of(mode) is None or (name, p.number) in constrained:
                continue
            linked = any(limit.rule in _LINKING_RULES for limit in limits.of(p.number, p.number + 1))
            if linked or limits.opaque(p.number, None):
                continue
            if min(mode.ramp_up_mw_per_min, mode.ramp_down_mw_per_min) * run.run_input.period_minutes < ROOM_MW:
                continue
            if name not in limited:
                yield from _of_output(p, mode, limits)
            yield from _of_awards(p, mode, limits)


def _of_output(p: Period, mode: Mode, limits: ReachedLimits) -> Iterator[_MarginalChange]:
    if is_portfolio(p.timeline.registration) and _may_be_under_agc(mode) and abs(p.mw) < ROOM_MW:
        return
    side = p.side_of(mode)
    offered = side.offered()
    for sign, offer_room in ((1, offered.high - p.mw), (-1, p.mw - offered.low)):
        if min(offer_room, _range_room(p, mode, sign)) <= ROOM_MW or limits.on_output(p, sign):
            continue
        price = _slope(side, p.mw, sign)
        if price is not None:
            yield _MarginalChange(p, None, sign, price)


def _slope(side: Side, mw: float, sign: int) -> float | None:
    """Returns the price of the next MW in a direction, or None if the price changes too near to tell."""
    if abs(mw - side.baseline) <= ROOM_MW:
        up, down = side.steps(1), side.steps(-1)
        # Where the down price exceeds the up price, leaving the baseline is a discrete choice.
        crossed = up and down and max(step.price for step in down) > min(step.price for step in up)
        if crossed or abs(mw - side.baseline) > 1e-6:
            return None
        mw = side.baseline
    near, far = side.step_at(mw + sign * 1e-5), side.step_at(mw + sign * ROOM_MW)
    return near.price if near is not None and near == far else None


def _of_awards(p: Period, mode: Mode, limits: ReachedLimits) -> Iterator[_MarginalChange]:
    for product, award in p.awards.items():
        # Whether to hold a product at all, or the 1 MW that counts for the aFRR ramp, is a discrete choice.
        if award <= 1 + ROOM_MW:
            continue
        share = p.timeline.run_input.market.activation_share.get(product, 0.0)
        steps, activation = p.capacity_steps(mode, product), share * activation_price(p.side_of(mode), product)
        for sign in (1, -1):
            if limits.on_award(p, product, sign) or (sign > 0 and _range_room(p, mode, sign_of(product)) <= ROOM_MW):
                continue
            near, far = step_beyond(steps, award + sign * 1e-5, 1), step_beyond(steps, award + sign * ROOM_MW, 1)
            if near is not None and near == far:
                yield _MarginalChange(p, product, sign, near.price + activation)


def _range_room(p: Period, mode: Mode, sign: int) -> float:
    """Returns how far the output, with its awards, is from the end of its range and of its AGC range."""
    available, agc = p.declared.ranges[mode.name], agc_range_of(mode)
    if sign > 0:
        room, agc_room = available.high - p.mw - p.upward, agc.high - p.mw - p.awards["afrr_up"]
    else:
        bottom = available.low if p.declared.floor is None else max(available.low, p.declared.floor)
        room, agc_room = p.mw - p.downward - bottom, p.mw - p.awards["afrr_down"] - agc.low
    return min(room, agc_room) if _may_be_under_agc(mode) else room


def _may_be_under_agc(mode: Mode) -> bool:
    # The solver may have put it under AGC with an award of 0, which the result does not show.
    return any(mode.capacity_max_mw.get(product) for product in AFRR)


def _in_tight_constraints(run: RunTimeline) -> set[tuple[str, int]]:
    """Returns each entity and period whose output or awards count in a generic constraint that is at its limit."""
    tight: set[tuple[str, int]] = set()
    for constraint, sums in run.constraint_sums.items():
        weights: dict[str, float] = defaultdict(float)
        for term in run.run_input.constraints[constraint].terms:
            weights[term.entity] += term_weight(term)
        for period, total in sums.items():
            room = total.slack - total.tolerance
            tight |= {(name, period) for name, weight in weights.items() if weight and room < ROOM_MW * weight}
    return tight

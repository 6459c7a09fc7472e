"""Finds the small changes of output or of an award that no rule stands against, and what each would cost.

A price lies between what such a change saves and what it costs. Where it is unclear from the published numbers whether
a change is allowed, it is left out, so that a correct price is never a finding.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from isp_contracts.common import Product
from isp_contracts.standing import Mode
from isp_worker.audit.rules import ramps
from isp_worker.audit.rules.capacity import agc_limits, least_award
from isp_worker.audit.rules.constraints import constraint_sums
from isp_worker.audit.rules.cost import activation_price, side_of, step_beyond
from isp_worker.audit.rules.energy import offered_range
from isp_worker.audit.rules.system import energy_used
from isp_worker.schedule.checks import Check
from isp_worker.schedule.declared import Side, capacity_offer_in
from isp_worker.schedule.timeline import EntityTimeline, Period, RunTimeline

# A limit nearer than this counts as reached.
ROOM_MW = 0.25


class MarginalChange(NamedTuple):
    timeline: EntityTimeline
    period: int
    # None for the output.
    product: Product | None
    # 1 for more, -1 for less.
    sign: int
    # What one MW more costs, or one MW less saves, per hour.
    price: float


def marginal_changes(run: RunTimeline) -> Iterator[MarginalChange]:
    constrained = _in_tight_constraints(run)
    limited = {
        name
        for declaration, limit in run.run_input.energy_limits.items()
        if energy_used(run, declaration).excess > -ROOM_MW * len(run.period_numbers)
        for name in limit.entities
    }
    for timeline in run.entities.values():
        # Stored energy and the least use of an extended offer each tie a period to all the others.
        if timeline.held_by is not None or timeline.extended or timeline.registration.storage is not None:
            continue
        tight = _tight_periods(timeline)
        for p in timeline.periods:
            mode = p.on_in
            if mode is None or mode.name not in p.declared.ranges or (timeline.name, p.number) in constrained:
                continue
            if p.number in tight or p.number + 1 in tight:
                continue
            if min(mode.ramp_up_mw_per_min, mode.ramp_down_mw_per_min) * timeline.run_input.period_minutes < ROOM_MW:
                continue
            if timeline.name not in limited:
                yield from _of_output(timeline, p, mode)
            yield from _of_awards(timeline, p, mode)


def _of_output(timeline: EntityTimeline, p: Period, mode: Mode) -> Iterator[MarginalChange]:
    is_portfolio = timeline.registration.category == "load" or timeline.registration.intermittent
    if is_portfolio and _may_be_under_agc(mode) and abs(p.mw) < ROOM_MW:
        return
    side = side_of(timeline, p, mode)
    offered = offered_range(side)
    for sign, offer_room in ((1, offered.high - p.mw), (-1, p.mw - offered.low)):
        if min(offer_room, _range_room(p, mode, sign)) > ROOM_MW and (price := _slope(side, p.mw, sign)) is not None:
            yield MarginalChange(timeline, p.number, None, sign, price)


def _slope(side: Side, mw: float, sign: int) -> float | None:
    """Returns the price of the next MW in a direction, or None if the price changes too near to tell."""
    if side.offer is None:
        return None
    up, down = side.offer.up, side.offer.down
    if abs(mw - side.baseline) <= ROOM_MW:
        # Where the down price exceeds the up price, leaving the baseline is a discrete choice.
        crossed = up and down and max(step.price for step in down) > min(step.price for step in up)
        if crossed or abs(mw - side.baseline) > 1e-6:
            return None
        mw = side.baseline
    levels = (mw + sign * 1e-5, mw + sign * ROOM_MW)
    steps = [step_beyond(up, at, 1) if at > side.baseline else step_beyond(down, at, -1) for at in levels]
    return steps[0].price if steps[0] is not None and steps[0] == steps[1] else None


def _of_awards(timeline: EntityTimeline, p: Period, mode: Mode) -> Iterator[MarginalChange]:
    market, offer = timeline.run_input.market, capacity_offer_in(timeline.entity, p.number, mode)
    for product, award in p.awards.items():
        # Whether to hold a product at all, or the 1 MW that counts for the aFRR ramp, is a discrete choice.
        if award <= 1 + ROOM_MW:
            continue
        service, _, direction = product.partition("_")
        both = sum(mw for name, mw in p.awards.items() if name.startswith(service))
        rooms = {
            1: min(
                mode.capacity_max_mw.get(product, 0.0) - award,
                _range_room(p, mode, 1 if direction == "up" else -1),
                math.inf if service == "fcr" else _activation_room(timeline, p, mode, product),
            ),
            -1: both - least_award(timeline.registration) if market.minimum_award else math.inf,
        }
        expected = market.activation_share.get(product, 0.0) * activation_price(side_of(timeline, p, mode), product)
        for sign, room in rooms.items():
            near, far = (step_beyond(offer.get(product, ()), award + sign * by, 1) for by in (1e-5, ROOM_MW))
            if room > ROOM_MW and near is not None and near == far:
                yield MarginalChange(timeline, p.number, product, sign, near.price + expected)


def _range_room(p: Period, mode: Mode, sign: int) -> float:
    """Returns how far the output, with its awards, is from the end of its range and of its AGC range."""
    available, agc = p.declared.ranges[mode.name], agc_limits(mode)
    if sign > 0:
        room, agc_room = available.high - p.mw - p.upward, agc.max_mw - p.mw - p.awards["afrr_up"]
    else:
        bottom = available.low if p.declared.floor is None else max(available.low, p.declared.floor)
        room, agc_room = p.mw - p.downward - bottom, p.mw - p.awards["afrr_down"] - agc.min_mw
    return min(room, agc_room) if _may_be_under_agc(mode) else room


def _may_be_under_agc(mode: Mode) -> bool:
    # The solver may have put it under AGC with an award of 0, which the result does not show.
    return any(mode.capacity_max_mw.get(product) for product in ("afrr_up", "afrr_down"))


def _activation_room(timeline: EntityTimeline, p: Period, mode: Mode, product: Product) -> float:
    market, agc = timeline.run_input.market, agc_limits(mode)
    if product.endswith("_up"):
        afrr, mfrr, agc_rate, rate = p.awards["afrr_up"], p.awards["mfrr_up"], agc.ramp_up, mode.ramp_up_mw_per_min
    else:
        afrr, mfrr = p.awards["afrr_down"], p.awards["mfrr_down"]
        agc_rate, rate = agc.ramp_down, mode.ramp_down_mw_per_min
    room = rate * market.mfrr_minutes - afrr - mfrr
    return min(room, agc_rate * market.afrr_minutes - afrr) if product.startswith("afrr") else room


def _tight_periods(timeline: EntityTimeline) -> set[int | None]:
    """Returns the periods in which a ramp, or the limit next to a start or a stop, is reached."""
    rules = (ramps.ramp_up, ramps.ramp_down, ramps.start_limit, ramps.stop_limit)
    outcomes = (outcome for rule in rules for outcome in rule(timeline))
    return {outcome.period for outcome in outcomes if not isinstance(outcome, Check) or outcome.excess > -ROOM_MW}


def _in_tight_constraints(run: RunTimeline) -> set[tuple[str, int]]:
    """Returns each entity and period whose output or awards count in a generic constraint that is at its limit."""
    tight: set[tuple[str, int]] = set()
    for constraint in run.run_input.constraints.values():
        weights: dict[str, float] = defaultdict(float)
        for term in constraint.terms:
            weights[term.entity] += abs(term.mw) + sum(map(abs, term.award_coefficients().values()))
        for total in constraint_sums(run, constraint):
            room = total.slack - total.tolerance
            tight |= {(name, total.period) for name, weight in weights.items() if weight and room < ROOM_MW * weight}
    return tight

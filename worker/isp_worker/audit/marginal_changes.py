"""Finds the small changes of output or of an award that no rule stands against, and what each would cost.

A price lies between what such a change saves and what it costs. Where it is unclear from the published numbers whether
a change is allowed, it is left out, so that a correct price is never a finding.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from isp_contracts.common import Product
from isp_contracts.standing import Mode
from isp_worker.audit.registry import ReachedLimits
from isp_worker.audit.rules import ramps
from isp_worker.schedule.declared import Side, agc_range_of, is_portfolio, step_beyond
from isp_worker.schedule.run import RunTimeline, term_weight
from isp_worker.schedule.timeline import AFRR, Period, sign_of
from isp_worker.schedule.totals import activation_price

# A limit nearer than this counts as reached.
ROOM_MW = 0.25

# Near one of these limits, no change is tried in its period or in the one before, whatever its direction.
_LINKING_RULES = (ramps.ramp_up, ramps.ramp_down, ramps.start_limit, ramps.stop_limit)


class MarginalChange(NamedTuple):
    period: Period
    # None for the output.
    product: Product | None
    # 1 for more, -1 for less.
    sign: int
    # What one MW more costs, or one MW less saves, per hour.
    price: float


def marginal_changes(run: RunTimeline) -> Iterator[MarginalChange]:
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
            if limits.opaque(p.number, None) or any(
                x.rule in _LINKING_RULES for x in limits.of(p.number, p.number + 1)
            ):
                continue
            if min(mode.ramp_up_mw_per_min, mode.ramp_down_mw_per_min) * run.run_input.period_minutes < ROOM_MW:
                continue
            if name not in limited:
                yield from _of_output(p, mode, limits)
            yield from _of_awards(p, mode, limits)


def _of_output(p: Period, mode: Mode, limits: ReachedLimits) -> Iterator[MarginalChange]:
    if is_portfolio(p.timeline.registration) and _may_be_under_agc(mode) and abs(p.mw) < ROOM_MW:
        return
    side = p.side_of(mode)
    offered = side.offered()
    for sign, offer_room in ((1, offered.high - p.mw), (-1, p.mw - offered.low)):
        if min(offer_room, _range_room(p, mode, sign)) <= ROOM_MW or limits.on_output(p, sign):
            continue
        price = _slope(side, p.mw, sign)
        if price is not None:
            yield MarginalChange(p, None, sign, price)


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


def _of_awards(p: Period, mode: Mode, limits: ReachedLimits) -> Iterator[MarginalChange]:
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
                yield MarginalChange(p, product, sign, near.price + activation)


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

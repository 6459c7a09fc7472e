"""Works out how far one entity could go in one period, by its own declarations."""

from isp_contracts.common import Product
from isp_contracts.standing import Mode
from isp_worker.audit.rules.capacity import agc_limits
from isp_worker.audit.rules.commitment import idle_equals_off
from isp_worker.audit.rules.energy import offered_range
from isp_worker.schedule.declared import Range, capacity_offer_in, sides_in
from isp_worker.schedule.timeline import EntityTimeline, Period
from isp_worker.schedule.trajectories import find_transition, start_legs, start_type_after


def offered_output(timeline: EntityTimeline, period: Period) -> Range:
    """Returns the lowest and highest output that the energy offers allow. An extension counts as far as used."""
    if timeline.held_by:
        return Range(period.mw, period.mw)
    low = high = 0.0
    for side in sides_in(timeline.entity, period.number, period.declared):
        offered = offered_range(side)
        low, high = low + side.span.cut(offered.low), high + side.span.cut(offered.high)
    return Range(min(low, period.mw), max(high, period.mw)) if timeline.extended else Range(low, high)


def can_start_into(mode: Mode) -> bool:
    return bool(mode.starts) and (mode.start_max_mw is None or mode.start_max_mw >= mode.min_mw)


def ready_mode(timeline: EntityTimeline, period: Period) -> Mode | None:
    """Returns the mode that it is on in; or, where `off` only stands for idle, the one that it could use at once."""
    if (
        period.status != "off"
        or not idle_equals_off(timeline.registration)
        or changes_mode_through_off(timeline, period)
    ):
        return period.on_in
    if period.before.status == "off" and period.before.minutes <= 0:
        return None
    ranges = period.declared.ranges
    idle = (mode for mode in timeline.registration.modes if mode.name in ranges and ranges[mode.name].cut(0) == 0)
    return next(idle, None)


def changes_mode_through_off(timeline: EntityTimeline, period: Period) -> tuple[str, str] | None:
    """Returns the modes before and after an `off` period, if they differ and no transition joins them."""
    if period.number == timeline.run_input.period_count:
        return None
    source, target = period.before.mode, timeline.period(period.number + 1).after.mode
    if source is None or target in (None, source) or find_transition(timeline.registration, source, target):
        return None
    return source, str(target)


def most_award(timeline: EntityTimeline, period: Period, product: Product, mode: Mode | None = None) -> float:
    """Returns the most of a product that it could hold, in this mode or its best, if nothing else were asked."""
    if timeline.held_by or timeline.registration.contracted:
        return 0.0
    modes = [mode] if mode else timeline.registration.modes
    return max(_most_award_in(timeline, period, product, each) for each in modes)


def lacks_registered_maximum(timeline: EntityTimeline, period: Period, product: Product) -> bool:
    """Tells whether it offers a product that none of the modes that offer it has a registered maximum for."""
    offering = [
        mode
        for mode in timeline.registration.modes
        if capacity_offer_in(timeline.entity, period.number, mode).get(product)
    ]
    return bool(offering) and not any(mode.capacity_max_mw.get(product) for mode in offering)


def earliest_on(timeline: EntityTimeline, period: Period) -> int | None:
    """Returns the first period in which a start since the entity went off could have it on."""
    first = period.number
    while first > timeline.run_input.first_period and timeline.period(first).before.status == "off":
        first -= 1
    length = timeline.run_input.period_minutes
    opening = timeline.period(first)
    off_minutes = opening.before.minutes if opening.before.status == "off" else 0.0
    later = timeline.periods[first - timeline.run_input.first_period :]
    landings = []
    for waited in range(len(later)):
        minutes = off_minutes + waited * length
        if minutes <= 0 or minutes < timeline.registration.min_down_minutes:
            continue
        for mode in timeline.registration.modes:
            if (start := start_type_after(mode, minutes)) is None or not can_start_into(mode):
                continue
            legs = start_legs(start, length)
            path = later[waited : waited + len(legs) + 1]
            fits = all(p.declared.span.cut(leg.mw) == leg.mw for leg, p in zip(legs, path, strict=False))
            if fits and len(path) > len(legs) and mode.name in path[-1].declared.ranges:
                landings.append(path[-1].number)
    return min(landings, default=None)


def _most_award_in(timeline: EntityTimeline, period: Period, product: Product, mode: Mode) -> float:
    available = period.declared.ranges.get(mode.name)
    steps = capacity_offer_in(timeline.entity, period.number, mode).get(product)
    if available is None or not steps:
        return 0.0
    market, upward, agc = timeline.run_input.market, product.endswith("_up"), agc_limits(mode)
    low, high = max(available.low, period.declared.floor or available.low), available.high
    limits = [steps[-1].to_mw, mode.capacity_max_mw.get(product, 0.0)]
    if not product.startswith("fcr"):
        limits.append((mode.ramp_up_mw_per_min if upward else mode.ramp_down_mw_per_min) * market.mfrr_minutes)
    if product.startswith("afrr"):
        limits.append((agc.ramp_up if upward else agc.ramp_down) * market.afrr_minutes)
        low, high = max(low, agc.min_mw), min(high, agc.max_mw)
    return max(min(*limits, high - low), 0.0)

"""Finds how far one entity could go in one period, at what price, and the limits that keep it where it is."""

import re
from weakref import WeakKeyDictionary

from isp_contracts.common import Product
from isp_contracts.standing import Mode
from isp_worker.audit.checks import STORED_ENERGY, Check
from isp_worker.audit.registry import Limit, ReachedLimits, own_outcomes
from isp_worker.audit.rules.capacity import footroom, headroom, room_for_awards
from isp_worker.audit.rules.commitment import idle_equals_off
from isp_worker.day.clock_times import listed
from isp_worker.schedule.declared import agc_ramp_rate, agc_range_of, is_portfolio, ramp_rate, step_beyond
from isp_worker.schedule.history import find_transition, start_legs, start_type_after
from isp_worker.schedule.run import RunTimeline
from isp_worker.schedule.timeline import AFRR, MFRR, EntityTimeline, Period, sign_of
from isp_worker.schedule.wording import NOTICEABLE, figure, reserve_name

_REACHED = WeakKeyDictionary[EntityTimeline, ReachedLimits]()


def reached_limits(timeline: EntityTimeline) -> ReachedLimits:
    if timeline not in _REACHED:
        _REACHED[timeline] = ReachedLimits(timeline)
    return _REACHED[timeline]


def limits_on_output(p: Period, sign: int) -> list[Limit]:
    """Returns the limits that forbid more (sign 1) or less output. Those of stored energy are for `storage.py`."""
    # Several rules often name the same MW; the most general comes first and stands for them.
    distinct: dict[tuple[int | None, str, float], Limit] = {}
    for limit in reached_limits(p.timeline).on_output(p, sign):
        check = limit.check
        if check.quantity != STORED_ENERGY:
            distinct.setdefault((check.period, check.quantity.name, check.expected), limit)
    return list(distinct.values())


def limits_on_award(p: Period, product: Product) -> list[Limit]:
    """Returns the limits that forbid a larger award."""
    sign, mode = sign_of(product), ready_mode(p)
    rule = headroom if sign > 0 else footroom
    limits = [limit for limit in reached_limits(p.timeline).on_award(p, product, 1) if limit.rule is not rule]
    # The audit checks the room only where there is an award, and here there may be none.
    rooms = [check for check in room_for_awards(p, mode, sign) if check.excess > -NOTICEABLE] if mode else []
    return [Limit(rule, max(rooms, key=lambda check: check.excess)), *limits] if rooms else limits


def describe_limits(run: RunTimeline, p: Period, limits: list[Limit]) -> str:
    """Words the limits, naming together those that hold one figure at one value."""
    bounds: dict[tuple[str, str], list[str]] = {}
    for _, check in limits:
        subject = subject_of(check)
        if check.period not in (None, p.number):
            subject += f" in {run.clock.period(check.period)}"
        bounds.setdefault((subject, with_unit(check, check.expected)), []).append(check.bound)
    return "; ".join(f"{subject} is at {listed(names)}, {value}" for (subject, value), names in bounds.items())


def limits_of_whole_run(timeline: EntityTimeline) -> list[str]:
    """Says where an entity stands against each of its own limits that covers the whole run."""
    lines = []
    for check in own_outcomes(timeline):
        if isinstance(check, Check) and check.period is None and not timeline.held_by:
            found, expected = with_unit(check, check.found), with_unit(check, check.expected)
            position = "at" if abs(check.excess) <= check.tolerance else f"{found}, against"
            lines.append(f"Limit: {subject_of(check)} is {position} {check.bound}, {expected}.")
    return lines


def subject_of(check: Check) -> str:
    """Returns the name of what a check compares, with each product spelled as people write it."""
    return re.sub(r"\b(fcr|afrr|mfrr)_(up|down)\b", lambda product: reserve_name(product[0]), check.quantity.name)


def with_unit(check: Check, value: float) -> str:
    return f"{figure(value)} {check.quantity.unit}".rstrip()


def energy_price_beside(p: Period, sign: int, mw: float | None = None) -> float | None:
    """Returns the offer's price just above (sign 1) or just below (sign -1) an output, by default the published one."""
    probe = (p.mw if mw is None else mw) + sign * NOTICEABLE
    side = p.sides[-1] if probe < 0 else p.sides[0]
    if not side.span.holds(probe) or (p.on_in and side is not p.side_of(p.on_in)):
        return None
    step = side.step_at(probe)
    return step.price if step else None


def capacity_price_beside(p: Period, product: Product, sign: int) -> float | None:
    """Returns the offer's price for the next (sign 1) or the last (sign -1) MW of an award."""
    probe, mode = p.awards[product] + sign * NOTICEABLE, mode_for_awards(p)
    step = step_beyond(p.capacity_steps(mode, product), probe, 1) if mode and probe >= 0 else None
    return step.price if step else None


def ready_mode(p: Period) -> Mode | None:
    """Returns the mode that it is on in; or, where `off` only stands for idle, the one that it could use at once."""
    registration = p.timeline.registration
    if p.status != "off" or not idle_equals_off(registration) or changes_mode_through_off(p):
        return p.on_in
    if p.before.status == "off" and p.before.minutes <= 0:
        return None
    can_idle = [name for name, available in p.declared.ranges.items() if available.holds(0)]
    return next((mode for mode in registration.modes if mode.name in can_idle), None)


def mode_for_awards(p: Period) -> Mode | None:
    """Returns the mode under which it holds awards, or could hold them at once."""
    return p.award_mode or ready_mode(p)


def changes_mode_through_off(p: Period) -> tuple[str, str] | None:
    """Returns the modes before and after an `off` period, if they differ and no transition joins them."""
    if p is p.timeline.periods[-1]:
        return None
    source, target = p.before.mode, p.timeline.period(p.number + 1).after.mode
    if source is None or target is None or source == target:
        return None
    return None if find_transition(p.timeline.registration, source, target) else (source, target)


def can_start_into(mode: Mode) -> bool:
    return bool(mode.starts) and (mode.start_max_mw is None or mode.start_max_mw >= mode.min_mw)


def earliest_on(p: Period) -> int | None:
    """Returns the first period in which a start since the entity went off could have it on."""
    timeline, first = p.timeline, p.index
    while first > 0 and timeline.periods[first].before.status == "off":
        first -= 1
    later, length = timeline.periods[first:], timeline.run_input.period_minutes
    off_minutes = later[0].before.minutes if later[0].before.status == "off" else 0.0
    landings = []
    for waited in range(len(later)):
        minutes = off_minutes + waited * length
        if minutes <= 0 or minutes < timeline.registration.min_down_minutes:
            continue
        for mode in filter(can_start_into, timeline.registration.modes):
            start = start_type_after(mode, minutes)
            legs = start_legs(start, length) if start else []
            path = later[waited : waited + len(legs) + 1]
            fits = all(each.declared.span.holds(leg.mw) for leg, each in zip(legs, path, strict=False))
            if fits and len(path) > len(legs) and path[-1].range_of(mode):
                landings.append(path[-1].number)
    return min(landings, default=None)


def most_award(p: Period, product: Product, mode: Mode | None = None) -> float:
    """Returns the most of a product that it could hold, in this mode or its best, if nothing else were asked."""
    if p.timeline.held_by or p.timeline.registration.contracted:
        return 0.0
    modes = [mode] if mode else p.timeline.registration.modes
    # What it holds is possible, even under a rule that the estimate for a running mode does not know.
    held = p.awards[product] if p.award_mode in modes else 0.0
    while_off = [p.most_while_off(each) for each in modes if product == "mfrr_up"]
    return max(held, *while_off, *(_most_award_while_on(p, product, each) for each in modes))


def _most_award_while_on(p: Period, product: Product, mode: Mode) -> float:
    available, steps = p.range_of(mode), p.capacity_steps(mode, product)
    if available is None or not steps:
        return 0.0
    market, sign = p.timeline.run_input.market, sign_of(product)
    low, high = max(available.low, p.declared.floor or available.low), available.high
    limits = [steps[-1].to_mw, mode.capacity_max_mw.get(product, 0.0)]
    if product in AFRR + MFRR:
        limits.append(ramp_rate(mode, sign) * market.mfrr_minutes)
    if product in AFRR:
        limits.append(agc_ramp_rate(mode, sign) * market.afrr_minutes)
        low, high = max(low, agc_range_of(mode).low), min(high, agc_range_of(mode).high)
    return max(min(*limits, high - low), 0.0)


def lacks_registered_maximum(p: Period, product: Product) -> bool:
    """Tells whether it offers a product that none of the modes that offer it has a registered maximum for."""
    offering = [mode for mode in p.timeline.registration.modes if p.capacity_steps(mode, product)]
    return bool(offering) and not any(mode.capacity_max_mw.get(product) for mode in offering)


def barred_as_portfolio(p: Period, product: Product) -> bool:
    if not is_portfolio(p.timeline.registration):
        return False
    if product in AFRR:
        scheduled = p.timeline.registration.category == "load" and p.market_schedule_mw != 0
        return p.holds(MFRR) or abs(p.mw) > NOTICEABLE or scheduled
    return product in MFRR and p.holds(AFRR)

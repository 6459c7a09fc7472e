"""Finds the offer prices on either side of an output or award, and the limits that keep it there."""

import re

from isp_contracts.common import Product
from isp_worker.audit.rules.cost import step_beyond
from isp_worker.day.clock_times import listed
from isp_worker.explain.reach import ready_mode
from isp_worker.explain.run_view import Binding, RunView
from isp_worker.explain.wording import NOTICEABLE_MW, figure, reserve_name
from isp_worker.schedule.checks import Check
from isp_worker.schedule.declared import capacity_offer_in
from isp_worker.schedule.timeline import EntityTimeline, Period

_CAP_OUTPUT = {"availability", "energy_offer", "output_range", "headroom", "agc_range", "start_limit", "stop_limit"}
_SUPPORT_OUTPUT = {"availability", "energy_offer", "output_range", "footroom", "agc_range", "mandatory_output"}


def energy_price_beside(p: Period, sign: int) -> float | None:
    """Returns the offer's price for the MW just above (sign 1) or just below (sign -1) the output."""
    probe = p.mw + sign * NOTICEABLE_MW
    side = p.sides[-1] if probe < 0 else p.sides[0]
    if side.offer is None or side.span.cut(probe) != probe:
        return None
    if p.on_in and len(p.sides) > 1 and side.pumping != (p.on_in.max_mw < 0):
        return None
    steps, direction = (side.offer.up, 1) if probe > side.baseline else (side.offer.down, -1)
    step = step_beyond(steps, probe, direction)
    return step.price if step else None


def capacity_price_beside(timeline: EntityTimeline, p: Period, product: Product, sign: int) -> float | None:
    """Returns the offer's price for the next (sign 1) or the last (sign -1) MW of an award."""
    probe = p.awards[product] + sign * NOTICEABLE_MW
    mode = ready_mode(timeline, p)
    if mode is None or probe < 0:
        return None
    step = step_beyond(capacity_offer_in(timeline.entity, p.number, mode).get(product, ()), probe, 1)
    return step.price if step else None


def limits_on_output(view: RunView, timeline: EntityTimeline, p: Period, sign: int) -> list[Binding]:
    """Returns the limits that forbid more (sign 1) or less output, the ramp into the next period included."""
    rules, sense = (_CAP_OUTPUT, "<=") if sign > 0 else (_SUPPORT_OUTPUT, ">=")
    into, out_of = ("ramp_up", "ramp_down") if sign > 0 else ("ramp_down", "ramp_up")
    moved = sign * (p.mw - p.declared.baseline) > 0
    other_side = "output" if len(p.sides) > 1 and p.mw + sign * NOTICEABLE_MW < 0 else "pumping"
    now = [
        binding
        for binding in view.bindings(timeline, p.number)
        if (binding.rule in rules and binding.check.sense == sense)
        or binding.rule == into
        or (binding.rule == "energy_quantity" and moved)
    ]
    # Several rules often name the same MW; the most general comes first and stands for them.
    distinct: dict[tuple[str, float], Binding] = {}
    for binding in now:
        if (binding.rule, binding.check.subject) != ("energy_offer", other_side):
            distinct.setdefault((binding.check.subject, binding.check.expected), binding)
    return [
        *distinct.values(),
        *(binding for binding in view.bindings(timeline, p.number + 1) if binding.rule == out_of),
    ]


def limits_on_award(view: RunView, timeline: EntityTimeline, p: Period, product: Product) -> list[Binding]:
    """Returns the limits that forbid a larger award."""
    upward = product.endswith("_up")
    shared = {"start_limit", "stop_limit"} if upward else set()
    if product.startswith("mfrr"):
        shared.add("ramp_up" if upward else "ramp_down")
    reached = [b for b in view.bindings(timeline, p.number) if b.rule in shared or product in b.check.subject]
    mode = ready_mode(timeline, p)
    available = p.declared.ranges.get(mode.name) if mode else None
    if available is None:
        return reached
    # The audit compares these only where there is an award, and here there may be none.
    if upward:
        room = Check(
            p.number, "output plus upward capacity", p.mw + p.upward, "<=", "the top of its range", available.high
        )
    else:
        floor = p.declared.floor or available.low
        bound = "the mandatory output" if floor > available.low else "the bottom of its range"
        room = Check(
            p.number, "output less downward capacity", p.mw - p.downward, ">=", bound, max(floor, available.low)
        )
    return [Binding("headroom" if upward else "footroom", room), *reached] if room.excess > -NOTICEABLE_MW else reached


def barred_as_portfolio(timeline: EntityTimeline, p: Period, product: Product) -> bool:
    is_load = timeline.registration.category == "load"
    if not (is_load or timeline.registration.intermittent):
        return False
    if product.startswith("afrr"):
        scheduled = is_load and timeline.entity.market_schedule_mw[p.number - 1] != 0
        return p.holds("mfrr_up", "mfrr_down") or abs(p.mw) > NOTICEABLE_MW or scheduled
    return product.startswith("mfrr") and p.holds("afrr_up", "afrr_down")


def describe_limits(view: RunView, p: Period, bindings: list[Binding]) -> str:
    """Words the limits, naming together those that hold one figure at one value."""
    bounds: dict[tuple[str, str], list[str]] = {}
    for _, check in bindings:
        subject = re.sub(r"\w+_(up|down)", lambda product: reserve_name(product[0]), check.subject)
        if check.period is not None and check.period != p.number:
            subject += f" in {view.clock.period(check.period)}"
        bounds.setdefault((subject, f"{figure(check.expected)} {check.unit}"), []).append(check.bound)
    return "; ".join(f"{subject} is at {listed(names)}, {value}" for (subject, value), names in bounds.items())

"""Accounts for a shortfall in one period: what the fleet could give at most, and what held back the rest.

A fleet short of power gets an account of all its MW. One with power to spare lacks providers of the reserve, and
gets an account of that reserve.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from isp_contracts.common import PRODUCTS
from isp_worker.audit.rules.capacity import agc_limits
from isp_worker.audit.rules.system import RAMP_PRODUCTS, counted_rate, entities_in
from isp_worker.day.clock_times import listed
from isp_worker.explain.obstacles import NO_LIMIT_FOUND, obstacle_to_award, obstacle_to_output
from isp_worker.explain.reach import lacks_registered_maximum, most_award, ready_mode
from isp_worker.explain.run_view import RunView
from isp_worker.explain.shortfalls import Shortfall, shortfalls_of
from isp_worker.explain.wording import NOTICEABLE_MW, figure, largest, reserve_name
from isp_worker.schedule.timeline import EntityTimeline, Period

_MOST_CAUSES_IN_BRIEF = 3

_HeldBack = dict[str, dict[str, float]]
"""By cause, the largest first, and then by entity."""


class _Account(NamedTuple):
    totals: str
    held_back: _HeldBack


def account_briefly(view: RunView, shortfall: Shortfall, period: int) -> list[str]:
    account = _account(view, shortfall, period)
    parts = [f"{figure(sum(each.values()))} {shortfall.unit} {why}" for why, each in account.held_back.items()]
    rest = "; and smaller parts" if parts[_MOST_CAUSES_IN_BRIEF:] else ""
    held_back = [f"Held back: {'; '.join(parts[:_MOST_CAUSES_IN_BRIEF])}{rest}."] if parts else []
    corridors = view.full_corridors(period, shortfall.area)
    limits = _spent_limits(view, shortfall, period) + _unregistered(view, shortfall, period)
    return [account.totals, *held_back, *limits, *_outages(view, shortfall, period, most=3), *corridors]


def account_fully(view: RunView, shortfall: Shortfall, period: int) -> list[str]:
    account = _account(view, shortfall, period)
    details = [
        f"Held back: {figure(sum(each.values()))} {shortfall.unit} {why}: {largest(each)}."
        for why, each in account.held_back.items()
    ]
    details += _spent_limits(view, shortfall, period) + _unregistered(view, shortfall, period)
    details += _outages(view, shortfall, period, most=8) + view.full_corridors(period, shortfall.area)
    return [account.totals, *(f"  {line}" for line in details)]


def is_short_of_power(view: RunView, shortfall: Shortfall, period: int) -> bool:
    """Tells whether the fleet lacks MW, as against providers of the reserve."""
    if shortfall.requirement is None:
        return True
    if shortfall.requirement in RAMP_PRODUCTS:
        return False
    timelines = entities_in(view.timeline, shortfall.area)
    unheld = sum(
        _most(timeline, timeline.period(period), shortfall) - _given(timeline.period(period), shortfall)
        for timeline in timelines
    )
    free = power_held_back(view, shortfall, period).get(NO_LIMIT_FOUND, {})
    ready = sum(
        mw for name, mw in free.items() if ready_mode(timeline := view.timeline.entities[name], timeline.period(period))
    )
    return ready < shortfall.amounts[period] <= unheld + NOTICEABLE_MW


def _account(view: RunView, shortfall: Shortfall, period: int) -> _Account:
    zones = view.run_input.market.zones
    fleet = f"the fleet in {shortfall.area}" if len(zones) > 1 and shortfall.area in zones else "the fleet"
    account = _of_power if is_short_of_power(view, shortfall, period) else _of_reserve
    totals, held_back = account(view, shortfall, period)
    return _Account(f"In {view.clock.period(period)} {fleet} {totals}", held_back)


def _of_power(view: RunView, shortfall: Shortfall, period: int) -> _Account:
    periods = [timeline.period(period) for timeline in entities_in(view.timeline, shortfall.area)]
    suffix = "_up" if shortfall.upward else "_down"
    held = {product: sum(p.awards[product] for p in periods) for product in PRODUCTS if product.endswith(suffix)}
    reserves = [f"{figure(mw)} MW of {reserve_name(product)}" for product, mw in held.items() if mw > NOTICEABLE_MW]
    if shortfall.upward:
        reach = f"has {figure(sum(p.declared.span.high for p in periods))} MW available"
    else:
        reach = f"could at best go down to {figure(sum(p.declared.span.low for p in periods))} MW"
    held_back = power_held_back(view, shortfall, period)
    spare = sum(sum(each.values()) for each in held_back.values())
    left = f"the other {figure(spare)} MW is held back" if held_back else "nothing is left"
    holds = f" and holds {listed(reserves)}" if reserves else ""
    totals = f"{reach}. It produces {figure(sum(p.mw for p in periods))} MW{holds}; {left}."
    return _Account(totals + _lacking(view, shortfall, period), held_back)


def _lacking(view: RunView, shortfall: Shortfall, period: int) -> str:
    """Sums the shortfalls of one direction, unless there are several zones, in which they overlap."""
    if len(view.run_input.market.zones) > 1:
        return ""
    by_name: dict[str | None, float] = {}
    for other in shortfalls_of(view.run_input, view.result):
        if other.upward == shortfall.upward and other.requirement not in RAMP_PRODUCTS and period in other.amounts:
            by_name[other.requirement] = max(by_name.get(other.requirement, 0.0), other.amounts[period])
    direction = "upward" if shortfall.upward else "downward"
    return f" In all it is {figure(sum(by_name.values()))} MW short {direction}." if len(by_name) > 1 else ""


def power_held_back(view: RunView, shortfall: Shortfall, period: int) -> _HeldBack:
    """Sorts the MW that the fleet has left in the shortfall's direction by cause."""
    parts = []
    for timeline in entities_in(view.timeline, shortfall.area):
        p = timeline.period(period)
        spare = p.declared.span.high - p.mw - p.upward if shortfall.upward else p.mw - p.downward - p.declared.span.low
        if spare > NOTICEABLE_MW:
            parts.append((obstacle_to_output(view, timeline, p, shortfall.upward), timeline.name, spare))
    return _by_cause(parts)


def _of_reserve(view: RunView, shortfall: Shortfall, period: int) -> _Account:
    assert shortfall.requirement is not None and shortfall.product is not None
    most = given = 0.0
    parts = []
    for timeline in entities_in(view.timeline, shortfall.area):
        p = timeline.period(period)
        could, does = _most(timeline, p, shortfall), _given(p, shortfall)
        most, given = most + could, given + does
        if could - does > NOTICEABLE_MW:
            parts.append((obstacle_to_award(view, timeline, p, shortfall.product), timeline.name, could - does))
    too_little = ", less than is required" if most < given + shortfall.amounts[period] - NOTICEABLE_MW else ""
    totals = (
        f"could give at most {figure(most)} {shortfall.unit} of {reserve_name(shortfall.requirement)} by its offers, "
        f"registered maxima, ranges and ramp rates{too_little}. It holds {figure(given)} {shortfall.unit}."
    )
    return _Account(totals, _by_cause(parts))


def _spent_limits(view: RunView, shortfall: Shortfall, period: int) -> list[str]:
    """Says why a fleet that lacks energy still holds reserve."""
    if shortfall.requirement is not None or not shortfall.upward:
        return []
    timelines = (
        timeline for timeline in entities_in(view.timeline, shortfall.area) if timeline.name in view.spent_limits
    )
    held = {timeline.name: mw for timeline in timelines if (mw := timeline.period(period).upward) > NOTICEABLE_MW}
    if not held:
        return []
    total = figure(sum(held.values()))
    return [f"{total} MW of the reserve cannot give energy, as daily energy limits are used up: {largest(held)}."]


def _unregistered(view: RunView, shortfall: Shortfall, period: int) -> list[str]:
    if (product := shortfall.product) is None:
        return []
    timelines = entities_in(view.timeline, shortfall.area)
    names = [
        timeline.name for timeline in timelines if lacks_registered_maximum(timeline, timeline.period(period), product)
    ]
    cause = f"Offers of {reserve_name(product)} that win nothing, for lack of a registered maximum (capacity_max_mw)"
    return [f"{cause}: {listed(names)}."] if names else []


def _outages(view: RunView, shortfall: Shortfall, period: int, most: int) -> list[str]:
    outages, scheduled = {}, 0.0
    of_consumption = not shortfall.upward and is_short_of_power(view, shortfall, period)
    for timeline in entities_in(view.timeline, shortfall.area):
        span, modes = timeline.period(period).declared.span, timeline.registration.modes
        if not of_consumption:
            lost = max(0.0, *(mode.max_mw for mode in modes)) - span.high
            unmet = timeline.entity.market_schedule_mw[period - 1] - span.high
        else:
            lost = span.low - min(0.0, *(mode.min_mw for mode in modes))
            unmet = span.low - timeline.entity.market_schedule_mw[period - 1]
        if lost > NOTICEABLE_MW:
            outages[timeline.name] = lost
            scheduled += min(max(unmet, 0.0), lost)
    if not outages:
        return []
    of_it = f", {figure(scheduled)} MW of it in Market Schedules" if scheduled > NOTICEABLE_MW else ""
    return [f"Declared unavailable: {figure(sum(outages.values()))} MW{of_it}: {largest(outages, most)}."]


def _by_cause(parts: Iterable[tuple[str, str, float]]) -> _HeldBack:
    held_back: _HeldBack = defaultdict(dict)
    for cause, name, amount in parts:
        held_back[cause][name] = amount
    return dict(sorted(held_back.items(), key=lambda item: -sum(item[1].values())))


def _given(p: Period, shortfall: Shortfall) -> float:
    assert shortfall.requirement is not None and shortfall.product is not None
    is_ramp = shortfall.requirement in RAMP_PRODUCTS
    return counted_rate(p, shortfall.requirement) if is_ramp else p.awards[shortfall.product]


def _most(timeline: EntityTimeline, p: Period, shortfall: Shortfall) -> float:
    assert shortfall.product is not None
    if shortfall.requirement not in RAMP_PRODUCTS:
        return most_award(timeline, p, shortfall.product)
    able = [
        agc_limits(mode)
        for mode in timeline.registration.modes
        if most_award(timeline, p, shortfall.product, mode) >= 1
    ]
    return max((agc.ramp_up if shortfall.upward else agc.ramp_down for agc in able), default=0.0)

"""Accounts for every MW of the fleet in one period of a shortfall: lost, used, or kept back and by what."""

from collections import defaultdict
from typing import NamedTuple

from isp_contracts.common import PRODUCTS
from isp_worker.audit.rules.capacity import agc_limits
from isp_worker.audit.rules.system import RAMP_PRODUCTS, entities_in
from isp_worker.audit.walk import EntityWalk, Period
from isp_worker.explain.obstacles import obstacle
from isp_worker.explain.reach import most_award
from isp_worker.explain.run_view import RunView
from isp_worker.explain.shortfalls import Shortfall
from isp_worker.explain.wording import NOTICEABLE_MW, figure, largest, listed, reserve_name


class FleetAccount(NamedTuple):
    """MW in the shortfall's direction, by entity."""

    outages: dict[str, float]
    unused: dict[str, dict[str, float]]


def account_briefly(view: RunView, shortfall: Shortfall, period: int) -> list[str]:
    account = _account(view, shortfall, period)
    parts = [f"{figure(sum(amounts.values()))} MW {why}" for why, amounts in account.unused.items()]
    lines = [_totals(view, shortfall, period), *_ceiling(view, shortfall, period, only_if_short=True)]
    if account.outages:
        lines.append(_outages(account, most=3))
    if parts:
        lines.append(f"Unused: {'; '.join(parts[:3])}{'; and smaller parts' if parts[3:] else ''}.")
    return lines + view.full_corridors(period)


def account_fully(view: RunView, shortfall: Shortfall, period: int) -> list[str]:
    account = _account(view, shortfall, period)
    details = _ceiling(view, shortfall, period, only_if_short=False)
    if account.outages:
        details.append(_outages(account, most=8))
    details += [
        f"Unused: {figure(sum(amounts.values()))} MW {why}: {largest(amounts)}."
        for why, amounts in account.unused.items()
    ]
    return [_totals(view, shortfall, period), *(f"  {line}" for line in details + view.full_corridors(period))]


def _account(view: RunView, shortfall: Shortfall, period: int) -> FleetAccount:
    outages: dict[str, float] = {}
    unused: dict[str, dict[str, float]] = defaultdict(dict)
    for walk in entities_in(view.walk, shortfall.area):
        p, modes = walk.period(period), walk.registration.modes
        if shortfall.upward:
            lost = max(0.0, *(mode.max_mw for mode in modes)) - p.declared.span.high
            spare = p.declared.span.high - p.mw - p.upward
        else:
            lost = p.declared.span.low - min(0.0, *(mode.min_mw for mode in modes))
            spare = p.mw - p.downward - p.declared.span.low
        if lost > NOTICEABLE_MW:
            outages[walk.name] = lost
        if spare > NOTICEABLE_MW:
            unused[obstacle(view, walk, p, shortfall.upward, shortfall.product)][walk.name] = spare
    return FleetAccount(outages, dict(sorted(unused.items(), key=lambda item: -sum(item[1].values()))))


def _totals(view: RunView, shortfall: Shortfall, period: int) -> str:
    periods = [walk.period(period) for walk in entities_in(view.walk, shortfall.area)]
    zones = view.run_input.market.zones
    fleet = f"the fleet in {shortfall.area}" if len(zones) > 1 and shortfall.area in zones else "the fleet"
    output = sum(p.mw for p in periods)
    suffix = "_up" if shortfall.upward else "_down"
    held = {product: sum(p.awards[product] for p in periods) for product in PRODUCTS if product.endswith(suffix)}
    reserves = [f"{figure(mw)} MW of {reserve_name(product)}" for product, mw in held.items() if mw > NOTICEABLE_MW]
    holds = f" and holds {listed(reserves)}" if reserves else ""
    if shortfall.upward:
        limit = sum(p.declared.span.high for p in periods)
        reach, spare = f"has {figure(limit)} MW available", limit - output - sum(held.values())
    else:
        limit = sum(p.declared.span.low for p in periods)
        reach, spare = f"could at best go down to {figure(limit)} MW", output - sum(held.values()) - limit
    left = f"{figure(spare)} MW is unused" if spare > 10 * NOTICEABLE_MW else "nothing is left"
    return f"In {view.clock.period(period)} {fleet} {reach}. It produces {figure(output)} MW{holds}; {left}."


def _outages(account: FleetAccount, most: int) -> str:
    total = figure(sum(account.outages.values()))
    return f"Outages and deratings take {total} MW of registered capacity: {largest(account.outages, most)}."


def _ceiling(view: RunView, shortfall: Shortfall, period: int, only_if_short: bool) -> list[str]:
    if shortfall.requirement is None:
        return []
    most = sum(_most(walk, walk.period(period), shortfall) for walk in entities_in(view.walk, shortfall.area))
    sent = view.run_input.requirements.get(shortfall.area)
    required = sent.required.get(shortfall.requirement) if sent else None
    is_short = required is not None and most < required[period - 1] - NOTICEABLE_MW
    if only_if_short and not is_short:
        return []
    return [
        f"With every available entity on and nothing else asked of it, offers and registered limits allow at most "
        f"{figure(most)} {shortfall.unit} of {reserve_name(shortfall.requirement)}"
        f"{', less than is required' if is_short else ''}."
    ]


def _most(walk: EntityWalk, p: Period, shortfall: Shortfall) -> float:
    assert shortfall.product is not None
    if shortfall.requirement not in RAMP_PRODUCTS:
        return most_award(walk, p, shortfall.product)
    able = [agc_limits(mode) for mode in walk.registration.modes if most_award(walk, p, shortfall.product, mode) >= 1]
    return max((agc.ramp_up if shortfall.upward else agc.ramp_down for agc in able), default=0.0)

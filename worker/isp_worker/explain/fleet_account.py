"""Accounts for a shortfall in one period: what the fleet could give at most, and what held back the rest.

A fleet short of power gets an account of all its MW. One with power to spare lacks providers of the reserve, and
gets an account of that reserve.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from isp_contracts.common import SYSTEM, Requirement
from isp_worker.day.clock_times import listed
from isp_worker.explain.limits import lacks_registered_maximum, most_award, ready_mode
from isp_worker.explain.obstacles import NO_LIMIT_FOUND, obstacle_to_award, obstacles_to_output
from isp_worker.schedule.declared import agc_ramp_rate
from isp_worker.schedule.run import RAMP_PRODUCTS, RunTimeline, Shortfall, product_of, provided
from isp_worker.schedule.timeline import DOWNWARD, UPWARD, Period, sign_of
from isp_worker.schedule.wording import NOTICEABLE, figure, largest, reserve_name

_MOST_CAUSES_IN_BRIEF = 3

_HeldBack = dict[str, dict[str, float]]
"""By cause, the largest first, and then by entity."""


class FleetAccount:
    """The account of one shortfall in one period."""

    def __init__(self, run: RunTimeline, shortfall: Shortfall, period: int) -> None:
        self._run, self._shortfall, self._period = run, shortfall, period
        self._fleet = run.fleet(shortfall.area, period)

    def briefly(self) -> list[str]:
        totals, held_back = self._account()
        parts = [f"{figure(sum(each.values()))} {self._shortfall.unit} {why}" for why, each in held_back.items()]
        if len(parts) > _MOST_CAUSES_IN_BRIEF:
            parts[_MOST_CAUSES_IN_BRIEF:] = ["and smaller parts"]
        causes = [f"Held back: {'; '.join(parts)}."] if parts else []
        return [totals, *causes, *self._remarks(most_outages=3)]

    def fully(self) -> list[str]:
        totals, held_back = self._account()
        causes = [
            f"Held back: {figure(sum(each.values()))} {self._shortfall.unit} {why}: {largest(each)}."
            for why, each in held_back.items()
        ]
        return [totals, *(f"  {line}" for line in (*causes, *self._remarks(most_outages=8)))]

    @cached_property
    def is_short_of_power(self) -> bool:
        """Whether the fleet lacks MW, as against providers of the reserve."""
        requirement = self._shortfall.requirement
        if requirement is None:
            return True
        if requirement in RAMP_PRODUCTS:
            return False
        unheld = sum(_most(p, requirement) - provided(p, requirement) for p in self._fleet)
        free = self.power_held_back.get(NO_LIMIT_FOUND, {})
        ready = sum(free.get(p.timeline.name, 0.0) for p in self._fleet if ready_mode(p))
        return ready < self._shortfall.amounts[self._period] <= unheld + NOTICEABLE

    @cached_property
    def power_held_back(self) -> _HeldBack:
        """The MW that the fleet has left in the shortfall's direction."""
        held_back: _HeldBack = defaultdict(dict)
        sign = self._shortfall.sign
        for p in self._fleet:
            spare = p.declared.span.high - p.mw - p.upward if sign > 0 else p.mw - p.downward - p.declared.span.low
            if spare > NOTICEABLE:
                for cause, mw in obstacles_to_output(self._run, p, sign, spare).items():
                    held_back[cause][p.timeline.name] = mw
        return _largest_first(held_back)

    def _account(self) -> tuple[str, _HeldBack]:
        area, requirement, zones = self._shortfall.area, self._shortfall.requirement, self._run.market.zones
        fleet = f"the fleet in {area}" if len(zones) > 1 and area in zones else "the fleet"
        if requirement is None or self.is_short_of_power:
            totals, held_back = self._totals_of_power() + self._short_in_all(), self.power_held_back
        else:
            totals, held_back = self._account_of_reserve(requirement)
        return f"In {self._run.clock.period(self._period)} {fleet} {totals}", held_back

    def _totals_of_power(self) -> str:
        if self._shortfall.sign > 0:
            products, reach = UPWARD, f"has {figure(sum(p.declared.span.high for p in self._fleet))} MW available"
        else:
            lowest = sum(p.declared.span.low for p in self._fleet)
            products, reach = DOWNWARD, f"could at best go down to {figure(lowest)} MW"
        held = {product: sum(p.awards[product] for p in self._fleet) for product in products}
        reserves = [f"{figure(mw)} MW of {reserve_name(product)}" for product, mw in held.items() if mw > NOTICEABLE]
        holds = f" and holds {listed(reserves)}" if reserves else ""
        spare = sum(sum(each.values()) for each in self.power_held_back.values())
        left = f"the other {figure(spare)} MW is held back" if spare else "nothing is left"
        return f"{reach}. It produces {figure(sum(p.mw for p in self._fleet))} MW{holds}; {left}."

    def _short_in_all(self) -> str:
        """Sums the shortfalls of one direction, unless there are several zones, in which they overlap."""
        sign, by_name = self._shortfall.sign, dict[str | None, float]()
        for other in self._run.shortfalls:
            if other.sign == sign and other.requirement not in RAMP_PRODUCTS and self._period in other.amounts:
                by_name[other.requirement] = max(by_name.get(other.requirement, 0.0), other.amounts[self._period])
        if len(self._run.market.zones) > 1 or len(by_name) < 2:
            return ""
        return f" In all it is {figure(sum(by_name.values()))} MW short {'upward' if sign > 0 else 'downward'}."

    def _account_of_reserve(self, requirement: Requirement) -> tuple[str, _HeldBack]:
        held_back: _HeldBack = defaultdict(dict)
        most = given = 0.0
        for p in self._fleet:
            could, does = _most(p, requirement), provided(p, requirement)
            most, given = most + could, given + does
            if could - does > NOTICEABLE:
                held_back[obstacle_to_award(self._run, p, product_of(requirement))][p.timeline.name] = could - does
        required, unit = given + self._shortfall.amounts[self._period], self._shortfall.unit
        too_little = ", less than is required" if most < required - NOTICEABLE else ""
        totals = (
            f"could give at most {figure(most)} {unit} of {reserve_name(requirement)} by its offers, "
            f"registered maxima, ranges and ramp rates{too_little}. It holds {figure(given)} {unit}."
        )
        return totals, _largest_first(held_back)

    def _remarks(self, most_outages: int) -> Iterator[str]:
        if self._shortfall.requirement:
            product = product_of(self._shortfall.requirement)
            if names := [p.timeline.name for p in self._fleet if lacks_registered_maximum(p, product)]:
                cause = "for lack of a registered maximum (capacity_max_mw)"
                yield f"Offers of {reserve_name(product)} that win nothing, {cause}: {listed(names)}."
        elif self._shortfall.sign > 0:
            spent = [p for p in self._fleet if p.timeline.name in self._run.spent_limits]
            if held := {p.timeline.name: p.upward for p in spent if p.upward > NOTICEABLE}:
                cause = "cannot give energy, as daily energy limits are used up"
                yield f"{figure(sum(held.values()))} MW of the reserve {cause}: {largest(held)}."
        yield from self._outages(most_outages)
        yield from full_corridors(self._run, self._period, self._shortfall.area)

    def _outages(self, most: int) -> Iterator[str]:
        outages, scheduled = {}, 0.0
        for p in self._fleet:
            span, modes = p.declared.span, p.timeline.registration.modes
            if self._shortfall.sign < 0 and self.is_short_of_power:
                lost, unmet = span.low - min(0.0, *(mode.min_mw for mode in modes)), span.low - p.market_schedule_mw
            else:
                lost, unmet = max(0.0, *(mode.max_mw for mode in modes)) - span.high, p.market_schedule_mw - span.high
            if lost > NOTICEABLE:
                outages[p.timeline.name] = lost
                scheduled += min(max(unmet, 0.0), lost)
        if outages:
            of_it = f", {figure(scheduled)} MW of it in Market Schedules" if scheduled > NOTICEABLE else ""
            yield f"Declared unavailable: {figure(sum(outages.values()))} MW{of_it}: {largest(outages, most)}."


def accounts(run: RunTimeline, period: int | None = None) -> Iterator[str]:
    """Accounts for the shortfalls in a period, or each in its worst. Of those that lack the same MW, one will do."""
    chosen: dict[tuple[str, int, str | None], FleetAccount] = {}
    for shortfall in run.shortfalls:
        if period is None or period in shortfall.amounts:
            account = FleetAccount(run, shortfall, period or shortfall.worst_period)
            area = shortfall.area if len(run.market.zones) > 1 else SYSTEM
            lacking = None if account.is_short_of_power else shortfall.requirement
            chosen.setdefault((area, shortfall.sign, lacking), account)
    for account in chosen.values():
        yield from account.fully()


def full_corridors(run: RunTimeline, period: int, area: str = SYSTEM) -> Iterator[str]:
    for line, flow in run.flows:
        if area not in (SYSTEM, line.from_zone, line.to_zone):
            continue
        if flow[period] >= line.max_mw[period - 1] - NOTICEABLE:
            yield f"The corridor from {line.from_zone} to {line.to_zone} is full at {figure(flow[period])} MW."
        elif -flow[period] >= line.max_reverse_mw[period - 1] - NOTICEABLE:
            yield f"The corridor from {line.to_zone} to {line.from_zone} is full at {figure(-flow[period])} MW."


def _largest_first(held_back: _HeldBack) -> _HeldBack:
    return dict(sorted(held_back.items(), key=lambda item: -sum(item[1].values())))


def _most(p: Period, requirement: Requirement) -> float:
    """Returns the most that an entity could give to a requirement, if nothing else were asked of it."""
    product = product_of(requirement)
    if requirement not in RAMP_PRODUCTS:
        return most_award(p, product)
    able = [mode for mode in p.timeline.registration.modes if most_award(p, product, mode) >= 1]
    return max((agc_ramp_rate(mode, sign_of(requirement)) for mode in able), default=0.0)

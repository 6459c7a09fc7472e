"""Holds a result with the facts that several explanations look up."""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

from isp_contracts.common import SYSTEM, Product
from isp_contracts.results import RunCompleted
from isp_worker.audit.rulebook import SCHEDULE_RULES
from isp_worker.audit.rules.constraints import ConstraintSum, constraint_sums
from isp_worker.audit.rules.system import corridor_flows, energy_used
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.run_input import RunInput
from isp_worker.explain.wording import NOTICEABLE_MW, figure
from isp_worker.schedule.checks import Check
from isp_worker.schedule.timeline import EntityTimeline, run_timeline


class Binding(NamedTuple):
    """A limit that the schedule has reached."""

    rule: str
    check: Check


class RunView:
    """A result that has no finding about its shape, with its timelines and the limits that it reaches."""

    def __init__(self, run_input: RunInput, result: RunCompleted) -> None:
        self.run_input = run_input
        self.result = result
        self.timeline = run_timeline(run_input, result)
        self.clock = ClockTimes(run_input)
        self._bindings: dict[str, dict[int | None, list[Binding]]] = {}

    def index(self, period: int) -> int:
        return period - self.run_input.first_period

    def bindings(self, timeline: EntityTimeline, period: int | None) -> list[Binding]:
        """Returns the limits that an entity reaches in a period or, for None, over the whole run."""
        if timeline.name not in self._bindings:
            reached = self._bindings[timeline.name] = defaultdict(list)
            for rule in SCHEDULE_RULES:
                for check in rule(timeline):
                    if isinstance(check, Check) and check.sense != "==" and check.excess >= -check.tolerance:
                        reached[check.period].append(Binding(rule.__name__, check))
        return self._bindings[timeline.name].get(period, [])

    @cached_property
    def spent_limits(self) -> dict[str, str]:
        """Maps each entity under an energy limit that is used up to that limit's name."""
        return {
            entity: name
            for name, limit in self.run_input.energy_limits.items()
            if (used := energy_used(self.timeline, name)).excess >= -used.tolerance
            for entity in limit.entities
        }

    @cached_property
    def constraint_sums(self) -> dict[str, dict[int, ConstraintSum]]:
        """Maps each generic constraint to its sums, by the periods in which it holds."""
        return {
            name: {total.period: total for total in constraint_sums(self.timeline, constraint)}
            for name, constraint in self.run_input.constraints.items()
        }

    def full_corridors(self, period: int, area: str = SYSTEM) -> list[str]:
        lines = []
        for line, flow in corridor_flows(self.timeline):
            if area not in (SYSTEM, line.from_zone, line.to_zone):
                continue
            mw = flow[self.index(period)]
            if mw >= line.max_mw[period - 1] - NOTICEABLE_MW:
                lines.append(f"The corridor from {line.from_zone} to {line.to_zone} is full at {figure(mw)} MW.")
            elif -mw >= line.max_reverse_mw[period - 1] - NOTICEABLE_MW:
                lines.append(f"The corridor from {line.to_zone} to {line.from_zone} is full at {figure(-mw)} MW.")
        return lines

    def energy_price(self, zone: str, period: int) -> float | None:
        return self._at(self.result.prices.energy.get(zone, []), period) if self.result.prices else None

    def capacity_price(self, zone: str, product: Product, period: int) -> float | None:
        """Returns the zone's price plus the system's, since an award counts for both."""
        areas = self.result.prices.capacity if self.result.prices else {}
        prices = [self._at(areas[area][product], period) for area in (SYSTEM, zone) if product in areas.get(area, {})]
        known = [price for price in prices if price is not None]
        return sum(known) if known and len(known) == len(prices) else None

    def constraint_price(self, name: str, period: int) -> float | None:
        prices = self.result.prices.constraints if self.result.prices else None
        return self._at((prices or {}).get(name, []), period)

    def _at(self, prices: list[float | None], period: int) -> float | None:
        return prices[self.index(period)] if self.index(period) < len(prices) else None

"""A result with the facts that several explanations look up."""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

from isp_contracts.common import SYSTEM, Product
from isp_contracts.results import RunCompleted
from isp_worker.audit.checks import Check
from isp_worker.audit.rulebook import SCHEDULE_RULES
from isp_worker.audit.rules.constraints import ConstraintSum, constraint_sums
from isp_worker.audit.rules.system import corridor_flows, energy_used
from isp_worker.audit.walk import EntityWalk, walk_run
from isp_worker.day.run_input import RunInput
from isp_worker.explain.wording import NOTICEABLE_MW, Clock, figure


class Binding(NamedTuple):
    """A limit that the schedule has reached."""

    rule: str
    check: Check


class RunView:
    """The result must have the right shape."""

    def __init__(self, run_input: RunInput, result: RunCompleted) -> None:
        self.run_input = run_input
        self.result = result
        self.walk = walk_run(run_input, result)
        self.clock = Clock(run_input)
        self._bindings: dict[str, dict[int | None, list[Binding]]] = {}

    def index(self, period: int) -> int:
        return period - self.run_input.first_period

    def bindings(self, walk: EntityWalk, period: int) -> list[Binding]:
        if walk.name not in self._bindings:
            reached = self._bindings[walk.name] = defaultdict(list)
            for rule in SCHEDULE_RULES:
                for check in rule(walk):
                    if isinstance(check, Check) and check.sense != "==" and check.excess >= -check.tolerance:
                        reached[check.period].append(Binding(rule.__name__, check))
        return self._bindings[walk.name].get(period, [])

    @cached_property
    def spent_limits(self) -> dict[str, str]:
        """For each entity under an energy limit that is used up, that limit's name."""
        return {
            entity: name
            for name, limit in self.run_input.energy_limits.items()
            if (used := energy_used(self.walk, name)).excess >= -used.tolerance
            for entity in limit.entities
        }

    @cached_property
    def constraint_sums(self) -> dict[str, dict[int, ConstraintSum]]:
        """Each generic constraint's sums, by the periods in which it holds."""
        return {
            name: {total.period: total for total in constraint_sums(self.walk, constraint)}
            for name, constraint in self.run_input.constraints.items()
        }

    def full_corridors(self, period: int, area: str = SYSTEM) -> list[str]:
        lines = []
        for line, flow in corridor_flows(self.walk):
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
        """An award counts for its zone and for the system, so it is worth both prices."""
        areas = self.result.prices.capacity if self.result.prices else {}
        prices = [self._at(areas[area][product], period) for area in (SYSTEM, zone) if product in areas.get(area, {})]
        known = [price for price in prices if price is not None]
        return sum(known) if known and len(known) == len(prices) else None

    def constraint_price(self, name: str, period: int) -> float | None:
        prices = self.result.prices.constraints if self.result.prices else None
        return self._at((prices or {}).get(name, []), period)

    def _at(self, prices: list[float | None], period: int) -> float | None:
        return prices[self.index(period)] if self.index(period) < len(prices) else None

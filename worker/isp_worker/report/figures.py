"""Gives the figures of one completed run as the series that the page and the tables both show."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

from isp_contracts.common import REQUIREMENTS, SYSTEM
from isp_worker.day.clock_times import ClockTimes, stretches
from isp_worker.schedule.run import Reserve, RunTimeline
from isp_worker.schedule.timeline import EntityTimeline, Period
from isp_worker.schedule.totals import summed
from isp_worker.schedule.wording import NOTICEABLE, reserve_name


class Clock(ClockTimes):
    """Gives periods as clock times alone, since the report's axes and tables show no period numbers."""

    def span(self, first: int, last: int) -> str:
        """Returns the hours from the start of one period to the end of another, as in "18:30–20:00"."""
        return "all day" if (first, last) == (1, self.period_count) else f"{self.start(first)}–{self.start(last + 1)}"

    def spans(self, periods: Iterable[int]) -> str:
        """Returns the hours of each stretch of consecutive periods."""
        return ", ".join(self.span(*stretch) for stretch in stretches(periods))


class RunFigures(RunTimeline):
    """A completed run. Every list that it returns has one value per period of the run."""

    @cached_property
    def clock(self) -> Clock:
        return Clock(self.run_input)

    @cached_property
    def batteries(self) -> list[EntityTimeline]:
        return [timeline for timeline in self.entities.values() if timeline.registration.storage]

    @cached_property
    def sent_reserves(self) -> list[Reserve]:
        """Each requirement that was sent, those of the system first."""
        sent = self.run_input.requirements
        reserves = [r for r in self.reserves if r.area in sent and r.requirement in sent[r.area].required]
        return sorted(reserves, key=lambda r: (r.area != SYSTEM, r.area, REQUIREMENTS.index(r.requirement)))

    def total(self, series: Iterable[Sequence[float]]) -> list[float]:
        return summed(series, len(self.periods))

    def by_fuel(self, area: str, value: Callable[[Period], float]) -> dict[str, list[float]]:
        """Adds up one figure of the entities in a zone or the system, by fuel."""
        grouped = defaultdict(list)
        for timeline in self.entities_in(area):
            grouped[fuel_of(timeline)].append([value(p) for p in timeline.periods])
        return {fuel: self.total(grouped[fuel]) for fuel in sorted(grouped)}

    def balancing_energy(self, area: str) -> tuple[dict[str, list[float]], dict[str, list[float]]]:
        """Returns the published upward and downward MW of a zone or the system, each by fuel."""
        upward = self.by_fuel(area, lambda p: p.timeline.schedule.energy_up_mw[p.index])
        return upward, self.by_fuel(area, lambda p: p.timeline.schedule.energy_down_mw[p.index])

    def extra_inflow(self, zone: str) -> list[float]:
        return [sum(self.extra_inflows(zone, period), 0.0) for period in self.periods]

    def energy_prices(self, zone: str) -> list[float | None]:
        return [self.energy_price(zone, period) for period in self.periods]

    def reserve_prices(self, reserve: Reserve) -> list[float | None]:
        return [self.reserve_price(reserve.area, reserve.requirement, period) for period in self.periods]

    def constraint_prices(self, name: str) -> list[float | None]:
        return [self.constraint_price(name, period) for period in self.periods]

    def constraint_unit(self, name: str) -> str:
        terms = self.run_input.constraints[name].terms
        if not any(term.on for term in terms):
            return "MW"
        return "" if any(term.mw or term.award_coefficients() for term in terms) else "units on"


def fuel_of(timeline: EntityTimeline) -> str:
    """Returns an entity's fuel, or its category if it has none."""
    return timeline.registration.fuel or timeline.registration.category


def state_in(p: Period) -> str:
    """Returns the status, but `unavailable` where an entity must be off, and what one that is on does."""
    if p.status == "off" and not p.declared.ranges:
        return "unavailable"
    if p.status != "on" or p.mw >= NOTICEABLE:
        return p.status
    if p.mw > -NOTICEABLE:
        return "idle"
    return "charging" if p.timeline.registration.storage else "consuming"


def declared_stored_limits(timeline: EntityTimeline) -> tuple[Sequence[float | None], Sequence[float | None]]:
    """Returns a battery's declared minimum and maximum at the end of each period."""
    limit, skipped = timeline.entity.stored_energy_limit, timeline.run_input.first_period - 1
    undeclared = [None] * len(timeline.periods)
    return (limit.min_mwh[skipped:], limit.max_mwh[skipped:]) if limit else (undeclared, undeclared)


def name_with_area(reserve: Reserve) -> str:
    return reserve_name(reserve.requirement) + ("" if reserve.area == SYSTEM else f" in {reserve.area}")

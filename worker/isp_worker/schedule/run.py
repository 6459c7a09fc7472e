"""Reads a whole result: its entities, requirements, corridors, constraints, energy limits, prices and shortfalls."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal, NamedTuple, cast

from isp_contracts.common import SYSTEM, ForecastKind, Product, Requirement
from isp_contracts.day_events import Term
from isp_contracts.results import Prices, RunCompleted
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.run_input import Constraint, Corridor, RunInput
from isp_worker.schedule.declared import agc_ramp_rate, technical_minimum
from isp_worker.schedule.timeline import (
    ROUNDING_MW,
    TOLERANCE_MW,
    EntityTimeline,
    HeldBy,
    Period,
    allowance,
    entity_timeline,
    sign_of,
)
from isp_worker.schedule.wording import NOTICEABLE

RAMP_PRODUCTS: dict[Requirement, Product] = {"afrr_ramp_up": "afrr_up", "afrr_ramp_down": "afrr_down"}

_SHORT_BY: dict[ForecastKind, int] = {"load": 1, "losses": 1, "res": -1, "net_import": -1}
_MOST_SERIOUS_FIRST = ("afrr", "fcr", "mfrr")


def unit_of(requirement: str | None) -> str:
    return "MW/min" if requirement in RAMP_PRODUCTS else "MW"


def product_of(requirement: Requirement) -> Product:
    """Returns the product whose awards meet a requirement."""
    return RAMP_PRODUCTS.get(requirement, cast(Product, requirement))


def provided(p: Period, requirement: Requirement, counts_from_mw: float = 1 - TOLERANCE_MW) -> float:
    """Returns what an entity gives to a requirement: its award or, to the aFRR ramp, its rate if it holds 1 MW."""
    award = p.awards[product_of(requirement)]
    if requirement not in RAMP_PRODUCTS:
        return award
    if p.award_mode is None or award < counts_from_mw:
        return 0.0
    return agc_ramp_rate(p.award_mode, sign_of(requirement))


class Reserve(NamedTuple):
    """One requirement of a zone or of the system. Each mapping is by period, and has every period of the run."""

    area: str
    requirement: Requirement
    required: dict[int, float]
    max_limitation: dict[int, float]
    limitation: dict[int, float]


class Shortfall(NamedTuple):
    """A deficit, a surplus or a requirement's limitation."""

    area: str
    # None for energy, which is a deficit if the sign is 1 and a surplus if it is -1.
    reserve: Reserve | None
    sign: int
    # By period, only where there is any.
    amounts: dict[int, float]

    @property
    def requirement(self) -> Requirement | None:
        return self.reserve.requirement if self.reserve else None

    @property
    def unit(self) -> str:
        return unit_of(self.requirement)

    @property
    def beyond_permitted(self) -> list[int]:
        permitted = self.reserve.max_limitation if self.reserve else {}
        return [period for period, mw in self.amounts.items() if mw > permitted.get(period, 0) + NOTICEABLE]

    @property
    def worst_period(self) -> int:
        return max(self.beyond_permitted or self.amounts, key=lambda period: round(self.amounts[period], 2))


class EnergyUse(NamedTuple):
    """The day's injection under one energy limit."""

    max_mwh: float
    before_run_mwh: float
    in_run_mwh: float
    # How far rounding the published figures can have moved it.
    tolerance: float

    @property
    def used_mwh(self) -> float:
        return self.before_run_mwh + self.in_run_mwh

    @property
    def left_mwh(self) -> float:
        return self.max_mwh - self.used_mwh


class ConstraintSum(NamedTuple):
    """A generic constraint's sum in one period."""

    constraint: Constraint
    period: int
    value: float
    # How far rounding the published figures can have moved it.
    tolerance: float

    @property
    def slack(self) -> float:
        """The distance to the nearer limit; negative where the constraint is missed."""
        least, most = self.constraint.at_least, self.constraint.at_most
        return min(math.inf if least is None else self.value - least, math.inf if most is None else most - self.value)

    @property
    def missed(self) -> bool:
        return self.slack < -self.tolerance

    @property
    def at_limit(self) -> bool:
        return abs(self.slack) <= self.tolerance


def constraint_sum(constraint: Constraint, entities: Mapping[str, EntityTimeline], period: int) -> ConstraintSum:
    value = sum(term_value(term, entities[term.entity].period(period)) for term in constraint.terms)
    weight = sum(map(term_weight, constraint.terms))
    return ConstraintSum(constraint, period, value, TOLERANCE_MW + ROUNDING_MW * (1 + weight))


def term_value(term: Term, p: Period) -> float:
    if term.mode is not None and (p.on_in is None or p.on_in.name != term.mode):
        return 0.0
    counts_as_on = p.on_in is not None and technical_minimum(p.on_in) != 0
    awards = sum(getattr(term, product) * award for product, award in p.awards.items() if award)
    return term.mw * p.mw + (term.on if counts_as_on else 0.0) + awards


def term_weight(term: Term) -> float:
    """Returns the most by which a term changes if the output and each award change by 1 MW."""
    return abs(term.mw) + sum(map(abs, term.award_coefficients().values()))


class RunTimeline:
    """A result that has no finding about its shape, with its input. Each part is worked out when first asked for."""

    def __init__(self, run_input: RunInput, result: RunCompleted) -> None:
        self.run_input = run_input
        self.result = result
        self.market = run_input.market
        self.periods = range(run_input.first_period, run_input.period_count + 1)
        self.hours = run_input.period_minutes / 60
        self._prices = result.prices or Prices(energy={}, capacity={})

    @cached_property
    def clock(self) -> ClockTimes:
        return ClockTimes(self.run_input)

    @cached_property
    def entities(self) -> dict[str, EntityTimeline]:
        in_conflict, with_extension = self.warned_of("entity_held"), self.warned_of("offer_extended")
        timelines = {}
        for name, entity in self.run_input.entities.items():
            held_by: HeldBy | None = None
            if entity.fixed_schedule_mw is not None:
                held_by = "fixed_schedule"
            elif entity.registration.contracted and self.result.relaxation_stage == "none":
                held_by = "contract"
            elif name in in_conflict:
                held_by = "conflict"
            schedule, extended = self.result.entities[name], name in with_extension and held_by is None
            timelines[name] = entity_timeline(self.run_input, name, schedule, held_by, extended=extended)
        for name in self.warned_of("stored_energy_limit_missed") & timelines.keys():
            own = timelines[name]
            reached = {number: own.period(number).after.stored_mwh for number in own.stored_limit_misses}
            timelines[name] = replace(own, in_place_of_limits=reached)
        return timelines

    def warned_of(self, code: str, field: Literal["entity", "declaration", "constraint"] = "entity") -> set[str]:
        """Returns the entities, energy limits or constraints that the warnings with this code name."""
        return {getattr(warning, field) or "" for warning in self.result.warnings if warning.code == code}

    def zones_in(self, area: str) -> Sequence[str]:
        return self.market.zones if area == SYSTEM else [area]

    def entities_in(self, area: str) -> list[EntityTimeline]:
        return [timeline for timeline in self.entities.values() if area in (SYSTEM, timeline.entity.zone)]

    def fleet(self, area: str, period: int) -> list[Period]:
        """Returns one period of each entity in a zone or the system."""
        return [timeline.period(period) for timeline in self.entities_in(area)]

    def imbalance(self, zone: str, period: int) -> float:
        return self.result.imbalance_mw[zone][period - self.periods.start]

    def deficit(self, zone: str, period: int) -> float:
        return self.result.deficit_mw[zone][period - self.periods.start]

    def surplus(self, zone: str, period: int) -> float:
        return self.result.surplus_mw[zone][period - self.periods.start]

    def forecast_imbalance(self, zone: str, period: int) -> float:
        """Returns the part of a zone's imbalance that its forecasts make."""
        total = 0.0
        for kind, forecast in self.run_input.forecasts.get(zone, {}).items():
            mw = forecast.forecast_mw[period - 1]
            if mw is not None:
                total += _SHORT_BY[kind] * (mw - forecast.scheduled_mw[period - 1])
        return total

    @cached_property
    def flows(self) -> list[tuple[Corridor, dict[int, float]]]:
        """Each corridor with its flow by period."""
        published = {(flow.from_zone, flow.to_zone): flow.mw for flow in self.result.flows_mw}
        return [(line, self.by_period(published[line.from_zone, line.to_zone])) for line in self.run_input.corridors]

    def extra_inflows(self, zone: str, period: int) -> list[float]:
        """Returns what each of a zone's corridors brings into it beyond its schedule."""
        extra = [(line, flow[period] - line.scheduled_mw[period - 1]) for line, flow in self.flows]
        return [mw if zone == line.to_zone else -mw for line, mw in extra if zone in (line.from_zone, line.to_zone)]

    @cached_property
    def reserves(self) -> list[Reserve]:
        """Each requirement for which the result has a limitation, even one of 0."""
        reserves = []
        for area, limitations in self.result.limitation.items():
            sent = self.run_input.requirements.get(area)
            for name, limitation in limitations.items():
                required = self.in_run(sent.required.get(name) if sent else None)
                permitted = self.in_run(sent.max_limitation.get(name) if sent else None)
                reserves.append(Reserve(area, name, *map(self.by_period, (required, permitted, limitation))))
        return reserves

    @cached_property
    def shortfalls(self) -> list[Shortfall]:
        """All that fell short, the most serious first."""

        def noticeable(amounts: dict[int, float]) -> dict[int, float]:
            return {period: mw for period, mw in amounts.items() if mw > NOTICEABLE}

        def of_energy(by_zone: dict[str, list[float]], sign: int) -> list[Shortfall]:
            return [Shortfall(zone, None, sign, noticeable(self.by_period(mw))) for zone, mw in by_zone.items()]

        reserves = sorted(self.reserves, key=lambda each: _MOST_SERIOUS_FIRST.index(each.requirement.split("_")[0]))
        limited = [Shortfall(r.area, r, sign_of(r.requirement), noticeable(r.limitation)) for r in reserves]
        ordered = [
            *of_energy(self.result.deficit_mw, 1),
            *(shortfall for shortfall in limited if shortfall.beyond_permitted),
            *of_energy(self.result.surplus_mw, -1),
            *(shortfall for shortfall in limited if not shortfall.beyond_permitted),
        ]
        return [shortfall for shortfall in ordered if shortfall.amounts]

    @cached_property
    def constraint_sums(self) -> dict[str, dict[int, ConstraintSum]]:
        """Each generic constraint's sums, by the periods of the run in which it holds."""
        return {
            name: {n: constraint_sum(constraint, self.entities, n) for n in self.periods if constraint.holds_in(n)}
            for name, constraint in self.run_input.constraints.items()
        }

    @cached_property
    def energy_uses(self) -> dict[str, EnergyUse]:
        """By the name of each energy limit."""
        uses = {}
        for declaration, limit in self.run_input.energy_limits.items():
            members = [self.entities[name] for name in dict.fromkeys(limit.entities) if name in self.entities]
            in_run = sum(max(mw, 0) for timeline in members for mw in timeline.schedule.mw) * self.hours
            before = sum(timeline.origin.state.energy_mwh for timeline in members)
            uses[declaration] = EnergyUse(limit.max_mwh, before, in_run, allowance(25 * len(members)))
        return uses

    @cached_property
    def spent_limits(self) -> dict[str, str]:
        """The name of an energy limit that is used up, by each entity under it."""
        spent = [name for name, use in self.energy_uses.items() if use.left_mwh <= use.tolerance]
        return {entity: name for name in spent for entity in self.run_input.energy_limits[name].entities}

    def energy_price(self, zone: str, period: int) -> float | None:
        return self._price(self._prices.energy.get(zone), period)

    def reserve_price(self, area: str, requirement: Requirement, period: int) -> float | None:
        return self._price(self._prices.capacity.get(area, {}).get(requirement), period)

    def constraint_price(self, name: str, period: int) -> float | None:
        return self._price((self._prices.constraints or {}).get(name), period)

    def award_price(self, zone: str, product: Product, period: int) -> float | None:
        """Returns the zone's price plus the system's, since an award counts for both."""
        areas = [area for area in (SYSTEM, zone) if product in self._prices.capacity.get(area, {})]
        prices = [self.reserve_price(area, product, period) for area in areas]
        return sum(filter(None, prices)) if prices and None not in prices else None

    def _price(self, series: Sequence[float | None] | None, period: int) -> float | None:
        # The shape of the prices is not checked with that of the schedule, so a series may be missing or short.
        index = period - self.periods.start
        return series[index] if series and index < len(series) else None

    def in_run(self, whole_day: list[float] | None) -> list[float]:
        """Returns the run's part of a series that covers the whole day, or zeros if there is none."""
        return [0.0] * len(self.periods) if whole_day is None else whole_day[self.periods.start - 1 :]

    def by_period(self, values: Sequence[float]) -> dict[int, float]:
        return dict(zip(self.periods, values, strict=True))

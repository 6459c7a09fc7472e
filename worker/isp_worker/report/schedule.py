"""Derives the figures of one completed run, which the page and the tables both show."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from isp_contracts.common import PRODUCTS, REQUIREMENTS, SYSTEM, Requirement
from isp_contracts.results import RunCompleted
from isp_worker.audit.rules.system import RAMP_PRODUCTS
from isp_worker.day.run_input import Corridor, RunInput
from isp_worker.explain.totals import limitations_mw
from isp_worker.explain.wording import NOTICEABLE_MW
from isp_worker.operations.instructions import Instruction, instructions
from isp_worker.report.clock import Clock


def is_zero(values: Iterable[float]) -> bool:
    """Tells whether every value is too small to show."""
    return all(abs(value) < NOTICEABLE_MW for value in values)


@dataclass(frozen=True)
class Reserve:
    """One requirement of a zone or of the system, and what meets it in each period."""

    scope: str
    requirement: Requirement
    required: list[float]
    provided_by_fuel: dict[str, list[float]]
    limitation: list[float]
    max_limitation: list[float]
    price: Sequence[float | None]

    @property
    def unit(self) -> str:
        return "MW/min" if self.requirement in RAMP_PRODUCTS else "MW"


@dataclass(frozen=True)
class EnergyUse:
    """One energy limit, and how much of it was used before the run and in it."""

    declaration: str
    entities: tuple[str, ...]
    max_mwh: float
    before_mwh: float
    scheduled_mwh: float


class Schedule:
    """A completed run with its input. Every list has one value per period of the run."""

    def __init__(self, run_input: RunInput, result: RunCompleted) -> None:
        self.input, self.result = run_input, result
        self.clock = Clock(run_input)
        self.periods = range(result.first_period, run_input.period_count + 1)
        self.hours = result.period_minutes / 60
        self.zones = list(result.imbalance_mw)

    def in_run(self, whole_day: list[float] | None) -> list[float]:
        """Returns the run's periods of a series that covers the whole day, or zeros if there is none."""
        return self.total([]) if whole_day is None else whole_day[self.periods.start - 1 :]

    def total(self, series: Iterable[Sequence[float]]) -> list[float]:
        """Adds series up, period by period."""
        return [sum(values) for values in zip([0.0] * len(self.periods), *series, strict=True)]

    def mwh(self, mw: Iterable[float]) -> float:
        return sum(mw) * self.hours

    @cached_property
    def deficit(self) -> list[float]:
        return self.total(self.result.deficit_mw.values())

    @cached_property
    def surplus(self) -> list[float]:
        return self.total(self.result.surplus_mw.values())

    @cached_property
    def limitation(self) -> list[float]:
        return self.total(limitations_mw(self.result))

    def fuel(self, entity: str) -> str:
        """Returns an entity's fuel, or its category if it has none."""
        registration = self.input.entities[entity].registration
        return registration.fuel or registration.category

    def entities_in(self, scope: str) -> list[str]:
        return [name for name in self.result.entities if scope in (SYSTEM, self.input.entities[name].zone)]

    def by_fuel(self, series: dict[str, list[float]]) -> dict[str, list[float]]:
        """Adds up the entities' series by fuel."""
        grouped = defaultdict(list)
        for entity, values in series.items():
            grouped[self.fuel(entity)].append(values)
        return {fuel: self.total(grouped[fuel]) for fuel in sorted(grouped)}

    def balancing_energy(self, scope: str) -> tuple[dict[str, list[float]], dict[str, list[float]]]:
        """Returns the upward and the downward MW of a zone or the system, each by fuel."""
        entities = {name: self.result.entities[name] for name in self.entities_in(scope)}
        return (
            self.by_fuel({name: entity.energy_up_mw for name, entity in entities.items()}),
            self.by_fuel({name: entity.energy_down_mw for name, entity in entities.items()}),
        )

    def states(self, name: str) -> list[str]:
        """Returns each period's status, but `unavailable` where it must be off and `charging` where a battery is."""
        entity, is_battery = self.result.entities[name], self.input.entities[name].registration.storage is not None
        states: list[str] = list(entity.status)
        for index, period in enumerate(self.periods):
            if states[index] == "off" and not self.available_maxima(name, period):
                states[index] = "unavailable"
            elif is_battery and entity.mw[index] < -NOTICEABLE_MW:
                states[index] = "charging"
        return states

    def baseline(self, name: str) -> list[float]:
        """Returns the output from which an entity's balancing energy is counted."""
        entity = self.result.entities[name]
        return [
            mw - up + down for mw, up, down in zip(entity.mw, entity.energy_up_mw, entity.energy_down_mw, strict=True)
        ]

    def available_maxima(self, name: str, period: int) -> list[float]:
        """Returns the highest output of each mode that is available."""
        entity, maxima = self.input.entities[name], []
        for mode in entity.registration.modes:
            own = entity.mode_available_mw.get(mode.name)
            pumping = entity.registration.category == "hydro" and mode.max_mw < 0
            declared = (None if pumping else entity.available_mw[period - 1], own[period - 1] if own else None)
            cap = min((mw for mw in declared if mw is not None), default=math.inf)
            if cap and cap >= (-mode.max_mw if pumping else mode.min_mw):
                maxima.append(min(mode.max_mw, cap))
        return maxima

    def available_capacity(self, name: str) -> list[float]:
        return [max([0.0, *self.available_maxima(name, period)]) for period in self.periods]

    def energy_price(self, zone: str) -> Sequence[float | None]:
        return (self.result.prices.energy.get(zone) if self.result.prices else None) or [None] * len(self.periods)

    @cached_property
    def starts_and_stops(self) -> list[tuple[str, Instruction]]:
        """Each with its entity. A battery has none, since going from idle to charging is no start."""
        plants = (name for name, entity in self.result.entities.items() if entity.stored_mwh is None)
        return [(name, each) for name in plants for each in instructions(self.result, name)]

    @cached_property
    def flows(self) -> list[tuple[Corridor, list[float]]]:
        mw = {(flow.from_zone, flow.to_zone): flow.mw for flow in self.result.flows_mw}
        return [(corridor, mw[corridor.from_zone, corridor.to_zone]) for corridor in self.input.corridors]

    def extra_inflow(self, zone: str) -> list[float]:
        """Returns what corridors bring into the zone beyond their schedules."""
        return self.total(
            [((line.to_zone == zone) - (line.from_zone == zone)) * (mw - scheduled) for mw, scheduled in pairs]
            for line, flow in self.flows
            for pairs in [zip(flow, self.in_run(line.scheduled_mw), strict=True)]
        )

    @cached_property
    def reserves(self) -> list[Reserve]:
        """Each requirement that was sent, those of the system first."""
        prices = self.result.prices.capacity if self.result.prices else {}
        return [
            Reserve(
                scope=scope,
                requirement=requirement,
                required=self.in_run(sent.required[requirement]),
                provided_by_fuel=self.by_fuel({n: self._provided(n, requirement) for n in self.entities_in(scope)}),
                limitation=self.result.limitation.get(scope, {}).get(requirement) or self.total([]),
                max_limitation=self.in_run(sent.max_limitation.get(requirement)),
                price=prices.get(scope, {}).get(requirement) or [None] * len(self.periods),
            )
            for scope, sent in sorted(self.input.requirements.items(), key=lambda item: item[0] != SYSTEM)
            for requirement in REQUIREMENTS
            if requirement in sent.required
        ]

    def _provided(self, name: str, requirement: Requirement) -> list[float]:
        """Returns an entity's award or, for the aFRR ramp, its rate wherever it holds at least 1 MW of aFRR."""
        entity = self.result.entities[name]
        if requirement in PRODUCTS:
            return entity.capacity_mw[requirement]
        field = "ramp_up_mw_per_min" if requirement == "afrr_ramp_up" else "ramp_down_mw_per_min"
        rates: dict[str | None, float] = {}
        for mode in self.input.entities[name].registration.modes:
            under_agc = getattr(mode.agc, field, None)
            rates[mode.name] = getattr(mode, field) if under_agc is None else under_agc
        awards = zip(entity.mode, entity.capacity_mw[RAMP_PRODUCTS[requirement]], strict=True)
        return [rates.get(mode, 0.0) if award > 1 - NOTICEABLE_MW else 0.0 for mode, award in awards]

    @cached_property
    def energy_uses(self) -> list[EnergyUse]:
        uses = []
        for declaration, limit in self.input.energy_limits.items():
            entities = [self.result.entities[name] for name in limit.entities if name in self.result.entities]
            before = sum(entity.initial.energy_mwh for entity in entities if entity.initial)
            scheduled = self.mwh(max(mw, 0) for entity in entities for mw in entity.mw)
            uses.append(EnergyUse(declaration, limit.entities, limit.max_mwh, before, scheduled))
        return uses

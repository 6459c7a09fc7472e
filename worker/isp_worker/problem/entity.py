"""Derives all that the model needs to know of one entity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import msgspec

from isp_contracts.common import Product
from isp_contracts.results import InitialState
from isp_contracts.standing import EntityRegistered, Mode
from isp_worker.day.run_input import EntityInput, RunInput
from isp_worker.problem.availability import Availability, Span, availability, is_pumping, technical_minimum
from isp_worker.problem.capacity_offers import Direction, OfferedCapacity, offered_capacity
from isp_worker.problem.energy_curve import EnergyCurve, energy_curve, two_sided_curve
from isp_worker.problem.horizon import Horizon
from isp_worker.problem.initial_state import initial_state
from isp_worker.problem.moves import Move, registered_moves
from isp_worker.problem.storage import StorageFacts, cut_to_stored_energy, storage_facts


@dataclass(frozen=True)
class ModeFacts:
    registered: Mode
    unavailable: list[bool]
    ranges: list[Span | None]
    # The output above the technical minimum in the period before the run.
    initial_q: float
    ramp_limits: dict[Direction, list[float]]
    capacity: list[dict[Product, OfferedCapacity]]


@dataclass(frozen=True)
class Extension:
    """What is known of an entity whose energy offers are extended."""

    # Per period, the outputs that its real offers allow.
    real_reach: list[Span]
    # The least total by which its own rules let its output lie outside those; None until that is known.
    least_mwh: float | None = None


@dataclass(frozen=True)
class EntityFacts:
    """One entity in one run. Every list has one value per period of the run."""

    name: str
    zone: str
    registration: EntityRegistered
    has_fixed_schedule: bool
    baseline: list[float]
    spans: list[Span]
    floors: list[float | None]
    curves: list[EnergyCurve]
    modes: dict[str, ModeFacts]
    moves: list[Move]
    initial: InitialState
    move_under_way: Move | None
    storage: StorageFacts | None
    extension: Extension | None = None

    @cached_property
    def outputs(self) -> dict[str, list[Span | None]]:
        """For each mode and period, the part of its range that the floor and the energy offers allow."""
        return {name: self._offered(mode.ranges) for name, mode in self.modes.items()}

    def allows(self, mw: float, t: int) -> bool:
        """Says whether the availability, the floor and the energy offers allow this output, in any status."""
        outputs = self._outputs_in_any_status[t]
        return outputs is not None and outputs.holds(mw)

    @cached_property
    def _outputs_in_any_status(self) -> list[Span | None]:
        return self._offered(self.spans)

    def _offered(self, spans: Sequence[Span | None]) -> list[Span | None]:
        offered = []
        for span, floor, curve in zip(spans, self.floors, self.curves, strict=True):
            above_floor = span if span is None or floor is None else span.overlap(Span(floor, math.inf))
            offered.append(above_floor and above_floor.overlap(curve.reach))
        return offered

    @property
    def moves_freely(self) -> bool:
        """Whether it can start in any mode, no move takes time or costs anything, and nor does being on."""
        if any(move.trajectory or move.cost_eur for move in self.moves):
            return False
        return all(mode.starts and mode.running_cost_eur_per_h == 0 for mode in self.registration.modes)


def entity_facts(run_input: RunInput, name: str, horizon: Horizon) -> EntityFacts:
    entity = run_input.entities[name]
    registration = entity.registration
    whole_day = [availability(entity, index) for index in range(run_input.period_count)]
    periods = horizon.cut(whole_day)
    moves = registered_moves(registration, horizon)
    initial, under_way = initial_state(run_input, name, whole_day, moves, horizon)
    if (storage := storage_facts(run_input, name, horizon)) is not None:
        periods = cut_to_stored_energy(periods, storage, horizon.hours)
        initial = msgspec.structs.replace(initial, stored_mwh=storage.initial_mwh)
    baseline, spans = [period.baseline for period in periods], [period.span for period in periods]
    return EntityFacts(
        name=name,
        zone=entity.zone,
        registration=registration,
        has_fixed_schedule=entity.fixed_schedule_mw is not None,
        baseline=baseline,
        spans=spans,
        floors=[period.floor for period in periods],
        curves=energy_curves(entity, spans, baseline, horizon, extended=False),
        modes={mode.name: _mode_facts(run_input, name, mode, periods, initial, horizon) for mode in registration.modes},
        moves=moves,
        initial=initial,
        move_under_way=under_way,
        storage=storage,
    )


def energy_curves(
    entity: EntityInput, spans: list[Span], baseline: list[float], horizon: Horizon, *, extended: bool
) -> list[EnergyCurve]:
    periods = zip(spans, baseline, horizon.cut(entity.energy_offer), horizon.cut(entity.pumping_offer), strict=True)
    if any(is_pumping(entity.registration, mode) for mode in entity.registration.modes):
        return [two_sided_curve(*period, extended=extended) for period in periods]
    return [energy_curve(span, mw, offer, extended=extended) for span, mw, offer, _ in periods]


def _mode_facts(
    run_input: RunInput, name: str, mode: Mode, periods: list[Availability], initial: InitialState, horizon: Horizon
) -> ModeFacts:
    minimum = technical_minimum(mode)
    initial_q = initial.mw - minimum if (initial.status, initial.mode) == ("on", mode.name) else 0.0
    ranges = [period.ranges.get(mode.name) for period in periods]
    q_ranges = [Span(0.0, 0.0) if r is None else Span(r.low - minimum, r.high - minimum) for r in ranges]
    changes = list(pairwise([Span(initial_q, initial_q), *q_ranges]))
    minutes = horizon.minutes
    return ModeFacts(
        registered=mode,
        unavailable=[span is None for span in ranges],
        ranges=ranges,
        initial_q=initial_q,
        # Outages win: a range that shrinks faster than the ramp takes the output with it.
        ramp_limits={
            "up": [max(mode.ramp_up_mw_per_min * minutes, now.low - before.low) for before, now in changes],
            "down": [max(mode.ramp_down_mw_per_min * minutes, before.high - now.high) for before, now in changes],
        },
        capacity=[
            offered_capacity(run_input.entities[name], mode, index, period.baseline, run_input.market)
            for index, period in zip(horizon.cut(range(run_input.period_count)), periods, strict=True)
        ],
    )

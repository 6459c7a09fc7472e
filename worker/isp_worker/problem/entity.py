"""All that the model needs to know of one entity."""

import math
from dataclasses import dataclass
from itertools import pairwise

from isp_contracts.common import Product
from isp_contracts.results import InitialState
from isp_contracts.standing import EntityRegistered, Mode
from isp_worker.day.run_input import RunInput
from isp_worker.problem.availability import Availability, Span, availability, is_pumping, technical_minimum
from isp_worker.problem.capacity_offers import Direction, OfferedCapacity, offered_capacity
from isp_worker.problem.energy_curve import EnergyCurve, energy_curve, two_sided_curve
from isp_worker.problem.horizon import Horizon
from isp_worker.problem.initial_state import initial_state
from isp_worker.problem.moves import Move, registered_moves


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
class EntityFacts:
    """Every list has one value per period of the run."""

    name: str
    zone: str
    rank: int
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

    def above_floor(self, span: Span | None, t: int) -> Span | None:
        floor = self.floors[t]
        return span if span is None or floor is None else span.overlap(Span(floor, math.inf))

    def offered_outputs(self, span: Span | None, t: int) -> Span | None:
        """The part of a span that the floor and the energy offers allow."""
        span = self.above_floor(span, t)
        return None if span is None else span.overlap(self.curves[t].reach)

    def allows(self, mw: float, t: int) -> bool:
        outputs = self.offered_outputs(self.spans[t], t)
        return outputs is not None and outputs.holds(mw)

    @property
    def idle_is_off(self) -> bool:
        """Whether being on at 0 MW with no award is the same as being off."""
        entity = self.registration
        return (
            entity.min_down_minutes == 0
            and entity.max_run_minutes is None
            and entity.max_activations is None
            and not any(move.trajectory or move.cost_eur for move in self.moves)
            and all(
                mode.starts
                and mode.min_up_minutes == mode.running_cost_eur_per_h == 0
                and mode.start_max_mw is None
                and mode.stop_max_mw is None
                for mode in entity.modes
            )
        )


def entity_facts(run_input: RunInput, name: str, rank: int, horizon: Horizon) -> EntityFacts:
    entity = run_input.entities[name]
    registration = entity.registration
    whole_day = [availability(entity, index) for index in range(run_input.period_count)]
    periods = horizon.cut(whole_day)
    moves = registered_moves(registration, horizon)
    initial, under_way = initial_state(run_input, name, whole_day, moves, horizon)
    offers = horizon.cut(entity.energy_offer)
    if any(is_pumping(registration, mode) for mode in registration.modes):
        curves = list(map(two_sided_curve, periods, offers, horizon.cut(entity.pumping_offer)))
    else:
        curves = list(map(energy_curve, periods, offers))
    return EntityFacts(
        name=name,
        zone=entity.zone,
        rank=rank,
        registration=registration,
        has_fixed_schedule=entity.fixed_schedule_mw is not None,
        baseline=[period.baseline for period in periods],
        spans=[period.span for period in periods],
        floors=[period.floor for period in periods],
        curves=curves,
        modes={mode.name: _mode_facts(run_input, name, mode, periods, initial) for mode in registration.modes},
        moves=moves,
        initial=initial,
        move_under_way=under_way,
    )


def _mode_facts(
    run_input: RunInput, name: str, mode: Mode, periods: list[Availability], initial: InitialState
) -> ModeFacts:
    minimum = technical_minimum(mode)
    initial_q = initial.mw - minimum if (initial.status, initial.mode) == ("on", mode.name) else 0.0
    ranges = [period.ranges.get(mode.name) for period in periods]
    q_ranges = [Span(0.0, 0.0) if r is None else Span(r.low - minimum, r.high - minimum) for r in ranges]
    changes = list(pairwise([Span(initial_q, initial_q), *q_ranges]))
    minutes = run_input.period_minutes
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
            for index, period in enumerate(periods, run_input.first_period - 1)
        ],
    )

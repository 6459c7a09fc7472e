"""The model of one entity: all of its own rules, compiled."""

from dataclasses import dataclass

import numpy as np

from isp_contracts.standing import MarketConfigured
from isp_worker.model import capacity, energy, storage
from isp_worker.model.award_limits import Demand, demands_on, possible_awards
from isp_worker.model.builder import Builder, Expr, is_constant
from isp_worker.model.ceilings import are_exclusive, ceilings_at
from isp_worker.model.commitment import add_commitment_rules
from isp_worker.model.compiler import Compiled, compile_matrix
from isp_worker.model.constraints import certain_miss
from isp_worker.model.matrix import Floats, Indices, Matrix
from isp_worker.model.network import Commitment, State, add_network
from isp_worker.model.ramps import ramp_down, ramp_up
from isp_worker.model.running import Case, Running
from isp_worker.problem.capacity_offers import RAMP_REQUIREMENT, minimum_award_mw
from isp_worker.problem.entity import EntityFacts
from isp_worker.problem.moves import Move
from isp_worker.problem.system import Problem

# The rules within one mode and period. The first of each group makes the variables that the others use.
PERIOD_RULES = (
    energy.energy_offer,
    energy.crossed_prices,
    energy.beyond_real_offers,
    storage.charge_or_discharge,
    capacity.capacity_offer,
    capacity.headroom,
    capacity.footroom,
    capacity.activation_time,
    capacity.agc_limits,
    capacity.portfolio_products,
    capacity.counts_for_ramp,
    capacity.minimum_award,
)
# In place of a column: the entity is never, or always, in that state.
NEVER, ALWAYS = -1, -2


@dataclass(frozen=True)
class EntityModel:
    facts: EntityFacts
    matrix: Matrix
    # For each state, its column in each period.
    states: dict[State, Indices]
    # Each move that can be taken, with the period in which it begins and its column.
    moves: list[tuple[Move, int, int]]

    def in_state(self, state: State, values: Floats) -> Floats:
        """Returns the value of a state's binary in each period, given the values of this entity's columns."""
        return value_in(self.states[state], values)


def value_in(columns: Indices, values: Floats) -> Floats:
    """Returns the values of columns, among which `ALWAYS` counts 1 and `NEVER` 0."""
    found: Floats = np.append(values, (1.0, 0.0))[columns]
    return found


def build_entity(
    problem: Problem, entity: EntityFacts, *, tighten: bool = True, with_capacity: bool = True
) -> EntityModel:
    """Builds an entity's model. Its own rules can be tested without capacity, since they never require any."""
    builder, market = Builder(tighten=tighten), problem.run_input.market
    commitment = add_network(builder, entity, problem.horizon)
    add_commitment_rules(builder, commitment)
    _add_periods(builder, commitment, market, demands_on(problem, entity) if with_capacity else None)
    for rule in (energy.fixed_outputs, energy.offer_extension, ramp_up, ramp_down):
        rule(builder, commitment)
    storage.add_storage(builder, commitment, market.sustain_minutes)
    certain_miss(builder, commitment, problem.run_input.constraints)
    return _with_columns(commitment, compile_matrix(builder, entity.name))


def _add_periods(
    builder: Builder, commitment: Commitment, market: MarketConfigured, demands: list[Demand] | None
) -> None:
    entity, hours = commitment.entity, commitment.horizon.hours
    registration = entity.registration
    least_mw = minimum_award_mw(registration) if market.minimum_award else 0

    def state_rules(case: Case, on: Expr, *under_ceiling: Expr) -> None:
        mode, on = entity.modes[case.mode].registered, 1 if case.always_on else on
        running = Running(builder, registration, mode, market, hours, entity.rank, case, on, under_ceiling)
        for rule in PERIOD_RULES:
            rule(running)

    for (name, t), on in commitment.states.items():
        if name is None:
            continue
        mode, floor = entity.modes[name], entity.floors[t]
        mode_range, outputs, ceilings = mode.ranges[t], entity.outputs[name][t], ceilings_at(commitment, mode, t)
        assert mode_range is not None and outputs is not None, "the network holds no state without a range"
        case = Case(
            mode=name,
            always_on=is_constant(on),
            mode_range=mode_range,
            bottom=mode_range.low if floor is None else max(mode_range.low, floor),
            outputs=outputs,
            curve=entity.curves[t],
            real_reach=entity.extension.real_reach[t] if entity.extension else None,
            ceilings=tuple(ceilings),
            exclusive_moves=are_exclusive(commitment, mode, t),
        )
        if demands is not None and mode.capacity[t]:
            demand = demands[t] if builder.tighten else None
            case = case._replace(
                awards=possible_awards(registration, mode.registered, case, mode.capacity[t], demand, least_mw),
                required_ramps=tuple(demands[t].required[requirement] for requirement in RAMP_REQUIREMENT.values()),
            )
        builder.repeat(case, state_rules, t, [[on], *ceilings.values()])


def _with_columns(commitment: Commitment, compiled: Compiled) -> EntityModel:
    def column(binary: Expr) -> int:
        found = compiled.column(binary)
        return ALWAYS if found is None else found

    states = {state: np.full(commitment.horizon.length, NEVER) for state in (None, *commitment.entity.modes)}
    for (state, t), binary in commitment.states.items():
        states[state][t] = column(binary)
    moves = [(arc.move, arc.begins, column(arc.taken)) for arc in commitment.arcs]
    return EntityModel(commitment.entity, compiled.matrix, states, moves)

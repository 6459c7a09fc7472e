"""Builds each entity's model from its own rules, and joins these with the rules that tie entities together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isp_worker.model import rules  # noqa: F401 (registers them)
from isp_worker.model.award_limits import Demand, demands_on, possible_awards
from isp_worker.model.builder import Builder, Expr, is_constant
from isp_worker.model.compiler import Compiled, compile_matrix
from isp_worker.model.matrix import Floats, Indices, Linear, Matrix, stacked, sum_of
from isp_worker.model.network import Commitment, State, add_network
from isp_worker.model.registry import entity_rule, own_rules_set_for, period_rule, system_rule
from isp_worker.model.running import Case, Running, are_exclusive, ceilings_at
from isp_worker.model.sums import COST_PARTS, TIE_BREAK
from isp_worker.problem.capacity_offers import RAMP_REQUIREMENT, minimum_award_mw
from isp_worker.problem.entity import EntityFacts
from isp_worker.problem.moves import Move
from isp_worker.problem.system import Problem, tie_break_ranks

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

    @property
    def idle_is_off(self) -> bool:
        """Whether being on at 0 MW with no award is the same as being off."""
        in_force = own_rules_set_for(self.facts.registration)
        return self.facts.moves_freely and not any(rule.tells_idle_from_off for rule in in_force)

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
    builder = Builder(tighten=tighten)
    commitment = add_network(builder, problem, entity)
    _add_periods(builder, commitment, demands_on(problem, entity) if with_capacity else None)
    entity_rule.apply(builder, commitment, tighten=tighten)
    return _with_columns(commitment, compile_matrix(builder, entity.name))


def _add_periods(builder: Builder, commitment: Commitment, demands: list[Demand] | None) -> None:
    """Applies the period rules to each mode and period in which the entity can be on."""
    entity, hours, market = commitment.entity, commitment.horizon.hours, commitment.problem.run_input.market
    registration = entity.registration
    least_mw = minimum_award_mw(registration) if market.minimum_award else 0

    def state_rules(case: Case, on: Expr, *under_ceiling: Expr) -> None:
        mode, ceilings = entity.modes[case.mode].registered, dict(zip(case.ceilings, under_ceiling, strict=True))
        on = 1 if case.always_on else on
        running = Running(builder, registration, mode, market, hours, case, on, ceilings)
        period_rule.apply(running, tighten=builder.tighten)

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


@dataclass(frozen=True)
class Model:
    problem: Problem
    # The entities that are not held, in the order of their columns.
    parts: dict[str, EntityModel]
    matrix: Matrix

    @cached_property
    def cost(self) -> Linear:
        return sum_of([self.matrix.sum(part) for part in COST_PARTS])

    @cached_property
    def tie_break(self) -> Linear:
        ranks = tie_break_ranks(self.problem.run_input)
        # The last is for the system's columns, whose entity is -1.
        by_entity = np.array([*(ranks[name] for name in self.matrix.entities), 0])
        return Linear(by_entity[self.matrix.columns.entity] * self.matrix.sum(TIE_BREAK).coefficients)

    def placed_parts(self) -> Iterator[tuple[EntityModel, slice]]:
        """Yields each entity's model with the place of its columns in the whole."""
        ends = np.cumsum([len(part.matrix.columns) for part in self.parts.values()], dtype=int).tolist()
        for part, end in zip(self.parts.values(), ends, strict=True):
            yield part, slice(end - len(part.matrix.columns), end)


def assemble(problem: Problem, parts: Sequence[EntityModel], *, tighten: bool = True) -> Model:
    """Builds the whole model. An entity that has no part in it is held at its baseline."""
    builder, by_name = Builder(tighten=tighten), {part.facts.name: part for part in parts}
    system_rule.apply(builder, problem, by_name, tighten=tighten)
    matrices = [part.matrix for part in parts]
    shared = compile_matrix(builder, None, stacked(matrices) if parts else None).matrix
    return Model(problem, by_name, stacked(matrices, shared))

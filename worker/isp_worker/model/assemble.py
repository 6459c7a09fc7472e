"""Puts the model together from its named parts."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

from pyomo.common.gc_manager import PauseGC

from isp_contracts.common import Requirement
from isp_worker.model.builder import Builder
from isp_worker.model.capacity import Demand, add_capacity, headroom
from isp_worker.model.commitment import COMMITMENT_RULES
from isp_worker.model.energy import Dispatch, add_dispatch
from isp_worker.model.matrix import Matrix, compile_matrix
from isp_worker.model.network import add_network
from isp_worker.model.ramps import ramp_down, ramp_up
from isp_worker.model.system import energy_limit, requirements, zonal_balance
from isp_worker.problem.entity import EntityFacts
from isp_worker.problem.horizon import Horizon
from isp_worker.problem.system import Problem


@dataclass(frozen=True)
class Model:
    problem: Problem
    dispatches: dict[str, Dispatch]  # of the entities that are not held
    matrix: Matrix


def build_model(problem: Problem, held: Collection[str], *, tighten: bool = True) -> Model:
    with PauseGC():
        builder = Builder(tighten=tighten)
        dispatches = {
            name: _add_entity(builder, entity, problem.horizon, _demands(problem, entity))
            for name, entity in problem.entities.items()
            if name not in held
        }
        for rule in (zonal_balance, requirements, energy_limit):
            rule(builder, problem, dispatches)
        return Model(problem, dispatches, compile_matrix(builder))


def build_entity_alone(entity: EntityFacts, horizon: Horizon) -> Matrix:
    """Its own rules only. Capacity is left out, since holding none is always possible."""
    builder = Builder(tighten=False)
    _add_entity(builder, entity, horizon, None)
    return compile_matrix(builder)


def _add_entity(builder: Builder, entity: EntityFacts, horizon: Horizon, demands: list[Demand] | None) -> Dispatch:
    commitment = add_network(builder, entity, horizon)
    if not commitment.stays_on:
        for commitment_rule in COMMITMENT_RULES:
            commitment_rule(builder, commitment)
    dispatch = add_dispatch(builder, commitment)
    for running in dispatch.running.values():
        if demands is not None:
            add_capacity(builder, running, demands[running.t])
        headroom(builder, commitment, running)
    ramp_up(builder, dispatch)
    ramp_down(builder, dispatch)
    return dispatch


def _demands(problem: Problem, entity: EntityFacts) -> list[Demand]:
    demands = []
    needs = [need for need in problem.needs if need.counts(entity)]
    for t in problem.horizon.times:
        required: dict[Requirement, float] = defaultdict(float)
        for need in needs:
            required[need.requirement] = max(required[need.requirement], need.required[t])
        demands.append(Demand(problem.run_input.market, problem.horizon.hours, required))
    return demands

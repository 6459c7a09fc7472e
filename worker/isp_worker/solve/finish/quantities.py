"""Settles a schedule's MW: with all binaries fixed, every objective in its strict order, exactly."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from isp_worker.model.assemble import Model
from isp_worker.model.matrix import Floats, Linear
from isp_worker.model.sums import LEVELS, OWN_EXCESSES
from isp_worker.solve.backend.pool import SolverPool
from isp_worker.solve.backend.program import Program
from isp_worker.solve.backend.solver import (
    solve_with_binaries_fixed,
)
from isp_worker.solve.incumbents import level_of
from isp_worker.solve.search import penalised_cost
from isp_worker.solve.tolerances import ZERO_PRICE


def settle_quantities(pool: SolverPool, model: Model, start: Floats, caps: Mapping[str, float]) -> Floats:
    """Minimises the levels, the cost and the tie-break. Call it from one of the pool's threads."""
    used = [level for level in (*OWN_EXCESSES, *LEVELS) if level_of(model.matrix, level, start)]
    objectives = [*map(model.matrix.sum, used), model.cost, model.tie_break]
    return minimise_in_order(pool, _with_binaries_fixed(model, start, caps), objectives, start)


def least_levels(pool: SolverPool, model: Model, start: Floats, caps: Mapping[str, float], last: str) -> Floats:
    """Minimises the levels up to `last` exactly, and then the penalised cost.

    A level that used the margin under an earlier one's cap would otherwise be capped too low.
    """
    exact = LEVELS[: LEVELS.index(last) + 1]
    objectives = [model.matrix.sum(level) for level in (*OWN_EXCESSES, *exact) if level_of(model.matrix, level, start)]
    program = _with_binaries_fixed(model, start, caps, exact)
    return minimise_in_order(pool, program, [*objectives, penalised_cost(model)], start)


def _with_binaries_fixed(
    model: Model, values: Floats, caps: Mapping[str, float], levels: tuple[str, ...] = LEVELS
) -> Program:
    program = Program.of(model.matrix, model.cost)
    program = program.fixing(program.integer, values).continuous()
    for level in levels:
        amount = model.matrix.sum(level)
        if not level_of(model.matrix, level, values):
            program = program.capping_level(amount, 0.0)
        elif caps.get(level):
            # All that follows a level was minimised at its cap, so it is not taken below that.
            program = program.keeping(amount, min(caps[level], amount.at(values)), math.inf)
    return program


def minimise_in_order(pool: SolverPool, program: Program, objectives: list[Linear], start: Floats) -> Floats:
    """Minimises each objective over the optima of those before. The last may fail without harm."""
    values = start
    for objective in objectives:
        program = program.minimising(objective)
        solved = solve_with_binaries_fixed(pool, program, values)
        if solved.values is None or solved.duals is None:
            return values if objective is objectives[-1] else start
        values = solved.values
        program = _optimal_face(program, values, solved.duals)
    return values


def _optimal_face(program: Program, optimum: Floats, duals: Floats) -> Program:
    """Restricts an LP to its optima, which are the solutions that stay at each bound and row that has a price."""
    reduced = program.objective.coefficients - program.rows.T @ duals
    priced, activity = np.abs(duals) > ZERO_PRICE, program.rows @ optimum
    return replace(
        program.fixing(np.abs(reduced) > ZERO_PRICE, optimum),
        row_lower=np.where(priced, activity, program.row_lower),
        row_upper=np.where(priced, activity, program.row_upper),
    )

"""The last word on a schedule's MW: with all binaries fixed, every objective in its strict order, exactly."""

import math
from dataclasses import replace

import numpy as np

from isp_worker.model.levels import COST, LEVELS, TIE_BREAK
from isp_worker.model.matrix import Floats, Matrix
from isp_worker.solve.crew import Crew
from isp_worker.solve.highs import solve_with_binaries_fixed
from isp_worker.solve.program import Program
from isp_worker.solve.standing import level_of

_HAS_A_PRICE = 1e-7


def settle_quantities(crew: Crew, matrix: Matrix, start: Floats, caps: dict[str, float]) -> Floats:
    """Call it from one of the crew's threads."""
    sums, values = matrix.sums, start
    program = Program.of(matrix, sums[COST])
    program = program.fixing(program.integer, values).relaxed()
    used = [level for level in LEVELS if level_of(matrix, level, values)]
    for level in LEVELS:
        if level not in used:
            program = program.capping_level(sums[level], 0.0)
        elif caps.get(level):
            # All that follows a level was minimised at its cap, so it is not taken below that.
            program = program.keeping(sums[level], min(caps[level], sums[level].at(values)), math.inf)
    for objective in (*used, COST, TIE_BREAK):
        program = program.minimising(sums[objective])
        solved = solve_with_binaries_fixed(crew, program, values)
        if solved.values is None or solved.duals is None:
            return values if objective == TIE_BREAK else start
        values = solved.values
        program = _optimal_face(program, values, solved.duals)
    return values


def _optimal_face(program: Program, optimum: Floats, duals: Floats) -> Program:
    """A solution is optimal exactly if it stays at each bound and row that has a price."""
    reduced = program.objective.coefficients - program.rows.T @ duals
    priced, activity = np.abs(duals) > _HAS_A_PRICE, program.rows @ optimum
    return replace(
        program.fixing(np.abs(reduced) > _HAS_A_PRICE, optimum),
        row_lower=np.where(priced, activity, program.row_lower),
        row_upper=np.where(priced, activity, program.row_upper),
    )

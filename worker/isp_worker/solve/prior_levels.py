"""Finds exactly the least excess over the energy limits, and then the least miss of the generic constraints.

Both rank before balance and reserves, so only the entities that a limit or a constraint names take part, in groups
that share none.
"""

from dataclasses import dataclass

import numpy as np

from isp_worker.model.matrix import NO_ENTITY, Floats, Indices, Linear, sum_of
from isp_worker.model.sums import OWN_EXCESSES, PRIOR_LEVELS
from isp_worker.solve.backend.interface import Limits
from isp_worker.solve.backend.program import Program, independent_blocks
from isp_worker.solve.backend.solver import (
    required,
    solve_mip,
)
from isp_worker.solve.finish.quantities import minimise_in_order
from isp_worker.solve.search import Search
from isp_worker.solve.tolerances import NEGLIGIBLE_MW, NOTICEABLE_MW

_EXACT = Limits(effort="all")
# The nearest commitment need not be the very nearest.
_NEAR = Limits(effort="all", absolute_gap=2.0, nodes=100)


@dataclass(frozen=True)
class LeastPriorLevels:
    least: dict[str, float]
    # The given schedule, or if that is above the least, one whose entities reach it. That one need not balance.
    values: Floats


def least_prior_levels(search: Search, schedule: Floats) -> LeastPriorLevels:
    matrix = search.model.matrix
    levels = [matrix.sum(level) for level in PRIOR_LEVELS]
    used = (sum_of(levels).coefficients * schedule) > 0
    least, values = dict.fromkeys(PRIOR_LEVELS, 0.0), schedule
    if not used.any():
        return LeastPriorLevels(least, values)
    program = Program.of(matrix, search.distance_from(schedule))
    program = program.with_rows(
        (matrix.rows.entity != NO_ENTITY) | program.rows_holding(sum_of(levels).coefficients > 0)
    )
    own_excess = sum_of([matrix.sum(name) for name in OWN_EXCESSES])
    blocks = [block for block in independent_blocks(program) if used[block].any()]

    def solve_block(columns: Indices) -> tuple[list[float], Floats | None]:
        part = program.part(np.isin(np.arange(len(schedule)), columns), schedule)
        excess, *own = (Linear(each.coefficients[columns]) for each in (own_excess, *levels))
        return _least(search, part.program, excess, own, part.start)

    for columns, (amounts, found) in zip(blocks, search.pool.map(solve_block, blocks), strict=True):
        for level, amount in zip(PRIOR_LEVELS, amounts, strict=True):
            least[level] += amount
        if found is not None:
            values = values.copy()
            values[columns] = found
    return LeastPriorLevels({level: mw if mw > NEGLIGIBLE_MW else 0.0 for level, mw in least.items()}, values)


def _least(
    search: Search, nearest: Program, excess: Linear, levels: list[Linear], start: Floats
) -> tuple[list[float], Floats | None]:
    """Returns the least of each level in turn, and unless the start reaches them, the nearest values that do."""
    amounts, values = [], start
    for number, level in enumerate(levels):
        if level.at(values) > 0:
            solved = solve_mip(search.pool, nearest.minimising(level), _EXACT, values)
            found = required(search.pool, solved, "minimising the miss of energy limits and constraints")
            # Without the margins under the earlier caps, which not every commitment could use.
            fixed = nearest.fixing(nearest.integer, found).continuous()
            values = minimise_in_order(search.pool, fixed, [excess, *levels[: number + 1]], found)
        amount = level.at(values) if level.at(values) > NEGLIGIBLE_MW else 0.0
        amounts.append(amount)
        nearest = nearest.capping_level(level, amount)
    if all(
        level.at(start) <= (amount + NOTICEABLE_MW / 4 if amount else 0)
        for level, amount in zip(levels, amounts, strict=True)
    ):
        return amounts, None
    near = solve_mip(search.pool, nearest, _NEAR, values).values
    return amounts, values if near is None else near

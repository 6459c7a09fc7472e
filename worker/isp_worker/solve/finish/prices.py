"""Finds marginal costs with all discrete choices fixed.

A dual value is not unique at a kink, so each price is found as the cost of the cheapest direction from the optimum
that serves one MW more. Where no direction does, it is the saving from one MW less.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from isp_worker.model.matrix import Floats, Indices, Linear, Matrix
from isp_worker.model.roles import RowRole
from isp_worker.solve.backend.highs import Status, load
from isp_worker.solve.backend.pool import SolverPool
from isp_worker.solve.backend.program import Program, independent_blocks
from isp_worker.solve.tolerances import FEASIBILITY


def marginal_costs(pool: SolverPool, matrix: Matrix, fixed: Program, optimum: Floats) -> dict[int, float | None]:
    """Returns each priced row's cost in EUR per unit and period. `fixed` is the LP of cost, which `optimum` solves."""
    priced = np.flatnonzero(matrix.rows.role == RowRole.PRICED)
    cone = _directions(fixed, optimum)
    # A requirement with room to spare costs nothing, and one that nothing can serve saves nothing.
    is_balance = matrix.rows.lower == matrix.rows.upper
    prices: dict[int, float | None] = {row: None if is_balance[row] else 0.0 for row in priced.tolist()}
    is_rule = matrix.rows.role != RowRole.IMPLIED
    binding = np.flatnonzero(is_rule & (np.isfinite(cone.row_lower) | np.isfinite(cone.row_upper)))
    cone = cone.with_rows(np.isin(np.arange(len(cone.row_lower)), binding))
    is_priced = np.isin(binding, priced)
    cone = _single_rows_as_bounds(cone, ~is_priced)

    def price_block(columns: Indices) -> dict[int, float | None]:
        part = cone.part(np.isin(np.arange(len(optimum)), columns), np.zeros_like(optimum))
        rows = np.flatnonzero(is_priced[part.rows])
        if not len(rows):
            return {}
        highs = load(part.program, {"presolve": "off"})
        return {int(binding[part.rows[row]]): _price(pool, highs, part.program, int(row)) for row in rows}

    # Only a ramp, an energy limit or stored energy ties periods together.
    holds_price = np.bincount(cone.rows[is_priced].indices, minlength=len(optimum)) > 0
    for found in pool.map(price_block, [block for block in independent_blocks(cone) if holds_price[block].any()]):
        prices.update(found)
    return prices


def _directions(program: Program, point: Floats) -> Program:
    """Returns the steps from a point that stay feasible for a while."""
    activity = program.rows @ point
    return Program(
        program.rows,
        np.where(activity <= program.row_lower + FEASIBILITY, 0.0, -np.inf),
        np.where(activity >= program.row_upper - FEASIBILITY, 0.0, np.inf),
        np.where(point <= program.lower + FEASIBILITY, 0.0, -np.inf),
        np.where(point >= program.upper - FEASIBILITY, 0.0, np.inf),
        np.zeros_like(program.integer),
        Linear(program.objective.coefficients),
    )


def _single_rows_as_bounds(cone: Program, may_go: Any) -> Program:
    """Replaces each row with one free column by a bound, since it only says which way that column may move."""
    rows = cone.rows @ sparse.diags_array((cone.lower < cone.upper).astype(float))
    rows.eliminate_zeros()
    single = np.flatnonzero(may_go & (np.diff(rows.indptr) == 1))
    columns, positive = rows.indices[rows.indptr[single]], rows.data[rows.indptr[single]] > 0
    floored, capped = np.isfinite(cone.row_lower[single]), np.isfinite(cone.row_upper[single])
    lower, upper = cone.lower.copy(), cone.upper.copy()
    lower[columns[np.where(positive, floored, capped)]] = 0.0
    upper[columns[np.where(positive, capped, floored)]] = 0.0
    rows.data[rows.indptr[single]] = 0.0
    rows.eliminate_zeros()
    return replace(cone, rows=rows, lower=lower, upper=upper)


def _price(pool: SolverPool, highs: Any, cone: Program, row: int) -> float | None:
    lower, upper = cone.row_lower[row], cone.row_upper[row]
    price = None
    for step in (1.0, -1.0):
        pool.check()
        highs.changeRowBounds(row, lower + step, upper + step)
        highs.run()
        if highs.getModelStatus() == Status.kOptimal:
            price = step * highs.getObjectiveValue()
            break
    highs.changeRowBounds(row, lower, upper)
    return price

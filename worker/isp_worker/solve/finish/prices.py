"""Finds marginal costs with all discrete choices fixed.

A dual value is not unique at a kink, so each price is found as the cost of the cheapest direction from the optimum
that serves one MW more. Where no direction does, it is the saving from one MW less.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from isp_worker.model.matrix import Floats, Indices, Linear, Matrix
from isp_worker.model.roles import RowRole
from isp_worker.solve.backend.highs import Status, load
from isp_worker.solve.backend.pool import SolverPool
from isp_worker.solve.backend.program import Program, independent_blocks
from isp_worker.solve.tolerances import FEASIBILITY, ZERO_PRICE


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
        kinds = matrix.rows.label[binding[part.rows[rows]]]
        alike = [matrix.rows.labels[kind]._replace(t=None) for kind in kinds]
        batches = [rows[[tag == kind for tag in alike]].tolist() for kind in dict.fromkeys(alike)]
        return {int(binding[part.rows[row]]): price for row, price in _price_rows(pool, part.program, batches)}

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


def _price_rows(pool: SolverPool, cone: Program, batches: list[list[int]]) -> Iterator[tuple[int, float | None]]:
    """Prices rows in batches, since a call to HiGHS takes a hundred times as long as reading its basis.

    The basis that is optimal for one MW more in all of a batch's rows is also optimal for each row alone whose
    direction it leaves feasible. The others are tried again in halves.
    """
    highs = load(cone, {"presolve": "off"})
    while batches:
        pool.check()
        batch = batches.pop()
        if len(batch) == 1:
            more = _cheapest(highs, cone, batch, 1.0)
            less = None if more is not None else _cheapest(highs, cone, batch, -1.0)
            yield batch[0], more if less is None else -less
            continue
        if _cheapest(highs, cone, batch, 1.0, restore=False) is not None:
            basic = np.asarray(highs.getBasicVariables()[1])
            found = {row: _price_from_basis(highs, cone, basic, row) for row in batch}
            yield from ((row, price) for row, price in found.items() if price is not None)
        else:
            found = dict.fromkeys(batch)
        _move_rows(highs, cone, batch, 0.0)
        left = [row for row, price in found.items() if price is None]
        batches += filter(None, (left[::2], left[1::2]))


def _cheapest(highs: Any, cone: Program, rows: list[int], step: float, *, restore: bool = True) -> float | None:
    _move_rows(highs, cone, rows, step)
    highs.run()
    cost = highs.getObjectiveValue() if highs.getModelStatus() == Status.kOptimal else None
    if restore:
        _move_rows(highs, cone, rows, 0.0)
    return cost


def _move_rows(highs: Any, cone: Program, rows: list[int], step: float) -> None:
    for row in rows:
        highs.changeRowBounds(row, cone.row_lower[row] + step, cone.row_upper[row] + step)


def _price_from_basis(highs: Any, cone: Program, basic: Indices, row: int) -> float | None:
    """Returns the cost of the basis's direction for one MW more in a row, if that direction is feasible."""
    moved, direction = np.asarray(highs.getBasisInverseCol(row)[1]), np.zeros(len(cone.lower))
    direction[basic[basic >= 0]] = moved[basic >= 0]
    activity = cone.rows @ direction
    activity[row] -= 1.0
    feasible = all(
        (value >= lower - ZERO_PRICE).all() and (value <= upper + ZERO_PRICE).all()
        for value, lower, upper in ((direction, cone.lower, cone.upper), (activity, cone.row_lower, cone.row_upper))
    )
    return cone.objective.at(direction) if feasible else None

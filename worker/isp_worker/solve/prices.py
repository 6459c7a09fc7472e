"""Marginal costs with all discrete choices fixed.

A dual value is not unique at a kink, so each price is found as the cost of the cheapest direction from the optimum
that serves one MW more. Where no direction does, it is the saving from one MW less.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from isp_worker.model.matrix import Floats, Indices, Linear, Matrix
from isp_worker.solve.crew import Crew
from isp_worker.solve.highs import Status, load
from isp_worker.solve.program import FEASIBILITY, Program

_PRICED_RULES = ("zonal_balance", "requirement")


def marginal_costs(crew: Crew, matrix: Matrix, fixed: Program, optimum: Floats) -> dict[int, float | None]:
    """By row of the matrix, in EUR per MW and period. `fixed` is the LP of cost, and `optimum` solves it."""
    priced = [row for row, tag in enumerate(matrix.row_tags) if tag.name in _PRICED_RULES]
    cone = _directions(fixed, optimum)
    # A requirement with room to spare costs nothing; one that nothing can serve saves nothing.
    prices: dict[int, float | None] = {
        row: 0.0 if matrix.row_tags[row].name == "requirement" else None for row in priced
    }
    binding = np.flatnonzero(np.isfinite(cone.row_lower) | np.isfinite(cone.row_upper))
    cone = cone.with_rows(np.isin(np.arange(len(cone.row_lower)), binding))
    is_priced = np.isin(binding, priced)
    cone = _single_rows_as_bounds(cone, ~is_priced)

    def price_block(columns: Indices) -> dict[int, float | None]:
        part = cone.part(np.isin(np.arange(len(optimum)), columns), np.zeros_like(optimum))
        rows = np.flatnonzero(is_priced[part.rows])
        if not len(rows):
            return {}
        highs = load(part.program, {"presolve": "off"})
        return {int(binding[part.rows[row]]): _price(crew, highs, part.program, int(row)) for row in rows}

    for found in crew.map(price_block, _independent_blocks(cone)):
        prices.update(found)
    return prices


def _directions(program: Program, point: Floats) -> Program:
    """The steps from a point that stay feasible for a while."""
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
    """A row with one free column only says which way that column may move."""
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


def _independent_blocks(cone: Program) -> list[Indices]:
    """Mostly one per period: only a ramp or an energy limit that binds ties periods together."""
    free = np.flatnonzero((cone.lower < cone.upper) & (np.diff(cone.by_column.indptr) > 0))
    links = cone.by_column[:, free]
    _, labels = connected_components(sparse.block_array([[None, links.T], [links, None]]), directed=False)
    labels = labels[: len(free)]
    return [free[labels == label] for label in np.unique(labels)]


def _price(crew: Crew, highs: Any, cone: Program, row: int) -> float | None:
    lower, upper = cone.row_lower[row], cone.row_upper[row]
    price = None
    for step in (1.0, -1.0):
        crew.check()
        highs.changeRowBounds(row, lower + step, upper + step)
        highs.run()
        if highs.getModelStatus() == Status.kOptimal:
            price = step * highs.getObjectiveValue()
            break
    highs.changeRowBounds(row, lower, upper)
    return price

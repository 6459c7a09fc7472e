"""Finds what each entity alone would do at given prices of the system's rows.

This is the Lagrangian dual of those rows, at one point. Any prices give a true bound, and good ones a good bound.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from isp_worker.model.matrix import NO_ENTITY, Floats, Indices, Linear, Mask, Sparse, sum_of
from isp_worker.model.sums import PRIOR_LEVELS
from isp_worker.solve.backend.highs import Solved, solve
from isp_worker.solve.search import Search


@dataclass(frozen=True)
class Response:
    values: Floats
    # What each column costs its entity at the prices.
    net_cost: Linear
    # For all rows of the reduced program.
    duals: Floats
    bound: float


def respond(search: Search, prices: Floats, numbers: Iterable[int]) -> Response:
    """Solves the LPs of the entities at these places, at the duals of an LP in which all others were free."""
    program, priced = search.reduced.continuous(), _rows_between_entities(search)
    duals = prices.copy()
    own = program.with_rows(~priced).minimising(
        Linear(program.objective.coefficients - program.rows.T @ (priced * prices))
    )
    own_rows, values = np.flatnonzero(~priced), program.lower.copy()
    # A row with a slack is in the block of its one entity, and so is that slack.
    entity = search.model.matrix.columns.entity.copy()
    row_entity = _entity_of_rows(own.rows, entity)[1]
    shared = entity[own.rows.indices] == NO_ENTITY
    entity[own.rows.indices[shared]] = np.repeat(row_entity, np.diff(own.rows.indptr))[shared]

    def solve_entity(number: int) -> tuple[Indices, Indices, Solved]:
        part = own.part(entity == number, own.lower)
        return part.columns, part.rows, solve(search.pool, part.program, {})

    for columns, rows, solved in search.pool.map(solve_entity, numbers):
        if solved.values is not None and solved.duals is not None:
            values[columns], duals[own_rows[rows]] = solved.values, solved.duals
    return Response(values, own.objective, duals, program.bound_from_duals(duals))


def _rows_between_entities(search: Search) -> Mask:
    """Returns the system's rows, but for the limits and constraints on one entity, which it can keep by itself."""
    matrix, program = search.model.matrix, search.reduced
    first, last = _entity_of_rows(program.rows, matrix.columns.entity)
    prior = program.rows_holding(sum_of([matrix.sum(level) for level in PRIOR_LEVELS]).coefficients > 0)
    between: Mask = search.reduced_system_rows & ~(prior & (first == last))
    return between


def _entity_of_rows(rows: Sparse, entity: Indices) -> tuple[Indices, Indices]:
    """Returns the first and the last entity that each row holds."""
    row_of_entry, entities = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr)), entity[rows.indices]
    own = entities != NO_ENTITY
    first, last = np.full(rows.shape[0], np.iinfo(np.intp).max), np.full(rows.shape[0], NO_ENTITY)
    np.minimum.at(first, row_of_entry[own], entities[own])
    np.maximum.at(last, row_of_entry[own], entities[own])
    return first, last

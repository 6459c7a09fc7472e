"""Bounds the objective without the whole LP, from what each entity alone would do at given prices of the system's rows.

This is the Lagrangian dual of those rows, at one point. Any prices give a true bound, and good ones a good bound.
"""

import numpy as np

from isp_worker.model.entity import EntityModel
from isp_worker.model.matrix import Floats, Linear
from isp_worker.solve.backend.highs import Solved, solve
from isp_worker.solve.backend.program import Part
from isp_worker.solve.search import Known, Search


def bound_at_dispatch_prices(search: Search, known: Known) -> Known:
    """Takes the prices from the LP with the best solution's commitment."""
    if known.reduced is None or known.lp is not None:
        return Known()
    program = search.reduced.continuous().fixing(search.commitment, known.reduced)
    prices = search.pool.do(lambda: solve(search.pool, program, {})).duals
    if prices is None:
        return Known()
    duals = completed_duals(search, prices)
    bound = search.reduced.bound_from_duals(duals)
    return Known(lp=Solved(None, bound, duals), bound=bound)


def completed_duals(search: Search, prices: Floats) -> Floats:
    """Returns duals for all rows of the reduced program, with these for the system's rows."""
    program, shared = search.reduced.continuous(), search.reduced_system_rows
    duals = np.where(shared, prices, 0.0)
    own = program.with_rows(~shared).minimising(Linear(program.objective.coefficients - program.rows.T @ duals))
    own_rows = np.flatnonzero(~shared)

    def respond(placed: tuple[EntityModel, slice]) -> tuple[Part, Solved]:
        free = np.zeros(len(own.lower), dtype=bool)
        free[placed[1]] = True
        part = own.part(free, own.lower)
        return Part(part.program, part.columns, part.rows, part.start), solve(search.pool, part.program, {})

    for part, solved in search.pool.map(respond, search.model.placed_parts()):
        if solved.duals is not None:
            duals[own_rows[part.rows]] = solved.duals
    return duals

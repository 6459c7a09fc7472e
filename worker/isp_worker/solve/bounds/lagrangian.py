"""A bound that knows how lumpy reserves are: each period is a MIP, with the rows that link periods priced at the LP's
duals. This is the Lagrangian dual of those rows, at one point.
"""

from dataclasses import replace

import numpy as np

from isp_worker.model.matrix import WHOLE_RUN, Linear
from isp_worker.model.roles import Role
from isp_worker.solve import tuning
from isp_worker.solve.backend.highs import SMALL, solve
from isp_worker.solve.search import Known, Search

_DONE = ("bound by periods",)


def bound_by_periods(search: Search, known: Known) -> Known:
    matrix, program = search.model.matrix, search.reduced
    if (
        known.lp is None
        or known.lp.duals is None
        or _DONE in known.exhausted
        or not matrix.with_role(Role.CHOICE).any()
    ):
        return Known()
    duals = known.lp.duals
    duals = np.where(np.isfinite(np.where(duals > 0, program.row_lower, program.row_upper)), duals, 0.0)
    # A move or stored energy spans periods. Each that it touches gets a copy, priced at its share of the duals.
    home = np.where(matrix.with_role(Role.MOVE, Role.CARRIED), WHOLE_RUN, matrix.columns.time)
    first, last = program.spread_of_rows(home)
    row_home = np.where(first == last, last, WHOLE_RUN)
    reduced = program.objective.coefficients - program.rows.T @ duals

    def period_bound(t: int) -> float:
        period = program.with_rows(row_home == t)
        cost = period.rows.T @ duals[row_home == t] + np.where(home == t, reduced, 0.0)
        period = replace(period, objective=Linear(cost), integer=program.integer & (home == t))
        used = (home == t) | (np.bincount(period.rows.indices, minlength=len(home)) > 0)
        part = period.part(used, program.lower)
        options = {**SMALL, "mip_max_nodes": tuning.BOUND_NODES, "mip_abs_gap": tuning.BOUND_GAP_EUR}
        return solve(search.pool, part.program, options).bound

    linking = replace(
        program.with_rows(row_home == WHOLE_RUN).fixing(home != WHOLE_RUN, np.zeros_like(reduced)),
        objective=Linear(
            reduced + program.rows[row_home == WHOLE_RUN].T @ duals[row_home == WHOLE_RUN], program.objective.constant
        ),
    )
    bound = linking.bound_from_duals(duals[row_home == WHOLE_RUN])
    return Known(
        bound=bound + sum(search.pool.map(period_bound, search.model.problem.horizon.times)),
        exhausted=frozenset([_DONE]),
    )

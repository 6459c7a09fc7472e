"""A bound that knows how lumpy reserves are: each period alone as a MIP, with the rows that link periods priced at the
relaxation's duals (Lagrangian relaxation)."""

from dataclasses import replace

import numpy as np

from isp_worker.model.builder import Kind
from isp_worker.model.matrix import WHOLE_RUN, Indices, Linear
from isp_worker.solve.highs import SMALL, solve
from isp_worker.solve.program import Program
from isp_worker.solve.search import Search

_NODES = 50


def bound_by_periods(search: Search) -> None:
    matrix, core = search.model.matrix, search.core
    if search.relaxation is None or search.relaxation.duals is None or not matrix.of_kind(Kind.CHOICE).any():
        return
    if search.is_huge:
        return
    search.begin("bound by periods")
    duals = search.relaxation.duals
    duals = np.where(np.isfinite(np.where(duals > 0, core.row_lower, core.row_upper)), duals, 0.0)
    # A move spans periods. Each period that it touches gets a copy, priced at that period's share of the duals.
    home = np.where(matrix.of_kind(Kind.MOVE), WHOLE_RUN, matrix.time)
    row_home = _period_of_rows(core, home)
    reduced = core.objective.coefficients - core.rows.T @ duals

    def period_bound(t: int) -> float:
        period = core.with_rows(row_home == t)
        cost = period.rows.T @ duals[row_home == t] + np.where(home == t, reduced, 0.0)
        period = replace(period, objective=Linear(cost), integer=core.integer & (home == t))
        used = (home == t) | (np.bincount(period.rows.indices, minlength=len(home)) > 0)
        part = period.part(used, core.lower)
        return solve(search.crew, part.program, {**SMALL, "mip_max_nodes": _NODES, "mip_abs_gap": 1.0}).bound

    linking = replace(
        core.with_rows(row_home == WHOLE_RUN).fixing(home != WHOLE_RUN, np.zeros_like(reduced)),
        objective=Linear(
            reduced + core.rows[row_home == WHOLE_RUN].T @ duals[row_home == WHOLE_RUN], core.objective.constant
        ),
    )
    bound = linking.bound_from_duals(duals[row_home == WHOLE_RUN])
    bound += sum(search.crew.map(period_bound, search.model.problem.horizon.times))
    if bound <= search.value + search.gap.allowed(0.0):
        search.raise_bound(bound)


def _period_of_rows(program: Program, home: Indices) -> Indices:
    """The one period that a row's columns are at home in, else WHOLE_RUN."""
    rows = program.rows
    row_of_entry, homes = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr)), home[rows.indices]
    placed = homes != WHOLE_RUN
    first, last = np.full(rows.shape[0], np.iinfo(np.intp).max), np.full(rows.shape[0], WHOLE_RUN)
    np.minimum.at(first, row_of_entry[placed], homes[placed])
    np.maximum.at(last, row_of_entry[placed], homes[placed])
    return np.where(first == last, last, WHOLE_RUN)

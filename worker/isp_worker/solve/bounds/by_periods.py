"""Bounds that know how lumpy reserves are, since they solve each period as a MIP: on the cost, and on a level."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from isp_worker.model.matrix import WHOLE_RUN, Linear
from isp_worker.model.roles import Role
from isp_worker.solve import tuning
from isp_worker.solve.backend.interface import Limits
from isp_worker.solve.backend.solver import (
    solve_mip,
)
from isp_worker.solve.heuristics.neighbourhoods import per_period
from isp_worker.solve.search import Known, Search
from isp_worker.solve.tolerances import NOTICEABLE_MW

_DONE = ("bound by periods",)


def bound_by_periods(search: Search, known: Known) -> Known:
    """Prices the rows that link periods at the LP's duals. This is their Lagrangian dual, at one point."""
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
        limits = Limits(nodes=tuning.BOUND_NODES, absolute_gap=tuning.BOUND_GAP_EUR)
        return solve_mip(search.pool, part.program, limits).bound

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


def bound_level_by_periods(search: Search, known: Known) -> Known:
    """Solves each period that uses the objective, a sum of levels. The other periods add at least 0."""
    return _bound(search, [range(t, t + 1) for t in _periods_used(search, known)], whole=True)


def bound_level_by_stretches(search: Search, known: Known) -> Known:
    """Solves each stretch of the periods that use a level as an LP, which sees ramps and stored energy."""
    runs = groupby(enumerate(_periods_used(search, known)), lambda pair: pair[1] - pair[0])
    stretches = [[t for _, t in run] for _, run in runs]
    return _bound(search, [range(times[0], times[-1] + 1) for times in stretches], whole=False)


def _periods_used(search: Search, known: Known) -> list[int]:
    if known.schedule is None:
        return []
    used: list[int] = np.flatnonzero(per_period(search, search.objective.coefficients * known.schedule) > 0).tolist()
    return used


def _bound(search: Search, windows: list[range], *, whole: bool) -> Known:
    time, program = search.model.matrix.columns.time, search.reduced if whole else search.reduced.continuous()

    def least(window: range) -> float:
        inner = program.projected((time >= window.start) & (time < window.stop))
        solved = solve_mip(search.pool, inner, Limits(nodes=tuning.BOUND_NODES))
        # The incumbent is a solution, so "infeasible" is HiGHS's error. So is a bound as small as its tolerances.
        return solved.bound if not solved.infeasible and solved.bound > NOTICEABLE_MW else 0.0

    return Known(bound=sum(search.pool.map(least, windows)))

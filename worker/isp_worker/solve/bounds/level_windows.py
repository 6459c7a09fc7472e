"""Bounds a level from the periods that use it alone, as if all other periods could do anything."""

from itertools import groupby

import numpy as np

from isp_worker.solve import tuning
from isp_worker.solve.backend.highs import SMALL, solve
from isp_worker.solve.heuristics.neighbourhoods import per_period
from isp_worker.solve.search import Known, Search
from isp_worker.solve.tolerances import NOTICEABLE_MW


def bound_level_by_periods(search: Search, known: Known) -> Known:
    """Solves each such period as a MIP. The objective must be a sum of levels, so that the others add at least 0."""
    return _bound(search, [range(t, t + 1) for t in _periods_used(search, known)], whole=True)


def bound_level_by_stretches(search: Search, known: Known) -> Known:
    """Solves each stretch of such periods as an LP, which sees the ramps and the stored energy within it."""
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
        options = {**SMALL, "mip_max_nodes": tuning.BOUND_NODES}
        solved = solve(search.pool, inner, options)
        # The incumbent is a solution, so "infeasible" is HiGHS's error. So is a bound as small as its tolerances.
        return solved.bound if not solved.infeasible and solved.bound > NOTICEABLE_MW else 0.0

    return Known(bound=sum(search.pool.map(least, windows)))

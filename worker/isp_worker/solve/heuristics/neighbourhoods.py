"""The tools of fix-and-optimise: solve a few periods as a small MIP, with the rest of the day fixed."""

from collections.abc import Callable
from functools import partial

import numpy as np

from isp_worker.model.matrix import WHOLE_RUN, Floats, Mask
from isp_worker.model.roles import Role
from isp_worker.solve import tuning
from isp_worker.solve.backend.interface import Limits
from isp_worker.solve.backend.program import Program
from isp_worker.solve.backend.solver import (
    solve_lp,
    solve_mip,
    solve_with_binaries_fixed,
)
from isp_worker.solve.search import Search
from isp_worker.solve.tolerances import FEASIBILITY

Resolve = Callable[[Floats, range], Floats | None]
"""Returns new values for a window, or None to leave it as it is."""


def in_window(search: Search, window: range) -> Mask:
    """Returns a window's columns, the moves that leave its last period, and how far the energy limits are exceeded."""
    columns = search.model.matrix.columns
    leaving = (columns.time == window.stop) & (columns.role == Role.MOVE)
    inside: Mask = (
        ((columns.time >= window.start) & (columns.time < window.stop)) | leaving | (columns.time == WHOLE_RUN)
    )
    return inside


def windows_of(search: Search, periods: int, shift: int = 0) -> list[range]:
    length = search.model.problem.horizon.length
    return [range(max(start, 0), min(start + periods, length)) for start in range(-shift, length, periods)]


def per_period(search: Search, amounts: Floats) -> Floats:
    """Adds up an amount for each column by the columns' periods."""
    time = search.model.matrix.columns.time
    placed = time != WHOLE_RUN
    return np.bincount(time[placed], amounts[placed], search.model.problem.horizon.length).astype(float)


def window_gap(search: Search, window: range, values: Floats) -> float:
    size = min(abs(search.value_of(values)), abs(search.model.cost.at(values)))
    allowed = min(search.gap.allowed(size), tuning.WINDOW_LOOSEST_GAP * size) * tuning.WINDOW_PART_OF_GAP
    return max(allowed * len(window) / search.model.problem.horizon.length, FEASIBILITY)


def window_limits(search: Search, window: range, values: Floats) -> Limits:
    return Limits(nodes=tuning.WINDOW_NODES, absolute_gap=window_gap(search, window, values))


def solve_window(
    search: Search,
    program: Program,
    window: range,
    values: Floats,
    limits: Limits,
    *,
    from_start: bool = True,
    kept: Mask | None = None,
    rins: bool = False,
) -> Floats | None:
    """Solves a window's columns, but for those that are `kept`. `from_start` says that the values are feasible.

    With `rins`, the binaries on which the values and the window's LP agree are kept too, so that longer windows pay.
    """
    free = in_window(search, window)
    part = program.part(free if kept is None else free & ~kept, values)
    inner = part.program
    if rins and (lp := solve_lp(search.pool, inner).values) is not None:
        inner = inner.fixing(inner.integer & (np.abs(lp - part.start) < FEASIBILITY), part.start)
    found = solve_mip(search.pool, inner, limits, part.start if from_start else None).values
    return None if found is None else part.whole(found)


def sweep(search: Search, program: Program, values: Floats, windows: list[range], resolve: Resolve) -> Floats:
    """Solves windows, which are in order: first those that do not touch, all at once, and then the rest.

    The answers are taken in a fixed order, so the outcome does not depend on the number of cores.
    """
    apart: list[range] = []
    between: list[range] = []
    for window in windows:
        touches = bool(apart) and apart[-1].stop >= window.start
        (between if touches else apart).append(window)
    for group in (apart, between):
        before = values
        answers = search.pool.map(partial(resolve, before), group)
        for window, found in zip(group, answers, strict=True):
            if found is None:
                continue
            merged = np.where(found != before, found, values)
            if program.is_broken_by(values, merged):
                # Two windows took the same water, or the same room under a cap.
                again = search.pool.do(partial(resolve, values, window))
                merged = values if again is None else again
            values = merged
    return values


def redispatch(search: Search, program: Program, values: Floats) -> Floats | None:
    """Returns the best continuous values for these binaries. This is what moves stored energy across the whole day."""
    return search.pool.do(lambda: solve_with_binaries_fixed(search.pool, program, values)).values


def redispatch_or_keep(search: Search, program: Program, values: Floats) -> Floats:
    found = redispatch(search, program, values)
    return values if found is None else found


def made_feasible(search: Search, program: Program, values: Floats) -> Floats | None:
    """Returns the values if they are a solution as they stand, and else their redispatch."""
    whole = np.abs(values - np.round(values))[program.integer].max(initial=0.0) == 0
    return values if whole and program.admits(values) else redispatch(search, program, values)

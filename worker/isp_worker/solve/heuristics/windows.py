"""Fix-and-optimise over a few periods: to lower the cost, to repair a level, and to complete a reduced solution."""

from dataclasses import replace

import numpy as np

from isp_worker.model.matrix import NO_ENTITY, WHOLE_RUN, Floats, Linear, Mask
from isp_worker.model.sums import LEVELS, SHORTFALLS
from isp_worker.solve import tuning
from isp_worker.solve.backend.program import Program
from isp_worker.solve.heuristics.neighbourhoods import (
    Resolve,
    in_window,
    made_feasible,
    per_period,
    redispatch,
    redispatch_or_keep,
    solve_window,
    sweep,
    window_gap,
    window_limits,
    windows_of,
)
from isp_worker.solve.incumbents import level_of
from isp_worker.solve.search import Known, Search
from isp_worker.solve.tolerances import EQUAL_EUR, FEASIBILITY, NOTICEABLE_MW


def improve_windows(
    periods: int,
    shift: float,
    search: Search,
    known: Known,
    *,
    rins: bool = False,
    all_windows: bool = False,
    usual_loss: Floats | float = 0.0,
) -> Known:
    """Divides the day into windows of this many periods, begun earlier by a share of one, and solves them.

    Unless it is to try `all_windows`, it begins where the solution's loss against the bound is furthest above the
    usual, and ends once a few in a row gain too little.
    """
    if known.reduced is None:
        return Known()
    program, exhausted = search.reduced, set()

    def resolve(values: Floats, window: range) -> Floats | None:
        around = in_window(search, range(window.start - 1, window.stop + 1)) & program.integer
        state = (window, rins, np.packbits(values[around] > 0.5).tobytes())
        if state in known.exhausted:
            return None
        found = solve_window(search, program, window, values, window_limits(search, window, values), rins=rins)
        if search.value_of(found) < search.value_of(values) - EQUAL_EUR:
            return found
        exhausted.add(state)
        return None

    values, windows = known.reduced, windows_of(search, periods, int(shift * periods))
    if all_windows or known.lp is None or known.lp.duals is None:
        values = sweep(search, program, values, windows, resolve)
    else:
        loss = loss_by_period(search, values, known.lp.duals) - usual_loss
        values = _sweep_while_gaining(search, program, values, windows, resolve, loss, search.worthwhile_gain(known))
    found = None if values is known.reduced else redispatch_or_keep(search, program, values)
    return Known(reduced=found, exhausted=frozenset(exhausted))


def _sweep_while_gaining(
    search: Search,
    program: Program,
    values: Floats,
    windows: list[range],
    resolve: Resolve,
    loss: Floats,
    worthwhile: float,
) -> Floats:
    """Solves windows a few at a time, those with the most loss first, until a few gain less than their share."""
    windows = sorted(windows, key=lambda window: -loss[window].sum())
    at_once = max(tuning.WINDOWS_AT_ONCE, len(windows) // tuning.MOST_BATCHES)
    for first in range(0, len(windows), at_once):
        batch = sorted(windows[first : first + at_once], key=lambda window: window.start)
        before, values = values, sweep(search, program, values, batch, resolve)
        if search.value_of(before) - search.value_of(values) < worthwhile * at_once / len(windows):
            break
    return values


def loss_by_period(search: Search, values: Floats, duals: Floats) -> Floats:
    """Divides the gap between a solution and the bound of these duals among the periods."""
    program, times = search.reduced, search.model.matrix.rows.time
    rows = np.flatnonzero(search.reduced_rows < len(times))
    reduced = program.objective.coefficients - program.rows.T @ duals
    loss = per_period(search, reduced * (values - np.where(reduced > 0, program.lower, program.upper)))
    side = np.where(duals > 0, program.row_lower, program.row_upper)
    by_row = duals * (program.rows @ values - np.where(np.isfinite(side), side, 0.0))
    np.add.at(loss, times[search.reduced_rows[rows]], by_row[rows])
    return loss


def repair(periods: int, search: Search, known: Known) -> Known:
    """Lowers each of the search's levels in turn, in windows of this many periods."""
    values = known.reduced
    if values is None:
        return Known()
    for name in search.levels:
        lowered = _lower(search, values, name, periods)
        if lowered is not None and search.value_of(lowered) < search.value_of(values):
            values = lowered
    return Known(reduced=values)


def _lower(search: Search, start: Floats, name: str, periods: int) -> Floats | None:
    """Lowers one level, and raises no earlier one. A window may overdraw an energy limit, for others to make good.

    The amount is first lowered with no regard to cost, which HiGHS does many times sooner. The cost is then won back.
    """
    matrix = search.model.matrix
    level = matrix.sum(name)

    def resolve(values: Floats, window: range) -> Floats | None:
        program, limits = search.reduced, window_limits(search, window, values)
        for earlier in SHORTFALLS[: SHORTFALLS.index(name)]:
            if earlier not in search.caps:
                program = program.capping_level(matrix.sum(earlier), level_of(matrix, earlier, values))
        lowering = program.minimising(level.plus(tuning.REPAIR_MW_PER_CHANGE, search.distance_from(values)))
        lowered = solve_window(search, lowering, window, values, replace(limits, absolute_gap=tuning.REPAIR_GAP_MW))
        if lowered is None or level.at(lowered) > level.at(values) - NOTICEABLE_MW:
            return None
        program = program.capping_level(level, level_of(matrix, name, lowered))
        cheaper = solve_window(search, program, window, lowered, limits, kept=search.commitment)
        return lowered if cheaper is None else cheaper

    swept = sweep(search, search.reduced, start, windows_around(search, level, start, periods), resolve)
    return None if swept is start else redispatch(search, search.reduced, swept)


def windows_around(search: Search, level: Linear, values: Floats, periods: int) -> list[range]:
    """Returns windows of this length that cover the periods in which a level is used, and do not overlap."""
    length = search.model.problem.horizon.length
    windows: list[range] = []
    for t in np.flatnonzero(per_period(search, level.coefficients * values) > NOTICEABLE_MW).tolist():
        if not windows or t >= windows[-1].stop:
            start = max(t - (periods - 1) // 2, windows[-1].stop if windows else 0)
            windows.append(range(start, min(start + periods, length)))
    return windows


def complete(search: Search, known: Known) -> Known:
    """Completes the best reduced solution, unless the incumbent is as good already."""
    if known.reduced is None or search.value_of(known.reduced) >= search.value_of(known.schedule) - FEASIBILITY:
        return Known()
    attempt = ("completion", search.value_of(known.reduced))
    if attempt in known.exhausted:
        return Known()
    return Known(schedule=completed(search, known.reduced), exhausted=frozenset([attempt]))


def completed(search: Search, reduced: Floats) -> Floats | None:
    """Decides the binaries that a reduced solution leaves out: if it can, so that nothing new is relaxed."""
    left_out = search.program.integer & (search.deferred | ~search.reduced.integer)
    if not left_out.any():
        return reduced
    matrix, values = search.model.matrix, least_violating(search, left_out, reduced)
    strict = search.program
    for level in LEVELS:
        if not level_of(matrix, level, reduced):
            strict = strict.capping_level(matrix.sum(level), 0.0)
    found = _mend_periods(search, strict, left_out, values)
    if found is None and (strict.upper < search.program.upper).any():
        found = _mend_periods(search, search.program, left_out, values)
    return found


def least_violating(search: Search, binaries: Mask, values: Floats) -> Floats:
    """Gives each binary the value that breaks its entity's rows least, and 1 where both do equally well."""
    matrix = search.model.matrix
    rows, own = matrix.rows, matrix.rows.entity != NO_ENTITY

    def violation(value: float) -> Floats:
        activity = matrix.coefficients @ np.where(binaries, value, values)
        missed = np.maximum(rows.lower - activity, 0) + np.maximum(activity - rows.upper, 0)
        by_column: Floats = (matrix.coefficients != 0).T @ np.where(own, missed, 0.0)
        return by_column

    return np.where(binaries, violation(1.0) <= violation(0.0) + FEASIBILITY, values)


def _mend_periods(search: Search, program: Program, left_out: Mask, values: Floats) -> Floats | None:
    """Solves each period in which a row is broken: for the left-out binaries, and if that is dear for all choices."""

    def resolve(values: Floats, window: range) -> Floats | None:
        found, limits = None, window_limits(search, window, values)
        acceptable = search.value_of(values) + tuning.COMPLETION_GAPS * window_gap(search, window, values)
        for kept in (program.integer & ~left_out, search.commitment):
            found = solve_window(search, program, window, values, limits, from_start=False, kept=kept)
            if search.value_of(found) < acceptable:
                break
        return found

    times = search.model.matrix.rows.time
    broken = np.unique(times[program.violated_rows(values)[: len(times)]]).tolist()
    windows = [range(t, t + 1) for t in broken if t != WHOLE_RUN]
    return made_feasible(search, program, sweep(search, program, values, windows, resolve))

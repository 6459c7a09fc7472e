"""Completes a solution of the reduced program to a schedule, by deciding the binaries that it leaves out."""

import numpy as np

from isp_worker.model.matrix import NO_ENTITY, WHOLE_RUN, Floats, Mask
from isp_worker.model.sums import LEVELS
from isp_worker.solve import tuning
from isp_worker.solve.backend.program import Program
from isp_worker.solve.heuristics.neighbourhoods import made_feasible, solve_window, sweep, window_gap, window_options
from isp_worker.solve.incumbents import level_of
from isp_worker.solve.search import Known, Search
from isp_worker.solve.tolerances import FEASIBILITY


def complete(search: Search, known: Known) -> Known:
    """Completes the best reduced solution, unless the incumbent is as good already."""
    if known.reduced is None or search.value_of(known.reduced) >= search.value_of(known.schedule) - FEASIBILITY:
        return Known()
    attempt = ("completion", search.value_of(known.reduced))
    if attempt in known.exhausted:
        return Known()
    return Known(schedule=completed(search, known.reduced), exhausted=frozenset([attempt]))


def completed(search: Search, reduced: Floats) -> Floats | None:
    """Returns a schedule near a reduced solution: if it can, one that relaxes nothing new, at whatever cost."""
    left_out = search.program.integer & (search.deferred | ~search.reduced.integer)
    if not left_out.any():
        return reduced
    matrix, values = search.model.matrix, _least_violating(search, left_out, reduced)
    strict = search.program
    for level in LEVELS:
        if not level_of(matrix, level, reduced):
            strict = strict.capping_level(matrix.sum(level), 0.0)
    found = _mend_periods(search, strict, left_out, values)
    if found is None and (strict.upper < search.program.upper).any():
        found = _mend_periods(search, search.program, left_out, values)
    return found


def _least_violating(search: Search, binaries: Mask, values: Floats) -> Floats:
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
        found, options = None, window_options(search, window, values)
        acceptable = search.value_of(values) + tuning.COMPLETION_GAPS * window_gap(search, window, values)
        for kept in (program.integer & ~left_out, search.commitment):
            found = solve_window(search, program, window, values, options, from_start=False, kept=kept)
            if search.value_of(found) < acceptable:
                break
        return found

    times = search.model.matrix.rows.time
    broken = np.unique(times[program.violated_rows(values)[: len(times)]]).tolist()
    windows = [range(t, t + 1) for t in broken if t != WHOLE_RUN]
    return made_feasible(search, program, sweep(search, program, values, windows, resolve))

"""Fix-and-optimise over windows of a few periods: to lower the cost, and to repair a level."""

import numpy as np

from isp_worker.model.matrix import Floats, Linear
from isp_worker.model.sums import SHORTFALLS
from isp_worker.solve import tuning
from isp_worker.solve.heuristics.neighbourhoods import (
    in_window,
    per_period,
    redispatch,
    redispatch_or_keep,
    solve_window,
    sweep,
    window_options,
    windows_of,
)
from isp_worker.solve.incumbents import level_of
from isp_worker.solve.search import Known, Search
from isp_worker.solve.tolerances import EQUAL_EUR, NOTICEABLE_MW


def improve_windows(periods: int, shift: float, search: Search, known: Known, *, rins: bool = False) -> Known:
    """Divides the day into windows of this many periods, begun earlier by a share of one, and solves each."""
    if known.reduced is None:
        return Known()
    program, exhausted = search.reduced, set()

    def resolve(values: Floats, window: range) -> Floats | None:
        around = in_window(search, range(window.start - 1, window.stop + 1)) & program.integer
        state = (window, rins, np.packbits(values[around] > 0.5).tobytes())
        if state in known.exhausted:
            return None
        found = solve_window(search, program, window, values, window_options(search, window, values), rins=rins)
        if search.value_of(found) < search.value_of(values) - EQUAL_EUR:
            return found
        exhausted.add(state)
        return None

    swept = sweep(search, program, known.reduced, windows_of(search, periods, int(shift * periods)), resolve)
    found = None if swept is known.reduced else redispatch_or_keep(search, program, swept)
    return Known(reduced=found, exhausted=frozenset(exhausted))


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
        program, options = search.reduced, window_options(search, window, values)
        for earlier in SHORTFALLS[: SHORTFALLS.index(name)]:
            if earlier not in search.caps:
                program = program.capping_level(matrix.sum(earlier), level_of(matrix, earlier, values))
        lowering = program.minimising(level.plus(tuning.REPAIR_MW_PER_CHANGE, search.distance_from(values)))
        lowered = solve_window(search, lowering, window, values, {**options, "mip_abs_gap": tuning.REPAIR_GAP_MW})
        if lowered is None or level.at(lowered) > level.at(values) - NOTICEABLE_MW:
            return None
        program = program.capping_level(level, level_of(matrix, name, lowered))
        cheaper = solve_window(search, program, window, lowered, options, kept=search.commitment)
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

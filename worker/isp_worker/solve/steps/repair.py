"""Windows around the periods in which a schedule relaxes more than the LP does.

The amount is first lowered with no regard to cost, which HiGHS does many times sooner. The cost is then won back.
"""

import numpy as np

from isp_worker.model.levels import RELAXATIONS
from isp_worker.model.matrix import Floats, Linear
from isp_worker.solve.program import FEASIBILITY
from isp_worker.solve.search import Search
from isp_worker.solve.standing import level_of
from isp_worker.solve.steps.windows import polish, solve_window, sweep, window_options

_NOTICEABLE = 100 * FEASIBILITY
# Without a small charge on each change of status, units would be started at random.
_MW_PER_CHANGE = 0.02
_GAP_MW = 0.1


def lower_level(search: Search, draft: Floats, name: str, periods: int) -> Floats | None:
    """No window raises an earlier relaxation. One may overdraw an energy limit, for the other periods to make good."""
    matrix = search.model.matrix
    level = matrix.sums[name]

    def resolve(window: range, values: Floats) -> Floats | None:
        program, options = search.core, window_options(search, window, values)
        for earlier in RELAXATIONS[: RELAXATIONS.index(name)]:
            program = program.capping_level(matrix.sums[earlier], level_of(matrix, earlier, values))
        lowering = program.minimising(level.plus(_MW_PER_CHANGE, search.distance_from(values)))
        lowered = solve_window(search, lowering, window, values, {**options, "mip_abs_gap": _GAP_MW})
        if lowered is None or level.at(lowered) > level.at(values) - _NOTICEABLE:
            return None
        program = program.capping_level(level, level_of(matrix, name, lowered))
        cheaper = solve_window(search, program, window, lowered, options, kept=search.commitment)
        return lowered if cheaper is None else cheaper

    swept = sweep(search, search.core, draft, _windows_around_excess(search, draft, level, periods), resolve)
    return None if swept is draft else polish(search, search.core, swept)


def _windows_around_excess(search: Search, values: Floats, level: Linear, periods: int) -> list[range]:
    """What the LP needs too is left alone: no other commitment would mend it."""
    time, length = search.model.matrix.time, search.model.problem.horizon.length
    needed = 0.0 if search.relaxed_values is None else search.relaxed_values
    in_periods = time >= 0
    excess = np.bincount(time[in_periods], (level.coefficients * (values - needed))[in_periods], length)
    windows: list[range] = []
    for t in map(int, np.flatnonzero(excess > _NOTICEABLE)):
        if not windows or t >= windows[-1].stop:
            start = max(t - (periods - 1) // 2, windows[-1].stop if windows else 0)
            windows.append(range(start, min(start + periods, length)))
    return windows

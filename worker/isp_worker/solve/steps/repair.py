"""Windows around the periods in which a schedule still relaxes something."""

import numpy as np

from isp_worker.model.levels import RELAXATIONS
from isp_worker.model.matrix import Floats, sum_of
from isp_worker.solve.program import FEASIBILITY
from isp_worker.solve.search import Search


def windows_around_relaxations(search: Search, values: Floats, periods: int) -> list[range]:
    """Those that the LP needs too are left alone: no other commitment would mend them."""
    matrix = search.model.matrix
    amounts = sum_of([matrix.sums[level] for level in RELAXATIONS]).coefficients
    needed = 0.0 if search.relaxed_values is None else search.relaxed_values
    windows: list[range] = []
    for t in np.unique(matrix.time[amounts * (values - needed) > 100 * FEASIBILITY]):
        if not windows or t >= windows[-1].stop:
            start = max(t - (periods - 1) // 2, windows[-1].stop if windows else 0)
            windows.append(range(start, min(start + periods, search.model.problem.horizon.length)))
    return windows

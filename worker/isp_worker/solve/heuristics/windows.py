"""Improves a schedule by fix-and-optimise over windows of a few periods."""

import numpy as np

from isp_worker.model.matrix import Floats
from isp_worker.solve.heuristics.neighbourhoods import (
    in_window,
    redispatch_or_keep,
    solve_window,
    sweep,
    window_options,
    windows_of,
)
from isp_worker.solve.search import Known, Search
from isp_worker.solve.tolerances import EQUAL_EUR


def improve_windows(periods: int, shift: float, search: Search, known: Known, *, rins: bool = False) -> Known:
    """Divides the day into windows of this many periods, begun earlier by a share of one, and solves each."""
    if known.reduced is None:
        return Known()
    program, exhausted = search.reduced, set()

    def resolve(window: range, values: Floats) -> Floats | None:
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

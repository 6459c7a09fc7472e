"""Re-solves a few periods at a time as a small MIP, with the rest of the day fixed."""

from collections.abc import Callable
from functools import partial

import numpy as np

from isp_worker.model.levels import COST
from isp_worker.model.matrix import Floats, Mask
from isp_worker.solve.highs import SMALL, Options, solve, solve_with_binaries_fixed
from isp_worker.solve.program import FEASIBILITY, Program
from isp_worker.solve.search import Search

Resolve = Callable[[range, Floats], Floats | None]
"""New values for a window, or None to leave it as it is."""

_NODES = 100
_WORTHWHILE = 1e-4
# Each window is solved to its share of this part of the gap that the run allows.
_PART_OF_GAP = 0.5
_LOOSEST_GAP = 0.002


def in_window(search: Search, window: range) -> Mask:
    """With the columns of the whole run, which are how far energy limits are exceeded."""
    time = search.model.matrix.time
    inside: Mask = ((time >= window.start) & (time < window.stop)) | (time < 0)
    return inside


def windows_of(search: Search, periods: int, shift: int = 0) -> list[range]:
    length = search.model.problem.horizon.length
    return [range(max(start, 0), min(start + periods, length)) for start in range(-shift, length, periods)]


def window_gap(search: Search, window: range, values: Floats) -> float:
    size = min(abs(search.value_of(values)), abs(search.model.matrix.sums[COST].at(values)))
    allowed = min(search.gap.allowed(size), _LOOSEST_GAP * size) * _PART_OF_GAP
    return max(allowed * len(window) / search.model.problem.horizon.length, FEASIBILITY)


def window_options(search: Search, window: range, values: Floats) -> Options:
    return {**SMALL, "mip_max_nodes": _NODES, "mip_abs_gap": window_gap(search, window, values)}


def solve_window(
    search: Search,
    program: Program,
    window: range,
    values: Floats,
    options: Options,
    *,
    from_start: bool = True,
    kept: Mask | None = None,
) -> Floats | None:
    free = in_window(search, window)
    part = program.part(free if kept is None else free & ~kept, values)
    inner = part.program
    if search.is_huge and (relaxed := solve(search.crew, inner.relaxed(), {}).values) is not None:
        # Among so many entities few choices are close calls. Only those are left open.
        settled = part.start if from_start else np.round(relaxed)
        inner = inner.fixing(inner.integer & (np.abs(relaxed - settled) < FEASIBILITY), settled)
    found = solve(search.crew, inner, options, part.start if from_start else None).values
    return None if found is None else part.whole(found)


def sweep(search: Search, program: Program, values: Floats, windows: list[range], resolve: Resolve) -> Floats:
    """Every other window at once, then the rest, so that the outcome does not depend on the number of cores."""
    for half in (windows[::2], windows[1::2]):
        before = values
        for window, found in zip(half, search.crew.map(partial(_flip, resolve, before), half), strict=True):
            if found is None:
                continue
            merged = np.where(found != before, found, values)
            if (program.violated_rows(merged) & ~program.violated_rows(values)).any():
                # Two windows took the same water, or the same room under a cap.
                again = search.crew.do(partial(resolve, window, values))
                merged = values if again is None else again
            values = merged
    return values


def _flip(resolve: Resolve, values: Floats, window: range) -> Floats | None:
    return resolve(window, values)


def polish(search: Search, program: Program, values: Floats) -> Floats | None:
    """The best continuous values for these binaries, over the whole day."""
    return search.crew.do(lambda: solve_with_binaries_fixed(search.crew, program, values)).values


def polish_or_keep(search: Search, program: Program, values: Floats) -> Floats:
    polished = polish(search, program, values)
    return values if polished is None else polished


def settle_periods(search: Search, program: Program, values: Floats) -> Floats | None:
    """Makes each period's binaries whole, starting from values that need not be feasible for them."""

    def resolve(window: range, values: Floats) -> Floats | None:
        return solve_window(search, program, window, values, window_options(search, window, values), from_start=False)

    return polish(search, program, sweep(search, program, values, windows_of(search, 1), resolve))


def improve_windows(search: Search, draft: Floats, windows: list[range]) -> Floats | None:
    core = search.core

    def resolve(window: range, values: Floats) -> Floats | None:
        around = in_window(search, range(window.start - 1, window.stop + 1)) & core.integer
        state = (window, np.packbits(values[around] > 0.5).tobytes())
        if state in search.exhausted:
            return None
        found = solve_window(search, core, window, values, window_options(search, window, values))
        if search.value_of(found) < search.value_of(values) - _WORTHWHILE:
            return found
        search.exhausted.add(state)
        return None

    swept = sweep(search, core, draft, windows, resolve)
    return None if swept is draft else polish(search, core, swept)

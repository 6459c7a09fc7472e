"""HiGHS's own branch and cut, on a core of its own. It raises the bound, and sometimes finds a better schedule.

What it finds is kept in order and taken up only when the search asks, so that the result never depends on which of
the two was quicker.
"""

import math
import threading
from collections.abc import Iterator
from concurrent.futures import wait
from typing import Self

from isp_worker.model.matrix import Floats
from isp_worker.solve import tuning
from isp_worker.solve.backend.highs import LEAN, Options, solve
from isp_worker.solve.backend.pool import POLL_S
from isp_worker.solve.heuristics.completion import completed
from isp_worker.solve.heuristics.neighbourhoods import redispatch
from isp_worker.solve.search import Known, Search
from isp_worker.solve.tolerances import solver_error


class BranchAndCut:
    """Begins at once, on the whole program or on the reduced one, and ends when its `with` block does."""

    def __init__(self, search: Search, known: Known, *, whole: bool, options: Options | None = None) -> None:
        self.latest_bound = -math.inf
        self.whole = whole or search.reduced is search.program
        self._search = search
        self._findings: list[float | Floats] = []
        self._ended = threading.Event()
        margin = 1.0 if self.whole else tuning.REDUCED_PART_OF_GAP
        gaps = {"mip_rel_gap": search.gap.relative * margin, "mip_abs_gap": search.gap.allowed(0.0) * margin}
        program, start = (search.program, known.schedule) if self.whole else (search.reduced, known.reduced)
        self._pending = search.pool.begin(
            lambda: solve(
                search.pool,
                program,
                {**LEAN, **gaps, **(options or {})},
                start,
                on_solution=self._findings.append,
                on_bound=self._note_bound,
                give_up=self._ended.is_set,
            )
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()

    def findings(self, incumbent_value: float) -> Iterator[Known]:
        """Yields each bound, and each schedule that is better than the incumbent, until HiGHS has finished."""
        search, taken = self._search, 0
        while not (finished := self._pending.done()) or taken < len(self._findings):
            if taken < len(self._findings):
                finding, self._findings[taken] = self._findings[taken], -math.inf
                taken += 1
                found = Known(bound=finding) if isinstance(finding, float) else self._schedule(finding, incumbent_value)
                incumbent_value = min(incumbent_value, search.value_of(found.schedule))
                yield found
            elif not finished:
                wait([self._pending], POLL_S)
                search.pool.check()
        search.pool.check()
        solved = self._pending.result()
        if solved.values is not None:
            last, value = self._schedule(solved.values, incumbent_value).schedule, search.value_of(solved.values)
            closed = value - solved.bound <= search.gap.allowed(value) + 1e-9 * abs(value)
            reached = min(incumbent_value, search.value_of(last)) <= value + solver_error(value)
            yield Known(schedule=last, bound=solved.bound, proven=self.whole and closed and reached)

    def _schedule(self, values: Floats, incumbent_value: float) -> Known:
        search = self._search
        if search.value_of(values) >= incumbent_value:
            return Known()
        if self.whole:
            return Known(schedule=redispatch(search, search.program, values))
        return Known(schedule=completed(search, values), reduced=values)

    def _note_bound(self, bound: float) -> None:
        if self.latest_bound < bound < math.inf:
            self.latest_bound = bound
            self._findings.append(bound)

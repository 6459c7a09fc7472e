"""The solver's own branch and cut, in a thread of its own. It raises the bound, and sometimes finds a better schedule.

What it finds is kept in order and taken up only when the search asks, so that the result never depends on which of
the two was quicker.
"""

import math
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Self

from isp_worker.model.matrix import Floats
from isp_worker.solve import tuning
from isp_worker.solve.backend.interface import Limits, Watcher
from isp_worker.solve.backend.pool import POLL_S
from isp_worker.solve.backend.solver import (
    solve_mip,
)
from isp_worker.solve.heuristics.neighbourhoods import redispatch
from isp_worker.solve.heuristics.windows import completed
from isp_worker.solve.search import Known, Search
from isp_worker.solve.tolerances import solver_error


class BranchAndCut:
    """Begins at once, on the whole program or on the reduced one, and runs until it is ended or has finished."""

    def __init__(self, search: Search, known: Known, *, whole: bool, limits: Limits) -> None:
        self.latest_bound = -math.inf
        # How the solver ended, once it has.
        self.status = ""
        self.whole = whole
        self._search = search
        self._findings: deque[float | Floats] = deque()
        self._ended, self._followed = False, threading.Event()
        margin = 1.0 if self.whole else tuning.REDUCED_PART_OF_GAP
        limits = replace(
            limits, relative_gap=search.gap.relative * margin, absolute_gap=search.gap.allowed(0.0) * margin
        )
        program, start = (search.program, known.schedule) if self.whole else (search.reduced, known.reduced)
        watcher = Watcher(should_stop=self._wait_for_core, on_solution=self._findings.append, on_bound=self._note_bound)
        thread = ThreadPoolExecutor(1, thread_name_prefix="branch-and-cut")
        self._pending = thread.submit(solve_mip, search.pool, program, limits, start, watcher)
        thread.shutdown(wait=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.end()

    def end(self) -> None:
        self._ended = True

    def findings(self, incumbent_value: float) -> Iterator[Known]:
        """Yields each new bound, and each schedule that is better than the incumbent, until the solver has finished."""
        search = self._search
        while not self._pending.done() or self._findings:
            if self._findings:
                finding = self._findings.popleft()
                found = Known(bound=finding) if isinstance(finding, float) else self._schedule(finding, incumbent_value)
                incumbent_value = min(incumbent_value, search.value_of(found.schedule))
                yield found
            else:
                self._followed.set()
                wait([self._pending], POLL_S)
                self._followed.clear()
                search.pool.check()
        search.pool.check()
        solved = self._pending.result()
        self.status = solved.status
        if solved.values is not None:
            last, value = self._schedule(solved.values, incumbent_value).schedule, search.value_of(solved.values)
            closed = solved.optimal and value - solved.bound <= search.gap.allowed(value) + 10 * solver_error(value)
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
        self.latest_bound = bound
        self._findings.append(bound)

    def _wait_for_core(self) -> bool:
        """Holds the solver back while a run's only core is in other use, and says whether it should give up."""
        pool = self._search.pool
        while pool.cores == 1 and not self._ended and pool.seconds_left() > 0 and not self._followed.wait(POLL_S):
            pass
        return self._ended

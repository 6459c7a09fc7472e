"""HiGHS's own branch and cut, on a core of its own. It raises the bound, and sometimes finds a better schedule.

What it finds is kept in order and taken up only when the search asks, so that the result never depends on which of
the two was quicker.
"""

import math
import threading
from concurrent.futures import Future, wait

from isp_worker.model.matrix import Floats
from isp_worker.solve.crew import POLL_S
from isp_worker.solve.highs import LEAN, NO_SUB_MIPS, Options, Solved, solve
from isp_worker.solve.program import Program
from isp_worker.solve.search import Search
from isp_worker.solve.steps.minor_rules import restore_minor_rules
from isp_worker.solve.steps.relaxation import suits_simplex
from isp_worker.solve.steps.windows import polish

# On a large model HiGHS's sub-MIPs take minutes and much memory to find what the windows find in seconds.
_LARGE: Options = {"mip_lp_solver": "ipx", **NO_SUB_MIPS}


class Proof:
    def __init__(self, search: Search, program: Program, options: Options | None = None) -> None:
        self.search = search
        self.bound = -math.inf
        self._program = program
        self._is_whole = program is search.program
        self._options = options or {}
        self._start = search.best if self._is_whole else search.draft
        self._findings: list[float | Floats] = []
        self._taken = 0
        self._ended = threading.Event()
        self._pending: Future[Solved] | None = None

    def begin(self) -> Future[Solved]:
        self._pending = self._pending or self.search.crew.begin(self._solve)
        return self._pending

    def end(self) -> None:
        """A run that ends with its gap open has no order left to keep, and takes the latest bound."""
        self._ended.set()
        if not self.search.closed:
            self.search.raise_bound(self.bound)

    def follow(self) -> None:
        """Takes up the findings until the gap is closed or HiGHS has finished."""
        while not self.search.closed:
            if self.search.step != "proof":
                self.search.begin("proof")
            pending = self.begin()
            finished = pending.done()
            if self._taken < len(self._findings):
                self._taken += 1
                self._take(self._findings[self._taken - 1])
            elif finished:
                self._conclude(pending.result())
                return
            else:
                wait([pending], POLL_S)
                self.search.crew.check()

    def _solve(self) -> Solved:
        gap = self.search.gap
        # The core's own gap says little of the whole's, so it goes on until it is told to end.
        margin = 1.0 if self._is_whole else 0.25
        options = {
            **LEAN,
            "mip_rel_gap": gap.relative * margin,
            "mip_abs_gap": gap.allowed(0.0) * margin,
            **({} if suits_simplex(self.search) else _LARGE),
            **self._options,
        }
        return solve(
            self.search.crew,
            self._program,
            options,
            self._start,
            on_solution=self._findings.append,
            on_bound=self._note_bound,
            give_up=self._ended.is_set,
        )

    def _note_bound(self, bound: float) -> None:
        if self.bound < bound < math.inf:
            self.bound = bound
            self._findings.append(bound)

    def _take(self, finding: float | Floats) -> None:
        search = self.search
        if isinstance(finding, float):
            search.raise_bound(finding)
        elif search.value_of(finding) < search.value:
            search.offer(
                polish(search, search.program, finding) if self._is_whole else restore_minor_rules(search, finding)
            )

    def _conclude(self, solved: Solved) -> None:
        self.search.crew.check()
        if solved.values is not None:
            self._take(solved.values)
            self.search.raise_bound(solved.bound)
            # HiGHS's tolerances let its own figure lie a hair below that of the same schedule with whole binaries.
            found = self.search.value_of(solved.values)
            closed = found - solved.bound <= self.search.gap.allowed(found) + 1e-9 * abs(found)
            self.search.proven = self._is_whole and closed and self.search.value <= found + 1e-3 + 1e-7 * abs(found)

"""Runs a strategy's steps on one search, and hands what they find to the incumbents."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import cycle

from isp_worker.solve import tuning
from isp_worker.solve.backend.interface import Limits
from isp_worker.solve.backend.pool import SolverFailed
from isp_worker.solve.bounds.branch_and_cut import BranchAndCut
from isp_worker.solve.heuristics.windows import complete
from isp_worker.solve.incumbents import Incumbents
from isp_worker.solve.search import Known, Search, Step
from isp_worker.solve.strategy import Strategy

_COMPLETION = Step("completion", complete)
_PROOF = "branch and cut"


@dataclass(frozen=True)
class StepRunner:
    incumbents: Incumbents
    strategy: Strategy

    def run(self, search: Search, steps: Iterable[Step], until: Callable[[], bool] = lambda: False) -> None:
        """Runs each step once, or until the gap is closed. A better reduced solution is completed to a schedule."""
        for step in steps:
            if self.incumbents.is_closed(search) or until():
                return
            self._take(search, step)
            self._take(search, _COMPLETION)

    def find_first_schedule(self, search: Search) -> None:
        """Finds a schedule for a search in which anything may be relaxed at a price."""
        # This thread only waits for the pool, as the caller's does. Its steps change nothing until they are taken.
        with ThreadPoolExecutor(1) as beside:
            lps = [(step.name, beside.submit(step.run, search, Known())) for step in self.strategy.first_lp]
            self.run(search, self.strategy.warm_start)
            for name, pending in lps:
                self.incumbents.report(name)
                self.incumbents.take(search, pending.result(), name)
        self.run(search, self.strategy.rounding)
        if self.incumbents.known(search).schedule is None:
            with BranchAndCut(search, Known(), whole=True, limits=Limits(solutions=1, effort="all")) as first:
                self._follow(search, first)
            if self.incumbents.known(search).schedule is None:
                raise SolverFailed(f"in the search for a first schedule, {first.status}")

    def improve(self, search: Search, until: Callable[[], bool] | None = None) -> None:
        """Repeats the improvements until the search has stalled. The wider its gap, the more it tries."""
        if self.incumbents.known(search).stalled:
            return
        size, gap = search.size_and_gap(self.incumbents.known(search))
        if until is None and max(tuning.WIDE_GAP * size, tuning.WIDE_GAP_EUR) < gap < math.inf:
            self._repeat(search, self.strategy.wide_improvements, tuning.WIDE_GAP_STALL_STEPS, until)
            # Under a cap on a level, these take longer than the rest of the run.
            if not any(search.caps.values()):
                self.run(search, self.strategy.bounds)
        else:
            patience = 1 if until is None and gap <= tuning.NARROW_GAP * size else tuning.STALL_STEPS
            self._repeat(search, self.strategy.improvements, patience, until)

    def prove(self, search: Search) -> None:
        """Works on until the gap is closed: on the reduced program first, unless the model is small."""
        if not self.strategy.direct:
            self.run(search, (*self.strategy.lp, *self.strategy.bounds))
            if search.reduced is not search.program:
                self._branch_and_cut(search, self.strategy.branch_and_cut, whole=False)
        limits = self.strategy.branch_and_cut
        status = self._branch_and_cut(search, limits, whole=True)
        if search.program.integer.sum() <= tuning.CONFIRM_BINARIES:
            # After presolve, HiGHS has reported an optimum together with a lower bound.
            status = self._branch_and_cut(search, replace(limits, presolve=False), whole=True)
        if not self.incumbents.is_closed(search):
            raise SolverFailed(f"in branch and cut, with the gap still open, {status}")

    def _branch_and_cut(self, search: Search, limits: Limits, *, whole: bool) -> str:
        """Runs until the gap is closed or HiGHS has finished, and returns how that ended."""
        if self.incumbents.is_closed(search):
            return ""
        known = self.incumbents.known(search)
        with BranchAndCut(search, known, whole=whole, limits=limits) as proof:
            try:
                if search.bounds_cost:
                    self.run(search, self.strategy.all_improvements)
                self._follow(search, proof)
            finally:
                # A run that ends with its gap open has no order left to keep, and takes the latest bound.
                if not self.incumbents.is_closed(search):
                    self.incumbents.take(search, Known(bound=proof.latest_bound), _PROOF)
        return proof.status

    def _follow(self, search: Search, proof: BranchAndCut) -> None:
        """Takes up HiGHS's findings until the gap is closed or it has finished."""
        if self.incumbents.is_closed(search):
            return
        self.incumbents.report(_PROOF)
        for found in proof.findings(search.value_of(self.incumbents.known(search).schedule)):
            self.incumbents.take(search, found, _PROOF)
            if self.incumbents.is_closed(search):
                return

    def _take(self, search: Search, step: Step) -> None:
        if step is not _COMPLETION:
            self.incumbents.report(step.name)
        self.incumbents.take(search, step.run(search, self.incumbents.known(search)), step.name)

    def _repeat(self, search: Search, steps: Iterable[Step], patience: int, until: Callable[[], bool] | None) -> None:
        """Runs steps in turn until `patience` of them in a row have together gained little."""
        values: list[float] = []
        for step in cycle(steps):
            known = self.incumbents.known(search)
            value, worthwhile = search.value_of(known.reduced), search.worthwhile_gain(known)
            values.append(value)
            far_ahead = search.value_of(known.schedule) - value > tuning.COMPLETION_GAINS * worthwhile
            would_close_gap = value - known.bound <= search.gap.allowed(value)
            if far_ahead or would_close_gap or until is not None:
                self._take(search, _COMPLETION)
            if len(values) > patience:
                # Without any solution both values are infinite, and nothing is gained.
                gained = values[-1 - patience] - value if math.isfinite(value) else 0.0
                if gained < worthwhile:
                    break
            if self.incumbents.is_closed(search) or (until is not None and until()):
                break
            self._take(search, step)
        self._take(search, _COMPLETION)

"""Runs a strategy's steps on one search, and hands what they find to the incumbents."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import cycle

from isp_worker.solve import tuning
from isp_worker.solve.bounds.branch_and_cut import BranchAndCut
from isp_worker.solve.heuristics.completion import complete
from isp_worker.solve.incumbents import Incumbents
from isp_worker.solve.search import Known, Search, Step
from isp_worker.solve.strategy import Strategy

_COMPLETION = Step("completion", complete)
_PROOF = "branch and cut"


@dataclass(frozen=True)
class Minimiser:
    incumbents: Incumbents
    strategy: Strategy

    def run(self, search: Search, steps: Iterable[Step], until: Callable[[], bool] = lambda: False) -> None:
        """Runs each step once, or until the gap is closed. A better reduced solution is completed to a schedule."""
        for step in steps:
            if self.incumbents.is_closed(search) or until():
                return
            self.incumbents.report(step.name)
            for each in (step, _COMPLETION):
                self.incumbents.take(search, each.run(search, self.incumbents.known(search)), step.name)

    def find_first_schedule(self, search: Search) -> None:
        """Finds a schedule for a search in which anything may be relaxed at a price."""
        self.run(search, self.strategy.first)
        if self.incumbents.known(search).schedule is None:
            with BranchAndCut(search, Known(), whole=True, options={"mip_max_improving_sols": 1}) as first:
                self.follow(search, first)

    def improve(self, search: Search, until: Callable[[], bool] = lambda: False) -> None:
        """Repeats the improvements until the search has stalled."""
        values: list[float] = []

        def has_stalled() -> bool:
            values.append(value := search.value_of(self.incumbents.known(search).reduced))
            size = abs(min(value, search.model.cost.at(best) if (best := self.incumbents.best) is not None else value))
            worthwhile = max(
                tuning.STALL_PART_OF_COST * size, tuning.STALL_PART_OF_GAP * search.gap.allowed(size), 1e-6
            )
            return len(values) > tuning.STALL_STEPS and not values[-1 - tuning.STALL_STEPS] - value >= worthwhile

        self.run(search, cycle(self.strategy.improvements), lambda: until() or has_stalled())

    def prove(self, search: Search, begun: BranchAndCut | None = None) -> None:
        """Raises the bound until the gap is closed: on the reduced program first, unless the model is small."""
        self.run(search, self.strategy.slow_bounds)
        whole = self.strategy.direct
        while not self.incumbents.is_closed(search):
            with begun or BranchAndCut(search, self.incumbents.known(search), whole=whole) as proof:
                self.follow(search, proof)
            if proof.whole:
                return
            begun, whole = None, True

    def follow(self, search: Search, proof: BranchAndCut) -> None:
        """Takes up HiGHS's findings until the gap is closed or it has finished."""
        self.incumbents.report(_PROOF)
        try:
            for found in proof.findings(search.value_of(self.incumbents.known(search).schedule)):
                self.incumbents.take(search, found, _PROOF)
                if self.incumbents.is_closed(search):
                    return
        finally:
            # A run that ends with its gap open has no order left to keep, and takes the latest bound.
            if not self.incumbents.is_closed(search):
                self.incumbents.take(search, Known(bound=proof.latest_bound), _PROOF)

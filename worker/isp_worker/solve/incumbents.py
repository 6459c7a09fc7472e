"""The one owner of a run's solutions and bounds."""

import math
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import structlog

from isp_contracts.results import STAGES, Stage
from isp_worker.model.assemble import Model
from isp_worker.model.matrix import Floats, Matrix
from isp_worker.model.sums import LEVELS, PRIOR_LEVELS, STAGE_THAT_ALLOWS
from isp_worker.run_control import Progress, RunControl
from isp_worker.solve.backend.program import Program
from isp_worker.solve.search import Known, Search
from isp_worker.solve.tolerances import CAP_MARGIN, FEASIBILITY, NEGLIGIBLE_MW, NOTICEABLE_MW, solver_error


def level_of(matrix: Matrix, level: str, values: Floats) -> float:
    amount = matrix.sum(level).at(values)
    return amount if amount > NEGLIGIBLE_MW else 0.0


def keeps_caps(matrix: Matrix, values: Floats, caps: Mapping[str, float]) -> bool:
    """Says whether a schedule is within each level's cap. A cap of zero has no tolerance beyond `level_of`'s."""
    return all(level_of(matrix, level, values) <= (cap + NOTICEABLE_MW if cap else 0.0) for level, cap in caps.items())


def cap_for(reached: float, earlier_cap: float | None) -> float:
    """Returns the cap for a level at this amount. A schedule that used the margin under a cap gets no second margin."""
    if reached and earlier_cap is not None and abs(earlier_cap - reached) < 2 * CAP_MARGIN:
        return earlier_cap
    return reached


@dataclass(frozen=True, eq=False)
class Candidate:
    """A schedule that may be published."""

    model: Model
    stage: Stage
    values: Floats

    @property
    def cost(self) -> float:
        return self.model.cost.at(self.values)


class Incumbents:
    """Keeps the best solution and bound of each search, and the best schedule in the rules' lexicographic order."""

    def __init__(self, control: RunControl) -> None:
        self._control = control
        # The stage that is proven, and the levels that are settled at it.
        self.stage: Stage = "none"
        self.caps: Mapping[str, float] = {}
        # The best schedule of the present model, even if it needs a later stage.
        self.best: Floats | None = None
        # Oldest first, each better than the one before.
        self.candidates: list[Candidate] = []
        # One line for each bound that lay above a known schedule, and so was wrong.
        self.wrong_bounds: list[str] = []
        # Gives what a result with these values should keep for a re-run.
        self.hints: Callable[[Floats], dict[str, list[float]] | None] = lambda _: None
        self._known: dict[Search, Known] = {}

    def begin_model(self, stage: Stage) -> None:
        """Forgets all that belongs to the model before, whose columns were others."""
        self.stage, self.caps, self.best = stage, {}, None
        self.candidates.clear()
        self.hints = lambda _: None
        self._known.clear()

    def settle(self, model: Model, caps: Mapping[str, float], stage: Stage | None = None) -> None:
        """Records the levels that are settled, and a stage that is proven. The best may now be published."""
        self.caps, self.stage = caps, stage or self.stage
        if self.best is not None:
            self._offer_candidate(model, self.best)

    def known(self, search: Search) -> Known:
        return self._known.get(search, Known())

    def is_closed(self, search: Search) -> bool:
        known = self.known(search)
        if known.schedule is None:
            return False
        return known.proven or search.value_of(known.schedule) - known.bound <= search.allowed_gap(known.schedule)

    def take(self, search: Search, found: Known, step: str) -> None:
        """Keeps whatever a step has found that is better than what was known."""
        known = self.known(search)
        if found.schedule is not None:
            self._offer_schedule(search.model, found.schedule)
            if search.value_of(found.schedule) < search.value_of(known.schedule) - FEASIBILITY:
                known = replace(known, schedule=found.schedule)
        without_deferred = None if found.schedule is None else np.where(search.deferred, 0.0, found.schedule)
        for reduced in (found.reduced, without_deferred):
            if search.value_of(reduced) < search.value_of(known.reduced) - FEASIBILITY:
                known = replace(known, reduced=reduced)
        value, bounds = search.value_of(known.schedule), [known.bound, found.bound]
        for bound in [bound for bound in bounds if bound > value + solver_error(value)]:
            self._reject_bound(bound, value, step)
            bounds.remove(bound)
        self._known[search] = replace(
            known,
            lp=found.lp or known.lp,
            bound=max(bounds, default=-math.inf),
            proven=known.proven or found.proven,
            stalled=known.stalled or found.stalled,
            exhausted=known.exhausted | found.exhausted,
        )
        self.report(step)

    def replace_best(self, values: Floats) -> None:
        """Takes the best schedule's exact quantities, which may cost more than those that used a cap's margin."""
        self.best = values

    def bound_for(self, candidate: Candidate) -> float:
        """Returns a bound on the cost of all schedules that relax no more than this one, within its tolerance."""
        matrix, values, cost = candidate.model.matrix, candidate.values, candidate.cost
        bounds = [_bound_without_rows(candidate.model)]
        for search, known in self._known.items():
            if search.bounds_cost and keeps_caps(matrix, values, search.caps):
                value = search.value_of(values)
                if known.bound > value + solver_error(value):
                    self._reject_bound(known.bound, value, "the search")
                    self._known[search] = replace(known, bound=-math.inf, proven=False)
                else:
                    bounds.append(known.bound - (value - cost))
        return max(bounds)

    def report(self, step: str) -> None:
        cost = bound = None
        if self.candidates:
            best = self.candidates[-1]
            cost, proven = round(best.cost, 2), self.bound_for(best)
            # The bound that needs no row says nothing to a reader.
            if proven > _bound_without_rows(best.model):
                bound = round(proven, 2)
        seconds = round(time.monotonic() - self._control.began, 3)
        self._control.on_progress(
            Progress(stage=self.stage, step=step, seconds=seconds, cost_eur=cost, bound_eur=bound)
        )

    def _reject_bound(self, bound: float, value: float, step: str) -> None:
        structlog.wrap_logger(structlog.PrintLogger(sys.stderr)).error(
            "bound_above_schedule", step=step, bound=bound, value=value
        )
        self.wrong_bounds.append(f"{step} gave a bound of {bound:,.4f}, above a known schedule's {value:,.4f}")

    def _offer_schedule(self, model: Model, values: Floats) -> None:
        if self.best is None or self._precedes(model, values, self.best):
            self.best = values
        self._offer_candidate(model, values)

    def _offer_candidate(self, model: Model, values: Floats) -> None:
        matrix = model.matrix
        needed = (STAGES.index(stage) for name, stage in STAGE_THAT_ALLOWS.items() if level_of(matrix, name, values))
        if max(needed, default=0) > STAGES.index(self.stage):
            return
        if not keeps_caps(matrix, values, {level: self.caps.get(level, 0.0) for level in PRIOR_LEVELS}):
            return
        if not self.candidates or self._precedes(model, values, self.candidates[-1].values):
            self.candidates.append(Candidate(model, self.stage, values))

    def _precedes(self, model: Model, values: Floats, other: Floats) -> bool:
        """Says whether a schedule is lexicographically better. Below its cap, a settled level no longer counts."""
        for level in LEVELS:
            floor = self.caps[level] + 2 * CAP_MARGIN if self.caps.get(level) else 0.0
            own, others = (max(level_of(model.matrix, level, each), floor) for each in (values, other))
            if abs(own - others) > NOTICEABLE_MW or bool(own) != bool(others):
                return own < others
        return model.cost.at(values) < model.cost.at(other)


def _bound_without_rows(model: Model) -> float:
    return Program.of(model.matrix, model.cost).least_within_bounds()

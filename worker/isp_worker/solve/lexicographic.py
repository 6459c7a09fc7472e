"""Minimises the levels that a proven stage allows, and then the cost, in their strict order (rules, relaxation)."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from isp_worker.solve import tuning
from isp_worker.solve.backend.interface import Solved
from isp_worker.solve.backend.pool import Interrupted, SolverFailed
from isp_worker.solve.finish.quantities import least_levels
from isp_worker.solve.heuristics.neighbourhoods import redispatch
from isp_worker.solve.incumbents import cap_for
from isp_worker.solve.objectives import Objectives
from isp_worker.solve.search import Known, Search, penalties


class Lexicographic:
    """Settles the levels one after another, each then capped at what was reached, and last the cost."""

    def __init__(self, objectives: Objectives, open_levels: Sequence[str]) -> None:
        self._objectives, self._open_levels = objectives, open_levels
        self._incumbents, self._runner, self._strategy = objectives.incumbents, objectives.runner, objectives.strategy
        # The levels that the stage's proof has settled.
        self._stage_caps = self._incumbents.caps
        self._improved: set[Search] = set()
        # A failure to prove a level is raised only once the cost has had its turn.
        self._failure: SolverFailed | None = None

    def minimise(self, *, prove: bool) -> bool:
        """Goes through the levels and the cost until each has stalled, or with `prove` until its gap is closed.

        Returns whether all gaps are closed.
        """
        objectives, prove = self._objectives, prove or self._strategy.direct
        earlier_caps, caps, closed = self._incumbents.caps, dict(self._stage_caps), True
        for level in self._open_levels:
            if objectives.uses(level):
                self._incumbents.settle(objectives.model, dict(caps))
                closed &= self._minimise_level(level, prove=prove)
            caps[level] = cap_for(objectives.level(level), earlier_caps.get(level))
        self._incumbents.settle(objectives.model, caps)
        closed &= self._minimise_cost(prove=prove)
        if self._failure is not None:
            raise self._failure
        return closed

    def _minimise_level(self, level: str, *, prove: bool) -> bool:
        objectives, pool = self._objectives, self._objectives.pool

        def closed() -> bool:
            return not objectives.uses(level) or self._incumbents.is_closed(objectives.open_levels(level))

        if not prove:
            self._runner.run(objectives.open_levels(level), self._strategy.level_bounds)
            near_the_lp = objectives.in_first_lp(level) * (1 + objectives.first.gap.relative) + tuning.REPAIR_GAP_MW
            if objectives.level(level) > near_the_lp:
                self._runner.run(objectives.open_repair(level), self._strategy.repairs, closed)
        elif not closed():
            # The later levels and the cost need the rest of the time.
            try:
                with pool.for_share_of_time(tuning.LEVEL_SHARE_OF_TIME), contextlib.suppress(Interrupted):
                    self._runner.prove(objectives.open_levels(level))
            except SolverFailed as failure:
                self._failure = failure
            pool.check()
        if objectives.uses(level):
            exact = partial(least_levels, pool, objectives.model, objectives.best, self._incumbents.caps, level)
            self._incumbents.replace_best(pool.do(exact))
        return closed()

    def _minimise_cost(self, *, prove: bool) -> bool:
        objectives = self._objectives
        search = objectives.open_cost()
        if search not in self._improved:
            self._improved.add(search)
            self._incumbents.take(search, self._inherited(search), "next objective")
            is_quick = len(objectives.model.matrix.columns) <= tuning.QUICK_LP_COLUMNS
            if is_quick and not self._incumbents.known(search).stalled:
                self._runner.run(search, self._strategy.lp)
            self._runner.improve(search)
        if prove:
            self._runner.prove(search)
        return self._incumbents.is_closed(search)

    def _inherited(self, search: Search) -> Known:
        """Returns what the cost's search can take over from the first, which admits more and prices the levels."""
        first = self._incumbents.known(self._objectives.first)
        if any(search.caps.values()):
            schedule = redispatch(search, search.program, self._objectives.best)
            if first.lp is None or first.lp.duals is None:
                return Known(schedule)
            # A level's penalty serves as the dual of its cap.
            weights = penalties(search.model)
            duals = np.append(first.lp.duals, [-weights[level] for level, cap in search.caps.items() if cap])
            bound = search.reduced.bound_from_duals(duals)
            return Known(schedule, lp=Solved(first.lp.values, bound, duals), bound=bound, stalled=first.stalled)
        # With nothing relaxed the two have the same rows and objective. So the first's bound holds here, and so do its
        # solutions if they relax nothing.
        inherited = Known(lp=first.lp, bound=first.bound, stalled=first.stalled)
        if first.reduced is not None and search.reduced.admits(first.reduced):
            inherited = replace(inherited, reduced=first.reduced)
        if first.lp is not None and first.lp.values is not None and search.reduced.admits(first.lp.values):
            inherited = replace(inherited, exhausted=first.exhausted)
        return inherited

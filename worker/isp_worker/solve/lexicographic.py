"""Minimises one model's objectives in their strict order (rules, relaxation)."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from isp_worker.model.assemble import Model
from isp_worker.model.matrix import Floats, Linear, sum_of
from isp_worker.model.sums import ALWAYS_ALLOWED, LEVELS, PRIOR_LEVELS, STAGE_THAT_ALLOWS
from isp_worker.solve import tuning
from isp_worker.solve.backend.highs import LEAN, solve
from isp_worker.solve.backend.pool import Interrupted, SolverPool
from isp_worker.solve.bounds.branch_and_cut import BranchAndCut
from isp_worker.solve.finish.quantities import least_levels
from isp_worker.solve.heuristics.completion import completed
from isp_worker.solve.heuristics.neighbourhoods import redispatch, redispatch_or_keep
from isp_worker.solve.heuristics.rounding import dispatch
from isp_worker.solve.incumbents import Incumbents, level_of
from isp_worker.solve.minimiser import Minimiser
from isp_worker.solve.penalties import penalised_cost
from isp_worker.solve.prior_levels import least_prior_levels
from isp_worker.solve.search import Gap, Known, Search
from isp_worker.solve.strategy import Strategy
from isp_worker.solve.tolerances import CAP_MARGIN, NOTICEABLE_MW


class Lexicographic:
    """Settles the levels one after another, each then capped at what was reached, and last the cost."""

    def __init__(self, pool: SolverPool, model: Model, strategy: Strategy, incumbents: Incumbents) -> None:
        self._pool, self._model, self._strategy, self._incumbents = pool, model, strategy, incumbents
        self._minimiser = Minimiser(incumbents, strategy)
        market = model.problem.run_input.market
        self._gap = Gap(market.mip_gap, market.mip_gap_eur)
        self._first = Search(pool, model, penalised_cost(model), self._gap)
        # A search is kept, with its bounds, for as long as its caps stay the same.
        self._searches: dict[tuple[object, ...], Search] = {}
        self._improved: set[Search] = set()
        self._early_proofs: dict[Search, BranchAndCut] = {}

    def find_first_schedule(self) -> None:
        """Finds a schedule whose prior levels are proven least."""
        self._minimiser.find_first_schedule(self._first, self._begin_early_proof)
        if self._incumbents.best is None:
            raise Interrupted
        prior = least_prior_levels(self._first, self._best)
        reached = prior.values is self._best
        self._incumbents.settle(self._model, prior.least)
        if not reached:
            search = replace(self._first, caps=prior.least)
            # The system's slacks can make up for whatever these entities do.
            self._incumbents.take(search, Known(redispatch(search, search.program, prior.values)), "constraints")
            if (reduced := dispatch(search, prior.values)) is not None:
                self._incumbents.take(search, Known(completed(search, reduced)), "constraints")
            if any(self._level(level) > prior.least[level] + NOTICEABLE_MW for level in PRIOR_LEVELS):
                self._minimiser.find_first_schedule(search)

    def can_do_without(self, *levels: str) -> bool:
        """Says whether a schedule exists with these levels at zero, and if so holds them there. No is always proven."""
        if self._uses(*levels) and not self._find_one_without(levels):
            self._end_early_proofs()
            return False
        self._incumbents.settle(self._model, {**self._incumbents.caps, **dict.fromkeys(levels, 0.0)})
        return True

    def prove_stage(self) -> None:
        lifted = list(STAGE_THAT_ALLOWS)
        while lifted and self.can_do_without(lifted[0]):
            lifted.pop(0)
        self._open_levels, self._stage_caps = (*lifted, *ALWAYS_ALLOWED), self._incumbents.caps
        self._incumbents.settle(self._model, self._stage_caps, STAGE_THAT_ALLOWS[lifted[0]] if lifted else None)

    def minimise(self, *, prove: bool) -> bool:
        """Goes through the stage's levels and the cost until each has stalled, or with `prove` until its gap is closed.

        Returns whether all gaps are closed.
        """
        earlier, caps, closed = self._incumbents.caps, dict(self._stage_caps), True
        for level in self._open_levels:
            if self._uses(level):
                self._incumbents.settle(self._model, dict(caps))
                closed &= self._minimise_level(level, prove=prove or self._strategy.direct)
            reached = self._level(level)
            caps[level] = (
                earlier[level] if abs(earlier.get(level, -1.0) - reached) < 2 * CAP_MARGIN and reached else reached
            )
        self._incumbents.settle(self._model, caps)
        if any(caps.values()):
            self._end_early_proofs()
        return self._minimise_cost(prove=prove) and closed

    def _begin_early_proof(self) -> None:
        """Starts branch and cut on the cost, in the hope that nothing need be relaxed."""
        if self._strategy.early_proof and not self._model.problem.run_input.market.stop_when_stalled:
            unrelaxed = self._search("cost", (), lambda: self._model.cost, self._gap, dict.fromkeys(LEVELS, 0.0))
            self._early_proofs[unrelaxed] = self._minimiser.begin_proof(unrelaxed)

    def _end_early_proofs(self) -> None:
        while self._early_proofs:
            self._early_proofs.popitem()[1].end()

    @property
    def _best(self) -> Floats:
        assert self._incumbents.best is not None
        return self._incumbents.best

    def _level(self, level: str) -> float:
        return level_of(self._model.matrix, level, self._best)

    def _uses(self, *levels: str) -> bool:
        return any(map(self._level, levels))

    def _search(
        self,
        name: str,
        levels: tuple[str, ...],
        objective: Callable[[], Linear],
        gap: Gap,
        caps: Mapping[str, float] | None = None,
    ) -> Search:
        """Returns the search under these caps or the present ones, which knows the best schedule."""
        caps = dict(self._incumbents.caps if caps is None else caps)
        key = (name, levels, frozenset(caps.items()))
        if key not in self._searches:
            self._searches[key] = replace(
                self._first, objective=objective(), gap=gap, caps=caps, levels=levels, bounds_cost=name != "level"
            )
        search, best = self._searches[key], self._incumbents.best
        if best is not None and all(self._level(level) <= cap + NOTICEABLE_MW for level, cap in caps.items()):
            self._incumbents.take(search, Known(best), "next objective")
        return search

    def _level_search(self, *levels: str) -> Search:
        """Returns the search for these levels alone, which is where their bounds come from."""
        amounts = [self._model.matrix.sum(level) for level in levels]
        return self._search("level", levels, partial(sum_of, amounts), Gap(self._gap.relative))

    def _repair_search(self, *levels: str) -> Search:
        """Returns a search that weighs these levels heavily, and so lowers them without spoiling the rest."""
        return self._search("repair", levels, partial(penalised_cost, self._model, levels), self._gap)

    def _find_one_without(self, levels: tuple[str, ...]) -> bool:
        """Tries the cheap proofs and the cheap searches in turn, and last a MIP that has no choice but to answer."""
        alone, penalised = self._level_search(*levels), self._repair_search(*levels)

        def decided() -> bool:
            return not self._uses(*levels) or self._incumbents.known(alone).bound > NOTICEABLE_MW

        self._minimiser.run(alone, self._strategy.level_bounds, decided)
        self._minimiser.run(penalised, self._strategy.repairs, decided)
        self._minimiser.run(alone, self._strategy.lp, decided)
        self._minimiser.improve(penalised, decided)
        if decided():
            return not self._uses(*levels)
        self._incumbents.report("proof of the stage")
        search = replace(self._first, caps={**self._incumbents.caps, **dict.fromkeys(levels, 0.0)})
        program = search.program
        for presolve in ("on", "off") if program.integer.sum() <= tuning.CONFIRM_BINARIES else ("on",):
            options = {**LEAN, "mip_max_improving_sols": 1, "presolve": presolve}
            solved = self._pool.do(partial(solve, self._pool, program, options))
            if solved.values is not None:
                self._incumbents.take(search, Known(redispatch_or_keep(search, program, solved.values)), "proof")
                return True
            if not solved.infeasible:
                raise Interrupted
        return False

    def _minimise_level(self, level: str, *, prove: bool) -> bool:
        def closed() -> bool:
            return not self._uses(level) or self._incumbents.is_closed(self._level_search(level))

        if not prove:
            self._minimiser.run(self._level_search(level), self._strategy.level_bounds)
            self._minimiser.run(self._repair_search(level), self._strategy.repairs, closed)
        elif not closed():
            # The later levels and the cost need the rest of the time.
            with self._pool.for_share_of_time(tuning.LEVEL_SHARE_OF_TIME), contextlib.suppress(Interrupted):
                self._minimiser.prove(self._level_search(level))
            self._pool.check()
        if self._uses(level):
            self._incumbents.replace_best(
                self._pool.do(partial(least_levels, self._pool, self._model, self._best, self._incumbents.caps, level))
            )
        return closed()

    def _minimise_cost(self, *, prove: bool) -> bool:
        search = self._search("cost", (), lambda: self._model.cost, self._gap)
        if search not in self._improved:
            self._improved.add(search)
            self._incumbents.take(search, self._inherited(search), "next objective")
            if len(self._model.matrix.columns) <= tuning.QUICK_LP_COLUMNS and not self._strategy.direct:
                self._minimiser.run(search, self._strategy.lp)
            self._minimiser.improve(search)
        if prove or self._strategy.direct:
            self._minimiser.prove(search, self._early_proofs.pop(search, None))
        return self._incumbents.is_closed(search)

    def _inherited(self, search: Search) -> Known:
        """Returns what the cost's search can take over from the first."""
        if any(search.caps.values()):
            return Known(redispatch(search, search.program, self._best))
        # With nothing relaxed the two have the same rows and objective, and the first admits more.
        first = self._incumbents.known(self._first)
        reduced = first.reduced if first.reduced is not None and search.reduced.admits(first.reduced) else None
        relaxes = first.lp is None or first.lp.values is None or not search.reduced.admits(first.lp.values)
        return Known(None, reduced, first.lp, first.bound, exhausted=frozenset() if relaxes else first.exhausted)

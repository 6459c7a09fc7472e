"""The strict order of objectives (rules, section 6), for one model."""

import contextlib
from collections.abc import Iterator
from functools import partial

import numpy as np

from isp_worker.model.assemble import Model
from isp_worker.model.levels import ALWAYS_ALLOWED, COST, ENERGY_LIMIT_EXCESS, LEVELS, RELAXATIONS, STAGE_THAT_ALLOWS
from isp_worker.model.matrix import Floats, Linear, sum_of
from isp_worker.solve.crew import Crew, Interrupted
from isp_worker.solve.highs import LEAN, solve
from isp_worker.solve.minimise import find_first_schedule, improve, minimise, repair
from isp_worker.solve.program import Program
from isp_worker.solve.quantities import settle_quantities
from isp_worker.solve.search import Gap, Search
from isp_worker.solve.standing import NEGLIGIBLE, Standing, level_of
from isp_worker.solve.steps.relaxation import finish_relaxation
from isp_worker.solve.steps.windows import polish, polish_or_keep

# Each relaxation that is hard to settle may use this share of the time that is left; the later ones need the rest.
_SHARE_OF_TIME = 1 / 3
_CHEAP_TO_CONFIRM_BINARIES = 3000


class Objectives:
    """Settles the levels one after another. Each is then capped at what was reached.

    Schedules are first sought with all levels priced into the cost. That only finds them: what a level comes to, and
    whether a stage is needed, is decided on that level alone.
    """

    def __init__(self, crew: Crew, model: Model, standing: Standing) -> None:
        self._crew, self._model, self._standing = crew, model, standing
        self._sums = model.matrix.sums
        market = model.problem.run_input.market
        self._gap = Gap(market.mip_gap, market.mip_gap_eur)
        self._prove = not market.stop_when_stalled
        self._program = Program.of(model.matrix, self._sums[COST])
        self._penalty = self._penalties()
        self._priced = self._search(self._sums[COST].plus(1, self._penalty), self._gap)
        self._all_closed = True
        self._best: Floats | None = None
        trivial = self._program.bound_from_duals(np.zeros_like(self._program.row_lower))
        standing.bound_for = lambda values: max(trivial, self._priced.bound - self._penalty.at(values))

    def find_first_schedule(self) -> None:
        find_first_schedule(self._priced)
        if self._best is None:
            raise Interrupted
        if self._uses(ENERGY_LIMIT_EXCESS):
            self._seek_without(ENERGY_LIMIT_EXCESS)
        self._settle(ENERGY_LIMIT_EXCESS)

    def can_do_without(self, *levels: str) -> bool:
        """Whether a schedule exists with these levels at zero. No is always proven."""
        if self._uses(*levels) and self._relaxation_uses(*levels) and self._lp_needs(*levels):
            return False
        self._seek_without(*levels)
        if self._uses(*levels) and not self._mip_finds_one_without(*levels):
            return False
        for level in levels:
            self._program = self._program.capping_level(self._sums[level], 0.0)
        return True

    def minimise_all(self) -> None:
        levels = list(STAGE_THAT_ALLOWS)
        while levels and self.can_do_without(levels[0]):
            levels.pop(0)
        if levels:
            self._standing.stage = STAGE_THAT_ALLOWS[levels[0]]
        self._standing.consider(self._model, self._schedule)
        with self._share_of_time(self._priced):
            self._seek_without(*RELAXATIONS)
        for level in (*levels, *ALWAYS_ALLOWED):
            self._settle(level)
        self._minimise_cost()

    @property
    def _schedule(self) -> Floats:
        assert self._best is not None
        return self._best

    def _penalties(self) -> Linear:
        """Far above any offer, and rising with the order of the levels."""
        continuous = ~self._program.integer
        dearest = max(float(np.abs(self._sums[COST].coefficients[continuous]).max(initial=0.0)), 100.0)
        penalty = Linear(np.zeros_like(self._program.lower))
        for place, level in enumerate(reversed(LEVELS)):
            penalty = penalty.plus(5 * dearest * 1.5**place, self._sums[level])
        return penalty

    def _search(self, objective: Linear, gap: Gap) -> Search:
        return Search(self._crew, self._model, self._program.minimising(objective), gap, self._on_change)

    def _on_change(self, search: Search, step: str) -> None:
        if search.best is not None and search.best is not self._best:
            self._adopt(search.best)
        self._standing.report(step)

    def _adopt(self, values: Floats) -> None:
        self._standing.consider(self._model, values)
        order = partial(self._standing.order, self._model.matrix)
        if self._best is None or (self._program.admits(values) and order(values) <= order(self._best)):
            self._best = values

    def _uses(self, *levels: str) -> bool:
        return any(level_of(self._model.matrix, level, self._schedule) for level in levels)

    def _relaxation_uses(self, *levels: str) -> bool:
        relaxation = self._priced.relaxed_values
        return relaxation is not None and any(self._sums[level].at(relaxation) > 1e-3 for level in levels)

    def _seek_without(self, *levels: str) -> None:
        if self._uses(*levels):
            repair(self._priced, until=lambda: not self._uses(*levels))
            improve(self._priced, until=lambda: not self._uses(*levels))

    def _lp_needs(self, *levels: str) -> bool:
        amount = sum_of([self._sums[level] for level in levels])
        search = self._search(amount, Gap())
        finish_relaxation(search)
        return search.bound > 100 * NEGLIGIBLE

    def _mip_finds_one_without(self, *levels: str) -> bool:
        self._standing.report("proof of the stage")
        program = self._program.minimising(self._priced.program.objective)
        for level in levels:
            program = program.capping_level(self._sums[level], 0.0)
        # Presolve has been wrong, so where it is cheap its "infeasible" is confirmed without it.
        for presolve in ("on", "off") if program.integer.sum() <= _CHEAP_TO_CONFIRM_BINARIES else ("on",):
            options = {**LEAN, "mip_max_improving_sols": 1, "presolve": presolve}
            solved = self._crew.do(partial(solve, self._crew, program, options))
            if solved.values is not None:
                self._best = polish_or_keep(self._priced, program, solved.values)
                self._priced.offer(self._best)
                return True
            if not solved.infeasible:
                raise Interrupted
        return False

    def _settle(self, level: str) -> None:
        amount = self._sums[level]
        if self._uses(level) and level == ENERGY_LIMIT_EXCESS:
            # Nothing may be published above the least excess, so this one has all the time and no gap.
            self._minimise(self._search(amount, Gap()), prove=True)
        elif self._uses(level):
            search = self._search(amount, Gap(self._gap.relative))
            with self._share_of_time(search):
                self._minimise(search, prove=self._prove)
            self._all_closed &= search.closed
        if self._uses(level) and any(self._standing.caps.values()):
            # A level that took the margin under an earlier cap would cap itself too low.
            exact = partial(settle_quantities, self._crew, self._model.matrix, self._schedule, self._standing.caps)
            self._best = self._crew.do(exact)
        reached = self._standing.caps[level] = level_of(self._model.matrix, level, self._schedule)
        self._program = self._program.capping_level(amount, reached)
        self._standing.consider(self._model, self._schedule)

    def _minimise(self, search: Search, *, prove: bool) -> None:
        search.offer(self._schedule)
        minimise(search, prove=prove)

    @contextlib.contextmanager
    def _share_of_time(self, search: Search) -> Iterator[None]:
        with self._crew.for_share_of_time(_SHARE_OF_TIME) as search.crew:
            try:
                yield
            except Interrupted:
                self._crew.check()
                self._standing.out_of_time = True
        search.crew = self._crew

    def _minimise_cost(self) -> None:
        search = self._search(self._sums[COST], self._gap)
        search.offer(self._schedule)
        if not self._uses(*LEVELS):
            # With nothing relaxed, the priced search was this one, and its relaxation a relaxation of this one.
            search.relaxation, search.bound, search.exhausted = (
                self._priced.relaxation,
                self._priced.bound,
                self._priced.exhausted,
            )
            if self._priced.draft is not None and search.core.admits(self._priced.draft):
                search.offer_draft(self._priced.draft)
        else:
            search.offer(polish(search, search.program, self._schedule))
        priced_bound_for = self._standing.bound_for
        self._standing.bound_for = lambda values: max(search.bound, priced_bound_for(values))
        minimise(search, prove=self._prove)
        self._standing.optimal = self._all_closed and search.closed

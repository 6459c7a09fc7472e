"""Holds the searches of one model: one for each objective and set of caps, so that its bounds are never lost."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from isp_worker.model.assemble import Model
from isp_worker.model.matrix import Floats, Linear, sum_of
from isp_worker.solve.backend.pool import SolverPool
from isp_worker.solve.incumbents import Incumbents, keeps_caps, level_of
from isp_worker.solve.search import Gap, Known, Search, penalised_cost
from isp_worker.solve.step_runner import StepRunner
from isp_worker.solve.strategy import Strategy


class Objectives:
    """Each `open_…` method returns a search under the levels settled so far, and gives it the best schedule."""

    def __init__(self, pool: SolverPool, model: Model, strategy: Strategy, incumbents: Incumbents) -> None:
        self.pool, self.model, self.strategy, self.incumbents = pool, model, strategy, incumbents
        self.runner = StepRunner(incumbents, strategy)
        market = model.problem.run_input.market
        # The search for a first schedule, in which anything may be relaxed at a price.
        self.first = Search(pool, model, penalised_cost(model), Gap(market.mip_gap, market.mip_gap_eur))
        self._searches: dict[tuple[object, ...], Search] = {}

    @property
    def best(self) -> Floats:
        assert self.incumbents.best is not None
        return self.incumbents.best

    def level(self, level: str) -> float:
        """Returns how much of a level the best schedule uses."""
        return level_of(self.model.matrix, level, self.best)

    def uses(self, *levels: str) -> bool:
        return any(self.level(level) for level in levels)

    def in_first_lp(self, *levels: str) -> float:
        """Returns how much of these levels the first LP uses. That proves nothing, but shows what is worth trying."""
        lp = self.incumbents.known(self.first).lp
        if lp is None or lp.values is None:
            return 0.0
        return sum(level_of(self.model.matrix, level, lp.values) for level in levels)

    def open_cost(self) -> Search:
        return self._open("cost", (), lambda: self.model.cost, self.first.gap)

    def open_levels(self, *levels: str) -> Search:
        """Opens the search for these levels alone, which is where their bounds come from."""
        amounts = [self.model.matrix.sum(level) for level in levels]
        return self._open("level", levels, partial(sum_of, amounts), Gap(self.first.gap.relative))

    def open_repair(self, *levels: str) -> Search:
        """Opens a search that weighs these levels heavily, and so lowers them without spoiling the rest."""
        return self._open("repair", levels, partial(penalised_cost, self.model, levels), self.first.gap)

    def _open(self, name: str, levels: tuple[str, ...], objective: Callable[[], Linear], gap: Gap) -> Search:
        caps = dict(self.incumbents.caps)
        key = (name, levels, frozenset(caps.items()))
        if key not in self._searches:
            self._searches[key] = replace(
                self.first, objective=objective(), gap=gap, caps=caps, levels=levels, bounds_cost=name != "level"
            )
        search, best = self._searches[key], self.incumbents.best
        if best is not None and keeps_caps(self.model.matrix, best, caps):
            self.incumbents.take(search, Known(best), "next objective")
        return search

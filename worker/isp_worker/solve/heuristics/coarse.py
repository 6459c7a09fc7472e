"""Guesses the commitment from a model of longer periods, whose LP takes a fiftieth of the time.

It only guides the search: the coarse model's bound is no bound on the run's cost.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from isp_worker.model.assemble import Model
from isp_worker.model.entity import EntityModel
from isp_worker.model.matrix import Floats
from isp_worker.model.network import State
from isp_worker.solve.backend.highs import solve
from isp_worker.solve.backend.pool import SolverPool
from isp_worker.solve.heuristics.dive import dive
from isp_worker.solve.heuristics.rounding import slow_entities
from isp_worker.solve.heuristics.warm_start import status_guess
from isp_worker.solve.penalties import penalised_cost
from isp_worker.solve.search import Search


@dataclass(frozen=True)
class CoarseSolutions:
    model: Model
    # Those of the dive and of the LP, as far as they were found.
    values: list[Floats]

    def guesses(self, fine: Model) -> list[Floats]:
        """Returns each solution's statuses in the periods of the run's own model."""
        places = {part.facts.name: (part, place) for part, place in self.model.placed_parts()}
        step, length = self.model.problem.horizon.step, fine.problem.horizon.length

        def share(values: Floats, part: EntityModel, state: State) -> Floats:
            if part.facts.name not in places:
                return np.zeros(length)
            coarse, place = places[part.facts.name]
            return np.repeat(coarse.in_state(state, values[place]), step)[:length]

        return [status_guess(fine, partial(share, values)) for values in self.values]


def solve_coarse(pool: SolverPool, model: Model) -> CoarseSolutions:
    """Solves the coarse model's LP and dives in it. Call it from one of the pool's threads."""
    search = Search(pool, model, penalised_cost(model))
    lp = solve(pool, search.reduced.continuous(), {})
    found = (dive(search, lp, slow_entities(search)), lp.values)
    return CoarseSolutions(model, [values for values in found if values is not None])

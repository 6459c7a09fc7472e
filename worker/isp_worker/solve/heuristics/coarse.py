"""Commits the slow units on a model of longer periods, whose LP takes a fiftieth of the time.

It only guides the search: the coarse model's bound is no bound on the run's cost.
"""

from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np

from isp_worker.model.assemble import Model
from isp_worker.model.entity import EntityModel
from isp_worker.model.matrix import Floats
from isp_worker.model.network import State
from isp_worker.solve.backend.highs import solve
from isp_worker.solve.backend.pool import SolverPool
from isp_worker.solve.heuristics.dive import dive
from isp_worker.solve.heuristics.rounding import round_slow_then_quick, slow_entities
from isp_worker.solve.heuristics.warm_start import status_guess
from isp_worker.solve.penalties import penalised_cost
from isp_worker.solve.search import Known, Search


@dataclass(frozen=True)
class CoarseSolution:
    model: Model
    values: Floats


def solve_coarse(pool: SolverPool, model: Model) -> CoarseSolution | None:
    """Solves the coarse model's LP and dives in it. Call it from one of the pool's threads."""
    search = Search(pool, model, penalised_cost(model))
    lp = solve(pool, search.reduced.continuous(), {})
    if lp.values is None:
        return None
    dived = dive(search, lp, slow_entities(search))
    return CoarseSolution(model, lp.values if dived is None else dived)


def refine(pending: Future[CoarseSolution | None], search: Search, known: Known) -> Known:
    """Rounds the coarse commitment to the run's own periods."""
    if (coarse := search.pool.result(pending)) is None:
        return Known()
    placed = {part.facts.name: (part, coarse.values[place]) for part, place in coarse.model.placed_parts()}
    step, length = coarse.model.problem.horizon.step, search.model.problem.horizon.length

    def share(part: EntityModel, state: State) -> Floats:
        if part.facts.name not in placed:
            return np.zeros(length)
        coarse_part, values = placed[part.facts.name]
        return np.repeat(coarse_part.in_state(state, values), step)[:length]

    return Known(reduced=round_slow_then_quick(search, status_guess(search.model, share)))

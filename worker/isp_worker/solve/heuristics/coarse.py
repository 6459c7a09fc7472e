"""Guesses the commitment from a model of longer periods, whose LP takes a fiftieth of the time.

It only guides the search: the coarse model's bound is no bound on the run's cost.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import ceil
from statistics import fmean
from typing import TypeVar

import numpy as np

from isp_worker.model.assemble import EntityModel, Model
from isp_worker.model.matrix import Floats
from isp_worker.model.network import State
from isp_worker.problem.entity import EntityFacts
from isp_worker.problem.horizon import Horizon
from isp_worker.problem.system import Problem, build_problem
from isp_worker.solve.backend.pool import SolverPool
from isp_worker.solve.backend.solver import (
    solve_lp,
)
from isp_worker.solve.heuristics.rounding import dive, slow_entities
from isp_worker.solve.heuristics.warm_start import status_guess
from isp_worker.solve.search import Search, penalised_cost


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
    lp = solve_lp(pool, search.reduced, presolve=True)
    found = (dive(search, lp, slow_entities(search)), lp.values)
    return CoarseSolutions(model, [values for values in found if values is not None])


T = TypeVar("T")


def coarsened(problem: Problem, step: int) -> Problem:
    """Merges every `step` periods. Entities keep the data of the first, and the system needs the mean of all."""
    fine = problem.horizon
    coarse = build_problem(
        problem.run_input, Horizon(fine.first_period, ceil(fine.length / step), fine.minutes * step, step)
    )

    def merged(series: Sequence[T], merge: Callable[[Sequence[T]], T]) -> list[T]:
        return [merge(series[start : start + step]) for start in range(0, fine.length, step)]

    def imbalance(zone: str) -> list[float]:
        output_needed = np.add(problem.imbalance[zone], _baselines(problem, zone)).tolist()
        return list(np.subtract(merged(output_needed, fmean), _baselines(coarse, zone)).tolist())

    def with_last_limits(entity: EntityFacts) -> EntityFacts:
        if entity.storage is None or (exact := problem.entities[entity.name].storage) is None:
            return entity
        least, most = (merged(series, lambda group: group[-1]) for series in (exact.least_mwh, exact.most_mwh))
        return replace(entity, storage=replace(entity.storage, least_mwh=least, most_mwh=most))

    return replace(
        coarse,
        entities={name: with_last_limits(entity) for name, entity in coarse.entities.items()},
        imbalance={zone: imbalance(zone) for zone in problem.imbalance},
        needs=[
            replace(need, required=merged(need.required, fmean), max_limitation=merged(need.max_limitation, fmean))
            for need in problem.needs
        ],
    )


def _baselines(problem: Problem, zone: str) -> list[float]:
    members = [entity for entity in problem.entities.values() if entity.zone == zone]
    return [sum(entity.baseline[t] for entity in members) for t in problem.horizon.times]

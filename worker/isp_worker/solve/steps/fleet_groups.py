"""In place of a relaxation too large to solve in time: one for each group of entities, with the others held still."""

import math

import numpy as np

from isp_worker.model.matrix import NO_ENTITY, Floats
from isp_worker.solve.highs import Solved
from isp_worker.solve.program import Part
from isp_worker.solve.search import Search
from isp_worker.solve.steps.relaxation import solve_relaxed

# The LP's time grows with about the square of its size. A Greek day in quarter-hours has 80,000 columns.
_LARGEST_LP_COLUMNS = 130_000
_GROUP_COLUMNS = 45_000


def needs_groups(search: Search) -> bool:
    return len(search.program.lower) > _LARGEST_LP_COLUMNS


def relax_in_groups(search: Search, draft: Floats) -> None:
    search.begin("relaxation in groups")
    matrix, program = search.model.matrix, search.core.relaxed()
    entities = search.model.problem.entities

    def likeness(name: str) -> tuple[str, int, float]:
        registration = entities[name].registration
        return registration.category, len(registration.modes), max(mode.max_mw for mode in registration.modes)

    # Dealt out like cards, so that each group is a small copy of the fleet.
    ordered, count = sorted(matrix.entities, key=likeness), math.ceil(len(draft) / _GROUP_COLUMNS)

    def relax(number: int) -> tuple[Part, Solved]:
        part = program.part(matrix.of_entity(*ordered[number::count]) | (matrix.entity == NO_ENTITY), draft)
        return part, solve_relaxed(search, part.program)

    values, duals, groups = draft.copy(), np.zeros_like(program.row_lower), np.zeros_like(program.row_lower)
    for part, solved in search.crew.map(relax, range(count)):
        if solved.values is not None and solved.duals is not None:
            values[part.columns] = solved.values
            duals[part.rows] += solved.duals
            groups[part.rows] += 1
    duals /= np.maximum(groups, 1)
    search.relaxation = Solved(values, program.bound_from_duals(duals), duals)
    search.raise_bound(search.relaxation.bound)

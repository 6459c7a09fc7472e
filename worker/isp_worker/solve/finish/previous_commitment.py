"""A re-run changes a unit's commitment only where that lowers the cost."""

from functools import partial

import numpy as np

from isp_worker.model.matrix import Floats, Mask
from isp_worker.solve import tuning
from isp_worker.solve.backend.highs import SMALL, solve
from isp_worker.solve.heuristics.neighbourhoods import in_window
from isp_worker.solve.heuristics.rounding import nearest_commitment
from isp_worker.solve.heuristics.warm_start import known_statuses, previous_run
from isp_worker.solve.search import Search
from isp_worker.solve.tolerances import EQUAL_EUR


def keep_previous_commitment(search: Search, values: Floats) -> Floats:
    """Goes back for all that changed at once, which undoes a swap between twins, and then for each alone."""
    if previous_run(search.model.problem) is None:
        return values
    matrix = search.model.matrix
    previous = nearest_commitment(search, known_statuses(search.model))
    differs = search.commitment & (np.abs(values - previous) > 0.5)
    changed = [matrix.entities[number] for number in np.unique(matrix.columns.entity[differs])]
    groups = [changed] * (len(changed) > 1) + [[name] for name in changed]
    go_back = partial(_go_back, search, previous)
    for group, found in zip(groups, search.pool.map(partial(go_back, values), groups), strict=True):
        if found is not None:
            again = search.pool.do(partial(go_back, values, group))
            values = values if again is None else again
    return values


def _go_back(search: Search, previous: Floats, values: Floats, names: list[str]) -> Floats | None:
    matrix, program = search.model.matrix, search.program
    own: Mask = matrix.of_entity(*names)
    times = matrix.columns.time[own & search.commitment & (np.abs(values - previous) > 0.5)]
    if not len(times):
        return None
    reverted = np.where(own & search.commitment, previous, values)
    nearby = in_window(search, range(times.min() - 1, times.max() + 2))
    trial = program.fixing(search.commitment | (program.integer & ~own) | ~nearby, reverted)
    cost = search.value_of(values) + EQUAL_EUR
    found = solve(
        search.pool, trial, {**SMALL, "mip_max_nodes": tuning.PREVIOUS_COMMITMENT_NODES, "objective_bound": cost}
    ).values
    return found if search.value_of(found) <= cost else None

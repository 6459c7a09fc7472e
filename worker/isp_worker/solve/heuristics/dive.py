"""Dives in an LP that is quick to re-solve: fixes slow units a few periods at a time, and lets the others answer."""

import numpy as np

from isp_worker.model.matrix import Floats, Indices, Mask
from isp_worker.solve import tuning
from isp_worker.solve.backend.highs import Solved, Status, load
from isp_worker.solve.search import Search
from isp_worker.solve.tolerances import INTEGRALITY


def dive(search: Search, lp: Solved, slow: list[str]) -> Floats | None:
    """Returns the LP's values with whole statuses for these entities. Call it from one of the pool's threads."""
    part = search.reduced.continuous().unfixed()
    if part is None or lp.basis is None:
        return None
    size, time = _unit_sizes(search, slow)[part.columns], search.model.matrix.columns.time[part.columns]
    # Devex pricing spares recomputing the steepest-edge weights of the given basis.
    highs = load(part.program, {"simplex_dual_edge_weight_strategy": 1})
    highs.setBasis(lp.basis)
    last, together = np.empty(0, dtype=np.int32), True
    while True:
        search.pool.check()
        highs.run()
        if highs.getModelStatus() != Status.kOptimal:
            if not together:
                return None
            # The last decisions contradict each other. Undo them, and take one at a time from here on.
            highs.changeColsBounds(len(last), last, part.program.lower[last], part.program.upper[last])
            together = False
            continue
        values = np.asarray(highs.getSolution().col_value)
        undecided = (size > 0) & (np.minimum(values, 1 - values) > INTEGRALITY)
        if not undecided.any():
            return part.whole(values)
        apart = search.periods_in(tuning.INDEPENDENT_MINUTES) if together else search.model.problem.horizon.length
        last = _largest_apart(size * values, undecided, time, apart).astype(np.int32)
        decided = (values[last] > tuning.ROUND_UP_FROM).astype(float)
        highs.changeColsBounds(len(last), last, decided, decided)


def _unit_sizes(search: Search, names: list[str]) -> Floats:
    """Returns, for each `on` column of these entities, a little more than its mode's technical minimum."""
    size = np.zeros(len(search.model.matrix.columns))
    for part, place in search.model.placed_parts():
        for name, mode in part.facts.modes.items() if part.facts.name in names else ():
            columns = part.states[name]
            size[place][columns[columns >= 0]] = 1 + abs(mode.registered.min_mw)
    return size


def _largest_apart(weight: Floats, undecided: Mask, time: Indices, apart: int) -> Indices:
    chosen = []
    while undecided.any():
        chosen.append(column := int(np.argmax(np.where(undecided, weight, -1.0))))
        undecided = undecided & (np.abs(time - time[column]) >= apart)
    return np.sort(chosen)

"""Dives in an LP from its basis: fixes statuses a few periods at a time, the largest units first, and lets the others
answer.
"""

import math
from typing import Any

import numpy as np

from isp_worker.model.matrix import Floats, Indices, Mask
from isp_worker.solve import tuning
from isp_worker.solve.backend.highs import Solved, Status, load
from isp_worker.solve.search import Search
from isp_worker.solve.tolerances import INTEGRALITY


def dive(search: Search, lp: Solved, names: list[str]) -> Floats | None:
    """Returns the LP's values with whole statuses for these entities. Call it from one of the pool's threads."""
    if lp.program is None or lp.basis is None or (part := lp.program.unfixed()) is None:
        return None
    size, time = _unit_sizes(search, names)[part.columns], search.model.matrix.columns.time[part.columns]
    # Devex pricing spares recomputing the steepest-edge weights of the given basis.
    highs = load(part.program, {"simplex_dual_edge_weight_strategy": 1})
    highs.setBasis(lp.basis)

    def solved_with(columns: Indices, decided: Floats) -> float:
        """Returns the LP's value with these decisions, or infinity."""
        search.pool.check()
        _bound(highs, columns, decided, decided)
        highs.run()
        return highs.getObjectiveValue() if highs.getModelStatus() == Status.kOptimal else math.inf

    value, values = solved_with(np.empty(0, dtype=np.intp), np.empty(0)), None
    while value < math.inf:
        values = np.asarray(highs.getSolution().col_value)
        undecided = (size > 0) & (np.minimum(values, 1 - values) > INTEGRALITY)
        if not undecided.any():
            break
        columns = _largest_apart(size * values, undecided, time, search.periods_in(tuning.INDEPENDENT_MINUTES))
        decided = (values[columns] > tuning.ROUND_UP_FROM).astype(float)
        value = solved_with(columns, decided)
        if value == math.inf:
            # The decisions contradict each other, so only the first is taken, the other way if need be.
            _bound(highs, columns, part.program.lower[columns], part.program.upper[columns])
            if (value := solved_with(columns[:1], decided[:1])) == math.inf:
                value = solved_with(columns[:1], 1 - decided[:1])
    return None if values is None else part.whole(values)


def _bound(highs: Any, columns: Indices, lower: Floats, upper: Floats) -> None:
    order = np.argsort(columns)  # HiGHS wants them in rising order
    highs.changeColsBounds(len(columns), columns[order].astype(np.int32), lower[order], upper[order])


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
    return np.array(chosen)

"""Dives in an LP from its basis: fixes statuses a few periods at a time, the largest units first, and lets the others
answer.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from isp_worker.model.matrix import Floats, Indices, Mask
from isp_worker.model.roles import Role
from isp_worker.solve import tuning
from isp_worker.solve.backend.highs import Solved, Status, load
from isp_worker.solve.search import Search
from isp_worker.solve.tolerances import INTEGRALITY, NOTICEABLE_MW


class _Node(NamedTuple):
    values: Floats | None
    value: float
    relaxed: float  # the sum of all slacks
    basis: Any


def dive(search: Search, lp: Solved, names: list[str]) -> Floats | None:
    """Returns the LP's values with whole statuses for these entities. Call it from one of the pool's threads."""
    if lp.program is None or lp.basis is None or (part := lp.program.unfixed()) is None:
        return None
    size, time = _unit_sizes(search, names)[part.columns], search.model.matrix.columns.time[part.columns]
    # Devex pricing spares recomputing the steepest-edge weights of the given basis.
    highs = load(part.program, {"simplex_dual_edge_weight_strategy": 1})
    slack = search.model.matrix.with_role(Role.SLACK)[part.columns]

    def child(parent: _Node, columns: Indices, decided: Floats, cutoff: float = math.inf) -> _Node:
        """Solves the LP with these decisions from its parent's basis, and undoes them."""
        search.pool.check()
        _bound(highs, columns, decided, decided)
        highs.setBasis(parent.basis)
        highs.setOptionValue("objective_bound", cutoff)
        highs.run()
        found = _Node(None, math.inf, math.inf, None)
        if highs.getModelStatus() == Status.kOptimal:
            values = np.asarray(highs.getSolution().col_value)
            found = _Node(values, highs.getObjectiveValue(), float(values[slack].sum()), highs.getBasis())
        _bound(highs, columns, part.program.lower[columns], part.program.upper[columns])
        return found

    assert lp.values is not None
    values = lp.values[part.columns]
    node = _Node(values, lp.bound, float(values[slack].sum()), lp.basis)
    while (undecided := (size > 0) & (np.minimum(values, 1 - values) > INTEGRALITY)).any():
        columns = _largest_apart(size * values, undecided, time, search.periods_in(tuning.INDEPENDENT_MINUTES))
        decided, allowed = (values[columns] > tuning.ROUND_UP_FROM).astype(float), node.relaxed + NOTICEABLE_MW
        best = child(node, columns, decided)
        # Decisions that leave no solution, or relax more, are taken one at a time, and then tried the other way.
        if best.relaxed > allowed and len(columns) > 1:
            columns, decided = columns[:1], decided[:1]
            best = child(node, columns, decided)
        if best.relaxed > allowed and (other := child(node, columns, 1 - decided, best.value)).value < best.value:
            best, decided = other, 1 - decided
        if best.values is None:
            break
        _bound(highs, columns, decided, decided)
        node, values = best, best.values
    return part.whole(values)


def _bound(highs: Any, columns: Indices, lower: Floats, upper: Floats) -> None:
    order = np.argsort(columns)  # HiGHS wants them in rising order
    highs.changeColsBounds(len(columns), columns[order].astype(np.int32), lower[order], upper[order])


def _unit_sizes(search: Search, names: list[str]) -> Floats:
    """Returns, for each `on` column of these entities, a little more than its mode's technical minimum."""
    size = np.zeros(len(search.model.matrix.columns))
    for part, place in search.model.placed_parts():
        if part.facts.name not in names:
            continue
        for name, mode in part.facts.modes.items():
            columns = part.states[name]
            size[place][columns[columns >= 0]] = 1 + abs(mode.registered.min_mw)
    return size


def _largest_apart(weight: Floats, undecided: Mask, time: Indices, apart: int) -> Indices:
    chosen = []
    while undecided.any():
        column = int(np.argmax(np.where(undecided, weight, -1.0)))
        chosen.append(column)
        undecided = undecided & (np.abs(time - time[column]) >= apart)
    return np.array(chosen)

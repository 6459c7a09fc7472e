"""Where the LP is quick to re-solve: fixes slow units a few periods at a time, and lets the others answer."""

import numpy as np

from isp_worker.model.builder import Kind
from isp_worker.model.matrix import Floats, Indices, Mask
from isp_worker.solve.highs import Solved, Status, load
from isp_worker.solve.search import Search

_WHOLE = 1e-4
# A unit too many costs a little, and one too few may leave no schedule.
_ROUND_UP_FROM = 0.3
# Decisions this far apart hardly meet, so they are taken together.
_APART_MINUTES = 240


def dive(search: Search, relaxation: Solved, slow: list[str]) -> Floats | None:
    """The relaxation with whole statuses for these entities. Call it from one of the crew's threads."""
    matrix, problem = search.model.matrix, search.model.problem
    part = search.core.relaxed().unfixed()
    if part is None or relaxation.basis is None:
        return None
    candidates = (matrix.of_kind(Kind.STATUS) & matrix.of_entity(*slow))[part.columns]
    size, time = np.zeros(len(part.columns)), matrix.time[part.columns]
    for column in np.flatnonzero(candidates):
        tag = matrix.column_tags[part.columns[column]]
        if tag.name == "on" and tag.entity is not None:
            size[column] = 1 + abs(problem.entities[tag.entity].modes[str(tag.detail[0])].registered.min_mw)
    # Devex pricing spares recomputing the steepest-edge weights of the given basis.
    highs = load(part.program, {"simplex_dual_edge_weight_strategy": 1})
    highs.setBasis(relaxation.basis)
    last, together = np.empty(0, dtype=np.int32), True
    while True:
        search.crew.check()
        highs.run()
        if highs.getModelStatus() != Status.kOptimal:
            if not together:
                return None
            # They met after all.
            highs.changeColsBounds(len(last), last, part.program.lower[last], part.program.upper[last])
            together = False
            continue
        values = np.asarray(highs.getSolution().col_value)
        undecided = (size > 0) & (np.minimum(values, 1 - values) > _WHOLE)
        if not undecided.any():
            return part.whole(values)
        apart = _APART_MINUTES // problem.horizon.minutes if together else problem.horizon.length
        last = _weightiest(size * values, undecided, time, apart).astype(np.int32)
        decided = (values[last] > _ROUND_UP_FROM).astype(float)
        highs.changeColsBounds(len(last), last, decided, decided)


def _weightiest(weight: Floats, undecided: Mask, time: Indices, apart: int) -> Indices:
    chosen = []
    while undecided.any():
        chosen.append(column := int(np.argmax(np.where(undecided, weight, -1.0))))
        undecided = undecided & (np.abs(time - time[column]) >= apart)
    return np.sort(chosen)

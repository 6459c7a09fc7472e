"""Plans one quick entity's whole day anew, which no window can do: when to spend a load's two activations.

Each period is solved once for each other state that the entity could be in. The path that saves most is then tried.
"""

import numpy as np

from isp_worker.model.builder import Kind
from isp_worker.model.matrix import Floats, Linear
from isp_worker.solve.highs import solve_mostly_integral
from isp_worker.solve.program import entity_rules
from isp_worker.solve.search import Search
from isp_worker.solve.steps.windows import polish, solve_window, window_gap, window_options


def entities_to_replan(search: Search) -> list[str]:
    """Those with a limit on activations and no trajectory."""
    return [
        name
        for name in search.model.matrix.entities
        for entity in [search.model.problem.entities[name]]
        if not any(move.trajectory for move in entity.moves) and entity.registration.max_activations is not None
    ]


def replan(search: Search, draft: Floats, name: str) -> Floats | None:
    matrix, core = search.model.matrix, search.core
    own = matrix.of_entity(name)
    statuses, moves = own & matrix.of_kind(Kind.STATUS), own & matrix.of_kind(Kind.MOVE)
    # Without the rows that hold its moves, the entity may be in any state in any period.
    unlinked = core.with_rows(~core.rows_holding(moves) | core.rows_holding(own & ~search.commitment))
    still = np.where(moves, 0.0, draft)

    def in_state(column: int) -> Floats | None:
        window = range(matrix.time[column], matrix.time[column] + 1)
        values = np.where(statuses & (matrix.time == window.start), 0.0, still)
        values[column] = 1.0
        options = window_options(search, window, draft)
        return solve_window(search, unlinked, window, values, options, from_start=False, kept=search.commitment)

    columns = np.flatnonzero(statuses & (draft < 0.5)).tolist()
    solved = zip(columns, search.crew.map(in_state, columns), strict=True)
    found = {column: values for column, values in solved if values is not None}
    change, impossible = np.where(moves, core.objective.coefficients, 0.0), statuses & (draft < 0.5)
    # A saving within the tolerance of a period's solve is no reason to change.
    unchanged = search.value_of(still) - window_gap(search, range(1), draft)
    for column, values in found.items():
        change[column], impossible[column] = search.value_of(values) - unchanged, False
    part = entity_rules(matrix).fixing(impossible, np.zeros_like(draft)).minimising(Linear(change)).part(own, draft)
    solution = search.crew.do(lambda: solve_mostly_integral(search.crew, part.program)).values
    if solution is None:
        return None
    path, trial = part.whole(solution), draft
    for column, values in found.items():
        if path[column] > 0.5:
            trial = np.where(matrix.time == matrix.time[column], values, trial)
    return None if trial is draft else polish(search, core, np.where(moves, path, trial))

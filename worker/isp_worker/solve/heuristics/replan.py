"""Plans a quick entity's whole day anew, which no window can do: when to spend a load's two activations.

Each period is solved once for each other state that the entity could be in. The path that saves most is then tried.
"""

import numpy as np

from isp_worker.model.matrix import Floats, Linear
from isp_worker.solve.backend.highs import solve_mostly_integral
from isp_worker.solve.backend.program import without_capacity
from isp_worker.solve.heuristics.neighbourhoods import redispatch, solve_window, window_gap, window_options
from isp_worker.solve.search import Known, Search


def replan(search: Search, known: Known) -> Known:
    """Replans each entity that has a limit on activations and no trajectory."""
    values = known.reduced
    if values is None:
        return Known()
    for name, part in search.model.parts.items():
        if part.facts.registration.max_activations is not None and not any(m.trajectory for m in part.facts.moves):
            found = _replan(search, values, name)
            if found is not None and search.value_of(found) < search.value_of(values):
                values = found
    return Known(reduced=values)


def _replan(search: Search, start: Floats, name: str) -> Floats | None:
    matrix, program = search.model.matrix, search.reduced
    own, time = matrix.of_entity(name), matrix.columns.time
    statuses, moves = own & search.statuses, own & search.commitment & ~search.statuses
    # Without the rows that hold its moves, the entity may be in any state in any period.
    unlinked = program.with_rows(~program.rows_holding(moves) | program.rows_holding(own & ~search.commitment))
    still = np.where(moves, 0.0, start)

    def in_state(column: int) -> Floats | None:
        window = range(time[column], time[column] + 1)
        values = np.where(statuses & (time == window.start), 0.0, still)
        values[column] = 1.0
        options = window_options(search, window, start)
        found = solve_window(search, unlinked, window, values, options, from_start=False, kept=search.commitment)
        return None if found is None else found[time == window.start]

    columns = np.flatnonzero(statuses & (start < 0.5)).tolist()
    solved = zip(columns, search.pool.map(in_state, columns), strict=True)
    found = {column: values for column, values in solved if values is not None}
    cost = program.objective.coefficients
    change, impossible = np.where(moves, cost, 0.0), statuses & (start < 0.5)
    # A saving within the tolerance of a period's solve is no reason to change.
    tolerance = window_gap(search, range(1), start)
    for column, values in found.items():
        period = time == time[column]
        change[column], impossible[column] = (cost[period] * (values - still[period])).sum() + tolerance, False
    paths = without_capacity(search.model.parts[name].matrix).fixing(impossible[own], np.zeros(own.sum()))
    best = search.pool.do(lambda: solve_mostly_integral(search.pool, paths.minimising(Linear(change[own])))).values
    if best is None:
        return None
    path, trial = start.copy(), start.copy()
    path[own] = best
    taken = [column for column in found if path[column] > 0.5]
    for column in taken:
        trial[time == time[column]] = found[column]
    return redispatch(search, program, np.where(moves, path, trial)) if taken else None

"""Makes a solution without the LP, from a guess at the statuses, such as the previous run's or the baselines'."""

from collections.abc import Callable

import numpy as np

from isp_contracts.results import RunCompleted
from isp_worker.model.assemble import EntityModel, Model
from isp_worker.model.matrix import Floats
from isp_worker.model.network import State
from isp_worker.model.roles import Role
from isp_worker.model.sums import OUTPUT
from isp_worker.problem.availability import held_mode
from isp_worker.problem.system import Problem
from isp_worker.solve.backend.solver import (
    solve_lp,
)
from isp_worker.solve.heuristics.rounding import dispatch, nearest_commitment
from isp_worker.solve.heuristics.windows import least_violating
from isp_worker.solve.search import Known, Search


def start_from(search: Search, guess: Floats) -> Known:
    """Dispatches the nearest commitment. A re-run first tries the previous run's other choices too."""
    committed, previous = nearest_commitment(search, guess), previous_run(search.model.problem)
    if previous is None:
        return Known(reduced=dispatch(search, committed, rough=True))
    kept = _with_previous_choices(search, committed, previous)
    if kept is not None and not kept[search.model.matrix.with_role(Role.SLACK)].any():
        return Known(reduced=kept)
    return Known(reduced=min(kept, dispatch(search, committed), key=search.value_of))


def _with_previous_choices(search: Search, committed: Floats, previous: RunCompleted) -> Floats | None:
    """Returns the best quantities under the binaries that the previous run's outputs and awards imply."""
    values = np.where(search.commitment, committed, 0.0)
    skipped = search.model.problem.horizon.first_period - previous.first_period
    for part, place in search.model.placed_parts():
        schedule = previous.entities.get(part.facts.name)
        if schedule is not None:
            for name, published in [(OUTPUT, schedule.mw), *schedule.capacity_mw.items()]:
                _fill(part, values[place], name, np.array(published[skipped:]))
    choices = search.program.integer & ~search.commitment
    values = least_violating(search, choices, values)
    # A battery's direction stays open, as in the reduced program.
    program = search.program.fixing(search.reduced.integer | search.deferred, values)
    found = search.pool.do(lambda: solve_lp(search.pool, program)).values
    return None if found is None else np.where(search.deferred, 0.0, found)


def _fill(part: EntityModel, values: Floats, name: str, published: Floats) -> None:
    """Fills in order the steps that add to one of an entity's sums, until each period has its published amount."""
    amounts = part.matrix.amounts.get(name)
    if amounts is None:
        return
    is_active = np.zeros(len(amounts.time), dtype=bool)
    for state in part.states:
        is_active |= (amounts.mode == state) & (part.in_state(state, values)[amounts.time] > 0.5)
    left = np.where(is_active, published[amounts.time] - amounts.at(values), 0.0)
    terms = amounts.terms.sorted_indices().tocoo()
    is_step = part.matrix.with_role(Role.QUANTITY, Role.AWARD)[terms.col]
    rows, columns = terms.row[is_step], terms.col[is_step]
    widths = part.matrix.columns.upper[columns]
    before = np.cumsum(widths) - widths
    before -= before[np.searchsorted(rows, rows)]
    values[columns] = np.clip(left[rows] - before, 0.0, widths)


def previous_run(problem: Problem) -> RunCompleted | None:
    """Returns the latest run of the same day that covers this one's periods."""
    run_input = problem.run_input
    for run in reversed(run_input.earlier):
        same_periods = (run.day, run.period_minutes) == (run_input.day, run_input.period_minutes)
        if same_periods and run.first_period <= run_input.first_period:
            return run
    return None


def known_statuses(model: Model) -> Floats:
    """Returns 1 for each status column that the previous run, or else the baseline, was in."""
    previous = previous_run(model.problem)

    def was_in(part: EntityModel, state: State) -> Floats:
        entity = part.facts
        if previous is not None and (schedule := previous.entities.get(entity.name)) is not None:
            skipped = model.problem.horizon.first_period - previous.first_period
            wanted = ("off", None) if state is None else ("on", state)
            return np.array(
                [pair == wanted for pair in zip(schedule.status, schedule.mode, strict=True)][skipped:], float
            )
        modes = (held_mode(entity.registration, mw) for mw in entity.baseline)
        return np.array([(mode and mode.name) == state for mode in modes], float)

    return status_guess(model, was_in)


def status_guess(model: Model, share: Callable[[EntityModel, State], Floats]) -> Floats:
    """Returns values for the status columns, given each entity's share of each state in each period."""
    guess = np.zeros(len(model.matrix.columns))
    for part, place in model.placed_parts():
        for state, columns in part.states.items():
            if (present := columns >= 0).any():
                guess[place][columns[present]] = share(part, state)[present]
    return guess

"""Makes a solution without the LP, from a guess at the statuses, such as the previous run's or the baselines'."""

from collections.abc import Callable

import numpy as np

from isp_contracts.results import RunCompleted
from isp_worker.model.assemble import EntityModel, Model
from isp_worker.model.matrix import Floats
from isp_worker.model.network import State
from isp_worker.problem.availability import held_mode
from isp_worker.problem.system import Problem
from isp_worker.solve import tuning
from isp_worker.solve.backend.solver import (
    solve_lp,
)
from isp_worker.solve.heuristics.rounding import dispatch, nearest_commitment, round_lp
from isp_worker.solve.search import Known, Search


def start_from(search: Search, guess: Floats) -> Known:
    """Dispatches the nearest commitment: with care if it is the previous run's, which is likely to be kept."""
    rough = previous_run(search.model.problem) is None
    return Known(reduced=dispatch(search, nearest_commitment(search, guess), rough=rough))


def round_unless_warm(search: Search, known: Known) -> Known:
    """Rounds the LP, unless the previous run's commitment raises its cost too little for another to be worth it."""
    if previous_run(search.model.problem) is not None and (kept := known.schedule) is not None:
        program = search.reduced.continuous().fixing(search.commitment, kept)
        loss = search.value_of(search.pool.do(lambda: solve_lp(search.pool, program)).values) - known.bound
        if loss <= max(tuning.WARM_LOSS * abs(search.model.cost.at(kept)), tuning.WARM_LOSS_EUR):
            return Known()
    return round_lp(search, known)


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

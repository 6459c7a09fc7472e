"""A schedule that needs no relaxation: from the previous run's commitment, or else from the baselines."""

import numpy as np

from isp_contracts.results import RunCompleted
from isp_worker.model.assemble import Model
from isp_worker.model.builder import Kind
from isp_worker.model.matrix import Floats
from isp_worker.problem.availability import held_mode
from isp_worker.solve.search import Search
from isp_worker.solve.steps.rounding import complete, nearest_commitment


def previous_run(model: Model) -> RunCompleted | None:
    """The latest run of the same day that covers this one's periods."""
    run_input = model.problem.run_input
    for run in reversed(run_input.earlier):
        same_periods = (run.day, run.period_minutes) == (run_input.day, run_input.period_minutes)
        if same_periods and run.first_period <= run_input.first_period:
            return run
    return None


def known_statuses(model: Model) -> Floats:
    """1 for each status column that the previous run, or else the baseline, was in."""
    matrix, problem, previous = model.matrix, model.problem, previous_run(model)
    guess = np.zeros_like(matrix.lower)
    for column in np.flatnonzero(matrix.of_kind(Kind.STATUS)):
        tag = matrix.column_tags[column]
        assert tag.entity is not None and tag.t is not None
        entity = problem.entities[tag.entity]
        if previous is not None and (schedule := previous.entities.get(tag.entity)) is not None:
            index = problem.horizon.period(tag.t) - previous.first_period
            status, mode = schedule.status[index], schedule.mode[index]
        else:
            nearest = held_mode(entity.registration, entity.baseline[tag.t])
            status, mode = ("off", None) if nearest is None else ("on", nearest.name)
        guess[column] = status == tag.name and (status == "off" or tag.detail == (mode,))
    return guess


def start_from_known_schedule(search: Search) -> None:
    search.begin("first schedule")
    search.offer_draft(complete(search, nearest_commitment(search, known_statuses(search.model))))

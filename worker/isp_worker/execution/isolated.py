"""Runs a solve in a process of its own, because HiGHS cannot always be interrupted and may take its process down."""

import atexit
import dataclasses
import functools
import math
import shutil
import tempfile
import threading
import time

import msgspec

from isp_contracts.results import EndedBy, RunCompleted, RunResult
from isp_worker.day.run_input import RunInput
from isp_worker.execution.child import (
    END_WHEN_STALLED,
    STOP,
    Advanced,
    Completed,
    Failed,
    Improved,
    Job,
    Ready,
)
from isp_worker.execution.solver_process import (
    SolverDied,
    SolverProcess,
    after_solver_failure,
    keep_solver_ready,
    take_solver,
)
from isp_worker.run_control import FINISHING, Progress, RunControl

__all__ = ["Abandoned", "SolverDied", "execute_isolated", "keep_solver_ready"]

# How long a solver may go on past the time limit, or past a stop, before it is killed.
GRACE_S = 1.5
# However small the limit, a solver with nothing to show may take this long to load, and then this long to answer.
LOADING_S = 60.0
ANSWER_S = 5.0
# Entities times periods. A smaller model is built in a moment.
_LARGE_SIZE = 500
_LONG_RUN_S = 60.0


class Abandoned(Exception):
    """The caller no longer wants the result."""


def execute_isolated(
    run_input: RunInput,
    control: RunControl | None = None,
    *,
    memory_mb: int | None = None,
    abandon: threading.Event | None = None,
) -> RunResult:
    """Solves a run like `execute_run`, but keeps the time limit whatever HiGHS does, and leaves no process behind.

    Raises `SolverDied`, or `Abandoned` once `abandon` is set. `control.on_progress` is called in the caller's thread.
    """
    control = control or RunControl()
    is_large = len(run_input.entities) * (run_input.period_count - run_input.first_period) >= _LARGE_SIZE
    folder = _cache_folder() if is_large else None
    job = Job(run_input, control.cores, control.began, memory_mb, control.steps_off, control.solver, folder)
    # Loading the next solver takes a core for two seconds, which a large run can spare only once it is finishing.
    with take_solver(replace_it=not is_large) as solver:
        solver.begin(job)

        def on_progress(progress: Progress) -> None:
            if is_large and (progress.step == FINISHING or progress.seconds > _LONG_RUN_S):
                keep_solver_ready()
            control.on_progress(progress)

        limit = control.began + run_input.market.time_limit_s
        return _supervise(
            solver, dataclasses.replace(control, on_progress=on_progress), limit, abandon or threading.Event()
        )


@functools.cache
def _cache_folder() -> str | None:
    """Returns a folder that only this user can open, and that is removed when this process exits."""
    try:
        folder = tempfile.mkdtemp(prefix="isp-compiled-")
    except OSError:
        return None
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _supervise(solver: SolverProcess, control: RunControl, limit: float, abandon: threading.Event) -> RunResult:
    best: RunCompleted | None = None
    answer_by = time.monotonic() + LOADING_S
    stopped_at, told_to_yield = math.inf, False
    while not abandon.is_set():
        if control.stop.is_set() and stopped_at == math.inf:
            stopped_at = time.monotonic()
            solver.send(STOP)
        if control.end_when_stalled.is_set() and not told_to_yield:
            told_to_yield = True
            solver.send(END_WHEN_STALLED)
        match report := solver.next_report():
            case Completed() | Failed():
                return report.result
            case Improved():
                best = report.result
            case Advanced():
                control.on_progress(report.progress)
            case Ready():
                answer_by = time.monotonic() + ANSWER_S
            case str():
                if best is not None:
                    best = after_solver_failure(_cut_short(best, control, None), report)
                raise SolverDied(report, solver.output(), best)
        # Reports already written are read first: this process may be the one that was held up.
        if report is not None and solver.has_reports():
            continue
        now = time.monotonic()
        if best is not None and now > min(limit, stopped_at) + GRACE_S:
            return _cut_short(best, control, "operator" if stopped_at < limit else "time_limit")
        if now > max(limit + GRACE_S, answer_by):
            raise SolverDied("the solver did not return by the time limit and was killed", solver.output())
    raise Abandoned


def _cut_short(best: RunCompleted, control: RunControl, ended_by: EndedBy | None) -> RunCompleted:
    seconds = round(time.monotonic() - control.began, 3)
    solver = msgspec.structs.replace(best.solver, status="time_limit", ended_by=ended_by, seconds=seconds)
    return msgspec.structs.replace(best, solver=solver)

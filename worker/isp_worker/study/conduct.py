"""Solves every log under every scenario, several at a time, and keeps each result so that a study can resume."""

import contextlib
import datetime as dt
import importlib.metadata
import itertools
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from isp_contracts.results import RunCompleted, RunFailed, RunResult
from isp_worker.day.digest import digest
from isp_worker.day.run_input import RunInput
from isp_worker.execution.solver_process import end_ready_solver
from isp_worker.reading.log import LogEntry
from isp_worker.replay.engine import Overrides, Solve, solve_playback
from isp_worker.report.figures import RunFigures
from isp_worker.report.plans import PlanFigures
from isp_worker.run_control import SolverName
from isp_worker.schedule.initial import with_initial_states
from isp_worker.study import workers
from isp_worker.study.logs import ScenarioPlayback, StudiedLog
from isp_worker.study.outcomes import Outcome, PlanSummary
from isp_worker.study.scenarios import BASE, Scenario

_JOBS_WITH_SERVER = 32
_NO_RUN = "No run is in force. Import the day with --run, or let its gates fire with --until"


@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    # Runs at a time. None is one for each core, or with a server enough to keep many workers busy.
    jobs: int | None = None
    server: str | None = None
    solver: SolverName = "highs"
    until: dt.datetime | None = None
    overrides: Overrides = field(default_factory=Overrides)
    # It is given a line for each day that ends, from any thread.
    on_progress: Callable[[str], None] = lambda _: None


def conduct_study(
    logs: Mapping[str, Iterable[LogEntry]], scenarios: Sequence[Scenario], folder: Path, options: StudyOptions
) -> list[Outcome]:
    """Returns the outcomes by day, each day's base first. A day that fails is among them, with its error."""
    jobs = options.jobs or (_JOBS_WITH_SERVER if options.server else workers.usable_cores())
    abandon, everything = threading.Event(), [Scenario(BASE), *scenarios]
    with contextlib.ExitStack() as stack:
        stack.callback(end_ready_solver)
        if options.server:
            solve = stack.enter_context(workers.queue(options.server, options.solver, abandon, options.on_progress))
        else:
            solve = workers.local_solver(options.solver, abandon)
        kept = KeptResults(folder / "runs", solve, options.solver, jobs)
        studied = [StudiedLog(name, entries, options.until) for name, entries in logs.items()]
        total, numbers = len(everything) * sum(len(log.last_runs) for log in studied), itertools.count(1)
        if len(everything) * len(studied) < min(jobs, total):
            options.on_progress("The days of one log follow each other. With a log for each, more run at a time.")

        def tell(text: str) -> None:
            options.on_progress(f"[{next(numbers)}/{total}] {text}")

        # Twice as many threads as jobs, since one may be folding its log or waiting for a run that another shares.
        pool = ThreadPoolExecutor(2 * jobs)
        stack.callback(pool.shutdown, cancel_futures=True)
        stack.callback(abandon.set)
        cases = itertools.product(studied, everything)
        futures = [pool.submit(_outcomes, log, scenario, kept, options.overrides, tell) for log, scenario in cases]
        for future in as_completed(futures):
            future.result()
    outcomes = [outcome for future in futures for outcome in future.result()]
    bases = {(outcome.log, outcome.day): outcome for outcome in outcomes if outcome.scenario == BASE}
    for outcome in outcomes:
        if outcome.scenario != BASE:
            outcome.compare_with(bases[outcome.log, outcome.day])
    return sorted(outcomes, key=lambda outcome: outcome.day or dt.date.max)


class KeptResults:
    """Solves each input once. A completed run is kept in a file named by a hash of all that decides its result."""

    def __init__(self, folder: Path, solve: Solve, solver: SolverName, jobs: int) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._solve, self._slots = folder, solve, threading.Semaphore(jobs)
        self._method = solver, importlib.metadata.version("isp-worker")
        self._locks: dict[Path, threading.Lock] = {}
        # A failure is not stored, so that the next study tries again.
        self._failures: dict[Path, RunFailed] = {}

    def result(self, run_input: RunInput) -> tuple[RunResult, bool]:
        """Returns the result, and whether it was there already."""
        path = self._folder / f"{run_input.day}-{digest((run_input.digest(), self._method))[-24:]}.json"
        with self._locks.setdefault(path, threading.Lock()):
            # A file that an interruption cut short is solved again.
            with contextlib.suppress(FileNotFoundError, msgspec.DecodeError, UnicodeDecodeError):
                return self._failures.get(path) or msgspec.json.decode(path.read_bytes(), type=RunCompleted), True
            with self._slots:
                result = self._solve(run_input)
            if isinstance(result, RunFailed):
                self._failures[path] = result
            else:
                path.write_bytes(msgspec.json.encode(result))
            return result, False


def _outcomes(
    log: StudiedLog, scenario: Scenario, kept: KeptResults, overrides: Overrides, tell: Callable[[str], None]
) -> list[Outcome]:
    """Plays one log under one scenario. Its runs follow each other, since each starts from those before it."""
    playback = ScenarioPlayback(log, scenario)
    results: dict[str, RunResult] = {}
    reused = set()

    def solve(run: RunInput) -> RunResult:
        if run.day in playback.misfits:
            message = playback.misfits[run.day]
            return RunFailed(run_id=run.run_id, day=run.day, kind=run.kind, code="input_missing", message=message)
        result, was_kept = kept.result(run)
        if was_kept:
            reused.add(run.run_id)
        return result

    last_ids = {run.run_id for run in log.last_runs.values()}
    for result in solve_playback(playback, solve, overrides):
        if isinstance(result, RunResult):
            results[result.run_id] = result
            if result.run_id in last_ids:
                tell(f"{result.day} {scenario.name}: {_ending(result, result.run_id in reused)}")
    return list(_day_outcomes(log, scenario.name, playback, results))


def _ending(result: RunResult, was_kept: bool) -> str:
    if isinstance(result, RunFailed):
        return f"failed: {result.message}"
    return f"stage {result.relaxation_stage}, " + ("solved before" if was_kept else f"{result.solver.seconds:.1f} s")


def _day_outcomes(
    log: StudiedLog, scenario: str, playback: ScenarioPlayback, results: Mapping[str, RunResult]
) -> Iterator[Outcome]:
    completed = {run_id: result for run_id, result in results.items() if isinstance(result, RunCompleted)}
    standings = playback.standings(completed)
    for day, last in log.last_runs.items():
        outcome = Outcome(log.name, day, scenario, notes=[*log.notes, *playback.notes[day]])
        in_force = [run.run_id for run in standings.get(day, ()) if run.is_in_force()]
        result = results.get(last.run_id)
        if isinstance(result, RunFailed):
            outcome.error = result.message
        elif last.run_id not in in_force:
            outcome.error = "The scenario leaves the day's last run out of force"
        else:
            runs = [(playback.inputs[run_id], completed[run_id]) for run_id in in_force]
            figures = [RunFigures(run_input, with_initial_states(run_input, own)) for run_input, own in runs]
            outcome.plan = PlanSummary.of(PlanFigures(figures))
        yield outcome
    for day in log.days_without_run:
        yield Outcome(log.name, day, scenario, error=_NO_RUN, notes=list(log.notes))
    if not log.last_runs and not log.days_without_run:
        yield Outcome(log.name, None, scenario, error="The log has no day", notes=list(log.notes))

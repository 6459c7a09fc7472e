"""Makes a `Replay`: by solving a log's runs, or by reading the results that they already have."""

import datetime as dt
import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

from isp_contracts.plans import PlanUpdated
from isp_contracts.receipts import EventAccepted, EventRejected
from isp_contracts.results import RunCompleted, RunFailed, RunResult
from isp_worker.api.events import Events, log_entries
from isp_worker.day.run_input import RunInput
from isp_worker.execution.solver_process import end_ready_solver
from isp_worker.replay.engine import Overrides, solve_isolated, solve_playback
from isp_worker.replay.pairing import LoadedRuns, pair_results
from isp_worker.replay.playback import Playback
from isp_worker.replay.run_names import UnknownRun, match_run
from isp_worker.run_control import RunControl, SolverName
from isp_worker.solve.backend.interface import check_solver


@dataclass(frozen=True)
class Replay:
    """The results and receipts of a log, each in order."""

    results: list[RunResult]
    rejections: list[EventRejected]
    accepted_with_warnings: list[EventAccepted] = field(default_factory=list)
    """The receipts of events that were accepted, but can have no effect or are unlikely to be meant."""

    # Each result with the input that its run saw. None in a `Replay` that the caller has built.
    _runs: LoadedRuns | None = field(default=None, repr=False, compare=False)

    @property
    def plans(self) -> list[PlanUpdated]:
        """Every version of each day's plan, by day."""
        return self._runs.plans if self._runs else []

    def plan(self, day: dt.date | str | None = None) -> PlanUpdated:
        """Returns a day's latest plan, by default the last day's. Raises `LookupError` if it has none."""
        versions = [plan for plan in self.plans if day is None or str(plan.day) == str(day)]
        if not versions:
            raise LookupError(f"no run of {day or 'any day'} has come into force")
        return versions[-1]

    def run(self, name: str | None = None) -> RunCompleted:
        """Returns the last run with this id or kind (`ISP2`, `ad_hoc`), or the last of all.

        Raises `LookupError` if there is none, or if it failed.
        """
        result = self.results[find_run(self.results, name)]
        if isinstance(result, RunFailed):
            raise LookupError(f"{result.run_id} failed with {result.code}: {result.message}")
        return result


def replay_events(
    events: Events,
    *,
    until: dt.datetime | str | None = None,
    mip_gap: float | None = None,
    mip_gap_eur: float | None = None,
    time_limit_s: float | None = None,
    stop_when_stalled: bool | None = None,
    cores: int = 2,
    solver: SolverName = "highs",
) -> Replay:
    """Plays events as `isp replay` does, and solves each run in a child process that keeps its time limit.

    `events` is a log file's path, what `import_tables` returned, or a list of events, each a dict or its JSON. A dict
    may hold dates, NumPy arrays and pandas series. `until`, a time with its zone, moves the clock on after the last
    event, so that gates fire. The gaps, the time limit and the stop rule override the log's. `solver` is for the MIPs:
    `highs`, `scip` or `gurobi`.

    A bad event raises nothing: it is in `Replay.rejections`, where its `position` counts from 1.
    """
    end = aware_moment(until)
    if cores < 1:
        raise ValueError(f"cores: expected at least 1, got {cores}")
    check_solver(solver)
    overrides = Overrides(
        mip_gap=mip_gap, mip_gap_eur=mip_gap_eur, time_limit_s=time_limit_s, stop_when_stalled=stop_when_stalled
    )
    entries, log = list(log_entries(events)), logging.getLogger("isp_worker")

    def solve(run_input: RunInput) -> RunResult:
        return solve_isolated(run_input, RunControl(cores=cores, solver=solver), log.error)

    try:
        outputs = list(solve_playback(Playback(entries, end), solve, overrides))
    finally:
        end_ready_solver()
    results = [output for output in outputs if isinstance(output, RunResult)]
    loaded = pair_results(entries, log_entries(results), end, later_gates=False, with_plans=True)
    return _replay(outputs, results, loaded)


def read_results(
    events: Events, results: Events | Sequence[RunResult], *, until: dt.datetime | str | None = None
) -> Replay:
    """Returns a `Replay` of results that exist already, and solves nothing.

    `results` are what `isp replay` or `isp results --json` printed for these events, in any form that `events` may
    have, or a list of `RunCompleted` and `RunFailed`. A run with no result, and a result that is unreadable or of no
    run, is left out with a `UserWarning`.
    """
    entries, end = list(log_entries(events)), aware_moment(until)
    loaded = pair_results(entries, log_entries(results), end, later_gates=True, with_plans=True)
    for text in loaded.left_out():
        warnings.warn(text, stacklevel=2)
    return _replay(list(Playback(entries, end)), [result for _, result in loaded.runs], loaded)


def validate_events(events: Events) -> list[EventRejected]:
    """Returns the rejections that these events would get, and solves nothing."""
    return [step for step in Playback(log_entries(events)) if isinstance(step, EventRejected)]


def find_run(results: Sequence[RunResult], name: str | None) -> int:
    """Returns the place of a run, named as the commands name it."""
    try:
        return match_run([result.run_id for result in results], name)
    except UnknownRun:
        known = ", ".join(result.run_id for result in results) or "none; a gate may need `until`"
        raise UnknownRun(f"no run{f' {name!r}' if name else ''}; the runs are: {known}") from None


def _replay(outputs: Sequence[object], results: list[RunResult], runs: LoadedRuns) -> Replay:
    rejections = [output for output in outputs if isinstance(output, EventRejected)]
    doubtful = [output for output in outputs if isinstance(output, EventAccepted) and output.warnings]
    return Replay(results, rejections, doubtful, runs)


def aware_moment(until: dt.datetime | str | None) -> dt.datetime | None:
    moment = dt.datetime.fromisoformat(until) if isinstance(until, str) else until
    if moment is not None and moment.utcoffset() is None:
        raise ValueError(f"until needs a time zone, as in 2024-01-15T23:00:00Z; got {until}")
    return moment

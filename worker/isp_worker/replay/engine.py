"""Replays a log: folds it, and solves each run as it is triggered."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass

import msgspec

from isp_contracts.diagnosis import diagnose
from isp_contracts.receipts import EventAccepted, EventRejected, Receipt
from isp_contracts.results import RunCancelled, RunCompleted, RunEnd, RunResult
from isp_contracts.standing import MarketConfigured
from isp_worker.day.fold import Trigger
from isp_worker.day.run_input import RunInput
from isp_worker.execution.isolated import SolverDied, execute_isolated
from isp_worker.reading.log import LogEntry
from isp_worker.replay.early_ends import solve_until_stalled
from isp_worker.replay.playback import Playback
from isp_worker.run_control import RunControl

Solve = Callable[[RunInput], RunResult]


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """Settings that take the place of the log's configuration and requests. None leaves one as it is."""

    mip_gap: float | None = None
    mip_gap_eur: float | None = None
    time_limit_s: float | None = None
    stop_when_stalled: bool | None = None

    def __post_init__(self) -> None:
        self._given()

    def applied_to(self, run_input: RunInput) -> RunInput:
        return msgspec.structs.replace(run_input, market=msgspec.structs.replace(run_input.market, **self._given()))

    def _given(self) -> dict[str, object]:
        """Returns the settings that are set, as the configuration's types: 60 and 60.0 must give one digest."""
        given = {name: value for name, value in asdict(self).items() if value is not None}
        try:
            checked = msgspec.convert(given, MarketConfigured)
        except msgspec.ValidationError as error:
            refusal = diagnose(given, MarketConfigured, error)
            raise ValueError(f"{refusal.path.removeprefix('data.')}: {refusal.message}") from None
        return {name: getattr(checked, name) for name in given}


def replay(
    entries: Iterable[LogEntry], solve: Solve, until: dt.datetime | None = None, overrides: Overrides | None = None
) -> Iterator[EventRejected | RunResult]:
    """Yields the rejections and results, in order."""
    outputs = solve_playback(Playback(entries, until), solve, overrides)
    return (output for output in outputs if not isinstance(output, EventAccepted | RunCancelled))


def solve_playback(playback: Playback, solve: Solve, overrides: Overrides | None = None) -> Iterator[Receipt | RunEnd]:
    """Yields every receipt and the end of every run, in order."""
    completed: dict[str, RunCompleted] = {}
    overrides = overrides or Overrides()
    for step in playback:
        if not isinstance(step, Trigger):
            yield step
        elif (known := step.failure or playback.cancelled.get(step.run_input.run_id)) is not None:
            yield known
        else:
            run_input = overrides.applied_to(playback.run_input(step, completed))
            early_end = playback.ended_early.get(run_input.run_id) if overrides.stop_when_stalled is None else None
            result = solve(run_input) if early_end is None else solve_until_stalled(run_input, early_end, solve)
            if isinstance(result, RunCompleted):
                completed[result.run_id] = result
            yield result


def solve_isolated(run_input: RunInput, control: RunControl, on_death: Callable[[str], None]) -> RunResult:
    """Solves a run as a live worker does, with one attempt."""
    try:
        return execute_isolated(run_input, control)
    except SolverDied as died:
        on_death(f"{run_input.run_id}: {died}\n{died.output}".strip())
        return died.last_resort(run_input)

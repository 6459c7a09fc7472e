"""Pairs published results, from anywhere, with the runs that a log triggers."""

import datetime as dt
import json
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from isp_contracts.catalogue import TYPE_NAMES
from isp_contracts.encoding import decode_output
from isp_contracts.plans import PlanUpdated
from isp_contracts.results import Finding, RunCompleted, RunFailed, RunResult
from isp_worker.audit import CLAUSES, shape_findings
from isp_worker.day.fold import Trigger
from isp_worker.day.in_force import Standing
from isp_worker.day.run_input import RunInput
from isp_worker.reading.log import LogEntry
from isp_worker.replay.playback import Playback
from isp_worker.schedule.initial import with_initial_states


class Unreadable(NamedTuple):
    """An entry of a results file that is no JSON object, or a result that breaks the contract."""

    position: int
    run_id: str | None
    cause: str


@dataclass
class LoadedRuns:
    # In the order of their triggers.
    runs: list[tuple[RunInput, RunResult]] = field(default_factory=list)
    without_result: list[RunInput] = field(default_factory=list)
    # Results of a run that the log does not trigger, and any run's second result.
    unexpected: list[RunResult] = field(default_factory=list)
    unreadable: list[Unreadable] = field(default_factory=list)
    # How each run stands at the log's end, by id.
    standings: dict[str, Standing] = field(default_factory=dict)
    # Every version of each day's plan, if they were asked for.
    plans: list[PlanUpdated] = field(default_factory=list)

    def to_explain(self, name: str | None) -> list[tuple[RunInput, RunResult]]:
        """Returns the runs to choose from. Unless one is named, the discarded are left out while there is another."""
        not_discarded = [each for each in self.runs if self.standings[each[0].run_id].discarded is None]
        return not_discarded if name is None and not_discarded else self.runs

    def standing_notes(self, run_id: str) -> Iterator[str]:
        """Yields a sentence if the run is discarded or a draft."""
        standing = self.standings[run_id]
        if standing.discarded is not None:
            yield "This run is discarded: later runs do not start from it."
        if standing.is_draft:
            yield "This run is a draft: it waits for approval."

    def compared_with(self, asked: RunResult) -> list[tuple[RunInput, RunResult]]:
        """Returns a run among those that it may be compared with, which are neither discarded nor drafts."""
        return [(run, result) for run, result in self.runs if result is asked or self.standings[run.run_id].counts()]

    def left_out(self) -> list[str]:
        """Returns a sentence for each run or result that has no partner."""
        return [
            *(f"{run_input.run_id} has no result and is left out" for run_input in self.without_result),
            *(f"{result.run_id} is no run of the log and is left out" for result in self.unexpected),
            *(f"entry {entry.position} of the results is left out: {entry.cause}" for entry in self.unreadable),
        ]

    def pairing_findings(self, *, still_running: bool) -> Iterator[tuple[str | None, Finding]]:
        """Yields the same as findings of the audit, each with its run's id."""

        def finding(rule: str, message: str) -> Finding:
            return Finding(rule=rule, clause=CLAUSES[rule], message=message)

        for entry in self.unreadable:
            message = f"line {entry.position} of the results cannot be read as a result: {entry.cause}"
            yield entry.run_id, finding("result_shape", message)
        named = {entry.run_id for entry in self.unreadable}
        for run_input in self.without_result:
            if not still_running and run_input.run_id not in named:
                yield run_input.run_id, finding("one_result", "the log triggers this run, but it has no result")
        paired = {result.run_id for _, result in self.runs}
        for result in self.unexpected:
            unknown = "the log triggers no such run" + ("" if result.request else " (a gate may need --until)")
            message = "this run has a second result" if result.run_id in paired else unknown
            yield result.run_id, finding("one_result", message)


def pair_results(
    log: Iterable[LogEntry],
    results: Iterable[LogEntry],
    until: dt.datetime | None,
    *,
    later_gates: bool,
    with_plans: bool = False,
) -> LoadedRuns:
    """Pairs each run with its result. With `later_gates`, a gate after the log's end fires if it has one."""
    loaded = LoadedRuns()
    waiting: dict[object, RunResult] = {}
    for entry in results:
        result = _read(entry)
        if isinstance(result, Unreadable):
            loaded.unreadable.append(result)
        elif result is not None and waiting.setdefault(_identity(result), result) is not result:
            loaded.unexpected.append(result)
    history: dict[str, RunCompleted] = {}
    playback = Playback(log, until)
    triggers: Iterable[Trigger] = (step for step in playback if isinstance(step, Trigger))
    if later_gates:
        triggers = chain(triggers, _gates_with_results(playback, waiting))
    for trigger in triggers:
        run_input = playback.run_input(trigger, history)
        result = waiting.pop(_identity(run_input), None)
        if result is None:
            if run_input.run_id not in playback.cancelled:
                loaded.without_result.append(run_input)
            continue
        if isinstance(result, RunCompleted):
            earlier_readings = (each for each in _as_released(playback, trigger, history) if each != run_input)
            run_input = next((each for each in earlier_readings if each.digest() == result.input_digest), run_input)
        loaded.runs.append((run_input, result))
        if isinstance(result, RunCompleted) and not shape_findings(run_input, result):
            history[run_input.run_id] = with_initial_states(run_input, result)
    loaded.unexpected += waiting.values()
    loaded.standings = {run.run_id: run for runs in playback.standings(history).values() for run in runs}
    if with_plans:
        solved = {
            run.run_id: (run, replace(history[run.run_id], run_id=run.run_id))
            for run, _ in loaded.runs
            if run.run_id in history
        }
        loaded.plans = list(playback.plans(solved))
    return loaded


def _as_released(playback: Playback, trigger: Trigger, history: dict[str, RunCompleted]) -> Iterator[RunInput]:
    """Yields what earlier releases made of the log. A result is read against what it saw, which its digest shows."""
    frozen = trigger.run_input
    # Both moved no report and reset a corridor's schedule, and the first set no run aside.
    corridors = playback.fold.corridors_as_released(frozen.day) if frozen.corridors else []
    second = replace(frozen, told=None, corridors=corridors)
    for each in (second, replace(second, corrections=())):
        yield playback.run_input(replace(trigger, run_input=each), history)


def _gates_with_results(playback: Playback, waiting: Collection[object]) -> Iterator[Trigger]:
    while waiting:
        gate_at = playback.fold.next_gate_at()
        if gate_at is None:
            return
        yield from (trigger for trigger in playback.advance(gate_at) if _identity(trigger.run_input) in waiting)


def _identity(run: RunInput | RunResult) -> object:
    """Identifies a run: an ad hoc one by its request, since the contract does not fix how its id is made."""
    return (run.day, run.request.source, run.request.id) if run.request else run.run_id


def _read(entry: LogEntry) -> RunResult | Unreadable | None:
    """Decodes a result. Returns None for any other event, such as the rejections that a replay prints."""
    try:
        output = decode_output(entry.raw)
    except msgspec.DecodeError as error:
        return _unreadable(entry, str(error)[:200])
    return output if isinstance(output, RunResult) else None


def _unreadable(entry: LogEntry, cause: str) -> Unreadable | None:
    try:
        # The standard library also reads NaN and Infinity, so a result that holds them can still be named.
        event = json.loads(entry.raw)
    except (ValueError, RecursionError):
        event = None
    if not isinstance(event, dict) or not isinstance(event.get("type"), str):
        return Unreadable(entry.position, None, cause)
    if event["type"] not in (TYPE_NAMES[RunCompleted], TYPE_NAMES[RunFailed]):
        return None
    run_id = event["data"].get("run_id") if isinstance(event.get("data"), dict) else None
    return Unreadable(entry.position, run_id if isinstance(run_id, str) else None, cause)

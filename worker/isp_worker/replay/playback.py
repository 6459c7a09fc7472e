"""Folds a log in memory, with the lines that only a log may hold."""

import datetime as dt
import itertools
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping

import msgspec

from isp_contracts import limits
from isp_contracts.catalogue import (
    CLOCK_ADVANCED,
    GATE_MISSED,
    LOSS_NOTICED,
    PLAN_ORDERED,
    REPORTS_CARRIED,
    RUN_CANCELLED,
    RUN_COMPLETED,
    RUN_ENDED_EARLY,
)
from isp_contracts.day_events import RunDiscarded
from isp_contracts.decoding import DecodedEvent, data_as_sent, decode_event
from isp_contracts.envelope import Timestamp
from isp_contracts.losses import LossNoticed
from isp_contracts.plans import PlanUpdated
from isp_contracts.receipts import EventRejected, Receipt
from isp_contracts.refusal import Refusal, shown
from isp_contracts.results import EntitySchedule, RunCancelled, RunCompleted, RunResult
from isp_worker.day.corrections import with_earlier_results
from isp_worker.day.fold import Fold, Trigger
from isp_worker.day.gates import MissedGate
from isp_worker.day.in_force import PlanStep, Standing, plan_steps
from isp_worker.day.run_input import DayBefore, RunInput
from isp_worker.day.state import MemoryState
from isp_worker.plan.versions import SolvedRun, further_versions
from isp_worker.reading.log import LogEntry
from isp_worker.replay.early_ends import EarlyEnd

_LONGEST_DAY_MINUTES = 26 * 60


class _HistoryLine(msgspec.Struct):
    id: str
    source: str
    type: str
    # A result's `time` says when it was published, which is no moment of the log.
    receivedtime: Timestamp | None = None
    data: msgspec.Raw = msgspec.Raw(b"null")


class PlanOrder(msgspec.Struct, frozen=True, kw_only=True):
    """The data of the log line `isp.plan.ordered`: the order of a day's versions, where a run finished late."""

    day: dt.date
    steps: list[PlanStep]


class CarriedReports(msgspec.Struct, frozen=True):
    """The data of the log line `isp.reports.carried`: what a run knew of the previous day's reports."""

    day: dt.date
    run_id: str
    reports: DayBefore | None


class Playback:
    """Folds a log as it is iterated, and yields the receipts and the triggers in order."""

    def __init__(self, entries: Iterable[LogEntry], until: dt.datetime | None = None) -> None:
        self._entries = entries
        self._until = until
        self._history: dict[dt.date, dict[str, RunCompleted]] = {}
        # By id: the runs that the log says were cancelled, which a replay does not solve either.
        self.cancelled: dict[str, RunCancelled] = {}
        self.ended_early: dict[str, EarlyEnd] = {}
        self.fold = Fold(MemoryState())
        # By day and id. None is marked as completed, since a playback solves nothing.
        self._standings: defaultdict[dt.date, dict[str, Standing]] = defaultdict(dict)
        self._sequence = itertools.count(1)
        self._plan_orders: dict[dt.date, list[PlanStep]] = {}

    def __iter__(self) -> Iterator[Receipt | Trigger]:
        yield from self.play(self._entries)
        yield from self.advance(self._until)

    def play(self, entries: Iterable[LogEntry]) -> Iterator[Receipt | Trigger]:
        """Folds further entries into the same state."""
        for entry in entries:
            if (line := _history_line(entry.raw)) is not None:
                yield from self._take_history(line, entry.position)
                continue
            event = decode_event(entry.raw, from_log=True)
            if event.type in (GATE_MISSED, LOSS_NOTICED, PLAN_ORDERED, RUN_CANCELLED, RUN_ENDED_EARLY):
                yield from self._take_note(event, entry)
                continue
            yield from self.advance(event.time)
            if event.type == CLOCK_ADVANCED:
                continue
            if isinstance(event.data, RunDiscarded) and self._discard_from_history(event.data):
                continue
            outcome = self.fold.apply(event, entry.position, None)
            if outcome.receipt is not None:
                yield outcome.receipt
            if (decision := outcome.decision) is not None:
                runs = self._standings[decision.day]
                field = "discarded" if isinstance(decision, RunDiscarded) else "approved"
                runs[decision.run_id] = msgspec.structs.replace(runs[decision.run_id], **{field: next(self._sequence)})
            yield from self._noted(outcome.triggers)

    def standings(self, completed: Container[str]) -> dict[dt.date, list[Standing]]:
        """Returns how each day's runs stand by now, if those with these ids have completed."""
        return {
            day: [msgspec.structs.replace(run, completed=run.run_id in completed) for run in runs.values()]
            for day, runs in sorted(self._standings.items())
        }

    def plans(self, solved: Mapping[str, SolvedRun]) -> Iterator[PlanUpdated]:
        """Yields every version of each day's plan so far, given the completed runs by id."""
        for day, runs in self.standings(solved).items():
            steps = plan_steps(runs)
            as_published = [step for step in self._plan_orders.get(day, ()) if step in steps]
            first_periods = {run.run_id: solved[run.run_id][1].first_period for run in runs if run.completed}
            ordered = list(dict.fromkeys([*as_published, *steps]))
            yield from further_versions(first_periods, ordered, None, solved.__getitem__)

    def advance(self, now: dt.datetime | None) -> list[Trigger]:
        return [] if now is None else self._noted(self.fold.advance(now))

    def run_input(self, trigger: Trigger, completed: Mapping[str, RunCompleted]) -> RunInput:
        """Returns the latest trigger's input, with the earlier results: the log's own, and those in `completed`."""
        frozen = trigger.run_input
        earlier: dict[str, RunCompleted] = {}
        for day in (frozen.day - dt.timedelta(days=1), frozen.day):
            earlier |= self._history.get(day, {})
            solved = (completed[run_id] for run_id in trigger.earlier_run_ids if run_id in completed)
            earlier |= {result.run_id: result for result in solved if result.day == day}
        earlier.pop(frozen.run_id, None)
        return with_earlier_results(frozen, earlier.values())

    def _discard_from_history(self, discard: RunDiscarded) -> bool:
        """Forgets a result that the log brought along. Returns whether that is all there is to do."""
        known = self._history.get(discard.day, {}).pop(discard.run_id, None) is not None
        return known and discard.run_id not in self.fold.run_ids(discard.day)

    def _noted(self, triggers: list[Trigger]) -> list[Trigger]:
        for trigger in triggers:
            run = trigger.run_input
            self._standings[run.day][run.run_id] = Standing(
                run_id=run.run_id, sequence=next(self._sequence), needs_approval=run.market.approval == "manual"
            )
        return triggers

    def _take_note(self, event: DecodedEvent, entry: LogEntry) -> Iterator[Receipt | Trigger]:
        """Repeats what a worker did when it noticed a loss or a missed gate, or ended a run. The clock stays."""
        try:
            data = data_as_sent(entry.raw)
            if event.type == LOSS_NOTICED:
                self.fold.note_loss(msgspec.convert(data, LossNoticed))
            elif event.type == RUN_CANCELLED:
                cancellation = msgspec.convert(data, RunCancelled)
                self.cancelled[cancellation.run_id] = cancellation
            elif event.type == RUN_ENDED_EARLY:
                early_end = msgspec.convert(data, EarlyEnd)
                self.ended_early[early_end.run_id] = early_end
            elif event.type == PLAN_ORDERED:
                order = msgspec.convert(data, PlanOrder)
                self._plan_orders[order.day] = order.steps
            else:
                gate = msgspec.convert(data, MissedGate)
                if not limits.FIRST_DAY <= gate.day <= limits.LAST_DAY:
                    raise ValueError(f"its day must be from {limits.FIRST_DAY} to {limits.LAST_DAY}")
                yield from self._noted(self.fold.fail_gate(gate))
        except (ValueError, OverflowError, Refusal) as error:
            message = f"expected the line as isp export wrote it: {str(error)[:200]}"
            yield event.rejected(Refusal("invalid", "data", message), entry.position)

    def _take_history(self, line: _HistoryLine, position: int) -> Iterator[Receipt | Trigger]:
        yield from self.advance(line.receivedtime)
        try:
            if line.type == REPORTS_CARRIED:
                carried = msgspec.json.decode(line.data, type=CarriedReports)
                self.fold.note_day_before(carried.day, carried.run_id, carried.reports)
                return
            result = msgspec.json.decode(line.data, type=RunCompleted)
            fault = _history_fault(result)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            fault = str(error)[:200]
        if fault is None:
            # A result that comes again is the latest again.
            self._history.setdefault(result.day, {}).pop(result.run_id, None)
            self._history[result.day][result.run_id] = result
        else:
            yield EventRejected(
                event_id=line.id,
                event_source=line.source,
                position=position,
                code="invalid",
                path="data",
                message=f"expected a result as it was published: {fault}",
            )


def _history_line(raw: bytes) -> _HistoryLine | None:
    """Reads a line that holds a result or reports. It skips `decode_event`, whose size limit a large one exceeds."""
    if RUN_COMPLETED.encode() not in raw and REPORTS_CARRIED.encode() not in raw:
        return None
    try:
        line = msgspec.json.decode(raw, type=_HistoryLine)
        if line.receivedtime is not None:
            line.receivedtime = line.receivedtime.astimezone(dt.UTC)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError, OverflowError):
        return None
    return line if line.type in (RUN_COMPLETED, REPORTS_CARRIED) else None


def _history_fault(result: RunCompleted) -> str | None:
    """Checks a result that a log brings along, so that a damaged one is rejected and cannot break a later run."""
    if not limits.FIRST_DAY <= result.day <= limits.LAST_DAY:
        return f"its day must be from {limits.FIRST_DAY} to {limits.LAST_DAY}"
    if result.period_minutes not in (15, 30, 60):
        return "period_minutes must be 15, 30 or 60"
    if result.starts_at.tzinfo is None or abs((result.starts_at.date() - result.day).days) > 2:
        return "starts_at must be a time in that day, with its offset"
    count = len(next(iter(result.imbalance_mw.values()), ()))
    last_period = result.first_period + count - 1
    if result.first_period < 1 or count < 1 or last_period * result.period_minutes > _LONGEST_DAY_MINUTES:
        return "first_period and imbalance_mw must cover periods of one day"
    for name, schedule in result.entities.items():
        if fault := _schedule_fault(schedule, count):
            return f"for entity {shown(name)}, {fault}"
    return None


def _schedule_fault(schedule: EntitySchedule, count: int) -> str | None:
    figures = [schedule.mw, schedule.energy_up_mw, schedule.energy_down_mw, *schedule.capacity_mw.values()]
    figures += [] if schedule.stored_mwh is None else [schedule.stored_mwh]
    if {len(schedule.status), len(schedule.mode), *map(len, figures)} != {count}:
        return f"every list must have {count} values"
    if any(abs(mw) > limits.MAX_MW for mw in schedule.mw):
        return f"mw must be within ±{limits.MAX_MW:,}"
    if any((status == "off") != (mode is None) for status, mode in zip(schedule.status, schedule.mode, strict=True)):
        return "mode must be null exactly where the status is off"
    if (initial := schedule.initial) is not None:
        so_far = (initial.minutes, initial.off_minutes, initial.run_minutes, initial.energy_mwh, initial.activations)
        # Each run adds to what a report gave, so these may be somewhat past an event's limits.
        if any(not 0 <= value <= 10 * limits.MAX_MINUTES for value in so_far if value is not None):
            return "the initial state's times and counts must not be negative or huge"
    return None


def frozen_inputs(
    entries: Iterable[LogEntry], until: dt.datetime | None = None, results: Iterable[RunResult] = ()
) -> Iterator[RunInput]:
    """Yields each run's input in the order of the triggers, with those of `results` that it would have seen."""
    completed = {result.run_id: result for result in results if isinstance(result, RunCompleted)}
    playback = Playback(entries, until)
    for step in playback:
        if isinstance(step, Trigger):
            yield playback.run_input(step, completed)

"""Folds a log in memory, with the lines that only a log may hold."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping

import msgspec

from isp_contracts import limits
from isp_contracts.catalogue import (
    CLOCK_ADVANCED,
    GATE_MISSED,
    LOSS_NOTICED,
    RUN_CANCELLED,
    RUN_COMPLETED,
    RUN_ENDED_EARLY,
)
from isp_contracts.day_events import RunDiscarded
from isp_contracts.decoding import DecodedEvent, data_as_sent, decode_event
from isp_contracts.envelope import Timestamp
from isp_contracts.losses import LossNoticed
from isp_contracts.receipts import EventRejected, Receipt
from isp_contracts.refusal import Refusal
from isp_contracts.results import RunCancelled, RunCompleted
from isp_worker.day.corrections import with_earlier_results
from isp_worker.day.fold import Fold, Trigger
from isp_worker.day.missed_gates import MissedGate
from isp_worker.day.run_input import RunInput
from isp_worker.day.state import MemoryState
from isp_worker.reading.log import LogEntry
from isp_worker.replay.early_ends import EarlyEnd
from isp_worker.replay.history import history_fault


class _HistoryLine(msgspec.Struct):
    id: str
    source: str
    type: str
    # A result's `time` says when it was published, which is no moment of the log.
    receivedtime: Timestamp | None = None
    data: msgspec.Raw = msgspec.Raw(b"null")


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

    def __iter__(self) -> Iterator[Receipt | Trigger]:
        yield from self.play(self._entries)
        yield from self._advance(self._until)

    def play(self, entries: Iterable[LogEntry]) -> Iterator[Receipt | Trigger]:
        """Folds further entries into the same state."""
        for entry in entries:
            if (line := _history_line(entry.raw)) is not None:
                yield from self._take_history(line, entry.position)
                continue
            event = decode_event(entry.raw, from_log=True)
            if event.type in (GATE_MISSED, LOSS_NOTICED, RUN_CANCELLED, RUN_ENDED_EARLY):
                yield from self._take_note(event, entry)
                continue
            yield from self._advance(event.time)
            if event.type == CLOCK_ADVANCED:
                continue
            if isinstance(event.data, RunDiscarded) and self._discard_from_history(event.data):
                continue
            outcome = self.fold.apply(event, entry.position, None)
            if outcome.receipt is not None:
                yield outcome.receipt
            yield from outcome.triggers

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

    def _advance(self, now: dt.datetime | None) -> list[Trigger]:
        return [] if now is None else self.fold.advance(now)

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
            elif limits.FIRST_DAY <= (gate := msgspec.convert(data, MissedGate)).day <= limits.LAST_DAY:
                yield from self.fold.fail_gate(gate)
            else:
                raise ValueError(f"its day must be from {limits.FIRST_DAY} to {limits.LAST_DAY}")
        except (ValueError, OverflowError, Refusal) as error:
            message = f"expected the line as isp export wrote it: {str(error)[:200]}"
            yield event.rejected(Refusal("invalid", "data", message), entry.position)

    def _take_history(self, line: _HistoryLine, position: int) -> Iterator[Receipt | Trigger]:
        yield from self._advance(line.receivedtime)
        try:
            result = msgspec.json.decode(line.data, type=RunCompleted)
            fault = history_fault(result)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            fault = str(error)[:200]
        if fault is None:
            self._history.setdefault(result.day, {})[result.run_id] = result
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
    """Reads a line that holds a result. It skips `decode_event`, whose size limit a large result exceeds."""
    if RUN_COMPLETED.encode() not in raw:
        return None
    try:
        line = msgspec.json.decode(raw, type=_HistoryLine)
        if line.receivedtime is not None:
            line.receivedtime = line.receivedtime.astimezone(dt.UTC)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError, OverflowError):
        return None
    return line if line.type == RUN_COMPLETED else None

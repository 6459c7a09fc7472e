"""Folds one batch of the stream, and gathers all that its commit must write."""

import datetime as dt
import time

import msgspec
import redis
import structlog

from isp_contracts.client import entry_order
from isp_contracts.day_events import DayEvent, StopRequested
from isp_contracts.decoding import DecodedEvent
from isp_contracts.receipts import WHOLE_EVENT, EventAccepted
from isp_contracts.refusal import Refusal
from isp_contracts.results import RequestReference
from isp_worker.day import missed_gates
from isp_worker.day.fold import Fold, Outcome, seen_key
from isp_worker.day.gates import gate_run_id
from isp_worker.service.loss_watch import LossFindings
from isp_worker.store import keys
from isp_worker.store.cached_state import CachedState
from isp_worker.store.commit import Batch
from isp_worker.store.effects import Effects
from isp_worker.store.records import Rejection, milliseconds, moment
from isp_worker.store.run_order import day_of_run
from isp_worker.store.senders import InboxEntries
from isp_worker.store.view import ServerView
from isp_worker.store.writes import Writes

log = structlog.get_logger(__name__)

# A batch is committed early once it has taken this long, as it may if it triggers many runs.
_BATCH_S = 0.2


class BatchFold:
    """Applies one batch of entries, and the gates that are due, to the cached state."""

    def __init__(self, view: ServerView, state: CachedState, batch: Batch, findings: LossFindings) -> None:
        self._view, self._state, self._batch, self._findings = view, state, batch, findings
        self._fold = Fold(state, fails_missed_gates=True, stored_events=view.stored_events)
        self._inboxes = InboxEntries(view.client, [position for position, _ in batch.entries])
        self.effects = Effects(batch, view.providers)
        self.events_handled = 0

    def writes(self, writer: str) -> Writes:
        batch, findings, fold, effects = self._batch, self._findings, self._fold, self.effects
        if findings.uncertain_runs != batch.uncertain_runs:
            effects.mark_uncertain(findings.uncertain_runs)
        for loss in findings.losses:
            effects.loss(loss, fold.note_loss(loss))
        if fold.clock() is not None and not missed_gates.is_watching(self._state):
            # The state is of format 1. What was missed under that release is not reported now.
            missed_gates.watch_from(self._state, batch.now)
        cursor = self._fold_entries()
        if batch.drained and not batch.entries and fold.is_due(batch.now):
            for trigger in fold.catch_up(batch.now):
                effects.trigger(trigger)
        effects.count("gates_missed", len(fold.newly_missed))
        effects.count("lost_unconfirmed", findings.unconfirmed)
        writes = effects.close(writer, cursor, findings.handled + self.events_handled)
        self._inboxes.add_to(writes)
        writes.add_state(self._state.take_writes())
        return writes

    def write_log(self) -> None:
        """Logs what the batch did. Call it once that is committed."""
        for loss in self._findings.losses:
            log.error("events lost", cause=loss.cause, count=loss.count)
        if self._findings.unconfirmed:
            log.warning("a failover lost events that had no receipt yet", count=self._findings.unconfirmed)
        for gate in self._fold.newly_missed:
            log.warning("gate missed: its day has no event", day=str(gate.day), run_id=gate_run_id(gate.day, gate.name))
        for accepted, day in self.effects.acceptances:
            log.debug("event accepted", day=day and str(day), event_id=accepted.event_id, source=accepted.event_source)
        for rejection in self.effects.rejections:
            receipt = rejection.receipt
            log.warning(
                "event rejected",
                day=rejection.day and str(rejection.day),
                event_id=receipt.event_id,
                source=receipt.event_source,
                provider=rejection.provider,
                position=receipt.position,
                code=receipt.code,
                path=receipt.path,
                reason=receipt.message,
            )
        for run in self.effects.runs:
            log.info("run triggered", day=str(run.day), run_id=run.run_id, event_id=run.request and run.request.id)
        for run in self.effects.cancelled:
            log.info("run cancelled", day=str(run.day), run_id=run.run_id)

    def _fold_entries(self) -> str | None:
        """Applies entries until the batch or its time is used up, and returns the new cursor."""
        events = [self._inboxes.decode(position, raw) for position, raw in self._batch.entries]
        self._state.fetch_seen(filter(None, map(seen_key, events)))
        position, deadline, now_ms = None, time.monotonic() + _BATCH_S, milliseconds(self._batch.now)
        for (position, raw), event in zip(self._batch.entries, events, strict=True):
            # An id can be in the future: chosen by a producer, or given while the server's clock was ahead.
            arrival = moment(min(entry_order(position)[0], now_ms))
            for trigger in self._fold.advance(arrival):
                self.effects.trigger(trigger)
            outcome = self._inboxes.handle(position, event, self._apply)
            self._note(outcome, event, self._inboxes.as_sent(position), raw, self._fold.clock() or arrival)
            self.events_handled += 1
            if time.monotonic() > deadline:
                break
        return position

    def _apply(self, event: DecodedEvent, position: str) -> Outcome:
        if isinstance(event.data, DayEvent) and self._state.get(keys.PRUNED, event.data.day.isoformat()):
            refusal = Refusal("too_late", "data.day", f"expected a day that is still kept: {event.data.day} was pruned")
        else:
            try:
                return self._fold.apply(event, position, None)
            except (redis.RedisError, MemoryError):
                raise
            except Exception:
                # The fold has written nothing of it, and one event must not hold up all that follow.
                log.exception("event could not be handled", position=position)
                message = "expected an event that the worker can handle; this one met a fault, which is in its log"
                refusal = Refusal("invalid", WHOLE_EVENT, message)
        return self._fold.apply(msgspec.structs.replace(event, data=None, refusal=refusal), position, None)

    def _note(self, outcome: Outcome, event: DecodedEvent, position: str, raw: bytes, clock: dt.datetime) -> None:
        effects = self.effects
        if outcome.receipt is None:
            effects.repeat(event, position)
        elif isinstance(outcome.receipt, EventAccepted):
            effects.accept(outcome.receipt, raw, outcome.day, clock, event.provider)
            if outcome.discard is not None:
                sender = RequestReference(source=outcome.receipt.event_source, id=outcome.receipt.event_id)
                effects.discard(outcome.discard, sender, self._view.run(outcome.discard.run_id))
        else:
            day = event.data.day if isinstance(event.data, DayEvent) else None
            effects.reject(
                Rejection(at=clock, event_type=event.type, day=day, receipt=outcome.receipt, provider=event.provider)
            )
        for trigger in outcome.triggers:
            effects.trigger(trigger)
        if outcome.stop is not None and (run_id := self._run_to_stop(outcome.stop)):
            effects.stop(run_id)

    def _run_to_stop(self, request: StopRequested) -> str | None:
        """Returns the run that a stop is for. A day's runs go one at a time, so by default it is the first open one."""
        unfinished = [*self._view.open_run_ids(), *(run.run_id for run in self.effects.runs)]
        wanted = (run_id for run_id in unfinished if request.run_id in (None, run_id))
        return next((run_id for run_id in wanted if day_of_run(run_id) == request.day), None)

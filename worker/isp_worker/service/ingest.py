"""Reads the stream a batch at a time, folds it, commits all that comes of it, and releases the receipts."""

import datetime as dt
import functools
import time
from collections.abc import Callable

import msgspec
import redis
import structlog

from isp_contracts.client import entry_order
from isp_contracts.day_events import DayEvent, StopRequested
from isp_contracts.decoding import DecodedEvent
from isp_contracts.receipts import WHOLE_EVENT, EventAccepted
from isp_contracts.refusal import Refusal
from isp_contracts.results import RequestReference
from isp_worker.day import gates
from isp_worker.day.fold import Fold, Outcome, seen_key
from isp_worker.day.gates import gate_run_id
from isp_worker.day.journal import Journal
from isp_worker.day.state import SEEN, Draft
from isp_worker.service.loss_watch import LossFindings, LossWatch
from isp_worker.service.server_clock import ServerClock
from isp_worker.store import keys, upgrades
from isp_worker.store.cached_state import CachedState
from isp_worker.store.commit import Batch, Committer
from isp_worker.store.effects import Effects
from isp_worker.store.outbox import Outbox
from isp_worker.store.records import Rejection, milliseconds, moment
from isp_worker.store.run_order import day_of_run
from isp_worker.store.senders import InboxEntries, charge_for_keeping
from isp_worker.store.view import ServerView
from isp_worker.store.writes import Writes

BATCH_EVENTS = 250
# While no event comes, the stream's entries are counted this often.
_COUNT_EVERY_S = 1.0
log = structlog.get_logger(__name__)

# A batch is committed early once it has taken this long, as it may if it triggers many runs.
_BATCH_S = 0.2


class Ingester:
    """Handles the stream's entries. Any number may run, since a commit fails if another came first.

    To save work, the one that committed last goes on, since its cache is warm. Another steps in once work has lain
    untouched for `patience_s`.
    """

    def __init__(
        self,
        client: redis.Redis,
        name: str,
        on_runs: Callable[[], None] = lambda: None,
        patience_s: float = 0.5,
        *,
        replicas: int = 0,
        clock: ServerClock | None = None,
    ) -> None:
        self._view = ServerView(client)
        self._name = name
        self._on_runs = on_runs
        self._patience_s = patience_s
        self._clock = clock or ServerClock()
        self._committer = Committer(client, holds_outputs=replicas > 0)
        self._outbox = Outbox(client, replicas)
        self._losses = LossWatch(self._view, replicas)
        self._state, self._journal = CachedState(client), Journal(self._view.stored_events)
        # The commit that the cache reflects, and since when work has been waiting behind it.
        self._commit: bytes | None = None
        self._waiting_since: float | None = None
        self._in_charge = True
        self._count_at = 0.0

    def step(self) -> bool:
        """Does the next piece of work, and returns whether more may follow at once."""
        batch = self._read()
        if batch.commit != self._commit:
            self._state, self._journal = CachedState(self._view.client), Journal(self._view.stored_events)
            self._commit, self._waiting_since = batch.commit, None
            self._in_charge = batch.writer in (None, self._name)
        findings = self._losses.examine(batch)
        has_work = bool(batch.entries) or not batch.drained or upgrades.is_due(batch)
        if not (has_work or findings.is_news or batch.server.holds_outputs or Fold(self._state).is_due(batch.now)):
            self._waiting_since = None
            return False
        if findings.losses or findings.unconfirmed:
            # Only this worker may know of it, so it does not wait for its turn.
            self._in_charge = True
        elif not self._in_charge:
            self._waiting_since = self._waiting_since or time.monotonic()
            self._in_charge = time.monotonic() - self._waiting_since >= self._patience_s
            return self._in_charge
        elif batch.server.holds_outputs:
            # Nothing more is taken in until the replicas have caught up.
            return self._release()
        if upgrades.is_due(batch):
            upgrades.upgrade(self._view, self._committer)
            return True
        self._commit_batch(batch, findings)
        return True

    def _read(self) -> Batch:
        asked_at = self._clock.steady()
        count_stream = asked_at >= self._count_at
        count = BATCH_EVENTS if self._in_charge else 0
        batch = self._committer.read(count, self._losses.seen, count_stream=count_stream)
        if count_stream:
            self._count_at = asked_at + _COUNT_EVERY_S
        return msgspec.structs.replace(batch, now=self._clock.trusted(batch.now, asked_at))

    def _commit_batch(self, batch: Batch, findings: LossFindings) -> None:
        # Until the commit succeeds, the cache holds writes that the server lacks.
        self._commit = None
        folded = BatchFold(self._view, self._state, self._journal, batch, findings)
        if (committed := self._committer.commit(batch, folded.writes(self._name))) is None:
            return
        self._commit = committed.name
        self._journal.note_stored()
        self._losses.note_commit(committed, findings, folded.events_handled)
        if folded.effects.runs or folded.effects.cancelled:
            self._on_runs()
        folded.write_log()
        if committed.holds_outputs:
            self._outbox.release()

    def _release(self) -> bool:
        """Releases the held outputs, and wakes the runs that may have waited for a result among them."""
        if released := self._outbox.release():
            self._on_runs()
        return released


class BatchFold:
    """Applies one batch of entries, and the gates that are due, to the cached state."""

    def __init__(
        self, view: ServerView, state: CachedState, journal: Journal, batch: Batch, findings: LossFindings
    ) -> None:
        self._view, self._state, self._batch, self._findings = view, state, batch, findings
        self._fold = Fold(state, fails_missed_gates=True, journal=journal)
        self._inboxes = InboxEntries(view.client, [position for position, _ in batch.entries])
        self.effects = Effects(batch, view)
        self.events_handled = 0

    def writes(self, writer: str) -> Writes:
        batch, findings, fold, effects = self._batch, self._findings, self._fold, self.effects
        if findings.uncertain_runs != batch.uncertain_runs:
            effects.mark_uncertain(findings.uncertain_runs)
        for loss in findings.losses:
            effects.loss(loss, fold.note_loss(loss))
        if fold.clock() is not None and not gates.is_watching(self._state):
            # The state is of format 1. What was missed under that release is not reported now.
            gates.watch_from(self._state, batch.now)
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
        self._state.fetch(SEEN, filter(None, map(seen_key, events)))
        position, deadline, now_ms = None, time.monotonic() + _BATCH_S, milliseconds(self._batch.now)
        for (position, raw), event in zip(self._batch.entries, events, strict=True):
            # An id can be in the future: chosen by a producer, or given while the server's clock was ahead.
            arrival = moment(min(entry_order(position)[0], now_ms))
            for trigger in self._fold.advance(arrival):
                self.effects.trigger(trigger)
            outcome = self._inboxes.handle(position, functools.partial(self._apply, event, len(raw)))
            self._note(outcome, event, self._inboxes.as_sent(position), raw, self._fold.clock() or arrival)
            self.events_handled += 1
            if time.monotonic() > deadline:
                break
        return position

    def _apply(self, event: DecodedEvent, size: int, position: str) -> Outcome:
        """Checks the limits of the server, which a replay does not have, and then folds the event."""
        try:
            if isinstance(event.data, DayEvent) and self._state.get(keys.PRUNED, event.data.day.isoformat()):
                raise Refusal("too_late", "data.day", f"expected a day that is still kept: {event.data.day} was pruned")
            allowance = Draft(self._state)
            charge_for_keeping(allowance, event, size, self._batch.now.date())
            outcome = self._fold.apply(event, position, None)
            if isinstance(outcome.receipt, EventAccepted):
                allowance.commit()
            return outcome
        except Refusal as raised:
            refusal = raised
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
            effects.accept(outcome.receipt, outcome, event, raw, clock)
            if outcome.decision is not None:
                sender = RequestReference(source=outcome.receipt.event_source, id=outcome.receipt.event_id)
                effects.decide(outcome.decision, sender)
        else:
            day = event.data.day if isinstance(event.data, DayEvent) else None
            effects.reject(
                Rejection(at=clock, event_type=event.type, day=day, receipt=outcome.receipt, provider=event.provider)
            )
        for trigger in outcome.triggers:
            effects.trigger(trigger)
        if outcome.stop is not None:
            self._stop_run(outcome.stop)

    def _stop_run(self, request: StopRequested) -> None:
        """Tells a run to stop. A day's runs go one at a time, so by default it is the first open one."""
        for run_id in [*self._view.open_run_ids(), *(run.run_id for run in self.effects.runs)]:
            if day_of_run(run_id) == request.day and request.run_id in (None, run_id):
                self.effects.stop(run_id)
                return

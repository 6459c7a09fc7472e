"""Folds the stream into state, a batch at a time, and fires the gates that fall due while it is quiet."""

import datetime as dt
import time
from collections.abc import Callable

import msgspec
import redis
import structlog

from isp_contracts.client import entry_order
from isp_contracts.day_events import DayEvent, StopRequested
from isp_contracts.decoding import DecodedEvent, decode_event
from isp_contracts.receipts import WHOLE_EVENT, EventAccepted
from isp_contracts.refusal import Refusal
from isp_worker.day.fold import Fold, Outcome, seen_key
from isp_worker.store import keys
from isp_worker.store.cached_state import CachedState
from isp_worker.store.commit import Batch, Committer
from isp_worker.store.effects import Effects
from isp_worker.store.records import Rejection, moment
from isp_worker.store.view import ServerView, day_of_run

log = structlog.get_logger(__name__)

BATCH_EVENTS = 250
# A batch is committed early once it has taken this long, as it may if it triggers many runs.
_BATCH_S = 0.2


class Ingester:
    """Any number may run. The one that committed last goes on, since its cache is warm; another steps in once work
    has lain untouched for `patience_s`. That is only thrift: the commit's comparison is what keeps them apart.
    """

    def __init__(
        self, client: redis.Redis, name: str, on_runs: Callable[[], None] = lambda: None, patience_s: float = 0.5
    ) -> None:
        self._client = client
        self._name = name
        self._on_runs = on_runs
        self._patience_s = patience_s
        self._committer = Committer(client)
        self._state = CachedState(client)
        # The commit that the cache reflects, and since when work has been waiting behind it.
        self._commit: bytes | None = None
        self._waiting_since: float | None = None
        self._in_charge = True

    def step(self) -> bool:
        """Whether there was something to do."""
        batch = self._committer.read(BATCH_EVENTS if self._in_charge else 0)
        if batch.commit != self._commit:
            self._state, self._commit, self._waiting_since = CachedState(self._client), batch.commit, None
            self._in_charge = batch.writer in (None, self._name)
        if batch.drained and not batch.entries and self._due_gate(batch) is None:
            return False
        if not self._in_charge:
            self._waiting_since = self._waiting_since or time.monotonic()
            self._in_charge = time.monotonic() - self._waiting_since >= self._patience_s
            return self._in_charge
        # Until the commit succeeds, the cache holds writes that the server lacks.
        self._commit = None
        effects = Effects(batch)
        cursor = self._fold_entries(batch, effects)
        if batch.drained and not batch.entries and (gate_at := self._due_gate(batch)):
            for trigger in Fold(self._state).advance(gate_at):
                effects.trigger(trigger)
        writes = effects.close(self._name, cursor)
        writes.add_state(self._state.take_writes())
        self._commit = self._committer.commit(batch, writes)
        if self._commit is not None:
            self._announce(effects)
        return True

    def _due_gate(self, batch: Batch) -> dt.datetime | None:
        gate_at = Fold(self._state).next_gate_at()
        return gate_at if gate_at is not None and gate_at <= batch.now else None

    def _fold_entries(self, batch: Batch, effects: Effects) -> str | None:
        """Returns the new cursor."""
        events = [decode_event(raw) for _, raw in batch.entries]
        self._state.fetch_seen(filter(None, map(seen_key, events)))
        fold, position, deadline = Fold(self._state), None, time.monotonic() + _BATCH_S
        now_ms = round(batch.now.timestamp() * 1000)
        for (position, raw), event in zip(batch.entries, events, strict=True):
            # A producer can choose an entry's id. One from the future must not fire every gate to come.
            arrival = moment(min(entry_order(position)[0], now_ms))
            for trigger in fold.advance(arrival):
                effects.trigger(trigger)
            self._note(self._apply(fold, event, position), event, raw, fold.clock() or arrival, effects)
            if time.monotonic() > deadline:
                break
        return position

    def _apply(self, fold: Fold, event: DecodedEvent, position: str) -> Outcome:
        if isinstance(event.data, DayEvent) and self._state.get(keys.PRUNED, event.data.day.isoformat()):
            refusal = Refusal("too_late", "data.day", f"expected a day that is still kept: {event.data.day} was pruned")
        else:
            try:
                return fold.apply(event, position, None)
            except (redis.RedisError, MemoryError):
                raise
            except Exception:
                # The fold has written nothing of it, and one event must not hold up all that follow.
                log.exception("event could not be handled", position=position)
                message = "expected an event that the worker can handle; this one met a fault, which is in its log"
                refusal = Refusal("invalid", WHOLE_EVENT, message)
        return fold.apply(msgspec.structs.replace(event, data=None, refusal=refusal), position, None)

    def _note(self, outcome: Outcome, event: DecodedEvent, raw: bytes, clock: dt.datetime, effects: Effects) -> None:
        if outcome.receipt is None:
            effects.repeat()
        elif isinstance(outcome.receipt, EventAccepted):
            effects.accept(outcome.receipt, raw, outcome.day, clock)
        else:
            day = event.data.day if isinstance(event.data, DayEvent) else None
            effects.reject(Rejection(at=clock, event_type=event.type, day=day, receipt=outcome.receipt))
        for trigger in outcome.triggers:
            effects.trigger(trigger)
        if outcome.stop is not None and (run_id := self._run_to_stop(outcome.stop, effects)):
            effects.stop(run_id)

    def _run_to_stop(self, request: StopRequested, effects: Effects) -> str | None:
        """A day's runs go one at a time, so the one under way is the first that has no result."""
        unfinished = [*ServerView(self._client).open_run_ids(), *(run.run_id for run in effects.runs)]
        wanted = (run_id for run_id in unfinished if request.run_id in (None, run_id))
        return next((run_id for run_id in wanted if day_of_run(run_id) == request.day), None)

    def _announce(self, effects: Effects) -> None:
        if effects.runs:
            self._on_runs()
        for accepted, day in effects.acceptances:
            log.debug("event accepted", day=day and str(day), event_id=accepted.event_id, source=accepted.event_source)
        for rejection in effects.rejections:
            receipt = rejection.receipt
            log.warning(
                "event rejected",
                day=rejection.day and str(rejection.day),
                event_id=receipt.event_id,
                source=receipt.event_source,
                position=receipt.position,
                code=receipt.code,
                path=receipt.path,
                reason=receipt.message,
            )
        for run in effects.runs:
            log.info("run triggered", day=str(run.day), run_id=run.run_id, event_id=run.request and run.request.id)

"""Reads the stream a batch at a time, commits what comes of it, and releases the receipts."""

import time
from collections.abc import Callable

import msgspec
import redis

from isp_worker.day.fold import Fold
from isp_worker.service.folding import BatchFold
from isp_worker.service.loss_watch import LossFindings, LossWatch
from isp_worker.service.server_clock import ServerClock
from isp_worker.store.cached_state import CachedState
from isp_worker.store.commit import Batch, Committer
from isp_worker.store.outbox import Outbox
from isp_worker.store.view import ServerView

BATCH_EVENTS = 250
# While no event comes, the stream's entries are counted this often.
_COUNT_EVERY_S = 1.0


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
        self._state = CachedState(client)
        # The commit that the cache reflects, and since when work has been waiting behind it.
        self._commit: bytes | None = None
        self._waiting_since: float | None = None
        self._in_charge = True
        self._count_at = 0.0

    def step(self) -> bool:
        """Does the next piece of work, and returns whether more may follow at once."""
        batch = self._read()
        if batch.commit != self._commit:
            self._state, self._commit, self._waiting_since = CachedState(self._view.client), batch.commit, None
            self._in_charge = batch.writer in (None, self._name)
        findings = self._losses.examine(batch)
        has_entries = bool(batch.entries) or not batch.drained
        if not (has_entries or findings.is_news or batch.server.holds_outputs or Fold(self._state).is_due(batch.now)):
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
        self._commit_batch(batch, findings)
        return True

    def _read(self) -> Batch:
        asked_at = self._clock.steady()
        count_stream = asked_at >= self._count_at
        batch = self._committer.read(BATCH_EVENTS * self._in_charge, self._losses.seen, count_stream=count_stream)
        if count_stream:
            self._count_at = asked_at + _COUNT_EVERY_S
        return msgspec.structs.replace(batch, now=self._clock.trusted(batch.now, asked_at))

    def _commit_batch(self, batch: Batch, findings: LossFindings) -> None:
        # Until the commit succeeds, the cache holds writes that the server lacks.
        self._commit = None
        folded = BatchFold(self._view, self._state, batch, findings)
        if (committed := self._committer.commit(batch, folded.writes(self._name))) is None:
            return
        self._commit = committed.name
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

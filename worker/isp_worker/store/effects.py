"""Gathers, for one commit, all that a batch of events leaves on the server beside the fold's state."""

import datetime as dt
from collections import Counter, defaultdict

import msgspec

from isp_contracts.catalogue import LOSS_NOTICED
from isp_contracts.client import FIELD
from isp_contracts.common import Data
from isp_contracts.day_events import RunApproved, RunDiscarded
from isp_contracts.decoding import DecodedEvent
from isp_contracts.encoding import encode_log_line, encode_output
from isp_contracts.losses import LossNoticed
from isp_contracts.providers import ProviderStreams
from isp_contracts.receipts import EventAccepted, EventRepeated, Receipt
from isp_contracts.results import RequestReference, RunCancelled, RunEnd
from isp_contracts.standing import EntityRegistered
from isp_worker.day.fold import Outcome, Trigger
from isp_worker.store import keys
from isp_worker.store.commit import Batch
from isp_worker.store.plans import PlanUpdate
from isp_worker.store.provider_results import recipients_of
from isp_worker.store.records import (
    REJECTIONS_KEPT,
    JournalEntry,
    Rejection,
    RunRecord,
    RunTrigger,
    milliseconds,
    pack_input,
)
from isp_worker.store.results import UncertainRuns, add_notice, add_result
from isp_worker.store.standing import index_words
from isp_worker.store.upgrades import STEPS
from isp_worker.store.view import ServerView
from isp_worker.store.writes import Writes


class Effects:
    """Collects a batch's receipts, journal entries, runs and counts as `Writes`."""

    def __init__(self, batch: Batch, view: ServerView) -> None:
        self._batch = batch
        self._view = view
        self._plans: dict[dt.date, PlanUpdate] = {}
        self._sequence = batch.sequence
        self._writes = Writes()
        self._uncertain_runs = batch.uncertain_runs
        self._journals: defaultdict[dt.date | str | None, list[bytes]] = defaultdict(list)
        self._standing: list[tuple[int, Data | None]] = []
        self._days_with_runs: set[dt.date] = set()
        self._counts: Counter[str] = Counter()
        self.acceptances: list[tuple[EventAccepted, dt.date | None]] = []
        self.rejections: list[Rejection] = []
        # Those that are to be solved.
        self.runs: list[RunTrigger] = []
        self.cancelled: list[RunTrigger] = []

    def accept(
        self, receipt: EventAccepted, outcome: Outcome, event: DecodedEvent, raw: bytes, clock: dt.datetime
    ) -> None:
        """Journals an event under its day, or the key of its outage, or else as standing data."""
        journal = outcome.day or outcome.outage
        self._sequence += 1
        self._journals[journal].append(JournalEntry(self._sequence, clock, raw, event.provider).encode())
        if journal is None:
            self._standing.append((self._sequence, event.data))
        self._send(receipt, event.provider)
        self._counts["accepted"] += 1
        self.acceptances.append((receipt, outcome.day))
        for change in outcome.changes:
            cause = "the operator withdrew it" if change.is_left_out else "the operator brought it back"
            if isinstance(event.data, EntityRegistered):
                cause = f"{event.data.entity} has changed its provider"
            add_notice(self._writes.outputs, change, str(receipt.position), cause, self._batch.now)

    def reject(self, rejection: Rejection) -> None:
        self._send(rejection.receipt, rejection.provider)
        self._counts[f"rejected:{rejection.receipt.code}"] += 1
        self.rejections.append(rejection)

    def repeat(self, event: DecodedEvent, position: str) -> None:
        source, event_id = event.source or "", event.id or ""
        if event.provider is None:
            self._writes.outputs.add("XADD", keys.REPEATS, position, "source", source, "id", event_id)
        else:
            self._send(EventRepeated(event_id=event_id, event_source=source, position=position), event.provider)
        self._counts["repeated"] += 1

    def loss(self, loss: LossNoticed, number: int) -> None:
        """Notes a loss in the standing journal, so that an export gives the same runs their warning."""
        self._sequence += 1
        line = encode_log_line(LOSS_NOTICED, f"loss/{number}", loss)
        self._journals[None].append(JournalEntry(self._sequence, loss.noticed_at, line).encode())
        self._standing.append((self._sequence, None))

    def mark_uncertain(self, uncertain_runs: UncertainRuns) -> None:
        self._uncertain_runs = uncertain_runs
        self._writes.add_many("HSET", keys.META, uncertain_runs.fields())

    def count(self, counter: str, amount: int) -> None:
        if amount:
            self._counts[counter] += amount

    def trigger(self, trigger: Trigger) -> None:
        self._sequence += 1
        frozen = trigger.run_input
        run = RunTrigger(
            run_id=frozen.run_id,
            day=frozen.day,
            kind=frozen.kind,
            request=frozen.request,
            reason=frozen.reason,
            first_period=frozen.first_period,
            time_limit_s=frozen.market.time_limit_s,
            triggered_at=trigger.at or self._batch.now,
            sequence=self._sequence,
            recipients=recipients_of(trigger, self._view.providers()),
            needs_approval=frozen.market.approval == "manual",
        )
        stored = ("state", "waiting", "trigger", msgspec.json.encode(run), "input", pack_input(frozen))
        self._writes.add("HSET", keys.run(run.run_id), *stored)
        self._writes.add("ZADD", keys.runs(run.day), run.sequence, run.run_id)
        self._writes.add("ZADD", keys.OPEN_RUNS, run.sequence, run.run_id)
        self._days_with_runs.add(run.day)
        if trigger.failure is None:
            self.runs.append(run)
        else:
            self._end(run, trigger.failure)

    def decide(self, request: RunApproved | RunDiscarded, sender: RequestReference) -> None:
        """Marks a run as approved or discarded by the event that was accepted last."""
        if request.day not in self._plans:
            self._plans[request.day] = PlanUpdate(self._view, request.day)
        update, field = self._plans[request.day], "approved" if isinstance(request, RunApproved) else "discarded"
        self._writes.add("HSET", keys.run(request.run_id), field, self._sequence)
        update.note(request.run_id, **{field: self._sequence})
        if isinstance(request, RunDiscarded):
            self._cancel(request, sender, update.runs.get(request.run_id))

    def _cancel(self, request: RunDiscarded, sender: RequestReference, stored: RunRecord | None) -> None:
        """Cancels a discarded run if it has no result. `stored` is None if this batch triggered it."""
        run: RunTrigger | None = next((run for run in self.runs if run.run_id == request.run_id), None)
        if run is not None:
            self.runs.remove(run)
        elif stored is not None and stored.state in ("waiting", "leased"):
            run = stored
            # Without its token, the worker that holds the run ends its solver and cannot publish.
            self._writes.add("HDEL", keys.run(run.run_id), "token", "lease_until")
        else:
            return
        self.cancelled.append(run)
        self._end(
            run,
            RunCancelled(
                run_id=run.run_id,
                day=run.day,
                kind=run.kind,
                request=run.request,
                discarded_by=sender,
                reason=request.reason,
            ),
        )

    def stop(self, run_id: str) -> None:
        self._writes.add("HSET", keys.run(run_id), "stop", 1)

    def close(self, writer: str, cursor: str | None, handled: int | None = None) -> Writes:
        """Returns the writes. `cursor` is the last entry handled, and `handled` counts all entries, lost ones too."""
        writes, outputs = self._writes, self._writes.outputs
        for plan_day, update in self._plans.items():
            update.add_to(outputs, self._uncertain_runs, self._batch.now)
            writes.plan_revisions[plan_day] = update.stored.revision
        if not self._batch.sequence:
            # The data begins here, in this release's format.
            writes.add("HSET", keys.META, "upgrades_done", len(STEPS))
        if self._standing:
            first_place = self._view.client.llen(keys.journal(None))
            writes.add_many("ZADD", keys.STANDING_INDEX, index_words(self._standing, first_place))
        for changed in self._days_with_runs | {day for day in self._journals if isinstance(day, dt.date)}:
            writes.add("ZADD", keys.DAYS_CHANGED, "GT", milliseconds(self._batch.now), str(changed))
        for day, entries in self._journals.items():
            writes.add_many("RPUSH", keys.journal(day), entries)
        for counter, count in self._counts.items():
            writes.add("HINCRBY", keys.COUNTERS, counter, count)
            writes.add("HSET", keys.LAST_COUNTED, counter, milliseconds(self._batch.now))
        if self.rejections:
            outputs.add("LPUSH", keys.REJECTIONS, *map(msgspec.json.encode, self.rejections[-REJECTIONS_KEPT:]))
            outputs.add("LTRIM", keys.REJECTIONS, 0, REJECTIONS_KEPT - 1)
        if cursor is not None:
            writes.add("HSET", keys.META, "position", cursor)
            # Clients take an entry that the cursor has passed for answered, so it moves with the receipts.
            outputs.add("SET", keys.CURSOR, cursor)
        if handled is not None:
            writes.add("HSET", keys.META, "handled", handled)
        writes.add("HSET", keys.META, "writer", writer, "sequence", self._sequence)
        writes.add("HSET", keys.META, "history", self._batch.server.history)
        writes.is_change = self._sequence > 0
        return writes

    def _end(self, run: RunTrigger, end: RunEnd) -> None:
        self._writes.add("HSET", keys.run(run.run_id), "state", "publishing")
        self._writes.add("HSET", keys.run(run.run_id), "finished_at", milliseconds(self._batch.now))
        add_result(self._writes.outputs, run, end, self._uncertain_runs, self._batch.now)

    def _send(self, receipt: Receipt | EventRepeated, provider: str | None) -> None:
        stream = keys.RECEIPTS if provider is None else ProviderStreams.of(provider).receipts
        self._writes.outputs.add("XADD", stream, "*", FIELD, encode_output(receipt, self._batch.now, provider=provider))

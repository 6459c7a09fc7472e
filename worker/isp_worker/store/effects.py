"""All that a batch of events leaves on the server beside the fold's state, gathered for one commit."""

import datetime as dt
from collections import Counter, defaultdict

import msgspec

from isp_contracts.client import FIELD
from isp_contracts.encoding import encode_output
from isp_contracts.receipts import EventAccepted
from isp_worker.day.fold import Trigger
from isp_worker.store import keys
from isp_worker.store.commit import Batch, Writes
from isp_worker.store.records import JournalEntry, Rejection, RunTrigger, pack_input

_REJECTIONS_KEPT = 100


class Effects:
    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._sequence = batch.sequence
        self._writes = Writes()
        self._journals: defaultdict[dt.date | None, list[bytes]] = defaultdict(list)
        self._counts: Counter[str] = Counter()
        self.acceptances: list[tuple[EventAccepted, dt.date | None]] = []
        self.rejections: list[Rejection] = []
        self.runs: list[RunTrigger] = []

    def accept(self, receipt: EventAccepted, raw: bytes, day: dt.date | None, clock: dt.datetime) -> None:
        self._sequence += 1
        self._journals[day].append(JournalEntry(self._sequence, clock, raw).encode())
        self._writes.add("XADD", keys.RECEIPTS, "*", FIELD, encode_output(receipt, self._batch.now))
        self._counts["accepted"] += 1
        self.acceptances.append((receipt, day))

    def reject(self, rejection: Rejection) -> None:
        self._writes.add("XADD", keys.RECEIPTS, "*", FIELD, encode_output(rejection.receipt, self._batch.now))
        self._counts[f"rejected:{rejection.receipt.code}"] += 1
        self.rejections.append(rejection)

    def repeat(self) -> None:
        self._counts["repeated"] += 1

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
        )
        stored = ("state", "waiting", "trigger", msgspec.json.encode(run), "input", pack_input(frozen))
        self._writes.add("HSET", keys.run(run.run_id), *stored)
        self._writes.add("ZADD", keys.runs(run.day), run.sequence, run.run_id)
        self._writes.add("ZADD", keys.OPEN_RUNS, run.sequence, run.run_id)
        self.runs.append(run)

    def stop(self, run_id: str) -> None:
        self._writes.add("HSET", keys.run(run_id), "stop", 1)

    def close(self, writer: str, cursor: str | None) -> Writes:
        writes = self._writes
        for day, entries in self._journals.items():
            writes.add_many("RPUSH", keys.journal(day), entries)
        for counter, count in self._counts.items():
            writes.add("HINCRBY", keys.COUNTERS, counter, count)
        if self.rejections:
            writes.add("LPUSH", keys.REJECTIONS, *map(msgspec.json.encode, self.rejections[-_REJECTIONS_KEPT:]))
            writes.add("LTRIM", keys.REJECTIONS, 0, _REJECTIONS_KEPT - 1)
        if cursor is not None:
            writes.add("SET", keys.CURSOR, cursor)
        writes.add("HSET", keys.META, "writer", writer, "sequence", self._sequence)
        return writes

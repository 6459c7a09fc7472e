"""Reads the server: for the commands, the health check and the metrics. It writes nothing and runs no script."""

import bisect
import datetime as dt
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import msgspec
import redis

from isp_contracts.client import entry_order
from isp_contracts.decoding import data_as_sent
from isp_contracts.encoding import decode_output
from isp_contracts.providers import provider_of_user
from isp_contracts.results import RunCompleted, RunResult
from isp_worker.day.calendar import ONE_DAY
from isp_worker.day.corrections import with_earlier_results
from isp_worker.day.fold import Fold
from isp_worker.day.history import AcceptedEvent
from isp_worker.day.in_force import PlanStep
from isp_worker.day.journal import Journal
from isp_worker.day.run_input import RunInput
from isp_worker.day.state import DAYS
from isp_worker.run_control import Progress
from isp_worker.store import keys
from isp_worker.store.cached_state import CachedState
from isp_worker.store.errors import ServiceError
from isp_worker.store.records import (
    REJECTIONS_KEPT,
    Heartbeat,
    JournalEntry,
    Rejection,
    RunRecord,
    RunSummary,
    RunTrigger,
    StoredPlan,
    milliseconds,
    moment,
    unpack_input,
)
from isp_worker.store.run_order import waits
from isp_worker.store.standing import standing_entries

ALIVE_FOR = dt.timedelta(seconds=10)
_LAST_POSSIBLE_ID = b"%d-%d" % (2**64 - 1, 2**64 - 1)
_RUN_FIELDS = (
    *("trigger", "state", "worker", "started_at", "lease_until", "progress", "stop"),
    *("failures", "takeovers", "last_failure", "finished_at", "summary", "approved", "discarded"),
)
_decode_history = msgspec.json.Decoder(list[tuple[PlanStep, dt.datetime]]).decode


class Memory(NamedTuple):
    used_bytes: int
    # The server's `maxmemory`, or 0 if it has none.
    limit_bytes: int

    @property
    def share(self) -> float:
        return self.used_bytes / self.limit_bytes if self.limit_bytes else 0.0


class ServerView:
    """Answers questions about the stored days, runs and workers."""

    def __init__(self, client: redis.Redis) -> None:
        self.client = client
        # redis-py's annotations cover every protocol and decoding at once; we use bytes over RESP2.
        self._redis: Any = client
        # Set if the user is a provider's, which may read only its own streams.
        self.provider = provider_of_user(client.get_connection_kwargs().get("username"))

    def now(self) -> dt.datetime:
        seconds, microseconds = self._redis.time()
        return moment(seconds * 1000 + microseconds // 1000)

    def today(self) -> dt.date:
        """Returns the Dispatch Day under way by the server's clock."""
        return self.fold().day_at(self.now())

    def is_replica(self) -> bool:
        return self._info("replication").get("role") == "slave"

    def memory(self) -> Memory:
        info = self._info("memory")
        return Memory(info.get("used_memory", 0) - info.get("mem_not_counted_for_evict", 0), info.get("maxmemory", 0))

    def _info(self, section: str) -> dict[str, Any]:
        """Returns a section of INFO; nothing where that is not allowed."""
        try:
            return dict(self._redis.info(section))
        except redis.ResponseError:
            return {}

    def fold(self) -> Fold:
        """Returns the days' state for reading. It keeps what it has read, so take a new one to see changes."""
        return Fold(CachedState(self.client), journal=Journal(self.stored_events))

    def pruned_days(self) -> list[dt.date]:
        return sorted(dt.date.fromisoformat(day.decode()) for day in self._redis.hkeys(keys.state(keys.PRUNED)))

    def providers(self) -> list[str]:
        """Returns the providers whose inboxes are read."""
        return sorted(name.decode() for name in self._redis.smembers(keys.PROVIDERS))

    def runs(self, day: dt.date) -> list[RunRecord]:
        """Returns a day's runs in the order of their triggers."""
        return self.records(self._members(keys.runs(day)))

    def open_run_ids(self) -> list[str]:
        return self._members(keys.OPEN_RUNS)

    def open_runs(self) -> list[RunRecord]:
        """Returns the runs of all days that are waiting or under way, in the order of their triggers."""
        return self.records(self.open_run_ids())

    def run(self, run_id: str) -> RunRecord | None:
        return next(iter(self.records([run_id])), None)

    def records(self, run_ids: Sequence[str]) -> list[RunRecord]:
        # No transaction, since a server that is out of memory refuses even one that only reads.
        with self._redis.pipeline(transaction=False) as pipeline:
            pipeline.zrange(keys.OPEN_RUNS, 0, -1)
            for run_id in run_ids:
                pipeline.hmget(keys.run(run_id), _RUN_FIELDS)
            open_ids, *rows = pipeline.execute()
        waits_for = waits(run_id.decode() for run_id in open_ids)
        return [_record(dict(zip(_RUN_FIELDS, row, strict=True)), waits_for) for row in rows if row[0]]

    def result_event(self, run_id: str) -> bytes | None:
        """Returns the CloudEvent that was published for a run."""
        event: bytes | None = self._redis.hget(keys.run(run_id), "result")
        return event

    def result(self, run_id: str) -> RunResult | None:
        event = self.result_event(run_id)
        result = None if event is None else decode_output(event)
        return result if isinstance(result, RunResult) else None

    def frozen_input(self, run: RunTrigger) -> RunInput:
        """Returns the input as it was frozen, without the earlier results."""
        if (stored := self._redis.hget(keys.run(run.run_id), "input")) is None:
            raise ServiceError(f"{run.day} has been pruned; its log and results are in the archive.")
        return unpack_input(stored)

    def run_input(self, run: RunTrigger) -> RunInput:
        """Returns the frozen input, with the results that its earlier runs have by now."""
        return with_earlier_results(self.frozen_input(run), self.earlier_results(run.day, run.sequence))

    def solved_run(self, run: RunTrigger) -> tuple[RunInput, RunCompleted]:
        """Returns a completed run's frozen input and result."""
        frozen, result = self.frozen_input(run), self.result(run.run_id)
        if not isinstance(result, RunCompleted):
            raise ServiceError(f"The server no longer has the result of {run.run_id}.")
        return frozen, result

    def runs_in_force(self, day: dt.date, at: float = math.inf) -> list[RunRecord]:
        """Returns a day's runs that are in force, now or for a run triggered at that sequence number."""
        return [run for run in self.runs(day) if run.standing.is_in_force(at)]

    def stored_plan(self, day: dt.date) -> StoredPlan:
        revision, history, *events = self._redis.hmget(keys.plan(day), "revision", "history", "event", "previous")
        return StoredPlan(int(revision or 0), _decode_history(history or b"[]"), *events)

    def plan_history(self, day: dt.date) -> list[tuple[PlanStep, dt.datetime]]:
        return _decode_history(self._redis.hget(keys.plan(day), "history") or b"[]")

    def earlier_results(self, day: dt.date, sequence: float = math.inf) -> list[RunCompleted]:
        """Returns the results that a run of this day sees, if it is triggered at that sequence number."""
        run_ids = [run.run_id for each in (day - ONE_DAY, day) for run in self.runs_in_force(each, sequence)]
        return [result for result in map(self.result, run_ids) if isinstance(result, RunCompleted)]

    def day_runs(self, day: dt.date) -> list[tuple[RunInput, RunResult | None]]:
        """Returns what each of a day's runs saw and published, in the order of their triggers."""
        runs = (run for run in self.runs(day) if not (run.summary and run.summary.cancelled))
        return [(self.run_input(run), self.result(run.run_id) if run.summary else None) for run in runs]

    def journal(self, day: dt.date | None, count: int = 0) -> list[JournalEntry]:
        """Returns the accepted events of a day, or of standing data: all, or the first `count`."""
        return [JournalEntry.decode(stored) for stored in self._redis.lrange(keys.journal(day), 0, count - 1)]

    def standing_data(self, day: dt.date, also: Iterable[tuple[str, dt.date, float]] = ()) -> list[JournalEntry]:
        """Returns the standing data that has held for a day since its first event or run."""
        firsts = [entry.sequence for entry in self.journal(day, count=1)]
        firsts += [sequence for _, sequence in self._redis.zrange(keys.runs(day), 0, 0, withscores=True)]
        return standing_entries(self._redis, day, min(firsts, default=math.inf), also)

    def has_data(self, day: dt.date) -> bool:
        return bool(self._redis.hexists(keys.state(DAYS), day.isoformat()))

    def days_changed_since(self, since: dt.datetime) -> list[dt.date]:
        """Returns the days that may have had an event, a run or a result since then, in order."""
        if not self._redis.hexists(keys.META, "upgrades_done"):
            return self.fold().known_days()
        days = self._redis.zrangebyscore(keys.DAYS_CHANGED, milliseconds(since), "+inf")
        return sorted(dt.date.fromisoformat(day.decode()) for day in days)

    def journal_events(self, day: dt.date) -> list[tuple[JournalEntry, AcceptedEvent]]:
        """Returns the accepted events of a day and of standing data, decoded, in the order of their arrival."""
        return _accepted_events(
            [*self.standing_data(day), *self.journal(day)], [run.sequence for run in self.runs(day)]
        )

    def events_since(self, day: dt.date | None, since: dt.datetime) -> list[tuple[JournalEntry, AcceptedEvent]]:
        """Returns the events of a day, or of standing data, that arrived then or later."""
        key = keys.journal(day)
        places = range(self._redis.llen(key))
        first = bisect.bisect_left(places, since, key=lambda at: JournalEntry.decode(self._redis.lindex(key, at)).clock)
        stored = self._redis.lrange(key, first, -1)
        return _accepted_events(map(JournalEntry.decode, stored), [])

    def stored_events(self, day: dt.date) -> list[AcceptedEvent]:
        return [event for _, event in self.journal_events(day)]

    def is_configured(self, day: dt.date, setting: str) -> bool:
        """Returns whether the day's configuration was sent with this setting. The state fills in every default."""
        market = self.fold().market(day)
        sent = [entry.raw for entry, event in _accepted_events(self.standing_data(day), []) if event.data == market]
        return bool(sent) and setting in data_as_sent(sent[-1])

    def recent_rejections(self, count: int = REJECTIONS_KEPT) -> list[Rejection]:
        """Returns the latest rejections of all days, newest first."""
        stored = self._redis.lrange(keys.REJECTIONS, 0, count - 1)
        return [msgspec.json.decode(rejection, type=Rejection) for rejection in stored]

    def workers(self) -> list[Heartbeat]:
        """Returns the workers that are alive, in the order of their names."""
        now, alive = self.now(), []
        for _, stored in sorted(self._redis.hgetall(keys.WORKERS).items()):
            seen_ms, heartbeat = stored.split(b" ", 1)
            if abs(now - moment(seen_ms)) < ALIVE_FOR:
                decoded = msgspec.json.decode(heartbeat, type=Heartbeat)
                alive.append(msgspec.structs.replace(decoded, seen_at=moment(seen_ms)))
        return alive

    def last_commit(self) -> bytes | None:
        """Returns the last commit's name, which changes whenever ingest has done something."""
        commit: bytes | None = self._redis.hget(keys.META, "commit")
        return commit

    def last_sequence(self) -> int:
        return int(self._redis.hget(keys.META, "sequence") or 0)

    def ingest_lag_s(self) -> float:
        """Returns how long the oldest unhandled event, or a gate that has not fired, has been due."""
        now, cursor = self.now(), self._redis.get(keys.CURSOR) or b"0-0"
        waiting = cursor != _LAST_POSSIBLE_ID and self._redis.xrange(keys.EVENTS, b"(" + cursor, count=1)
        event_lag = now.timestamp() - entry_order(waiting[0][0])[0] / 1000 if waiting else 0.0
        gate_at = self.fold().next_gate_at()
        return max(0.0, event_lag, (now - gate_at).total_seconds() if gate_at else 0.0)

    def counters(self, key: str = keys.COUNTERS) -> dict[str, float]:
        return {name.decode(): float(value) for name, value in self._redis.hgetall(key).items()}

    def last_completed(self) -> RunSummary | None:
        return msgspec.json.decode(self._redis.get(keys.LAST_RUN) or b"null", type=RunSummary | None)

    def _members(self, key: str) -> list[str]:
        return [member.decode() for member in self._redis.zrange(key, 0, -1)]


def _record(stored: dict[str, Any], waits_for: dict[str, str | None]) -> RunRecord:
    trigger = msgspec.json.decode(stored["trigger"], type=RunTrigger)
    return RunRecord(
        **msgspec.structs.asdict(trigger),
        state=stored["state"].decode(),
        waits_for=waits_for.get(trigger.run_id),
        worker=stored["worker"] and stored["worker"].decode(),
        started_at=stored["started_at"] and moment(stored["started_at"]),
        lease_until=stored["lease_until"] and moment(stored["lease_until"]),
        progress=msgspec.json.decode(stored["progress"] or b"null", type=Progress | None),
        stop_requested=stored["stop"] is not None,
        failures=int(stored["failures"] or 0),
        takeovers=int(stored["takeovers"] or 0),
        last_failure=stored["last_failure"] and stored["last_failure"].decode(),
        finished_at=stored["finished_at"] and moment(stored["finished_at"]),
        summary=msgspec.json.decode(stored["summary"] or b"null", type=RunSummary | None),
        approved=stored["approved"] and int(stored["approved"]),
        discarded=stored["discarded"] and int(stored["discarded"]),
    )


def _accepted_events(
    entries: Iterable[JournalEntry], run_sequences: Sequence[int]
) -> list[tuple[JournalEntry, AcceptedEvent]]:
    """Returns the entries that are events, in order. `run_sequences` are those of the day's runs, ascending."""
    found = []
    for entry in sorted(entries, key=lambda entry: entry.sequence):
        event = entry.event()
        if event.data is not None and event.source is not None and event.id is not None:
            runs_before = bisect.bisect(run_sequences, entry.sequence)
            found.append((entry, AcceptedEvent(event.source, event.id, event.data, runs_before, entry.provider)))
    return found

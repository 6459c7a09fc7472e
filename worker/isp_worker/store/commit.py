"""The one way in which state changes: read what follows the last commit, then write all that comes of it or nothing."""

import datetime as dt
import uuid
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import redis

from isp_contracts.limits import MAX_EVENT_BYTES
from isp_worker.day.state import FORMAT_VERSION
from isp_worker.store import keys
from isp_worker.store.outbox import OUTBOX_KEYS, Change
from isp_worker.store.records import moment
from isp_worker.store.results import UncertainRuns
from isp_worker.store.scripts import script
from isp_worker.store.server_checks import check_format
from isp_worker.store.writes import Word, Writes

# A batch ends at this size, and a single entry beyond it is cut to a length that is still refused as too large.
BATCH_BYTES = 16 * MAX_EVENT_BYTES
CUT_TO_BYTES = MAX_EVENT_BYTES + 1


class StreamCounts(NamedTuple):
    """The size of the stream of events, from which a gap is told."""

    # All entries ever appended, those still there, and the id of the first of these.
    added: int
    length: int
    first: str | None


class ServerFacts(msgspec.Struct, frozen=True, kw_only=True):
    """What a read says of the server itself, from which a restart, a failover or a loss is told."""

    # Redis's name for this server's history of writes, and the name that the state was last used under.
    history: bytes
    known_history: bytes
    # Whether it began as a replica, or from a snapshot.
    promoted: bool
    # The latest change whose outputs are readable, and whether any are held.
    released: Change | None
    holds_outputs: bool
    # The names of those of the changes asked about that it lacks.
    missing: list[bytes]


class Batch(msgspec.Struct, frozen=True, kw_only=True):
    """One atomic read: the entries after the last commit, and all that their commit must check."""

    # The commit that it follows, who made that, and the last sequence number.
    commit: bytes
    writer: str | None
    sequence: int
    stored_format: int | None
    upgrades_done: int
    now: dt.datetime
    # The last entry handled, and how many have been handled or found lost. None before format 2.
    cursor: str
    handled: int | None
    # At `now` the stream held nothing further, so whatever comes next has a later id.
    drained: bool
    # Position and event.
    entries: list[tuple[str, bytes]]
    # None if it was not looked at.
    stream: StreamCounts | None
    server: ServerFacts
    uncertain_runs: UncertainRuns


class Committed(NamedTuple):
    # Random, not a count, so that a server restored from a backup cannot be mistaken for the one read.
    name: bytes
    change: Change | None
    holds_outputs: bool


class Committer:
    """Reads batches, and commits what comes of each."""

    def __init__(self, client: redis.Redis, *, when_full: bool = False, holds_outputs: bool = False) -> None:
        self._read = script(client, "read_events", when_full=True)
        self._commit = script(client, "commit", when_full=when_full)
        self._holds_outputs = holds_outputs

    def read(self, count: int, seen: Sequence[Change] = (), *, count_stream: bool = False) -> Batch:
        """Reads up to `count` entries, and asks whether the server still has the changes in `seen`."""
        arguments = [count, BATCH_BYTES, CUT_TO_BYTES, int(count_stream), *(word for change in seen for word in change)]
        fields, now, cursor, drained, entries, stream, server = self._read(
            [*OUTBOX_KEYS, keys.CURSOR, keys.EVENTS], arguments
        )
        meta = dict(zip(fields[::2], fields[1::2], strict=True))
        check_format(meta.get(b"format"))
        (history, promoted), released, holds_outputs, missing = server
        return Batch(
            commit=meta.get(b"commit", b""),
            writer=meta[b"writer"].decode() if b"writer" in meta else None,
            sequence=int(meta.get(b"sequence", 0)),
            stored_format=int(meta[b"format"]) if b"format" in meta else None,
            upgrades_done=int(meta.get(b"upgrades_done", 0)),
            now=moment(now),
            cursor=cursor.decode(),
            handled=int(meta[b"handled"]) if b"handled" in meta else None,
            drained=bool(drained),
            entries=[(position.decode(), raw) for position, raw in zip(entries[::2], entries[1::2], strict=True)],
            stream=StreamCounts(stream[0], stream[1], stream[2].decode() or None) if stream else None,
            server=ServerFacts(
                history=history,
                known_history=meta.get(b"history", b""),
                promoted=bool(promoted),
                released=Change(*released) if released[0] else None,
                holds_outputs=bool(holds_outputs),
                missing=missing,
            ),
            uncertain_runs=UncertainRuns.read(meta),
        )

    def commit(self, after: Batch, writes: Writes) -> Committed | None:
        """Writes all or nothing. Returns None if another commit came first, or the server is not the one read."""
        name = uuid.uuid4().hex.encode()
        writes.add("HSET", keys.META, "format", FORMAT_VERSION, "commit", name)
        is_change = writes.is_change or bool(writes.outputs.words)
        header: list[Word] = [after.commit, after.server.history, name, int(is_change), int(self._holds_outputs)]
        arguments = [*header, len(writes.words), *writes.words, *writes.outputs.words, *writes.plan_revisions.values()]
        reply = self._commit([*OUTBOX_KEYS, keys.REPEATS, *map(keys.plan, writes.plan_revisions)], arguments)
        if not reply:
            return None
        return Committed(name, Change(reply[0], name) if is_change else None, bool(reply[1]))

"""The one way in which state changes: read what follows the cursor, then write all that comes of it or nothing."""

import datetime as dt
import uuid
from collections.abc import Mapping, Sequence

import msgspec
import redis

from isp_contracts.limits import MAX_EVENT_BYTES
from isp_worker.day.state import FORMAT_VERSION
from isp_worker.store import keys
from isp_worker.store.records import moment
from isp_worker.store.scripts import script
from isp_worker.store.server_checks import check_format

Word = str | bytes | int

# A batch ends at this size, and a single entry beyond it is cut to a length that is still refused as too large.
BATCH_BYTES = 16 * MAX_EVENT_BYTES
CUT_TO_BYTES = MAX_EVENT_BYTES + 1
# Lua's stack takes a few thousand values. Even, so that pairs stay together.
_WORDS_PER_COMMAND = 1000


class Batch(msgspec.Struct, frozen=True, kw_only=True):
    # The commit that it follows, who made that, and the last sequence number.
    commit: bytes
    writer: str | None
    sequence: int
    now: dt.datetime
    # At `now` the stream held nothing further, so whatever comes next has a later id.
    drained: bool
    # Position and event.
    entries: list[tuple[str, bytes]]


class Writes:
    def __init__(self) -> None:
        self.words: list[Word] = []

    def add(self, *command: Word) -> None:
        self.words += (len(command), *command)

    def add_many(self, command: str, key: str, words: Sequence[Word]) -> None:
        for start in range(0, len(words), _WORDS_PER_COMMAND):
            self.add(command, key, *words[start : start + _WORDS_PER_COMMAND])

    def add_state(self, sections: Mapping[str, Mapping[str, bytes | None]]) -> None:
        for section, values in sections.items():
            pairs: list[Word] = [word for key, value in values.items() if value is not None for word in (key, value)]
            self.add_many("HSET", keys.state(section), pairs)
            self.add_many("HDEL", keys.state(section), [key for key, value in values.items() if value is None])


class Committer:
    def __init__(self, client: redis.Redis, *, when_full: bool = False) -> None:
        self._read = script(client, "read_events", when_full=True)
        self._commit = script(client, "commit", when_full=when_full)

    def read(self, count: int) -> Batch:
        meta, now, drained, entries = self._read(
            [keys.META, keys.CURSOR, keys.EVENTS], [count, BATCH_BYTES, CUT_TO_BYTES]
        )
        stored_format, commit, writer, sequence = meta
        check_format(stored_format)
        return Batch(
            commit=commit or b"",
            writer=writer.decode() if writer else None,
            sequence=int(sequence or 0),
            now=moment(now),
            drained=bool(drained),
            entries=[(position.decode(), raw) for position, raw in zip(entries[::2], entries[1::2], strict=True)],
        )

    def commit(self, after: Batch, writes: Writes) -> bytes | None:
        """The new commit's name, or None if another came first and nothing was written.

        The name is random, not a count, so that a server restored from a backup cannot be mistaken for the one read.
        """
        name = uuid.uuid4().hex.encode()
        writes.add("HSET", keys.META, "format", FORMAT_VERSION, "commit", name)
        return name if self._commit([keys.META, keys.RECEIPTS], [after.commit, *writes.words]) else None

"""Reads the service's data as the commands that rebuild it, which suit any kind and version of server."""

from collections.abc import Iterator
from typing import Any

import redis

from isp_contracts.client import entry_order
from isp_worker.store import keys
from isp_worker.store.errors import ServiceError
from isp_worker.store.scripts import script

# The command's name, its key and its further arguments.
Command = tuple[str, bytes, list[bytes]]

# Even, so that pairs stay together.
_WORDS_PER_COMMAND = 1000
_ENTRIES_PER_PAGE = 200
_RESULTS_PER_PAGE = 5
_FILLED_BY = {b"string": "SET", b"hash": "HSET", b"list": "RPUSH", b"set": "SADD", b"zset": "ZADD"}
_PRUNED = "The server was pruned or restored during the backup. Run it again."


def snapshot_commands(client: redis.Redis) -> Iterator[Command]:
    """Yields the commands that rebuild the data as it is at one moment, while workers run.

    One script reads all that changes. Streams and journals, which only grow, and finished runs are read afterwards.
    """
    snapshot = script(client, "snapshot", reads_only=True, needs=["service_keys"])()
    if not any(key == keys.EVENTS.encode() for key, _, _ in snapshot):
        raise ServiceError("The server holds no events, so there is nothing to back up.")
    for key, kind, content in snapshot:
        if kind == b"stream":
            yield from _stream(client, key, *content)
        elif kind == b"inbox":
            yield from (("XADD", key, [entry_id, *fields]) for entry_id, fields in content)
        elif kind == b"journal":
            yield from _journal(client, key, content)
        elif kind == b"finished run":
            yield _finished_run(client, key, content)
        else:
            if kind == b"zset":
                content[::2], content[1::2] = content[1::2], content[::2]
            for start in range(0, len(content), _WORDS_PER_COMMAND):
                yield _FILLED_BY[kind], key, content[start : start + _WORDS_PER_COMMAND]


def _stream(client: Any, key: bytes, last_id: bytes, added: int, groups: list[list[bytes]]) -> Iterator[Command]:
    start, page = b"-", _RESULTS_PER_PAGE if key.startswith(keys.RESULTS.encode()) else _ENTRIES_PER_PAGE
    while entries := client.xrange(key, start, last_id, count=page):
        for entry_id, fields in entries:
            yield "XADD", key, [entry_id, *(word for pair in fields.items() for word in pair)]
        start = b"(" + entries[-1][0]
        if entries[-1][0] == last_id:
            break
    if start == b"-":
        # This makes an empty stream.
        yield "XADD", key, [b"MAXLEN", b"0", b"0-1", b"event", b""]
    yield "XSETID", key, [last_id, b"ENTRIESADDED", b"%d" % added]
    for name, delivered, first_pending in groups:
        # A group goes back to its oldest unacknowledged entry, so that this is delivered again.
        yield "XGROUP CREATE", key, [name, _id_before(first_pending) if first_pending else delivered]


def _id_before(entry_id: bytes) -> bytes:
    milliseconds, number = entry_order(entry_id)
    return b"%d-%d" % ((milliseconds, number - 1) if number else (milliseconds - 1, 2**64 - 1))


def _journal(client: Any, key: bytes, length: int) -> Iterator[Command]:
    for start in range(0, length, _ENTRIES_PER_PAGE):
        count = min(_ENTRIES_PER_PAGE, length - start)
        if len(entries := client.lrange(key, start, start + count - 1)) != count:
            raise ServiceError(_PRUNED)
        yield "RPUSH", key, entries


def _finished_run(client: Any, key: bytes, field_count: int) -> Command:
    if len(fields := client.hgetall(key)) < field_count:
        raise ServiceError(_PRUNED)
    return "HSET", key, [word for pair in fields.items() for word in pair]

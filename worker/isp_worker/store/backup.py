"""Backs up and restores the service's data as the commands that rebuild it, which suit any kind and version of server.

A backup's file is gzip around a header and the commands, each in MessagePack after its length. A restore runs them
beside the server's data, and then swaps the two in one step.
"""

import contextlib
import gzip
import math
import os
import shutil
import tempfile
import uuid
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import msgspec
import redis

from isp_contracts.client import entry_order
from isp_worker.store import keys
from isp_worker.store.embedded import EmbeddedServer
from isp_worker.store.errors import ServiceError
from isp_worker.store.results import UncertainRuns
from isp_worker.store.scripts import script
from isp_worker.store.server_checks import check_format
from isp_worker.store.view import ServerView

# The command's name, its key and its further arguments.
Command = tuple[str, bytes, list[bytes]]

# Even, so that pairs stay together.
_WORDS_PER_COMMAND = 1000
_ENTRIES_PER_PAGE = 200
_RESULTS_PER_PAGE = 5
_FILLED_BY = {b"string": "SET", b"hash": "HSET", b"list": "RPUSH", b"set": "SADD", b"zset": "ZADD"}
_PRUNED = "The server was pruned, restored or replaced during the backup. Run it again."
_PREFIX = b"isp:restoring:"
_COMMANDS = {"SET", "HSET", "RPUSH", "SADD", "ZADD", "XADD", "XSETID", "XGROUP CREATE"}
_BYTES_PER_STEP = 4 << 20
# A server's allocator rounds each size up by as much as a quarter.
_MEMORY_PER_BYTE, _MEMORY_PER_WORD = 1.25, 32
_IN_USE = (
    "The server already holds events, and nothing was restored. To discard them and all else on it, pass --replace; "
    "isp backup can save them first."
)
_HEADER = b"isp-worker backup 1\n"
_LENGTH_BYTES = 4
# How the snapshots of Redis and Valkey begin. From version 12 on, Valkey cannot read those of Redis.
_SNAPSHOT_HEADERS, _FIRST_FOR_REDIS_ONLY = (b"REDIS0", b"VALKEY"), b"REDIS0012"


def snapshot_commands(client: redis.Redis) -> Iterator[Command]:
    """Yields the commands that rebuild the data as it is at one moment, while workers run.

    One script reads all that changes. Streams and journals, which only grow, and finished runs are read afterwards.
    """
    # A prune or a restore changes what is read afterwards, and so does a failover.
    watched = ["rewritten", "history"] if client.hexists(keys.META, "history") else ["rewritten"]
    lineage = client.hmget(keys.META, watched)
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
    if client.hmget(keys.META, watched) != lineage:
        raise ServiceError(_PRUNED)


def _stream(client: Any, key: bytes, last_id: bytes, added: int, groups: list[list[bytes]]) -> Iterator[Command]:
    start, page = b"-", _RESULTS_PER_PAGE if key.decode().startswith((keys.RESULTS, keys.PLANS)) else _ENTRIES_PER_PAGE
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
        entries = client.lrange(key, start, start + count - 1)
        if len(entries) != count:
            raise ServiceError(_PRUNED)
        yield "RPUSH", key, entries


def _finished_run(client: Any, key: bytes, fields: list[bytes]) -> Command:
    values = client.hmget(key, fields)
    if None in values:
        raise ServiceError(_PRUNED)
    return "HSET", key, [word for pair in zip(fields, values, strict=True) for word in pair]


def check_room(client: redis.Redis, commands: Iterable[Command]) -> None:
    """Refuses a backup that would not fit beside the server's data, which stays until the backup is loaded whole."""
    _discard_loaded(client)
    memory = ServerView(client).memory()
    if not memory.limit_bytes:
        return
    words = (word for _, _, arguments in commands for word in arguments)
    needed = sum(len(word) * _MEMORY_PER_BYTE + _MEMORY_PER_WORD for word in words) + 2 * _BYTES_PER_STEP
    if memory.used_bytes + needed > memory.limit_bytes:
        enough_mb = math.ceil((memory.used_bytes + needed) / 1e6)
        raise ServiceError(
            f"The backup needs up to {needed / 1e6:,.0f} MB beside the {memory.used_bytes / 1e6:,.0f} MB in use, which "
            f"stay until it is loaded. Nothing was restored. Raise maxmemory to {enough_mb}m, "
            "free some with isp prune, or restore into an empty server."
        )


def restore_commands(client: redis.Redis, commands: Iterable[Command], *, replace: bool) -> None:
    """Replaces the server's data by a backup's, also while workers run. If it fails, nothing has changed."""
    if not replace and client.exists(keys.EVENTS):
        raise ServiceError(_IN_USE)
    _discard_loaded(client)
    try:
        names = {*_load(client, commands), keys.META.encode()}
        meta = _PREFIX + keys.META.encode()
        check_format(client.hget(meta, "format"))
        now = ServerView(client).now()
        # Whatever was solved after the backup will be solved again.
        fields = [*UncertainRuns(now, now).fields(), "rewritten", uuid.uuid4().hex]
        client.execute_command("HSET", meta, *fields)  # type: ignore[no-untyped-call]
        client.hdel(meta, "history", "writer", "clock_skew_s")
        if not script(client, "swap_in", when_full=True, needs=["service_keys"])([], [int(replace), _PREFIX, *names]):
            raise ServiceError(_IN_USE)
    finally:
        with contextlib.suppress(redis.RedisError):
            _discard_loaded(client)


def _load(client: Any, commands: Iterable[Command]) -> set[bytes]:
    """Runs the commands on keys with a prefix, and returns the keys' own names."""
    names, size = set(), 0
    with client.pipeline() as transaction:
        for command, key, arguments in commands:
            if command not in _COMMANDS or not key.startswith((b"isp:", keys.SUBMIT_QUEUE.encode())):
                raise ServiceError("The backup holds a command that isp backup does not write. Nothing was restored.")
            names.add(key)
            transaction.execute_command(command, _PREFIX + key, *arguments)
            size += sum(map(len, arguments))
            if size > _BYTES_PER_STEP:
                transaction.execute()
                size = 0
        transaction.execute()
    return names


def _discard_loaded(client: redis.Redis) -> None:
    if loaded := list(client.scan_iter(_PREFIX + b"*", count=1000)):
        client.unlink(*loaded)


def write_backup(commands: Iterable[Command], path: Path) -> None:
    """Writes a file that only its owner can read. It appears whole or not at all, and replaces only a backup."""
    try:
        if path.exists() and path.stat().st_size and not _is_backup(path):
            raise ServiceError(f"{path} exists and is no backup, so it is left as it is. Name another file.")
        descriptor, partial = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
        try:
            with os.fdopen(descriptor, "wb") as file:
                with gzip.GzipFile(fileobj=file, mode="wb", compresslevel=1) as packed:
                    packed.write(_HEADER)
                    for encoded in map(msgspec.msgpack.encode, commands):
                        packed.write(len(encoded).to_bytes(_LENGTH_BYTES) + encoded)
                file.flush()
                os.fsync(file.fileno())
            Path(partial).replace(path)
        finally:
            Path(partial).unlink(missing_ok=True)
    except OSError as error:
        raise ServiceError(f"Cannot write {path}: {error.strerror}.") from None


def read_backup(path: Path) -> Iterator[Command]:
    """Yields the commands of a backup, or of a server's own snapshot. Damage may show only at the end."""
    try:
        with path.open("rb") as file:
            start = file.read(len(_FIRST_FOR_REDIS_ONLY))
        if start.startswith(_SNAPSHOT_HEADERS):
            yield from _read_snapshot(path, needs_redis=_FIRST_FOR_REDIS_ONLY <= start < b"S")
            return
        if not _is_backup(path):
            raise ServiceError(f"{path} is neither a file of isp backup nor a snapshot of Redis.")
        with gzip.open(path) as packed:
            packed.read(len(_HEADER))
            while length := packed.read(_LENGTH_BYTES):
                yield msgspec.msgpack.decode(packed.read(int.from_bytes(length)), type=Command)
    except (EOFError, zlib.error, gzip.BadGzipFile, msgspec.DecodeError):
        raise ServiceError(f"{path} is damaged or cut short. Nothing was restored.") from None
    except OSError as error:
        raise ServiceError(f"Cannot read {path}: {error.strerror}.") from None


def _is_backup(path: Path) -> bool:
    with contextlib.suppress(EOFError, zlib.error, gzip.BadGzipFile), gzip.open(path) as packed:
        return packed.read(len(_HEADER)) == _HEADER
    return False


def _read_snapshot(path: Path, *, needs_redis: bool) -> Iterator[Command]:
    """Yields a snapshot's data by opening it in an embedded server."""
    program = shutil.which("redis-server") if needs_redis else None
    if needs_redis and program is None:
        raise ServiceError(f"{path} is a snapshot of Redis 7.4 or later. Put that redis-server on the PATH to read it.")
    with tempfile.TemporaryDirectory(prefix="isp-") as folder, contextlib.ExitStack() as stack:
        server = EmbeddedServer(
            Path(folder), program=Path(program) if program else None, options=["--appendonly", "no"]
        )
        server.directory.mkdir()
        shutil.copyfile(path, server.directory / "dump.rdb")
        try:
            stack.enter_context(server)
        except ServiceError:
            raise ServiceError(f"{path} is damaged, or from a later server. Nothing was restored.") from None
        keyspace: Any = stack.enter_context(redis.Redis.from_url(server.url)).info("keyspace")
        databases = [stack.enter_context(redis.Redis.from_url(server.url, db=int(name[2:]))) for name in keyspace]
        used = [database for database in databases if database.exists(keys.EVENTS)]
        if len(used) != 1:
            raise ServiceError(f"Expected one database with isp:events in {path}, found {len(used)}.")
        yield from snapshot_commands(used[0])

"""Writes and reads a backup's file: gzip around a header and commands, each in MessagePack after its length."""

import contextlib
import gzip
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import msgspec
import redis

from isp_worker.store.embedded import EmbeddedServer
from isp_worker.store.errors import ServiceError
from isp_worker.store.snapshot import Command, snapshot_commands

_HEADER = b"isp-worker backup 1\n"
_LENGTH_BYTES = 4
# How the snapshots of Redis and Valkey begin. From version 12 on, Valkey cannot read those of Redis.
_SNAPSHOT_HEADERS, _FIRST_FOR_REDIS_ONLY = (b"REDIS0", b"VALKEY"), b"REDIS0012"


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
    program = Path(found) if needs_redis and (found := shutil.which("redis-server")) else None
    if needs_redis and program is None:
        raise ServiceError(f"{path} is a snapshot of Redis 7.4 or later. Put that redis-server on the PATH to read it.")
    with tempfile.TemporaryDirectory(prefix="isp-") as folder, contextlib.ExitStack() as stack:
        server = EmbeddedServer(Path(folder), program=program, options=["--appendonly", "no"])
        server.directory.mkdir()
        shutil.copyfile(path, server.directory / "dump.rdb")
        try:
            stack.enter_context(server)
        except ServiceError:
            raise ServiceError(f"{path} is damaged, or from a later server. Nothing was restored.") from None
        keyspace: Any = stack.enter_context(redis.Redis.from_url(server.url)).info("keyspace")
        databases = [stack.enter_context(redis.Redis.from_url(server.url, db=int(name[2:]))) for name in keyspace]
        if len(used := [database for database in databases if database.exists("isp:events")]) != 1:
            raise ServiceError(f"Expected one database with isp:events in {path}, found {len(used)}.")
        yield from snapshot_commands(used[0])

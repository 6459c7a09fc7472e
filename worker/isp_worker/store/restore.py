"""Loads a backup beside the server's data, and then swaps the two in one step."""

import contextlib
from collections.abc import Iterable
from typing import Any

import redis

from isp_worker.store import keys
from isp_worker.store.errors import ServiceError
from isp_worker.store.results import UncertainRuns
from isp_worker.store.scripts import script
from isp_worker.store.server_checks import check_format
from isp_worker.store.snapshot import Command
from isp_worker.store.view import ServerView

_PREFIX = b"isp:restoring:"
_COMMANDS = {"SET", "HSET", "RPUSH", "SADD", "ZADD", "XADD", "XSETID", "XGROUP CREATE"}
_BYTES_PER_STEP = 4 << 20
_IN_USE = (
    "The server already holds events, and nothing was restored. To discard them and all else on it, pass --replace; "
    "isp backup can save them first."
)


def restore(client: redis.Redis, commands: Iterable[Command], *, replace: bool) -> None:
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
        client.execute_command("HSET", meta, *UncertainRuns(now, now).fields())  # type: ignore[no-untyped-call]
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
            if (size := size + sum(map(len, arguments))) > _BYTES_PER_STEP:
                transaction.execute()
                size = 0
        transaction.execute()
    return names


def _discard_loaded(client: redis.Redis) -> None:
    if loaded := list(client.scan_iter(_PREFIX + b"*", count=1000)):
        client.unlink(*loaded)

"""Loads the Lua scripts. Each is one atomic step on the server, and is sent again if the server has forgotten it."""

import functools
from collections.abc import Sequence
from importlib import resources

import redis
from redis.commands.core import Script


@functools.cache
def source(name: str) -> str:
    return resources.files("isp_worker.store").joinpath("lua", f"{name}.lua").read_text()


def script(
    client: redis.Redis, name: str, *, when_full: bool = False, reads_only: bool = False, needs: Sequence[str] = ()
) -> Script:
    """Joins a script to the shared functions and to the files that it `needs`.

    A server that is out of memory refuses a script whole, before it begins, unless it is to run `when_full`.
    """
    flags = " flags=allow-oom" if when_full else ""
    if reads_only:
        flags = " flags=no-writes"
    return client.register_script(f"#!lua{flags}\n" + "".join(map(source, ("clock", "server", "outbox", *needs, name))))

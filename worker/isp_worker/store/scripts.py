"""The Lua scripts. Each is one atomic step on the server, and is loaded again if the server has forgotten it."""

import functools
from importlib import resources

import redis
from redis.commands.core import Script


@functools.cache
def source(name: str) -> str:
    return resources.files("isp_worker.store").joinpath("lua", f"{name}.lua").read_text()


def script(client: redis.Redis, name: str, *, when_full: bool = False) -> Script:
    """A server that is out of memory refuses a script whole, before it begins, unless it is to run `when_full`."""
    return client.register_script(f"#!lua{' flags=allow-oom' * when_full}\n{source('clock')}{source(name)}")

"""Checks a server's version, settings and stored format before a worker uses it."""

from collections.abc import Iterator
from typing import Any

import redis

from isp_contracts.sentinel import PrimaryPool
from isp_worker.day.state import FORMAT_VERSION
from isp_worker.store import keys
from isp_worker.store.errors import FormatTooNew, ServiceError


def check_format(stored: bytes | str | None) -> None:
    if stored is not None and int(stored) > FORMAT_VERSION:
        raise FormatTooNew(
            f"The server holds state of format {int(stored)}, which is newer than this release's format "
            f"{FORMAT_VERSION}. Upgrade isp-worker; nothing was changed."
        )


def check_stored_format(client: redis.Redis) -> None:
    check_format(client.hget(keys.META, "format"))


def server_risks(client: redis.Redis, replicas: int = 0) -> list[str]:
    """Returns the settings under which the server can lose what it has acknowledged. Refuses one that is too old."""
    try:
        info: Any = client.info()
    except redis.ResponseError:
        return ["INFO is not allowed, so persistence and eviction were not checked"]
    if int(str(info.get("redis_version", "7")).split(".")[0]) < 7:
        raise ServiceError(f"The server is Redis {info['redis_version']}; version 7 or later is needed.")
    if info.get("cluster_enabled"):
        raise ServiceError("The server is part of a Redis Cluster; a single primary is needed.")
    risks = list(_failover_risks(client, replicas, info))
    if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction":
        risks.append(f"maxmemory-policy is {policy}, so the server may evict state: set it to noeviction")
    if not info.get("aof_enabled"):
        return [*risks, "appendonly is off, so the server is not persistent: set it to yes, and appendfsync to always"]
    try:
        settings = client.config_get("*appendfsync*")
    except redis.ResponseError:
        return [*risks, "CONFIG GET is not allowed, so appendfsync was not checked: it should be always"]
    if (fsync := settings.get("appendfsync")) != "always":
        risks.append(f"appendfsync is {fsync}, so a power cut can lose the last writes: set it to always")
    if settings.get("no-appendfsync-on-rewrite") == "yes":
        risks.append("no-appendfsync-on-rewrite is yes, so a power cut can lose the last writes: set it to no")
    return risks


def _failover_risks(client: redis.Redis, replicas: int, info: dict[str, Any]) -> Iterator[str]:
    pool = client.connection_pool
    if not isinstance(pool, PrimaryPool):
        return
    # Valkey calls itself Redis 7.2, but does not have this fault.
    if "valkey_version" not in info and str(info.get("redis_version")).startswith(("7.0.", "7.2.")):
        yield "before Redis 7.4, sentinels cannot demote an old primary whose memory is full: upgrade the servers"
    if not replicas:
        yield "ISP_REPLICAS is 0, so a failover can lose accepted events and published results: set it to 1"
    elif len(pool.sentinel_manager.replica_priorities()) > 1:
        yield "the replicas differ in replica-priority, so one that lags may be promoted: give all the same"

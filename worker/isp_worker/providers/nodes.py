"""Finds every server and sentinel of a deployment, since Redis does not replicate its users."""

import contextlib
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import redis

from isp_contracts.sentinel import PrimaryPool
from isp_contracts.sentinel_url import Address
from isp_worker.store.connection import address, connection_options
from isp_worker.store.errors import ServiceError

_TIMEOUT_S = 3.0
_NOT_FOR_A_NODE = ("sentinel_url", "path", "connection_class", "host", "port", "db")


class Node(NamedTuple):
    role: Literal["primary", "replica", "sentinel"]
    place: str
    client: Any

    def __str__(self) -> str:
        return f"the {self.role} at {self.place}"


@contextlib.contextmanager
def deployment_nodes(primary: Any, url: str) -> Iterator[list[Node]]:
    """Yields the primary first. A replica that is down is known only to sentinels."""
    replication = primary.info("replication")
    if replication.get("role") != "master":
        raise ServiceError(f"The server at {address(url)} is a replica. Name the primary in ISP_REDIS_URL.")
    options = connection_options(url, _TIMEOUT_S)
    shared = {name: value for name, value in options.items() if name not in _NOT_FOR_A_NODE}
    if options.get("connection_class") is redis.SSLConnection:
        shared["ssl"] = True
    replicas = {(str(each["ip"]), each["port"]) for each in replication.values() if isinstance(each, dict)}
    sentinels: set[Address] = set()
    login: dict[str, str | None] = {}
    if isinstance(pool := primary.connection_pool, PrimaryPool):
        words = pool.sentinel_manager.login()
        login = {"username": words[0] if len(words) > 1 else None, "password": words[-1] if words else None}
        sentinels = set(options["sentinel_url"].sentinels)
        replicas |= _replicas_known_to_sentinels(pool) - {pool.master_address}
    with contextlib.ExitStack() as stack:

        def node(role: Literal["replica", "sentinel"], host: str, port: int) -> Node:
            given = shared | login if role == "sentinel" else shared
            secure = redis.SSLConnection if given.get("ssl") else redis.Connection
            rest: dict[str, Any] = {name: value for name, value in given.items() if name != "ssl"}
            client = redis.Redis.from_pool(redis.ConnectionPool(secure, host=host, port=port, **rest))
            return Node(role, f"{host}:{port}", stack.enter_context(client))

        # Sentinels that ask for no login need no users.
        guarded = sorted(sentinels) if login.get("password") else []
        yield [
            Node("primary", address(url), primary),
            *(node("replica", *place) for place in sorted(replicas)),
            *(node("sentinel", *place) for place in guarded),
        ]


def _replicas_known_to_sentinels(pool: PrimaryPool) -> set[Address]:
    replicas: set[Address] = set()
    for sentinel in pool.sentinel_manager.sentinels:
        with contextlib.suppress(redis.RedisError):
            listed: Any = sentinel.sentinel_slaves(pool.service_name)
            replicas |= {(replica["ip"], replica["port"]) for replica in listed}
    return replicas

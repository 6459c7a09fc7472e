"""Fits kombu's Redis transports to `ISP_REDIS_URL`, and keeps whatever is put on their queues from stopping a worker.

kombu has no public hook for its connection pool, or for a message whose consumer has gone. So three private methods
are overridden, and pyproject.toml allows only one minor release of kombu.
"""

import base64
import contextlib
from collections.abc import Iterator
from queue import Empty
from typing import Any, Literal

import msgspec
import redis
import structlog
from kombu.exceptions import KombuError
from kombu.transport import redis as redis_transport
from redis.sentinel import SentinelManagedConnection, SentinelManagedSSLConnection

from isp_worker.store import keys
from isp_worker.store.connection import connection_pool

log = structlog.get_logger(__name__)

_REPLY_QUEUE_SUFFIX = ".reply.celery.pidbox"


class _Headers(msgspec.Struct):
    task: Literal["isp.solve"]
    id: str


class _Properties(msgspec.Struct):
    delivery_tag: str


class _WakeUp(msgspec.Struct):
    headers: _Headers
    properties: _Properties


class _ControlMessage(msgspec.Struct):
    body: str
    properties: _Properties


class HiddenOptions:
    """Carries the connection's options past Celery, which shows its settings to whoever inspects a worker."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.options = options

    def __json__(self) -> str:
        return "ISP_REDIS_URL"


class Channel(redis_transport.Channel):  # type: ignore[misc]
    # A wake-up that was not acted on need not be put back: the sweep sends another.
    do_restore = False

    def _connparams(self, asynchronous: bool = False) -> dict[str, Any]:
        """Returns the store's own options. kombu reads sockets and TLS differently, and Celery would log the URL."""
        options = dict(self.connection.client.transport_options["connection_options"].options)
        if "sentinel_url" in options:
            tls = options.pop("ssl", False)
            options["connection_class"] = SentinelManagedSSLConnection if tls else SentinelManagedConnection
        self.connection_class = options.get("connection_class", redis.Connection)
        # kombu derives a class from it that tells the event loop of a disconnection.
        return {"db": 0, **options, "connection_class": super()._connparams(asynchronous)["connection_class"]}

    def basic_publish(self, message: object, exchange: str, routing_key: str, **options: Any) -> None:
        if exchange or _may_write_to(routing_key):
            super().basic_publish(message, exchange, routing_key, **options)

    def get_table(self, exchange: str) -> list[tuple[str, str, str]]:
        """Returns an exchange's bindings: a routing key, a pattern and a queue each."""
        return [binding for binding in super().get_table(exchange) if _may_write_to(binding[-1])]

    def close(self) -> None:
        # Closing first takes the answer to a read that is still open.
        with _dropping_junk():
            super().close()
        if not self.closed:
            super().close()


class Transport(redis_transport.Transport):  # type: ignore[misc]
    Channel = Channel

    def on_readable(self, fileno: int) -> None:
        with _dropping_junk():
            super().on_readable(fileno)

    def _deliver(self, message: object, queue: str) -> None:
        """Passes on only what is needed, so that no other task, callback or content type reaches Celery."""
        if queue == keys.SOLVE_QUEUE:
            wake_up = msgspec.convert(message, _WakeUp)
            body, tag = base64.b64encode(b"[[], {}, {}]").decode(), wake_up.properties.delivery_tag
            headers = msgspec.to_builtins(wake_up.headers)
        else:
            control = msgspec.convert(message, _ControlMessage)
            body, tag, headers = control.body, control.properties.delivery_tag, {}
        if queue not in self._callbacks:
            # It answers a read that was still open when the worker began to stop.
            return
        properties = {"delivery_tag": tag, "delivery_info": {}, "body_encoding": "base64"}
        plain = {"content-type": "application/json", "content-encoding": "utf-8", "properties": properties}
        super()._deliver({**plain, "headers": headers, "body": body}, queue)


class SentinelChannel(Channel, redis_transport.SentinelChannel):  # type: ignore[misc]
    def _sentinel_managed_pool(self, asynchronous: bool = False) -> redis.ConnectionPool:
        """Returns the store's kind of pool, so that the two agree on the primary and on the sentinels' login."""
        return connection_pool(self._connparams(asynchronous))


class SentinelTransport(Transport, redis_transport.SentinelTransport):  # type: ignore[misc]
    Channel = SentinelChannel


def _may_write_to(queue: str) -> bool:
    """Returns whether a queue is for wake-ups or replies. An inspector names it, and must not reach other keys."""
    return queue == keys.SOLVE_QUEUE or (queue.endswith(_REPLY_QUEUE_SUFFIX) and not queue.startswith("isp"))


@contextlib.contextmanager
def _dropping_junk() -> Iterator[None]:
    """Logs a message that cannot be read. kombu raises errors of many kinds, and Celery would stop on any of them."""
    try:
        yield
    except (Empty, redis.RedisError, OSError, KombuError):
        raise
    except Exception:
        log.warning("dropped a message that is neither a wake-up nor an inspection")

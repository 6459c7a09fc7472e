"""kombu's Redis transports, fitted to `ISP_REDIS_URL` and hardened against whatever is put on their queues."""

import base64
from queue import Empty
from typing import Any, Literal

import msgspec
import redis
import structlog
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


class Channel(redis_transport.Channel):  # type: ignore[misc]
    # A wake-up that was not acted on need not be put back: the sweep sends another.
    do_restore = False

    def _connparams(self, asynchronous: bool = False) -> dict[str, Any]:
        """redis-py reads the URL, not kombu: the two differ on sockets and TLS, and Celery logs the URL it is given."""
        options = dict(self.connection.client.transport_options["connection_options"]())
        if "sentinel_url" in options:
            tls = options.pop("ssl", False)
            options["connection_class"] = SentinelManagedSSLConnection if tls else SentinelManagedConnection
        self.connection_class = options.get("connection_class", redis.Connection)
        # kombu derives a class from it that tells the event loop of a disconnection.
        return {"db": 0, **options, "connection_class": super()._connparams(asynchronous)["connection_class"]}

    def _put(self, queue: str, message: object, **options: Any) -> None:
        """Whoever inspects a worker names the queue for the reply, and must not reach the service's keys that way."""
        if queue == keys.SOLVE_QUEUE or (queue.endswith(_REPLY_QUEUE_SUFFIX) and not queue.startswith("isp")):
            super()._put(queue, message, **options)

    def _brpop_read(self, **options: Any) -> Any:
        return self._reading(super()._brpop_read, **options)

    def _receive_one(self, subscription: object) -> Any:
        try:
            return self._reading(super()._receive_one, subscription)
        except Empty:
            return None

    def _reading(self, read: Any, *arguments: Any, **options: Any) -> Any:
        try:
            return read(*arguments, **options)
        except (Empty, redis.RedisError, OSError):
            raise
        except Exception:
            # kombu's JSON reader raises errors of many kinds, and Celery stops the worker on any of them.
            log.warning("dropped a message that is neither a wake-up nor an inspection")
            raise Empty from None


class Transport(redis_transport.Transport):  # type: ignore[misc]
    Channel = Channel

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
        """The store's own kind of Sentinel pool, so that the two agree on the primary and on the sentinels' login."""
        return connection_pool(self._connparams(asynchronous))


class SentinelTransport(Transport, redis_transport.SentinelTransport):  # type: ignore[misc]
    Channel = SentinelChannel

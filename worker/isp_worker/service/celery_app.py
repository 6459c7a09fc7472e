"""Builds the Celery app and its worker, and wakes a free slot for each run that is ready. The runs are in Redis.

Its transports fit kombu's to `ISP_REDIS_URL`, and keep whatever is put on their queues from stopping a worker. kombu
has no public hook for its connection pool, or for a message whose consumer has gone. So three private methods are
overridden, and pyproject.toml allows only one minor release of kombu.
"""

import base64
import contextlib
import socket
import threading
import time
from collections.abc import Callable, Iterator
from queue import Empty
from typing import Any, Literal

import msgspec
import redis
import structlog
from celery import Celery
from celery.worker import state as worker_state
from celery.worker.consumer import Consumer
from celery.worker.control import Panel, control_command
from kombu.exceptions import KombuError, OperationalError
from kombu.transport import redis as redis_transport
from redis.sentinel import SentinelManagedConnection, SentinelManagedSSLConnection

from isp_worker.service.runner import Runner
from isp_worker.service.settings import Settings
from isp_worker.store import keys
from isp_worker.store.connection import connection_pool

log = structlog.get_logger(__name__)

_REPLY_QUEUE_SUFFIX = ".reply.celery.pidbox"
SOLVE_TASK = "isp.solve"

# What `celery inspect` and Flower need. The other commands would stop a worker or change its queues.
_REMOTE_COMMANDS = {
    *("ping", "stats", "report", "conf", "clock", "registered", "active", "active_queues", "query_task"),
    *("scheduled", "reserved", "revoked", "enable_events", "disable_events", "heartbeat"),
}
log = structlog.get_logger(__name__)

# Celery needs several timeouts to replace its half-open connections, and a run must not wait for them.
_WAKE_UP_OVERDUE_S = 2.0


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


class FastReconnectConsumer(Consumer):  # type: ignore[misc]
    def ensure_connected(self, conn: Any) -> Any:
        """Reconnects four times a second. Celery's own pauses grow to 30 s."""
        conn = conn.ensure_connection(interval_start=0.25, interval_step=0, callback=worker_state.maybe_shutdown)
        self.first_connection_attempt = False
        return conn

    def register_with_event_loop(self, hub: Any) -> None:
        super().register_with_event_loop(hub)
        # The loop notices a freed slot, or a request to stop, only when something wakes it.
        hub.call_repeatedly(0.1, lambda: None)


def build_app(connection_options: dict[str, Any], solve: Callable[[], None]) -> Celery:
    app = Celery("isp", set_as_current=False, fixups=[])
    # Only this overrides a CELERY_RESULT_BACKEND meant for another program, which each wake-up would call.
    app.backend_cls = "disabled"
    transport = SentinelTransport if "sentinel_url" in connection_options else Transport
    app.conf.update(
        broker_transport=f"{transport.__module__}:{transport.__name__}",
        # Placeholders, which keep a CELERY_BROKER_URL meant for another program out of it.
        broker_read_url="redis://ISP_REDIS_URL",
        broker_write_url="redis://ISP_REDIS_URL",
        broker_transport_options={
            "connection_options": HiddenOptions(connection_options),
            "ack_emulation": False,
            # How soon a read that the server never answers is given up.
            "health_check_interval": 3,
        },
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
        accept_content=["json"],
        task_serializer="json",
        task_default_queue=keys.SOLVE_QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        worker_disable_prefetch=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        # It concerns tasks that are acknowledged late, and we have none; left off, it warns at each reconnection.
        worker_cancel_long_running_tasks_on_connection_loss=True,
    )

    # Celery compiles the signature of a task from its name, so the task must be a plain function.
    def wake_up() -> None:
        solve()

    app.task(name=SOLVE_TASK, shared=False)(wake_up)
    return app


def may_be_inspected(client: redis.Redis) -> bool:
    """Returns whether this user may use Celery's channels. The `worker` role of the first release may not."""
    db = client.get_connection_kwargs().get("db", 0)
    with contextlib.suppress(redis.exceptions.NoPermissionError), client.pubsub() as subscription:
        client.publish(f"/{db}.celeryev/check", "{}")
        subscription.psubscribe(f"/{db}.celery.pidbox")
        subscription.get_message(timeout=5)
        return True
    return False


def build_controller(app: Celery, name: str, concurrency: int, on_ready: Callable[[], None], inspectable: bool) -> Any:
    """Builds Celery's worker with a thread pool, since a slot only supervises a solver process and must not fork."""
    # The pool's threads look tasks up in the default app.
    app.set_default()
    app.conf.worker_enable_remote_control = inspectable
    for command in set(Panel.data) - _REMOTE_COMMANDS:
        control_command(name=command)(_refuse)
    return app.WorkController(
        hostname=f"isp-{name.partition(':')[2].replace(':', '-')}@{socket.gethostname()}",
        pool_cls="threads",
        concurrency=concurrency,
        consumer_cls=FastReconnectConsumer,
        ready_callback=lambda _consumer: on_ready(),
        without_heartbeat=not inspectable,
        without_mingle=True,
        without_gossip=True,
    )


def stop_controller() -> None:
    worker_state.should_stop = 0


def _refuse(_state: object, **_arguments: object) -> dict[str, str]:
    return {"error": "This worker can be inspected, but not controlled. Use isp stop for a run, or send it SIGTERM."}


class WakeUps:
    def __init__(self, client: redis.Redis, options: dict[str, Any], runner: Runner, settings: Settings) -> None:
        self._client, self._runner, self._settings = client, runner, settings
        self._ready_since: dict[str, float] = {}
        self.app = build_app(options, self._solve_ready_runs)
        self.on_run_ended: Callable[[], None] = lambda: None

    def send(self) -> None:
        """Keeps a wake-up on the queue for each run that can start, so that a lost message costs one sweep."""
        if ready := min(len(self._runner.ready_runs()), self._settings.concurrency):
            try:
                for _ in range(ready - self._client.llen(keys.SOLVE_QUEUE)):
                    self.app.send_task(SOLVE_TASK)
            except OperationalError as error:
                raise redis.ConnectionError(str(error)) from error

    def start_overdue_run(self) -> None:
        ready = self._runner.ready_runs() if self._runner.has_free_slot else []
        now = time.monotonic()
        self._ready_since = {run.run_id: self._ready_since.get(run.run_id, now) for run in ready}
        if any(now - since >= _WAKE_UP_OVERDUE_S for since in self._ready_since.values()):
            self._ready_since = {}
            log.info("no wake-up came through Celery, so the run is started without one")
            threading.Thread(target=self._solve_ready_runs, daemon=True).start()

    def _solve_ready_runs(self) -> None:
        # The sweep sends another wake-up once the server is back.
        with contextlib.suppress(redis.RedisError):
            while self._runner.attempt_one():
                self.on_run_ended()

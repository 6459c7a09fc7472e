"""The Celery app. Redis holds the truth, and a message on its queue only wakes a free slot of some worker."""

import base64
from collections.abc import Callable
from queue import Empty
from typing import Any, Literal

import msgspec
import redis
import structlog
from celery import Celery
from celery.worker import state as worker_state
from celery.worker.consumer import Consumer
from kombu.transport import redis as redis_transport

from isp_worker.store import keys

log = structlog.get_logger(__name__)

SOLVE_TASK = "isp.solve"


class _Headers(msgspec.Struct):
    task: Literal["isp.solve"]
    id: str


class _Properties(msgspec.Struct):
    delivery_tag: str


class _WakeUp(msgspec.Struct):
    headers: _Headers
    properties: _Properties


class Channel(redis_transport.Channel):  # type: ignore[misc]
    # A wake-up that was not acted on need not be put back: the sweep sends another.
    do_restore = False

    def _connparams(self, asynchronous: bool = False) -> dict[str, Any]:
        """redis-py reads the URL, not kombu: the two differ on sockets and TLS, and Celery logs the URL it is given."""
        options = self.connection.client.transport_options["connection_options"]()
        self.connection_class = options.get("connection_class", redis.Connection)
        # kombu derives a class from it that tells the event loop of a disconnection.
        return {"db": 0, **options, "connection_class": super()._connparams(asynchronous)["connection_class"]}

    def _brpop_read(self, **options: Any) -> Any:
        try:
            return super()._brpop_read(**options)
        except (Empty, redis.RedisError, OSError):
            raise
        except Exception:
            # kombu's JSON reader raises errors of many kinds, and Celery stops the worker on any of them.
            log.warning("dropped a message that is no wake-up", queue=keys.SOLVE_QUEUE)
            raise Empty from None


class Transport(redis_transport.Transport):  # type: ignore[misc]
    Channel = Channel

    def _deliver(self, message: object, queue: str) -> None:
        """Passes on only what a wake-up needs, so that no other task, callback or content type reaches Celery."""
        wake_up = msgspec.convert(message, _WakeUp)
        if queue not in self._callbacks:
            # It answers a read that was still open when the worker began to stop.
            return
        properties = {"delivery_tag": wake_up.properties.delivery_tag, "delivery_info": {}, "body_encoding": "base64"}
        plain = {"content-type": "application/json", "content-encoding": "utf-8", "properties": properties}
        body = base64.b64encode(b"[[], {}, {}]").decode()
        super()._deliver({**plain, "headers": msgspec.to_builtins(wake_up.headers), "body": body}, queue)


class PromptConsumer(Consumer):  # type: ignore[misc]
    def ensure_connected(self, conn: Any) -> Any:
        """Celery's own pauses grow to 30 s, for which a run would wait after the server is back."""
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
    app.conf.update(
        broker_transport=f"{__name__}:Transport",
        # Placeholders, which keep a CELERY_BROKER_URL meant for another program out of it.
        broker_read_url="redis://ISP_REDIS_URL",
        broker_write_url="redis://ISP_REDIS_URL",
        broker_transport_options={"connection_options": lambda: connection_options, "ack_emulation": False},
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
        worker_enable_remote_control=False,
        # It concerns tasks that are acknowledged late, and we have none; left off, it warns at each reconnection.
        worker_cancel_long_running_tasks_on_connection_loss=True,
    )
    app.task(name=SOLVE_TASK, shared=False)(solve)
    return app


def build_controller(app: Celery, name: str, concurrency: int, on_ready: Callable[[], None]) -> Any:
    """Its pool is one of threads: each only supervises a solver process, and a threaded process must not fork."""
    # The pool's threads look tasks up in the default app.
    app.set_default()
    return app.WorkController(
        hostname=name,
        pool_cls="threads",
        concurrency=concurrency,
        consumer_cls=PromptConsumer,
        ready_callback=lambda _consumer: on_ready(),
        without_heartbeat=True,
        without_mingle=True,
        without_gossip=True,
    )


def stop_controller() -> None:
    worker_state.should_stop = 0

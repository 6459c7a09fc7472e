"""Builds the Celery app and its worker. Runs are stored in Redis, and a message only wakes a free slot."""

import contextlib
import socket
from collections.abc import Callable
from typing import Any

import redis
from celery import Celery
from celery.worker import state as worker_state
from celery.worker.consumer import Consumer
from celery.worker.control import Panel, control_command

from isp_worker.service import broker
from isp_worker.store import keys

SOLVE_TASK = "isp.solve"

# What `celery inspect` and Flower need. The other commands would stop a worker or change its queues.
_REMOTE_COMMANDS = {
    *("ping", "stats", "report", "conf", "clock", "registered", "active", "active_queues", "query_task"),
    *("scheduled", "reserved", "revoked", "enable_events", "disable_events", "heartbeat"),
}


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
    transport = broker.SentinelTransport if "sentinel_url" in connection_options else broker.Transport
    app.conf.update(
        broker_transport=f"{transport.__module__}:{transport.__name__}",
        # Placeholders, which keep a CELERY_BROKER_URL meant for another program out of it.
        broker_read_url="redis://ISP_REDIS_URL",
        broker_write_url="redis://ISP_REDIS_URL",
        broker_transport_options={
            "connection_options": broker.HiddenOptions(connection_options),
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

"""Runs a worker: threads for ingest, `isp.submit`, wake-ups and heartbeats, around a Celery worker that solves."""

import contextlib
import os
import signal
import socket
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import msgspec
import redis
import structlog

from isp_worker.execution.solver_process import end_ready_solver, keep_solver_ready
from isp_worker.providers.inboxes import Inboxes
from isp_worker.providers.users import Node, Users
from isp_worker.service import celery_app
from isp_worker.service.celery_app import WakeUps
from isp_worker.service.ingest import Ingester
from isp_worker.service.logs import configure_logs
from isp_worker.service.metrics import serve_metrics
from isp_worker.service.reruns import Reruns
from isp_worker.service.runner import Runner
from isp_worker.service.server_clock import ServerClock
from isp_worker.service.settings import Settings
from isp_worker.service.submissions import Submissions
from isp_worker.solve.backend.interface import check_solver
from isp_worker.state_folder import state_directory
from isp_worker.store import keys
from isp_worker.store.connection import address, announced, connect, connection_options, explained, secrets
from isp_worker.store.embedded import EmbeddedServer
from isp_worker.store.errors import FormatTooNew, ServiceError
from isp_worker.store.outbox import Outbox
from isp_worker.store.records import Heartbeat
from isp_worker.store.scripts import script
from isp_worker.store.server_checks import check_stored_format, server_risks
from isp_worker.store.upgrades import mark_format
from isp_worker.store.view import ServerView

log = structlog.get_logger(__name__)

# The stream is polled: a blocking read would hand over a whole entry, however large.
_POLL_S = 0.02
_SWEEP_S = 0.5
# How long a half-open connection or a frozen primary holds up a step. Every step can be repeated.
_TIMEOUT_S = 3.0
_HEARTBEAT_S = 2.0
# A burst of changes is over once nothing has come for this long.
_RERUN_PAUSE_S = 2.0
_FORGET_WORKERS_MS = 600_000
log = structlog.get_logger(__name__)

_PAUSE_AFTER_FAULT_S = 0.25
_REMIND_AFTER_S = 30
log = structlog.get_logger(__name__)


class Routine(threading.Thread):
    """Repeats a step whatever it raises: at once if it returns true, and otherwise after `pause_s` or when nudged."""

    def __init__(
        self, name: str, step: Callable[[], object], pause_s: float, on_fatal: Callable[[FormatTooNew], None]
    ) -> None:
        super().__init__(name=name, daemon=True)
        self._step, self._pause_s, self._on_fatal = step, pause_s, on_fatal
        self._nudged = threading.Event()
        self._ending = threading.Event()
        self._reported_at: float | None = None
        self.succeeded_at = time.monotonic()

    def nudge(self) -> None:
        self._nudged.set()

    def end(self) -> None:
        self._ending.set()
        self._nudged.set()

    def run(self) -> None:
        while not self._ending.is_set():
            try:
                again = self._step()
            except FormatTooNew as error:
                self._on_fatal(error)
                return
            except Exception as error:
                self._report(error)
                self._ending.wait(_PAUSE_AFTER_FAULT_S)
                continue
            self.succeeded_at = time.monotonic()
            if self._reported_at is not None:
                self._reported_at = None
                log.info("recovered", routine=self.name)
            if not again and self._nudged.wait(self._pause_s):
                self._nudged.clear()

    def _report(self, error: Exception) -> None:
        if self._reported_at is None or time.monotonic() - self._reported_at > _REMIND_AFTER_S:
            self._reported_at = time.monotonic()
            if isinstance(error, redis.RedisError):
                log.warning("server unavailable, retrying", routine=self.name, error=str(error))
            else:
                log.exception("fault, retrying", routine=self.name)


class Worker:
    def __init__(self, url: str, settings: Settings) -> None:
        self._url, self._settings = url, settings
        self._client = client = connect(url, _TIMEOUT_S)
        self._name = name = f"{socket.gethostname()}:{os.getpid()}:{uuid.uuid4().hex[:4]}"
        self._clock = ServerClock()
        self._outbox = Outbox(client, settings.replicas)
        self._runner = Runner(client, name, settings, self._clock)
        self._wake_ups = WakeUps(client, connection_options(url, _TIMEOUT_S), self._runner, settings)
        self._beat = script(client, "heartbeat", when_full=True)
        self._fatal: ServiceError | None = None
        self._replicas_in_step = settings.replicas
        sweep = self._routine("sweep", self._wake_ups.send, _SWEEP_S)
        ingester = Ingester(client, name, sweep.nudge, replicas=settings.replicas, clock=self._clock)
        self._ingest = self._routine("ingest", ingester.step, _POLL_S)
        heartbeat = self._routine("heartbeat", self._send_heartbeat, _HEARTBEAT_S)
        self._wake_ups.on_run_ended, self._clock.on_change = sweep.nudge, heartbeat.nudge
        self._routines = [self._ingest, sweep, heartbeat]
        self.also_repeat("inboxes", Inboxes(client, self._ingest.nudge).step, _POLL_S)
        self.also_repeat("submit", Submissions(client).step, 2 * _POLL_S)
        self.also_repeat("reruns", Reruns(client).step, _RERUN_PAUSE_S)
        self.also_repeat("overdue runs", self._wake_ups.start_overdue_run, _SWEEP_S)

    def also_repeat(self, name: str, step: Callable[[], object], pause_s: float) -> None:
        self._routines.append(self._routine(name, step, pause_s))

    def run(self) -> None:
        """Works until SIGTERM or Ctrl-C. It must be called in the main thread."""
        configure_logs(self._settings.log_level, secrets(self._url))
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._on_signal)
        if warning := check_solver(self._settings.solver):
            log.warning(warning)
        with explained(self._url):
            self._check_server()
            inspectable = celery_app.may_be_inspected(self._client)
        if not inspectable:
            log.warning("celery inspect and Flower cannot see this worker: its role may not use their channels")
        serve_metrics(self._client, self._settings)
        keep_solver_ready()
        app, slots = self._wake_ups.app, self._settings.concurrency
        controller = celery_app.build_controller(app, self._name, slots, self._on_ready, inspectable)
        for routine in self._routines:
            routine.start()
        controller.start()
        asked = self._runner.stopping
        self._leave()
        if self._fatal is not None:
            raise self._fatal
        if not asked:
            raise ServiceError("Celery stopped unasked; the log above says why. Start the worker again.")

    def _check_server(self) -> None:
        while not self._runner.stopping:
            with contextlib.suppress(redis.BusyLoadingError):
                check_stored_format(self._client)
                break
            time.sleep(0.2)
        for risk in server_risks(self._client, self._settings.replicas):
            log.warning("the server can lose data", risk=risk)
        if self._settings.replicas:
            # A role that may not wait must fail here, before older workers are stopped by the new format.
            self._client.wait(0, 1)
        mark_format(ServerView(self._client))
        # The role `worker` may not manage users. There, `isp provider sync` or a restart of the server does this.
        with contextlib.suppress(redis.ResponseError):
            Users([Node("primary", address(self._url), self._client)]).grant_plans()
        if (skew_s := self._client.hget(keys.META, "clock_skew_s")) is not None:
            self._clock.expect_skew(float(skew_s))
        asked_at = self._clock.steady()
        self._clock.trusted(ServerView(self._client).now(), asked_at)
        self._send_heartbeat()

    def _on_ready(self) -> None:
        log.info("worker ready", worker=self._name, server=address(self._url), concurrency=self._settings.concurrency)

    def _routine(self, name: str, step: Callable[[], object], pause_s: float) -> Routine:
        return Routine(name, step, pause_s, self._give_up)

    def _send_heartbeat(self) -> None:
        wanted, in_step = self._settings.replicas, self._outbox.replicas_in_step()
        if (in_step < wanted) != (self._replicas_in_step < wanted):
            if in_step < wanted:
                log.error("too few replicas: receipts and results wait", in_step=in_step, wanted=wanted)
            else:
                log.info("enough replicas again", in_step=in_step)
        self._replicas_in_step = in_step
        heartbeat = Heartbeat(
            name=self._name,
            host=socket.gethostname(),
            pid=os.getpid(),
            concurrency=self._settings.concurrency,
            busy=self._runner.busy,
            ingest_silent_s=round(time.monotonic() - self._ingest.succeeded_at, 1),
            stopping=self._runner.stopping,
            replicas=wanted,
            replicas_in_step=in_step,
            clock_step_s=round(self._clock.step_s, 1),
        )
        skew = [] if self._clock.step_s or self._clock.skew_s is None else [f"{self._clock.skew_s:.3f}"]
        self._beat([keys.WORKERS, keys.META], [self._name, msgspec.json.encode(heartbeat), _FORGET_WORKERS_MS, *skew])

    def _on_signal(self, *_: object) -> None:
        self._stop(0 if self._runner.stopping else self._settings.stop_grace_s)

    def _give_up(self, error: ServiceError) -> None:
        self._fatal = error
        self._stop(0)

    def _stop(self, grace_s: float) -> None:
        """Begins to stop, and is safe in a signal handler. Events are still handled while the runs wind down."""
        self._runner.stopping = True

        def wind_down() -> None:
            log.info("worker stopping", runs_under_way=self._runner.busy, grace_s=grace_s)
            self._runner.wind_down(grace_s)
            celery_app.stop_controller()

        threading.Thread(target=wind_down, daemon=True).start()

    def _leave(self) -> None:
        self._runner.wind_down(0)
        end_ready_solver()
        for routine in self._routines:
            routine.end()
        for routine in self._routines:
            routine.join(2)
        with contextlib.suppress(redis.RedisError):
            self._client.hdel(keys.WORKERS, self._name)
            if self._client.hget(keys.META, "writer") == self._name.encode():
                self._client.hdel(keys.META, "writer")
        log.info("worker stopped", worker=self._name)


def run_standalone(
    data: Path | None, settings: Settings, beside: Callable[[str], AbstractContextManager[object]] = nullcontext
) -> None:
    """Runs both until they are stopped. `beside` is given the server's URL, and is entered for as long."""
    configure_logs(settings.log_level)
    embedded = EmbeddedServer(data or state_directory(), keeps_users=True)
    with embedded as server, announced(server.url), beside(server.url):
        log.info("server ready; Ctrl-C stops it", url=server.url, data=str(server.directory))
        if os.environ.get("ISP_REDIS_URL", server.url) not in ("", server.url):
            log.warning("ISP_REDIS_URL names another server: unset it for other commands to find this one")

        def keep_server_up() -> None:
            if server.pid is None:
                log.error("server ended, starting it again")
                server.start()

        worker = Worker(server.url, settings)
        worker.also_repeat("server", keep_server_up, 1.0)
        worker.run()

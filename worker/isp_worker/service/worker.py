"""A worker: ingest, `isp.submit`, the sweep and a heartbeat as routines, around a Celery worker that solves."""

import contextlib
import os
import signal
import socket
import threading
import time
import uuid
from collections.abc import Callable

import msgspec
import redis
import structlog
from kombu.exceptions import OperationalError

from isp_worker.day.state import FORMAT_VERSION
from isp_worker.service import celery_app
from isp_worker.service.ingest import Ingester
from isp_worker.service.logs import configure_logs
from isp_worker.service.metrics import serve_metrics
from isp_worker.service.routine import Routine
from isp_worker.service.runner import Runner
from isp_worker.service.settings import Settings
from isp_worker.service.submissions import Submissions
from isp_worker.store import keys
from isp_worker.store.connection import address, connect, connection_options, explained, secrets
from isp_worker.store.errors import ServiceError
from isp_worker.store.records import Heartbeat
from isp_worker.store.scripts import script
from isp_worker.store.server_checks import check_stored_format, server_risks

log = structlog.get_logger(__name__)

# The stream is polled: a blocking read would hand over a whole entry, however large.
_POLL_S = 0.02
_SWEEP_S = 0.5
_HEARTBEAT_S = 2.0
_FORGET_WORKERS_MS = 600_000


class Worker:
    def __init__(self, url: str, settings: Settings) -> None:
        self._url, self._settings = url, settings
        self._client = connect(url)
        self._name = f"{socket.gethostname()}:{os.getpid()}:{uuid.uuid4().hex[:4]}"
        self._runner = Runner(self._client, self._name, settings)
        self._app = celery_app.build_app(connection_options(url), self._solve_task())
        self._beat = script(self._client, "heartbeat", when_full=True)
        self._fatal: ServiceError | None = None
        self._sweep = self._routine("sweep", self._wake_solvers, _SWEEP_S)
        self._ingest = self._routine("ingest", Ingester(self._client, self._name, self._sweep.nudge).step, _POLL_S)
        self._heartbeat = self._routine("heartbeat", self._send_heartbeat, _HEARTBEAT_S)
        submit = self._routine("submit", Submissions(self._client).step, 2 * _POLL_S)
        self._routines = [self._ingest, submit, self._sweep, self._heartbeat]

    def also_repeat(self, name: str, step: Callable[[], object], pause_s: float) -> None:
        self._routines.append(self._routine(name, step, pause_s))

    def run(self) -> None:
        """Returns after SIGTERM or Ctrl-C. It must be called in the main thread."""
        configure_logs(self._settings.log_level, secrets(self._url))
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._on_signal)
        self._check_server()
        serve_metrics(self._client, self._settings)
        controller = celery_app.build_controller(self._app, self._name, self._settings.concurrency, self._on_ready)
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
        with explained(self._url):
            while not self._runner.stopping:
                with contextlib.suppress(redis.BusyLoadingError):
                    check_stored_format(self._client)
                    break
                time.sleep(0.2)
            for risk in server_risks(self._client):
                log.warning("the server can lose data", risk=risk)
            # Proves that this user may do a worker's job.
            self._send_heartbeat()
            with contextlib.suppress(redis.OutOfMemoryError):
                self._client.hsetnx(keys.META, "format", FORMAT_VERSION)

    def _on_ready(self) -> None:
        log.info("worker ready", worker=self._name, server=address(self._url), concurrency=self._settings.concurrency)

    def _routine(self, name: str, step: Callable[[], object], pause_s: float) -> Routine:
        return Routine(name, step, pause_s, self._give_up)

    def _solve_task(self) -> Callable[[], None]:
        def solve() -> None:
            # The sweep sends another wake-up once the server is back.
            with contextlib.suppress(redis.RedisError):
                while self._runner.attempt_one():
                    self._sweep.nudge()

        return solve

    def _wake_solvers(self) -> None:
        """Keeps a wake-up on the queue for each run that can start, so that a lost message costs one sweep."""
        if ready := min(len(self._runner.ready_runs()), self._settings.concurrency):
            try:
                for _ in range(ready - self._client.llen(keys.SOLVE_QUEUE)):
                    self._app.send_task(celery_app.SOLVE_TASK)
            except OperationalError as error:
                raise redis.ConnectionError(str(error)) from error

    def _send_heartbeat(self) -> None:
        heartbeat = Heartbeat(
            name=self._name,
            host=socket.gethostname(),
            pid=os.getpid(),
            concurrency=self._settings.concurrency,
            busy=self._runner.busy,
            ingest_silent_s=round(time.monotonic() - self._ingest.succeeded_at, 1),
            stopping=self._runner.stopping,
        )
        self._beat([keys.WORKERS], [self._name, msgspec.json.encode(heartbeat), _FORGET_WORKERS_MS])

    def _on_signal(self, *_: object) -> None:
        self._stop(0 if self._runner.stopping else self._settings.stop_grace_s)

    def _give_up(self, error: ServiceError) -> None:
        self._fatal = error
        self._stop(0)

    def _stop(self, grace_s: float) -> None:
        """Safe in a signal handler. Events are still handled while the runs wind down."""
        self._runner.stopping = True

        def wind_down() -> None:
            log.info("worker stopping", runs_under_way=self._runner.busy, grace_s=grace_s)
            self._runner.wind_down(grace_s)
            celery_app.stop_controller()

        threading.Thread(target=wind_down, daemon=True).start()

    def _leave(self) -> None:
        self._runner.wind_down(0)
        for routine in self._routines:
            routine.end()
        for routine in self._routines:
            routine.join(2)
        with contextlib.suppress(redis.RedisError):
            self._client.hdel(keys.WORKERS, self._name)
            if self._client.hget(keys.META, "writer") == self._name.encode():
                self._client.hdel(keys.META, "writer")
        log.info("worker stopped", worker=self._name)

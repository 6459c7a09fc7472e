"""Starts each run that is ready: through Celery's queue, or without it if that does not answer."""

import contextlib
import threading
import time
from collections.abc import Callable
from typing import Any

import redis
import structlog
from kombu.exceptions import OperationalError

from isp_worker.service import celery_app
from isp_worker.service.runner import Runner
from isp_worker.service.settings import Settings
from isp_worker.store import keys

log = structlog.get_logger(__name__)

# Celery needs several timeouts to replace its half-open connections, and a run must not wait for them.
_WAKE_UP_OVERDUE_S = 2.0


class WakeUps:
    def __init__(self, client: redis.Redis, options: dict[str, Any], runner: Runner, settings: Settings) -> None:
        self._client, self._runner, self._settings = client, runner, settings
        self._ready_since: dict[str, float] = {}
        self.app = celery_app.build_app(options, self._solve_ready_runs)
        self.on_run_ended: Callable[[], None] = lambda: None

    def send(self) -> None:
        """Keeps a wake-up on the queue for each run that can start, so that a lost message costs one sweep."""
        if ready := min(len(self._runner.ready_runs()), self._settings.concurrency):
            try:
                for _ in range(ready - self._client.llen(keys.SOLVE_QUEUE)):
                    self.app.send_task(celery_app.SOLVE_TASK)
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

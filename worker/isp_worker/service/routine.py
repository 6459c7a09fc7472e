"""Repeats a step in a thread for as long as the worker lives, whatever the step raises."""

import threading
import time
from collections.abc import Callable

import redis
import structlog

from isp_worker.store.errors import FormatTooNew

log = structlog.get_logger(__name__)

_PAUSE_AFTER_FAULT_S = 0.25
_REMIND_AFTER_S = 30


class Routine(threading.Thread):
    """Repeats a step at once if it returns true, and otherwise after `pause_s` or when nudged."""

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

"""Checks the server's clock against the worker's own, so that a step of it fires no gate and closes no offer."""

import datetime as dt
import threading
import time
from collections.abc import Callable

import structlog

log = structlog.get_logger(__name__)

_TOLERANCE_S = 2.0
# Per second, while the server cannot be asked.
_DRIFT = 1e-4
# A step that the worker's wall clock shares, as on one machine, is taken for a correction once it has lasted so long.
_BELIEVED_AFTER_S = 900


def steady_seconds() -> float:
    """Reads a clock that is never set. Unlike `time.monotonic`, it runs on while the machine is suspended."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class ServerClock:
    """Trusts the server's clock for as long as it keeps pace with the steady one. A worker's threads share it."""

    def __init__(self, steady: Callable[[], float] = steady_seconds, wall: Callable[[], float] = time.time) -> None:
        self.steady, self._wall = steady, wall
        self._lock = threading.Lock()
        # The server's time and the wall clock's, less the steady clock's, when they last agreed.
        self._offset: float | None = None
        self._wall_offset: float | None = None
        self._agreed_at = 0.0
        # How far the server's clock is ahead of what is expected; 0 while it is trusted.
        self.step_s = 0.0
        # How far it was ahead of the wall clock when it was last trusted.
        self.skew_s: float | None = None
        self.on_change: Callable[[], None] = lambda: None

    def expect_skew(self, skew_s: float) -> None:
        """Takes the skew that earlier workers saw, so that a worker that starts during a step notices it too."""
        self._agreed_at = self.steady()
        self._offset = self._wall() + skew_s - self._agreed_at

    def trusted(self, server_now: dt.datetime, asked_at: float) -> dt.datetime:
        """Returns the server's time, but never later than it can be. `asked_at` is the steady time before the read."""
        with self._lock:
            server, now, wall = server_now.timestamp(), self.steady(), self._wall()
            # The server read its clock at some moment between the question and now.
            low, high = server - now, server - asked_at
            step = 0.0 if self._offset is None else _distance(self._offset, low, high)
            keeps_pace = abs(step) <= _TOLERANCE_S + _DRIFT * (now - self._agreed_at)
            if keeps_pace or self._is_correction(low, high, wall, now):
                if self._offset is None or abs(step) > _TOLERANCE_S or high - low < _TOLERANCE_S / 4:
                    self._offset, self._wall_offset = (low + high) / 2, wall - now
                    self.skew_s = self._offset - self._wall_offset
                step, self._agreed_at = 0.0, now
            self._note(step)
            if step > 0 and self._offset is not None:
                # The earliest that the server can have been read, so that no gate overtakes an entry.
                return dt.datetime.fromtimestamp(round(asked_at + self._offset, 3), dt.UTC)
            return server_now

    def _is_correction(self, low: float, high: float, wall: float, now: float) -> bool:
        """Returns whether the server's clock has stepped to the right time, as far as the wall clock can tell."""
        if abs(_distance(wall - now, low, high)) > _TOLERANCE_S:
            return False
        wall_stepped = self._wall_offset is not None and abs(wall - now - self._wall_offset) > _TOLERANCE_S
        return not wall_stepped or now - self._agreed_at > _BELIEVED_AFTER_S

    def _note(self, step: float) -> None:
        changed, self.step_s = bool(step) != bool(self.step_s), step
        if changed:
            if step:
                log.error("the server's clock has stepped", ahead_s=round(step, 1))
            else:
                log.info("the server's clock is right again")
            self.on_change()


def _distance(offset: float, low: float, high: float) -> float:
    """Returns how far the range lies above the offset, or if negative below it."""
    return max(low - offset, 0.0) + min(high - offset, 0.0)

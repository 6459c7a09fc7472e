"""Ties a child process's life to its parent's, so that even `kill -9` leaves no orphan."""

import ctypes
import signal
import sys
from collections.abc import Callable

_PR_SET_PDEATHSIG = 1


def parent_death_signal(sent: signal.Signals) -> Callable[[], None]:
    """Returns a function that makes the process that calls it receive `sent` when the thread that started it ends.

    Only Linux has this; elsewhere the function does nothing. It loads nothing, so it is safe between fork and exec.
    """
    if sys.platform != "linux":
        return lambda: None
    prctl, number = ctypes.CDLL(None).prctl, int(sent)

    def enter() -> None:
        prctl(_PR_SET_PDEATHSIG, number, 0, 0, 0)

    return enter

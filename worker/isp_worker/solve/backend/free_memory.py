"""Hands freed memory back to the system. glibc keeps it in each thread's arena, where no other thread can use it."""

import ctypes
import sys

_malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def hand_back_free_memory() -> None:
    if _malloc_trim is not None:
        _malloc_trim(ctypes.c_size_t(0))

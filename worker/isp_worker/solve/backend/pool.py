"""Runs solvers in threads under a deadline. The caller only waits, so it can leave on time even if a solver cannot."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Self, TypeVar

from isp_worker.run_control import SolverName

Item = TypeVar("Item")
Answer = TypeVar("Answer")
POLL_S = 0.05


class Interrupted(Exception):
    """Time is up, or the run was told to stop."""


class SolverFailed(Exception):
    """The solver had time left, and gave neither an answer nor a proof that there is none."""


class SolverPool:
    def __init__(self, cores: int, deadline: Callable[[], float], solver: SolverName = "highs") -> None:
        self.cores, self.solver = cores, solver
        self._deadline = deadline
        self._sooner = math.inf
        self._closed = False
        self._owner = threading.current_thread()
        # Called again and again by the thread that made the pool, while that waits and between its steps.
        self.meanwhile: Callable[[], None] = lambda: None
        self._threads = ThreadPoolExecutor(cores, thread_name_prefix="solver")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)

    def seconds_left(self) -> float:
        return 0.0 if self._closed else max(0.0, min(self._deadline(), self._sooner) - time.monotonic())

    @contextlib.contextmanager
    def for_share_of_time(self, share: float) -> Iterator[None]:
        """Brings the deadline forward within a `with` block, to a share of the time that is left."""
        earlier, self._sooner = self._sooner, min(self._sooner, time.monotonic() + share * self.seconds_left())
        try:
            yield
        finally:
            self._sooner = earlier

    def check(self) -> None:
        if threading.current_thread() is self._owner:
            self.meanwhile()
        if self.seconds_left() <= 0:
            raise Interrupted

    def begin(self, work: Callable[[], Answer]) -> Future[Answer]:
        self.check()
        return self._threads.submit(work)

    def result(self, future: Future[Answer]) -> Answer:
        while not wait([future], POLL_S).done:
            self.check()
        return future.result()

    def do(self, work: Callable[[], Answer]) -> Answer:
        return self.result(self.begin(work))

    def map(self, work: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
        """Returns the answers in the order of the items, however many cores there are."""
        self.check()
        futures = [self._threads.submit(work, item) for item in items]
        try:
            return [self.result(future) for future in futures]
        finally:
            for future in futures:
                future.cancel()

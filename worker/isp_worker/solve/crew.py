"""The threads in which HiGHS works. The caller only waits, so it can leave when time is up even if HiGHS cannot."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Self, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")
POLL_S = 0.05


class Interrupted(Exception):
    """Time is up, or the run was told to stop."""


class Crew:
    def __init__(self, cores: int, deadline: Callable[[], float]) -> None:
        self.cores = cores
        self._deadline = deadline
        self._dismissed = False
        self._pool = ThreadPoolExecutor(cores, thread_name_prefix="highs")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._dismissed = True
        self._pool.shutdown(wait=False, cancel_futures=True)

    def seconds_left(self) -> float:
        return 0.0 if self._dismissed else max(0.0, self._deadline() - time.monotonic())

    def for_share_of_time(self, share: float) -> "Crew":
        deadline = time.monotonic() + share * self.seconds_left()
        return Crew(self.cores, lambda: min(deadline, self._deadline()))

    def check(self) -> None:
        if self.seconds_left() <= 0:
            raise Interrupted

    def begin(self, work: Callable[[], Answer]) -> Future[Answer]:
        self.check()
        return self._pool.submit(work)

    def result(self, future: Future[Answer]) -> Answer:
        while not wait([future], POLL_S).done:
            self.check()
        return future.result()

    def do(self, work: Callable[[], Answer]) -> Answer:
        return self.result(self.begin(work))

    def map(self, work: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
        """In the order of the items, however many cores there are."""
        self.check()
        return [self.result(future) for future in [self._pool.submit(work, item) for item in items]]

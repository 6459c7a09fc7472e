"""Compares ingest with the first release's. Each has its own server and worker, and the two take turns."""

import contextlib
import statistics
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks.load_events import Workload
from benchmarks.release import checked_out
from benchmarks.solve.cases import BenchmarkError
from isp_contracts.client import Client
from isp_worker.service.launch import running_worker
from isp_worker.store import keys
from isp_worker.store.connection import connect
from isp_worker.store.embedded import EmbeddedServer

FIRST_RELEASE = "ccc80a4"


def against_first_release(workload: Workload, count: int, rounds: int, scratch: Path) -> str:
    """Returns this release's events per CPU second, of the worker and the server, as a share of the first's."""
    try:
        old_code = checked_out(FIRST_RELEASE, scratch / "code")
    except BenchmarkError as error:
        return f"not measured: {error}"
    with _Ingest.started(scratch / "first", old_code) as first, _Ingest.started(scratch, {}) as present:
        batches = [list(workload.opening()), *(workload.updates(count) for _ in range(rounds))]
        shares = [first.cpu_seconds(events) / present.cpu_seconds(events) for events in batches][1:]
    return f"{statistics.median(shares):.2f} times its rate ({min(shares):.2f} to {max(shares):.2f})"


class _Ingest:
    def __init__(self, url: str, process_ids: list[int | None]) -> None:
        self._client, self._processes = connect(url), list(map(psutil.Process, process_ids))

    @classmethod
    @contextlib.contextmanager
    def started(cls, folder: Path, environment: dict[str, str]) -> Iterator["_Ingest"]:
        with EmbeddedServer(folder) as server, running_worker(server.url, folder / "log", environment) as worker:
            yield cls(server.url, [server.pid, worker.pid])

    def cpu_seconds(self, events: list[bytes]) -> float:
        wanted, began = self._client.xlen(keys.RECEIPTS) + len(events), self._cpu_clock()
        Client(self._client).send(events)
        while self._client.xlen(keys.RECEIPTS) < wanted:
            time.sleep(0.02)
        if self._client.exists(keys.REJECTIONS):
            raise SystemExit("The workload must be valid in both releases.")
        return self._cpu_clock() - began

    def _cpu_clock(self) -> float:
        return sum(sum(process.cpu_times()[:2]) for process in self._processes)

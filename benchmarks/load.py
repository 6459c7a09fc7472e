"""Measures ingest under load, on the embedded server with `appendfsync always`, and prints a Markdown table."""

import argparse
import contextlib
import random
import secrets
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import redis

from benchmarks.load_baseline import TASK, baseline_app
from benchmarks.load_events import Workload
from benchmarks.load_gateway import gateway_cases
from benchmarks.load_growth import growth_cases
from benchmarks.load_providers import PROVIDERS, flood_delays, inbox_rate
from benchmarks.load_release import against_first_release
from isp_contracts.client import Client, entry_order
from isp_worker.service.launch import running_worker, stop_worker
from isp_worker.service.logs import configure_logs
from isp_worker.store import keys
from isp_worker.store.connection import connect
from isp_worker.store.embedded import EmbeddedServer
from isp_worker.store.view import ServerView

ENTITIES, DAYS, ROUNDS = 50, 3, 7


class Service:
    """A running server and worker, whose receipts are timed."""

    def __init__(self, url: str, client: redis.Redis) -> None:
        self.url, self.client, self.view = url, client, ServerView(client)

    def seconds_to_handle(self, events: Iterable[bytes]) -> float:
        """Returns the time from before the first XADD until the last receipt is written."""
        before, began = self.client.xlen(keys.RECEIPTS), time.perf_counter()
        self.await_receipts(before + len(Client(self.client).send(events).positions))
        return time.perf_counter() - began

    def await_receipts(self, count: int) -> None:
        deadline = time.monotonic() + 300
        while self.client.xlen(keys.RECEIPTS) < count:
            if time.monotonic() > deadline:
                raise SystemExit("The worker has stopped answering.")
            time.sleep(0.005)
        if rejections := self.view.recent_rejections(1):
            raise SystemExit(f"The workload must be valid: {rejections[0].receipt}")

    def rate(self, workload: Workload, count: int) -> float:
        return statistics.median(count / self.seconds_to_handle(workload.updates(count)) for _ in range(ROUNDS))


@contextlib.contextmanager
def service(workload: Workload, scratch: Path, *, with_replica: bool = False) -> Iterator[Service]:
    with (
        tempfile.TemporaryDirectory(dir=scratch) as directory,
        (_primary_and_replica if with_replica else _single_server)(Path(directory)) as url,
        connect(url) as client,
        running_worker(url, scratch / "load-worker.log", {"ISP_REPLICAS": str(int(with_replica))}),
    ):
        running = Service(url, client)
        running.seconds_to_handle(workload.opening())
        yield running


@contextlib.contextmanager
def _single_server(directory: Path) -> Iterator[str]:
    with EmbeddedServer(directory) as server:
        yield server.url


@contextlib.contextmanager
def _primary_and_replica(directory: Path) -> Iterator[str]:
    """Yields the primary's URL. The two share a disk, and talk over loopback."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port, password = str(free.getsockname()[1]), secrets.token_hex()
    listen = ["--bind", "127.0.0.1", "--port", port, "--requirepass", password, "--repl-diskless-sync-delay", "0"]
    follow = ["--replicaof", "127.0.0.1", port, "--masterauth", password]
    with EmbeddedServer(directory, options=listen) as primary, EmbeddedServer(directory / "replica", options=follow):
        yield primary.url.replace("//", f"//:{password}@", 1)


def baseline_rate(running: Service, events: list[bytes]) -> float:
    """Returns the baseline's events per second on a full queue, so that neither its start nor the sending counts."""
    before = running.client.xlen(keys.RECEIPTS)
    with baseline_app(running.url) as app:
        for event in events:
            app.send_task(TASK, [event.decode()])
    command = [sys.executable, "-W", "ignore", "-m", "benchmarks.load_baseline", running.url]
    worker = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    try:
        running.await_receipts(before + len(events))
    finally:
        stop_worker(worker)
    receipts: Any = running.client.xrevrange(keys.RECEIPTS, count=len(events))
    return 1000 * (len(events) - 1) / (entry_order(receipts[0][0])[0] - entry_order(receipts[-1][0])[0])


def receipt_times_ms(running: Service, workload: Workload, count: int) -> list[float]:
    """Times single events during a solve, each from before its XADD until the client has its receipt."""
    client, pauses, times = Client(running.client), random.Random(1), []
    client.publish([workload.long_run()])
    while not any(run.progress for run in running.view.open_runs()):
        _check_solving(running)
        time.sleep(0.1)
    for event in workload.updates(count):
        time.sleep(pauses.uniform(0, 0.02))
        began = time.perf_counter()
        client.publish([event])
        times.append(1000 * (time.perf_counter() - began))
    _check_solving(running)
    return times


def _check_solving(running: Service) -> None:
    if not running.view.open_runs():
        raise SystemExit("The solve ended before the receipts were timed: make the workload's day harder.")


def measure(count: int, scratch: Path) -> Iterator[tuple[str, str, str]]:
    workload = Workload(ENTITIES, DAYS)
    with service(workload, scratch) as running:
        size = statistics.mean(map(len, workload.updates(100)))
        rate = running.rate(workload, count)
        yield f"{ENTITIES} entities, {DAYS} days, events of {size:,.0f} bytes", f"{rate:,.0f} events/s", "2,000 or more"
        baseline = baseline_rate(running, workload.updates(count // 5))
        yield "a Celery task per event", f"{baseline:,.0f} events/s, {rate / baseline:.1f} times slower", "5 or more"
        times = receipt_times_ms(running, workload, count // 4)
        median, slow = statistics.median(times), statistics.quantiles(times, n=100)[98]
        figures = f"median {median:.0f} ms, 99th percentile {slow:.0f} ms"
        yield f"receipts during a solve, {len(times):,} events", figures, "100 ms or less"
    yield "one replica to wait for", _replica_cost(count, scratch), "0.5 or more"
    yield from provider_cases(count, scratch)
    for name, larger, stored in (
        ("entities", Workload(10 * ENTITIES, DAYS), 0),
        ("stored events", Workload(ENTITIES, DAYS), 9 * ROUNDS * count),
    ):
        yield f"ten times the {name}", _growth(larger, stored, count, scratch), "no growth"


def release_cases(count: int, scratch: Path) -> Iterator[tuple[str, str, str]]:
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        share = against_first_release(Workload(ENTITIES, DAYS), count, 2 * ROUNDS + 1, Path(folder))
        yield "ingest against the first release, by CPU time", share, "0.8 or more"


def growth(_count: int, scratch: Path) -> Iterator[tuple[str, str, str]]:
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        yield from growth_cases(Path(folder), lambda line: print(line, file=sys.stderr, flush=True))


def gateway(count: int, scratch: Path) -> Iterator[tuple[str, str, str]]:
    workload = Workload(PROVIDERS, DAYS, with_providers=True)
    with service(workload, scratch) as running:
        yield from gateway_cases(running.url, running.view, workload, count, scratch / "load-gateway.log")


def provider_cases(count: int, scratch: Path) -> Iterator[tuple[str, str, str]]:
    workload = Workload(PROVIDERS, DAYS, with_providers=True)
    with service(workload, scratch) as running:
        rates = inbox_rate(running.url, running.view, workload, count, ROUNDS)
        yield f"{PROVIDERS} providers' inboxes", rates, "0.5 or more"
        yield "one provider floods", flood_delays(running.url, running.view, workload), "1 s or less"


def _replica_cost(count: int, scratch: Path) -> str:
    """Compares the rate with and without a replica. The two services take turns."""
    workload = Workload(ENTITIES, DAYS)
    with service(workload, scratch) as single, service(workload, scratch, with_replica=True) as replicated:
        rounds = [
            [count / each.seconds_to_handle(workload.updates(count)) for each in (single, replicated)]
            for _ in range(ROUNDS)
        ]
    without, waiting = map(statistics.median, zip(*rounds, strict=True))
    ratios = [with_replica / alone for alone, with_replica in rounds]
    spread = f"({min(ratios):.2f} to {max(ratios):.2f})"
    return f"{waiting:,.0f} against {without:,.0f} events/s, {statistics.median(ratios):.2f} times the rate {spread}"


def _growth(larger: Workload, stored: int, count: int, scratch: Path) -> str:
    """Compares an event's cost on a larger service. The two take turns, since a disk's speed drifts."""
    usual = Workload(ENTITIES, DAYS)
    with service(usual, scratch) as small, service(larger, scratch) as large:
        if stored:
            large.seconds_to_handle(larger.updates(stored))
        ratios = [
            large.seconds_to_handle(larger.updates(count)) / small.seconds_to_handle(usual.updates(count))
            for _ in range(ROUNDS)
        ]
    return f"{statistics.median(ratios):.2f} times the cost of an event ({min(ratios):.2f} to {max(ratios):.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=3000, help=f"in each of the {ROUNDS} rounds of a rate")
    parser.add_argument("--scratch", type=Path, default=Path(".bench"), help="a folder on the disk to be measured")
    parts = {"rates": measure, "gateway": gateway, "release": release_cases, "growth": growth}
    parser.add_argument("--only", choices=parts, help="run one part")
    arguments = parser.parse_args()
    configure_logs("error")
    arguments.scratch.mkdir(exist_ok=True)
    print("| Case | Measured | Target |\n|---|---|---|")
    chosen = [arguments.only] if arguments.only else list(parts)
    for name in chosen:
        for row in parts[name](arguments.events, arguments.scratch):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()

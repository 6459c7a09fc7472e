"""Measures one gateway with 100 providers: its rate, the time to a receipt, and what one's flood costs another."""

import asyncio
import contextlib
import itertools
import os
import random
import signal
import statistics
import subprocess
import time
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import psutil

from benchmarks.load_events import Workload, event
from benchmarks.load_providers import FLOOD_S, PROVIDERS, floods, plan_gate
from isp_worker.execution.lifetime import parent_death_signal
from isp_worker.gateway.cloudevents import BATCH, ONE_EVENT, as_batch
from isp_worker.gateway.limits import MAX_BATCH_EVENTS
from isp_worker.providers.inboxes import discard_inbox
from isp_worker.providers.tokens import issue_token
from isp_worker.service.launch import ISP
from isp_worker.store.view import ServerView

_TARGET_RATE = 500
_ROUNDS = 3
_PIECE_BYTES = 1 << 16
_FLOODING_CONNECTIONS = 40


@contextlib.contextmanager
def running_gateway(url: str, log: Path, port: int = 0) -> Iterator[tuple[subprocess.Popen[bytes], str]]:
    """Starts `isp gateway` on loopback, and yields its process and its address."""
    with (
        log.open("ab") as errors,
        subprocess.Popen(
            [*ISP, "gateway", "--port", str(port)],
            env={**os.environ, "ISP_REDIS_URL": url},
            stdout=subprocess.PIPE,
            stderr=errors,
            preexec_fn=parent_death_signal(signal.SIGKILL),
        ) as process,
    ):
        try:
            assert process.stdout is not None
            if not (announcement := process.stdout.readline()):
                raise SystemExit(f"The gateway did not start; see {log}.")
            yield process, announcement.split()[-1].decode()
        finally:
            process.terminate()


class _Provider(NamedTuple):
    """A client of few steps, since it shares the machine with what it measures."""

    port: int
    token: str

    def request(self, body: bytes, media_type: str = ONE_EVENT, target: str = "POST /v1/events") -> bytes:
        head = f"{target} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {self.token}\r\n"
        return f"{head}Content-Type: {media_type}\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body

    @contextlib.asynccontextmanager
    async def connection(self) -> AsyncIterator["_Connection"]:
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port)
        with contextlib.closing(writer):
            yield _Connection(reader, writer)

    async def seconds_to_accept(self, offer: bytes) -> float:
        """Times one event on a new connection."""
        began = time.perf_counter()
        async with self.connection() as connection:
            await connection.expect_accepted(self.request(offer))
        return time.perf_counter() - began


class _Connection(NamedTuple):
    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter

    async def exchange(self, request: bytes) -> tuple[int, bytes]:
        # In pieces, since copying a flood into asyncio's buffers would hold up this process's own timing.
        for start in range(0, len(request), _PIECE_BYTES):
            self.writer.write(request[start : start + _PIECE_BYTES])
            await self.writer.drain()
            await asyncio.sleep(0)
        head = await self.reader.readuntil(b"\r\n\r\n")
        length = int(head.partition(b"content-length: ")[2].partition(b"\r")[0])
        return int(head.split()[1]), await self.reader.readexactly(length)

    async def expect_accepted(self, request: bytes) -> None:
        status, body = await self.exchange(request)
        if status != 200 or b"isp.event.accepted" not in body:
            raise SystemExit(f"Every offer must be accepted, but one got {status}: {body!r}")


def gateway_cases(
    url: str, view: ServerView, workload: Workload, count: int, log: Path
) -> Iterator[tuple[str, str, str]]:
    with running_gateway(url, log) as (gateway, address):
        port = urlsplit(address).port or 0
        providers = {name: _Provider(port, issue_token(view.client, name)) for name in workload.entities}
        pids = {
            "gateway": gateway.pid,
            "worker": view.workers()[0].pid,
            "server": view.client.info("server")["process_id"],
            "client": os.getpid(),
        }
        rounds = [_offers(workload, count) for _ in range(_ROUNDS)]
        before = {name: _cpu_s(pid) for name, pid in pids.items()}
        rates = [count / asyncio.run(_seconds_for_all(providers, offers)) for offers in rounds]
        cpu = [f"{name} {1000 * (_cpu_s(pid) - before[name]) / (count * _ROUNDS):.2f}" for name, pid in pids.items()]
        figures = f"{statistics.median(rates):,.0f} offers/s ({min(rates):,.0f} to {max(rates):,.0f})"
        yield f"{PROVIDERS} providers through one gateway, an offer a request", figures, f"{_TARGET_RATE} or more"
        yield "its CPU time for each offer, ms", ", ".join(cpu), ""
        times = asyncio.run(_times_at_a_tenth(providers, _offers(workload, count // 3)))
        median, slow = 1000 * statistics.median(times), 1000 * statistics.quantiles(times, n=100)[98]
        figures = f"median {median:.0f} ms, 99th percentile {slow:.0f} ms"
        yield f"receipts at {_TARGET_RATE // 10} offers/s, {len(times):,} offers", figures, "100 ms or less"
        yield "one provider floods the gateway", asyncio.run(_flood_delays(view, workload, providers)), "1 s or less"


def _offers(workload: Workload, count: int) -> list[tuple[str, bytes]]:
    """Returns energy and capacity offers in turn, each with its provider."""
    kinds = itertools.cycle(("isp.energy_offer.submitted", "isp.capacity_offer.submitted"))
    entities = itertools.islice(itertools.cycle(name for name in workload.entities for _ in range(2)), count)
    return [
        (name, event(kind, workload.declarations(workload.days[0], name)[kind]))
        for name, kind in zip(entities, kinds, strict=False)
    ]


def _cpu_s(pid: int) -> float:
    times = psutil.Process(pid).cpu_times()
    return times.user + times.system


async def _seconds_for_all(providers: dict[str, _Provider], offers: list[tuple[str, bytes]]) -> float:
    """Each provider keeps one connection, and sends its next offer once it has the last one's receipt."""

    async def send_own(name: str) -> None:
        async with providers[name].connection() as connection:
            for offer in [offer for sender, offer in offers if sender == name]:
                await connection.expect_accepted(providers[name].request(offer))

    began = time.perf_counter()
    await asyncio.gather(*map(send_own, providers))
    return time.perf_counter() - began


async def _times_at_a_tenth(providers: dict[str, _Provider], offers: list[tuple[str, bytes]]) -> list[float]:
    """Offers come at random times, whether or not the earlier ones have been answered."""
    draw, sending, due = random.Random(1), [], time.perf_counter()
    for name, offer in offers:
        due += draw.expovariate(_TARGET_RATE / 10)
        await asyncio.sleep(due - time.perf_counter())
        sending.append(asyncio.create_task(providers[name].seconds_to_accept(offer)))
    return await asyncio.gather(*sending)


async def _flood_delays(view: ServerView, workload: Workload, providers: dict[str, _Provider]) -> str:
    """Returns the longest wait for another provider's receipt, and for a gate, under each kind of flood in turn."""
    receipts, gates = [], []
    other = workload.entities[-1]
    for number, (flooder, requests) in enumerate(_flood_requests(workload, providers)):
        day, gate_at = plan_gate(view, number)
        flooding = [asyncio.create_task(_flood(providers[flooder], requests)) for _ in range(_FLOODING_CONNECTIONS)]
        fired_at, until = None, time.monotonic() + FLOOD_S
        while fired_at is None or time.monotonic() < until:
            declaration = event("isp.availability.declared", {"day": day, "entity": other, "available_mw": 400})
            receipts.append(await providers[other].seconds_to_accept(declaration))
            fired_at = fired_at or (view.now() if view.runs(day) else None)
        gates.append((fired_at - gate_at).total_seconds())
        for task in flooding:
            task.cancel()
        await asyncio.wait(flooding)
        if faults := [task.exception() for task in flooding if not task.cancelled()]:
            raise SystemExit(f"The flood ended early: {faults[0]!r}")
        # The next flood begins with a whole allowance.
        discard_inbox(view.client, flooder)
    slowest = f"slowest of {len(receipts):,} receipts {max(receipts):.2f} s"
    return f"{slowest}, latest of {len(gates)} gates {max(gates):.2f} s"


def _flood_requests(workload: Workload, providers: dict[str, _Provider]) -> Iterator[tuple[str, Iterator[bytes]]]:
    """Yields the floods that an inbox gets, as batches, and then one of reads."""
    flooder, reader = workload.entities[:2]
    for flood in floods(flooder, workload.days[0]):
        size = min(flood.batch, MAX_BATCH_EVENTS)
        # Made beforehand, so that this process is free to time the other's receipts. A rate allows few in any case.
        count = max(1, min(20, (16 << 20) // (size * len(flood.data))))
        batches = [as_batch([event(flood.event_type, flood.data) for _ in range(size)]) for _ in range(count)]
        yield flooder, itertools.cycle([providers[flooder].request(batch, BATCH) for batch in batches])
    yield reader, itertools.repeat(providers[reader].request(b"", target=f"GET /v1/days/{workload.days[0]}/inputs"))


async def _flood(provider: _Provider, requests: Iterator[bytes]) -> None:
    while True:
        with contextlib.suppress(ConnectionError, asyncio.IncompleteReadError):
            async with provider.connection() as connection:
                for request in requests:
                    await connection.exchange(request)

"""Measures ingest through providers' inboxes, and what one provider's flood costs another."""

import contextlib
import datetime as dt
import statistics
import threading
import time
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import redis

from benchmarks.load_events import Workload, event
from isp_contracts.client import Client
from isp_contracts.common import PRODUCTS
from isp_contracts.receipts import EventAccepted
from isp_worker.providers.inboxes import discard_inbox, open_inbox
from isp_worker.providers.users import Node, Users, new_password, provider_url
from isp_worker.store.view import ServerView

PROVIDERS = 100
_GATE_AFTER_S, FLOOD_S = 4, 6


class _Flood(NamedTuple):
    # The events that are sent together, 20 times a second.
    batch: int
    event_type: str
    data: msgspec.Raw


@contextlib.contextmanager
def provider_clients(url: str, server: redis.Redis, names: list[str]) -> Iterator[dict[str, Client]]:
    """Yields a client for each provider, logged in as its own user."""
    password, hashes = new_password()
    Users([Node("primary", url, server)]).change(dict.fromkeys(names, hashes))
    for name in names:
        open_inbox(server, name)
    with contextlib.ExitStack() as stack:
        yield {name: stack.enter_context(Client(provider_url(url, name, password))) for name in names}


def inbox_rate(url: str, view: ServerView, workload: Workload, count: int, rounds: int) -> str:
    """Compares the same kinds of events through the inboxes and through `isp:events`, which take turns."""
    with provider_clients(url, view.client, workload.entities) as clients:
        platform, rates = Client(view.client), []
        for _ in range(rounds):
            direct, by_provider = (workload.providers_updates(count) for _ in range(2))
            together = [(platform, [each for events in direct.values() for each in events])]
            apart = [(clients[name], events) for name, events in by_provider.items()]
            rates.append([count / _seconds_to_accept(view, batches) for batches in (together, apart)])
    shared, own = map(statistics.median, zip(*rates, strict=True))
    ratios = [through_inboxes / directly for directly, through_inboxes in rates]
    spread = f"({min(ratios):.2f} to {max(ratios):.2f})"
    return f"{own:,.0f} against {shared:,.0f} events/s, {statistics.median(ratios):.2f} times the rate {spread}"


def flood_delays(url: str, view: ServerView, workload: Workload) -> str:
    """Returns the longest wait for another provider's receipt, and for a gate, under each kind of flood in turn."""
    flooder, other = workload.entities[:2]
    receipts, gates = [], []
    with provider_clients(url, view.client, [flooder, other]) as clients:
        for number, flood in enumerate(floods(flooder, workload.days[0])):
            open_inbox(view.client, flooder)
            day, gate_at = plan_gate(view, number)
            fired_at = None
            with _flooding(clients[flooder], flood):
                until = time.monotonic() + FLOOD_S
                while fired_at is None or time.monotonic() < until:
                    receipts.append(_seconds_to_receipt(clients[other], other, day))
                    fired_at = fired_at or (view.now() if view.runs(day) else None)
            gates.append((fired_at - gate_at).total_seconds())
            discard_inbox(view.client, flooder)
    return (
        f"slowest of {len(receipts):,} receipts {max(receipts):.2f} s, latest of {len(gates)} gates {max(gates):.2f} s"
    )


def _seconds_to_accept(view: ServerView, batches: list[tuple[Client, list[bytes]]]) -> float:
    wanted = view.counters()["accepted"] + sum(len(events) for _, events in batches)
    began = time.perf_counter()
    for client, events in batches:
        client.send(events)
    while view.counters()["accepted"] < wanted:
        if view.recent_rejections(1) or time.perf_counter() - began > 300:
            raise SystemExit("Not every provider's event was accepted.")
        time.sleep(0.005)
    return time.perf_counter() - began


def floods(entity: str, day: str) -> Iterator[_Flood]:
    """Yields floods of small events, large offers, small changes to those, bad lists, and huge entries."""
    steps = [{"to_mw": 10 * step, "price": step} for step in range(1, 11)]
    blocks = [{"first_period": n, "last_period": n} | dict.fromkeys(PRODUCTS, steps) for n in range(1, 49)]
    for count, kind, data in (
        (1000, "isp.availability.declared", {"available_mw": 400}),
        (10, "isp.capacity_offer.submitted", {"blocks": blocks}),
        (100, "isp.capacity_offer.submitted", {"blocks": blocks[:1]}),
        (2, "isp.availability.declared", {"available_mw": [0.5] * 250_000}),
        (1, "isp.availability.declared", {"available_mw": "x" * (20 << 20)}),
    ):
        yield _Flood(count, kind, msgspec.Raw(msgspec.json.encode({"day": day, "entity": entity, **data})))


@contextlib.contextmanager
def _flooding(client: Client, flood: _Flood) -> Iterator[None]:
    done = threading.Event()

    def send() -> None:
        while not done.wait(0.05):
            client.send(event(flood.event_type, flood.data) for _ in range(flood.batch))

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def plan_gate(view: ServerView, number: int) -> tuple[dt.date, dt.datetime]:
    """Puts a gate a few seconds ahead, for a day that has no forecast, so that its run fails at once."""
    at = view.now().replace(microsecond=0) + dt.timedelta(seconds=_GATE_AFTER_S)
    day = at.date() + dt.timedelta(days=2 + number)
    gate = {"name": "G", "day_offset": -2 - number, "at": f"{at:%H:%M:%S}"}
    Client(view.client).publish(
        [event("isp.market.configured", {"effective_from": day, "timezone": "UTC", "gates": [gate]})]
    )
    return day, at


def _seconds_to_receipt(client: Client, entity: str, day: dt.date) -> float:
    declaration = event("isp.availability.declared", {"day": day, "entity": entity, "available_mw": 400})
    began = time.perf_counter()
    if not isinstance(receipt := client.publish([declaration])[0], EventAccepted):
        raise SystemExit(f"The other provider's event must be accepted: {receipt}")
    return time.perf_counter() - began

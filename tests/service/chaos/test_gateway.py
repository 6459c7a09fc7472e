"""Nothing that a gateway answered with 200 is lost, whichever process dies. CHAOS_SEED orders the faults."""

import contextlib
import http.client
import os
import random
import threading
import time
from collections import Counter
from types import SimpleNamespace

import pytest

from benchmarks.load_gateway import running_gateway
from isp_contracts.providers import ProviderStreams
from isp_worker.service.launch import running_worker
from isp_worker.store import keys
from isp_worker.store.connection import connect
from isp_worker.store.embedded import EmbeddedServer
from isp_worker.store.view import ServerView
from tests.service.chaos import failovers
from tests.support import events as e
from tests.support.gateway import Caller
from tests.support.providers import command
from tests.support.replicated import ReplicatedServers, free_ports
from tests.support.service import append, eventually, with_faults

SEED = int(os.environ.get("CHAOS_SEED", 1))
CUT_OFF = (OSError, http.client.HTTPException)

pytestmark = pytest.mark.chaos


class Provider:
    """Sends offers to any of the gateways without pause, and follows its updates. It never sends an offer again."""

    def __init__(self, ports, token):
        self._callers = [Caller(f"http://127.0.0.1:{port}", token) for port in ports]
        self._done, self._random = threading.Event(), random.Random(SEED)
        self._threads = [threading.Thread(target=self._send) for _ in range(3)]
        self.accepted, self.locations, self.updates, self.statuses = set(), {}, [], Counter()

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        for thread in self._threads:
            thread.join()

    def await_acceptance(self):
        count = len(self.accepted)
        eventually(lambda: len(self.accepted) > count + 10, timeout=90)

    def read_updates(self, total):
        """Reads on from the last update, on another connection, until it has so many."""
        while len(self.updates) < total:
            resume = {"Last_Event_ID": self.updates[-1]["id"]} if self.updates else {}
            with self._random.choice(self._callers).updates(**resume) as updates:
                for update in updates:
                    self.updates.append(update)
                    if len(self.updates) == total:
                        break

    def ask_for_late_receipts(self):
        """Returns how often each status came."""
        statuses = {event_id: self._callers[0].get(location).status for event_id, location in self.locations.items()}
        self.accepted.update(event_id for event_id, status in statuses.items() if status == 200)
        return Counter(statuses.values())

    def _send(self):
        while not self._done.wait(0.03):
            offer = e.energy_offer(up=[(100, self._random.randint(10, 200))])
            with contextlib.suppress(*CUT_OFF):
                answer = self._random.choice(self._callers).post(offer, Prefer="wait=1")
                self.statuses[answer.status] += 1
                if answer.status == 200:
                    self.accepted.add(offer["id"])
                elif answer.status == 202:
                    self.locations[offer["id"]] = answer.headers["Location"]


def check_nothing_is_lost(provider, client):
    """Returns the statuses at the locations of all that got a 202."""
    late = provider.ask_for_late_receipts()
    applied = Counter(event.id for event in ServerView(client).stored_events(e.DATE))
    assert provider.accepted <= set(applied), "an event that got 200 is lost"
    assert set(applied.values()) == {1}, "an event is applied twice"
    assert set(provider.statuses) <= {200, 202, 410, 503}
    stream = ProviderStreams.of("acme").receipts
    provider.read_updates(client.xlen(stream))
    entries = [entry.decode() for entry, _ in client.xrange(stream)]
    assert [update["id"].partition("_")[0] for update in provider.updates] == entries, "an update is lost or repeated"
    print(f"\nSeed {SEED}: answers {dict(provider.statuses)}; later, at the locations, {dict(late)}. None lost.")
    return late


def register(client, admin_url):
    append(client, [e.configure(gates=[]), e.register(provider="acme")])
    issued = command(admin_url, "provider", "token", "acme")
    assert issued.exit_code == 0, issued.stderr
    return issued.stdout.strip()


def test_gateways_workers_and_the_server_are_killed(tmp_path):
    draw, ports, log = random.Random(SEED), free_ports(2), tmp_path / "log"
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(EmbeddedServer(tmp_path, program=os.environ.get("CHAOS_SERVER")))
        client = stack.enter_context(connect(server.url))

        def start(name):
            if name == "worker":
                return stack.enter_context(running_worker(server.url, log, with_faults()))
            return stack.enter_context(running_gateway(server.url, log, port=name))[0]

        processes = {name: start(name) for name in ("worker", *ports)}
        with Provider(ports, register(client, server.url)) as provider:
            for victim in draw.sample([*processes, "server"] * 3, 12):
                provider.await_acceptance()
                provider.read_updates(len(provider.accepted))
                os.kill(server.pid if victim == "server" else processes[victim].pid, 9)
                time.sleep(draw.uniform(0.5, 2))
                if victim == "server":
                    server.start()
                else:
                    processes[victim] = start(victim)
            provider.await_acceptance()
        eventually(lambda: not client.hlen(keys.SENDERS))
        # One server loses nothing that it has stored.
        assert set(check_nothing_is_lost(provider, client)) == {200}
    assert "Traceback" not in log.read_text()


def endure_failovers(directory, failures, **variables):
    ports, log = free_ports(1), directory / "log"
    with (
        ReplicatedServers(directory) as servers,
        connect(servers.url("tester")) as client,
        running_worker(servers.url("worker"), log, with_faults(ISP_REPLICAS=1, **variables)),
        running_gateway(servers.url("gateway"), log, ports[0]),
    ):
        with Provider(ports, register(client, servers.url("admin"))) as provider:
            cluster = SimpleNamespace(servers=servers, random=random.Random(SEED))
            for failure in failures:
                primary = servers.await_whole()
                provider.await_acceptance()
                with failure(cluster, primary):
                    servers.await_promotion(primary)
                    provider.await_acceptance()
            servers.await_whole()
        eventually(lambda: not client.hlen(keys.SENDERS) and not client.exists(keys.OUTBOX))
        assert set(check_nothing_is_lost(provider, client)) <= {200, 410}


def test_tokens_and_accepted_offers_survive_every_failover(tmp_path):
    endure_failovers(tmp_path, random.Random(SEED).sample(failovers.FAILURES, len(failovers.FAILURES)))


def test_that_fails_without_the_wait_for_replicas(tmp_path):
    with pytest.raises(AssertionError, match="got 200 is lost"):
        endure_failovers(tmp_path, [failovers.cut_off_from_replicas_then_killed], FAULTS_WAITING="off")

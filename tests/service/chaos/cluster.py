"""A real server, workers behind a proxy, and a producer that never pauses."""

import contextlib
import datetime as dt
import itertools
import os
import random
import threading

import redis
from kombu.exceptions import OperationalError

from isp_worker.service.launch import start_worker
from isp_worker.store.connection import connect
from isp_worker.store.embedded import EmbeddedServer
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.providers import put
from tests.support.proxy import Proxy
from tests.support.service import append, celery_producer, eventually, gate_at, solver_of

UNITS = ("A", "B")
# An event that has one of these as its source goes through that provider's inbox.
PROVIDERS = {"A": "north", "B": "south"}


def by_source(events):
    return [(source, list(batch)) for source, batch in itertools.groupby(events, lambda event: event["source"])]


class Cluster:
    def __init__(self, directory, seed, environment, worker_count):
        self.directory, self.environment, self.worker_count = directory, environment, worker_count
        self.random = random.Random(seed)
        self.workers = []
        self.solvers_seen = set()
        self.takeover_seconds = []
        # Ids of events that the server acknowledged, and of those among them that a fault may take from a queue.
        self.acknowledged, self.emptied = set(), set()
        # The provider and position of each entry that an inbox acknowledged.
        self.in_inboxes = set()
        self.reordered_days = 0
        self._approval, self._gates = "automatic", []
        self.expected_gates, self.doomed_requests = set(), set()
        self._producer_random = random.Random(seed + 1)
        self._log_numbers = itertools.count()
        self._quiet = threading.Event()
        self._producer = threading.Thread(target=self._produce)

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            self.url, self.worker_url = self._start_servers(stack)
            self.client = stack.enter_context(connect(self.url))
            self.view = ServerView(self.client)
            self.days = [self.view.now().date() + dt.timedelta(days=ahead) for ahead in (2, 3)]
            stack.callback(self._kill_workers)
            self.fill_up()
            self._declare_days()
            self._producer.start()
            stack.callback(self.stop_producing)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def fill_up(self):
        """Replaces the workers that a fault has removed. No other may have ended."""
        assert [worker.poll() for worker in self.workers] == [None] * len(self.workers)
        logs = [
            self.directory / f"worker-{next(self._log_numbers)}.log"
            for _ in range(self.worker_count - len(self.workers))
        ]
        self.workers += [start_worker(self.worker_url, log, self.environment) for log in logs]
        eventually(lambda: all("worker ready" in log.read_text() for log in logs), timeout=60)

    def send(self, *events):
        for source, batch in by_source(events):
            if source in PROVIDERS.values():
                self.in_inboxes.update((source, position) for position in put(self.client, source, *batch))
            else:
                append(self.client, batch)
        self.acknowledged.update(event["id"] for event in events)

    def request(self, **fields):
        event = e.request(day=str(self.random.choice(self.days)), from_period=self.random.randint(44, 47), **fields)
        self.send(event)
        return event["id"]

    def under_way(self):
        """A run, the worker that holds it, and its solver's process id. Asks for a run if there is none."""

        def found():
            runs = self.view.open_runs()
            if not runs:
                self.request()
            for run, worker in itertools.product(runs, self.workers):
                if run.state == "leased" and f":{worker.pid}:" in run.worker and (solver := solver_of(worker)):
                    self.solvers_seen.add(solver)
                    return run, worker, solver
            return None

        return eventually(found, timeout=60)

    def stop_producing(self):
        self._quiet.set()
        self._producer.join()

    def add_gates(self, *seconds_ahead):
        """Replaces the market's gates by new ones for the first day. Returns their times by run id."""
        day, now = self.days[0], self.view.now().replace(microsecond=0)
        names = (f"G{number}" for number in itertools.count(len(self.expected_gates)))
        moments = {next(names): now + dt.timedelta(seconds=seconds) for seconds in seconds_ahead}
        self._configure([gate_at(name, moment, day) for name, moment in moments.items()])
        self.expected_gates.update(f"{day}/{name}" for name in moments)
        return {f"{day}/{name}": moment for name, moment in moments.items()}

    def new_run(self):
        request = self.request()
        return eventually(
            lambda: next(
                (run for day in self.days for run in self.view.runs(day) if run.request and run.request.id == request),
                None,
            ),
            timeout=60,
        )

    def decide(self, run, decision):
        self.send(decision(run.run_id, day=str(run.day)))

    def switch_approval(self):
        self._approval = "automatic" if self._approval == "manual" else "manual"
        self._configure(self._gates)

    def _start_servers(self, stack):
        """Returns the URL for the test, and that for the workers."""
        self.server = stack.enter_context(EmbeddedServer(self.directory, program=os.environ.get("CHAOS_SERVER")))
        self.proxy = stack.enter_context(Proxy(self.server.url))
        return self.server.url, f"redis://127.0.0.1:{self.proxy.port}"

    def _configure(self, gates):
        self._gates = gates
        market = {"timezone": "UTC", "day_starts_at": "00:00", "period_minutes": 30, "mip_gap": 0}
        self.send(e.configure(gates=gates, approval=self._approval, **market))

    def _kill_workers(self):
        for worker in self.workers:
            worker.kill()
            worker.wait()

    def _declare_days(self):
        self._configure([])
        self.send(
            *(e.register(unit, provider=PROVIDERS[unit], modes=[e.mode(10, 100, min_up_minutes=60)]) for unit in UNITS)
        )
        for day in map(str, self.days):
            self.send(e.forecast(day=day), *(e.energy_offer(unit, day=day) for unit in UNITS))

    def _draw_event(self, sent):
        """An update, a stale, invalid or forbidden event, or a repeat of one in `sent`, to which it is added."""
        draw = self._producer_random
        day, unit = str(draw.choice(self.days)), draw.choice(UNITS)
        source = draw.choice(["test", "test", PROVIDERS[unit], PROVIDERS[unit], *PROVIDERS.values()])
        choices = [
            e.forecast(draw.randint(20, 180), day=day),
            e.energy_offer(unit, up=[(100, draw.randint(10, 200))], day=day, source=source),
            e.availability(
                unit, draw.randint(90, 100), day=day, revision=len(sent) - draw.randint(0, 30), source=source
            ),
            e.schedule("nobody", day=day),
            *draw.sample(sent, min(1, len(sent))),
        ]
        sent.append(draw.choice(choices))
        return sent[-1]

    def _produce(self):
        draw, sent = self._producer_random, []
        with celery_producer(self.server.url) as celery:
            while not self._quiet.wait(draw.uniform(0, 0.1)):
                event = self._draw_event(sent)
                with contextlib.suppress(redis.RedisError, OperationalError):
                    if event["source"] == "test" and draw.random() < 0.25:
                        celery.send_task("isp.submit", [event], retry=False)
                        self.acknowledged.add(event["id"])
                    else:
                        self.send(event)

"""Measures how the cost of each kind of event and of each command grows with the days kept, and with the work.

A cost is CPU time, of this thread and of the server. The two cases of a ratio take turns.
"""

import contextlib
import datetime as dt
import functools
import gc
import io
import itertools
import os
import statistics
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import msgspec
import typer

from benchmarks.load_events import Workload, event
from isp_contracts.catalogue import INPUT_TYPES
from isp_contracts.client import Client
from isp_contracts.results import RunCompleted, RunResult
from isp_worker.cli.app import build_app
from isp_worker.day.clock_times import calendar_of
from isp_worker.day.run_input import RunInput
from isp_worker.execution.execute import execute_run
from isp_worker.providers.inboxes import Inboxes, open_inbox
from isp_worker.providers.users import Node, Users, new_password, provider_url
from isp_worker.service.ingest import Ingester
from isp_worker.service.metrics import ServiceMetrics
from isp_worker.store import keys
from isp_worker.store.connection import connect
from isp_worker.store.embedded import EmbeddedServer
from isp_worker.store.leases import Leases
from isp_worker.store.records import milliseconds
from isp_worker.store.view import ServerView

ENTITIES, ROUNDS = 20, 7
_EVENTS_IN_A_ROUND, _RUNS_IN_A_ROUND = 100, 5
_GATE = {"name": "G", "day_offset": -1, "at": "00:00", "from_time": "23:00"}
_MARKET = {"timezone": "UTC", "day_starts_at": "00:00", "period_minutes": 30, "zones": ["N", "S"], "gates": [_GATE]}
_ABOUT_RUNS = ("isp.run.requested", "isp.run.stop_requested", "isp.run.approved", "isp.run.discarded")
# Backups and restores handle all that is kept, so they are among the cases of more work.
_COMMANDS = (
    *("status", "health", "inputs DAY", "results DAY", "results DAY G", "plan DAY", "schedule DAY G"),
    *("log --since READY", "export DAY", "explain --day DAY --run G", "audit --day DAY", "reopen DAY"),
    *("report --day DAY -o FOLDER/day.html", "what-if DAY --from 47"),
    *("prune --keep-days 400 --archive FOLDER", "provider list", "outage unit-1 --day DAY --from 47 --mw 390"),
    *("constrain unit-1 --day DAY --at-most 400", "withdraw DAY EVENT", "publish FOLDER/events.jsonl"),
    *("run DAY --from 48", "stop DAY"),
)
_OUTAGE_WITHDRAWN = "isp.event.withdrawn, of an outage"
# A deregistration comes last, since it changes how its entity is read.
_KINDS = sorted([*INPUT_TYPES, _OUTAGE_WITHDRAWN], key="isp.entity.deregistered".__eq__)
_PROVIDERS_COMMANDS = ("plan DAY", "results DAY")


class Market:
    """A server with so many days up to tomorrow, each with its registrations, declarations, an outage and a run."""

    def __init__(self, url: str, folder: Path, days: int) -> None:
        self.url, self.folder = url, folder
        self.client: Any = connect(url, 120)
        self.view, self._ingester = ServerView(self.client), Ingester(self.client, "benchmark")
        self.workload = Workload(ENTITIES, 0, zone="N")
        self.day = self.view.now().date()
        self._revisions = itertools.count(1)
        self._solved: dict[int, RunCompleted] = {}
        self._later_days = (self.day + dt.timedelta(days=ahead) for ahead in itertools.count(3))
        for ago in range(days - 2, -2, -1):
            day = self.day - dt.timedelta(days=ago)
            sent_at = dt.datetime.combine(day - dt.timedelta(days=2), dt.time(12), dt.UTC)
            opening = [self._configuration(), self._battery()] if ago == days - 2 else []
            with self.client.pipeline(transaction=False) as pipeline:
                for each in (*opening, *self._whole_day(day)):
                    pipeline.xadd(keys.EVENTS, {"event": each}, f"{milliseconds(sent_at)}-*")
                pipeline.execute()
        open_inbox(self.client, "acme")
        self.ingest()
        self.solve()
        # All the past days' runs have only just ended, and a log that lists them would rightly be longer.
        self._ready_at = self.view.now() + dt.timedelta(seconds=1)
        password, hashes = new_password()
        Users([Node("primary", url, self.client)]).change({"acme": hashes})
        self.providers_url = provider_url(url, "acme", password)

    def ingest(self) -> None:
        while self._ingester.step():
            pass
        if rejections := self.view.recent_rejections(1):
            raise SystemExit(f"The workload must be valid: {rejections[0].receipt}")

    def solve(self) -> None:
        leases = Leases(self.client, "benchmark", 600)
        for run in self.view.open_runs():
            lease = leases.claim(run.run_id)
            if lease is None or not leases.finish(lease, self._result(self.view.run_input(run))):
                raise SystemExit(f"{run.run_id} could not be published.")

    def _result(self, run_input: RunInput) -> RunResult:
        """Solves today's runs, which the commands check. The days are alike, so any other run gets a copy."""
        period = run_input.first_period
        if run_input.day == self.day or period not in self._solved:
            result = execute_run(run_input)
            if not isinstance(result, RunCompleted):
                raise SystemExit(f"The workload must be solvable: {result}")
            self._solved[period] = result
            return result
        starts_at = calendar_of(run_input).period_start(period)
        names = {name: getattr(run_input, name) for name in ("run_id", "day", "kind", "request")}
        return msgspec.structs.replace(self._solved[period], starts_at=starts_at, **names)

    def handle(self, events: Sequence[bytes]) -> float:
        """Returns the cost of handling these events."""
        Client(self.client).send(events)
        return self.cost(self.ingest)

    def cost(self, work: Callable[[], object]) -> float:
        def clock() -> float:
            server = self.client.info("cpu")
            return float(time.thread_time() + server["used_cpu_user"] + server["used_cpu_sys"])

        # A full collection costs more than most commands, and falls on one of them by chance.
        gc.disable()
        try:
            began = clock()
            work()
            return clock() - began
        finally:
            gc.enable()

    def new_day(self) -> dt.date:
        """Returns a day to come that has its data, and no other event yet."""
        day = next(self._later_days)
        self.handle([self._configuration(effective_from=day, approval="manual"), *self._whole_day(day)])
        return day

    def events(self, kind: str, count: int, day: dt.date) -> list[bytes]:
        """Returns so many events of a kind, after sending what they refer to."""
        entities = list(itertools.islice(itertools.cycle(self.workload.entities), count))
        if kind == "isp.event.withdrawn":
            ids = [f"mistake-{os.urandom(8).hex()}" for _ in entities]
            offers = (self.workload.declarations(str(day), entity)["isp.energy_offer.submitted"] for entity in entities)
            self.handle(
                [event("isp.energy_offer.submitted", data, each) for each, data in zip(ids, offers, strict=True)]
            )
            return [event(kind, {"day": day, "event_id": each}) for each in ids]
        if kind == _OUTAGE_WITHDRAWN:
            # Half as many, to stay within the limit on outages at one time.
            ids = [f"mistake-{os.urandom(8).hex()}" for _ in entities[::2]]
            declared = self._data("isp.outage.declared", day, "unit-0")
            self.handle([event("isp.outage.declared", declared | {"outage": each}, each) for each in ids])
            return [event("isp.event.withdrawn", {"day": day, "event_id": each}) for each in ids]
        if kind in _ABOUT_RUNS[1:]:
            self.handle(self.events("isp.run.requested", count, day))
            self.solve()
            return [event(kind, {"day": day, "run_id": run.run_id}) for run in self.view.runs(day)[-count:]]
        if kind == "isp.market.configured":
            return [self._configuration() for _ in entities]
        return [event(kind, self._data(kind, day, entity)) for entity in entities]

    def _data(self, kind: str, day: dt.date, entity: str) -> dict[str, Any]:
        of_entity = {"day": day, "entity": entity}
        window = {"starts_at": f"{day}T10:00:00Z", "ends_at": f"{day}T11:00:00Z"}
        points = [{**window, "quantity_mw": 20, "price": 5}]
        bid = {"id": "b", "resource": entity, "product": "afrr", "direction": "up", "points": points}
        others: dict[str, dict[str, Any]] = {
            "isp.bids.submitted": {"day": day, "document": entity, "revision": next(self._revisions), "bids": [bid]},
            "isp.entity.registered": self._registration(entity, day),
            "isp.entity.deregistered": {"entity": entity, "effective_from": "2100-01-01"},
            "isp.forecast.updated": {"day": day, "zone": "S", "kind": "load", "forecast_mw": 0},
            "isp.requirements.updated": {"day": day, "required": {"mfrr_up": 10}},
            "isp.corridor.updated": {"day": day, "from": "N", "to": "S", "max_mw": 100, "max_reverse_mw": 100},
            "isp.outage.declared": {"outage": f"{entity} {day}", "entity": entity, "available_mw": 390, **window},
            "isp.mandatory_output.declared": {**of_entity, "min_mw": 0},
            "isp.fixed_schedule.declared": {**of_entity, "reason": "testing", "mw": None},
            "isp.energy_limit.declared": {"day": day, "declaration": entity, "entities": [entity], "max_mwh": 1e5},
            "isp.stored_energy_limit.declared": {"day": day, "entity": "battery", "min_mwh": 0},
            "isp.constraint.declared": {
                "day": day,
                "constraint": entity,
                "at_most": 400,
                "terms": [{"entity": entity, "mw": 1}],
            },
            "isp.status.reported": {**of_entity, "period": 47, "status": "on", "minutes": 600, "mw": 250},
            "isp.run.requested": {"day": day, "from_period": 48},
            "isp.offers.reopened": {**of_entity, "until": f"{day}T12:00:00Z"},
            "isp.loss.acknowledged": {},
        }
        return others[kind] if kind in others else self.workload.declarations(str(day), entity)[kind]

    def _whole_day(self, day: dt.date) -> Iterator[bytes]:
        # Every day gets the same random figures, or one market's day would be harder to solve than the other's.
        self.workload = Workload(ENTITIES, 0, zone="N")
        for entity in self.workload.entities:
            yield event("isp.entity.registered", self._registration(entity, day))
            declarations = self.workload.declarations(str(day), entity)
            yield from itertools.starmap(event, declarations.items())
            yield event("isp.status.reported", self._data("isp.status.reported", day, entity))
        yield event("isp.forecast.updated", {"day": day, "zone": "N", "kind": "load", "forecast_mw": 250 * ENTITIES})
        for kind in ("isp.forecast.updated", "isp.outage.declared"):
            yield event(kind, self._data(kind, day, "unit-0"))

    def _registration(self, entity: str, day: dt.date) -> dict[str, Any]:
        """Half of the fleet is registered for each day from that day on, and half for all days."""
        is_dated = self.workload.entities.index(entity) % 2 == 1
        return {**self.workload.registration(entity), "provider": "acme", "effective_from": day if is_dated else None}

    def _configuration(self, **changes: object) -> bytes:
        return event("isp.market.configured", {**_MARKET, **changes})

    def _battery(self) -> bytes:
        mode = {"min_mw": -10, "max_mw": 10, "ramp_up_mw_per_min": 10, "ramp_down_mw_per_min": 10}
        battery = {"entity": "battery", "category": "storage", "zone": "N", "modes": [mode], "storage": {"max_mwh": 20}}
        return event("isp.entity.registered", battery)

    def command(self, line: str, url: str | None = None) -> float:
        """Returns the cost of a command without Python's start and the imports, which would hide any growth."""
        fresh = self.events("isp.status.reported", 2, self.day)
        (self.folder / "events.jsonl").write_bytes(fresh[0])
        if "EVENT" in line:
            [receipt] = Client(self.client).publish(fresh[1:])
            line = line.replace("EVENT", str(receipt and receipt.event_id))
        line = line.replace("READY", self._ready_at.isoformat(timespec="seconds"))
        words = line.replace("DAY", str(self.day)).replace("FOLDER", str(self.folder)).split()
        os.environ["ISP_REDIS_URL"] = url or self.url
        printed, statuses = io.TextIOWrapper(io.BytesIO()), []
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            cost = self.cost(lambda: statuses.append(_command_line().main(words, standalone_mode=False)))
        # No worker sends heartbeats here.
        if statuses[0] and line != "health":
            printed.seek(0)
            raise SystemExit(f"isp {line} failed: {printed.read()}")
        return cost

    @contextlib.contextmanager
    def ingesting(self) -> Iterator[None]:
        done = threading.Event()

        def work() -> None:
            while not done.wait(0.02):
                Inboxes(self.client).step()
                self.ingest()

        thread = threading.Thread(target=work)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


@functools.cache
def _command_line() -> Any:
    return typer.main.get_command(build_app())


def _ratio(small: Callable[[], float], large: Callable[[], float], rounds: int = ROUNDS) -> float:
    # The first round loads modules and fills caches.
    pairs = [(small(), large()) for _ in range(rounds + 1)][1:]
    return statistics.median(more / less for less, more in pairs)


def _with_more_days(week: Market, year: Market) -> Iterator[tuple[str, float]]:
    def ratio(cost: Callable[[Market], float]) -> float:
        return _ratio(lambda: cost(week), lambda: cost(year))

    with week.ingesting(), year.ingesting():
        for line in _COMMANDS:
            yield f"isp {line}", ratio(lambda market: market.command(line))  # noqa: B023
    for line in _PROVIDERS_COMMANDS:
        yield f"a provider's isp {line}", ratio(lambda market: market.command(line, market.providers_url))  # noqa: B023
    yield "the metrics", ratio(lambda market: market.cost(ServiceMetrics(market.client).collect))
    for kind in _KINDS:
        count = _RUNS_IN_A_ROUND if kind in _ABOUT_RUNS else _EVENTS_IN_A_ROUND
        days = {market: market.new_day() for market in (week, year)}
        yield kind, ratio(lambda market: market.handle(market.events(kind, count, days[market])))  # noqa: B023


def _with_more_work(market: Market, ten_times_the_days: Market) -> Iterator[tuple[str, float]]:
    def cost(kind: str, count: int) -> float:
        return market.handle(market.events(kind, count, market.new_day()))

    for line in ("backup FOLDER/all.isp", "restore FOLDER/all.isp --replace"):
        small, large = (functools.partial(each.command, line) for each in (market, ten_times_the_days))
        yield f"isp {line.split()[0]}", _ratio(small, large, 3)
    for kind in _KINDS:
        count = _RUNS_IN_A_ROUND if kind in _ABOUT_RUNS else _EVENTS_IN_A_ROUND
        yield kind, _ratio(functools.partial(cost, kind, count), functools.partial(cost, kind, 10 * count), 3)


def growth_cases(scratch: Path, show: Callable[[str], None]) -> Iterator[tuple[str, str, str]]:
    """Yields the worst of each group of ratios. `show` is given every ratio."""

    def worst(group: str, ratios: Iterator[tuple[str, float]]) -> str:
        found = {}
        for name, ratio in ratios:
            show(f"{group}: {name}: {ratio:.2f}")
            found[name] = ratio
        highest = max(found, key=found.__getitem__)
        return (
            f"median {statistics.median(found.values()):.2f} of {len(found)}; at most {found[highest]:.2f}, {highest}"
        )

    with contextlib.ExitStack() as stack:

        def market(name: str, days: int) -> Market:
            server = stack.enter_context(EmbeddedServer(scratch / name, keeps_users=True))
            return Market(server.url, scratch / name, days)

        ratios = _with_more_days(market("week", 7), market("year", 365))
        yield "each event and command, with a year of days against a week", worst("year", ratios), "1.5 or less"
        ratios = _with_more_work(market("work", 7), market("ten-weeks", 70))
        yield "ten times the events of each kind, or the data to back up", worst("work", ratios), "12 or less"

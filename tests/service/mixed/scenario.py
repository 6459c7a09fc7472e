"""A server on which random steps are taken, with the checks that must hold after each."""

import contextlib
import copy
import datetime as dt
import functools
import itertools
import json
import os
import random
import re
import subprocess
import sys

from msgspec.structs import replace

from isp_contracts.encoding import decode_output
from isp_contracts.providers import ProviderStreams
from isp_contracts.receipts import EventAccepted
from isp_contracts.results import RunEnd
from isp_worker.replay.engine import solve_playback
from isp_worker.replay.playback import Playback
from isp_worker.service.export import export_day
from isp_worker.store import keys
from isp_worker.store.backup import restore_commands, snapshot_commands
from isp_worker.store.view import ServerView
from tests.service.mixed import release_driver
from tests.service.mixed.model import Model
from tests.service.mixed.release_driver import Driver, telling_solver
from tests.support import events as e
from tests.support.providers import put
from tests.support.service import append, isp_here, outputs

ENTITIES, PROVIDERS = ("A", "B", "C"), ("acme", "rival")
PAST_DAYS = ["2024-01-15", "2024-01-16", "2024-01-17"]
# How often each step is taken.
WEIGHTS = {
    **{"declare": 10, "outage": 3, "withdraw": 7, "send_again": 1, "register": 4, "deregister": 0.3, "burst": 2},
    **{"request": 5, "solve": 5, "discard": 1.5, "approve": 2, "configure": 0.7},
    **{"back_up": 1, "restore": 0.7, "prune": 0.3, "drop": 0.3, "restart": 1},
}
_IN_A_BURST = ("declare", "outage", "withdraw", "withdraw", "register", "request", "discard", "approve")


class Scenario:
    def __init__(self, url, client, folder, seed):
        self.url, self.client, self.folder, self.view = url, client, folder, ServerView(client)
        self.chance, self.model = random.Random(seed), Model()
        self.later_day = str(self.view.now().date() + dt.timedelta(days=5))
        self.driver, self.format = Driver(client), 3
        self.steps_taken = []
        self._numbers = itertools.count(1)
        self._backups, self._unhandled, self._in_burst = [], [], False
        # An earlier release froze these runs' inputs, so a replay may differ from them.
        self._old_runs = set()

    def open_market(self):
        self.send(e.configure(gates=[], period_minutes=60))
        for entity in ENTITIES:
            self.send(self._registration(entity))

    def step(self, *names):
        """Takes one of these steps, by default of all."""
        names = names or list(WEIGHTS)
        [name] = self.chance.choices(names, [WEIGHTS[name] for name in names])
        self.steps_taken.append(name)
        getattr(self, name)()

    def send(self, event, provider=None):
        self._append({**event, "id": f"event-{next(self._numbers)}"}, provider)
        if not self._in_burst:
            self._handle()

    def _append(self, event, provider):
        if provider is None:
            [position] = append(self.client, [event])
        else:
            self.client.sadd(keys.PROVIDERS, provider)
            [position] = put(self.client, provider, event)
            self.driver.move_inboxes()
        self._unhandled.append((event, provider, position))

    def _handle(self):
        self.driver.ingest()
        answers = []
        for event, provider, position in self._unhandled:
            stream = ProviderStreams.of(provider).receipts if provider else keys.RECEIPTS
            latest = (decode_output(fields[b"event"]) for _, fields in self.client.xrevrange(stream, count=50))
            answer = next((each for each in latest if (each.position, each.event_id) == (position, event["id"])), None)
            assert "met a fault" not in getattr(answer, "message", "")
            if isinstance(answer, EventAccepted):
                self.model.accept(event, provider)
            answers.append(answer)
        self._unhandled = []
        return answers

    def _day(self):
        return self.chance.choices([*PAST_DAYS, self.later_day], (4, 3, 1, 1))[0]

    def _figure(self, provider):
        figure = float(f"{100 + next(self._numbers)}.1237")
        if provider:
            self.model.secrets[figure] = provider
        return figure

    def _sender(self, entity, day):
        if self.format == 1:
            return None
        return self.chance.choices([self.model.provider(entity, day), None, *PROVIDERS], (12, 6, 1, 1))[0]

    def _registration(self, entity, **fields):
        provider = self.chance.choices([*PROVIDERS, None], (3, 3, 1))[0] if self.format > 1 else None
        named = {"provider": provider} if provider else {}
        return e.register(entity, modes=[e.mode(10, self.chance.randrange(200, 300))], **named, **fields)

    def declare(self):
        chance, day = self.chance, self._day()
        entity, period = chance.choice(ENTITIES), chance.randint(16, 24)
        provider = self._sender(entity, day)
        figure, fields = self._figure(provider), {"day": day}
        if chance.random() < 0.2:
            fields["revision"] = chance.randrange(4)
        limited = sorted({entity, chance.choice(ENTITIES)})
        choices = [
            e.energy_offer(entity, [(100, figure)], **fields),
            e.capacity_offer(entity, offered=[(20, figure)], **fields),
            e.availability(entity, figure, from_period=period, **fields),
            e.availability(entity, 0, from_period=period, **fields),
            e.status(entity, "on", period=period, mw=figure, **fields),
            e.status(entity, "off", period=period, **fields),
            e.energy_limit(limited, chance.choice([figure, figure, None]), chance.choice("xy"), **fields),
        ]
        if provider is None:
            choices += [e.schedule(entity, figure, from_period=period, **fields), e.forecast(figure, **fields)]
        if provider is None and self.format > 1:
            choices.append(e.constraint([{"entity": entity, "mw": 1}], chance.choice("xy"), at_least=figure, **fields))
        if self.format > 2:
            span = {"starts_at": f"{day}T19:00:00Z", "ends_at": f"{day}T{chance.choice([20, 21])}:00:00Z"}
            product = chance.choice(["energy", "afrr"])
            bids = [e.bid(name, price=figure, resource=name, product=product, **span) for name in limited]
            choices.append(e.bids(*bids, document=chance.choice("xy"), day=day, revision=next(self._numbers)))
        self.send(chance.choice(choices), provider)

    def outage(self):
        chance, day, entity = self.chance, self._day(), self.chance.choice(ENTITIES)
        provider = self._sender(entity, day)
        starts_at = dt.datetime.fromisoformat(f"{day}T{chance.randint(10, 22)}:10:00Z")
        ends_at = chance.choice([None, *(starts_at + dt.timedelta(hours=hours) for hours in (2, 30, 1000))])
        window = {"starts_at": starts_at.isoformat(), "ends_at": ends_at and ends_at.isoformat()}
        cap = chance.choice([0, self._figure(provider), self._figure(provider), None])
        declared = e.event("isp.outage.declared", outage=chance.choice("xy"), entity=entity, available_mw=cap, **window)
        self.send(declared, provider)

    def withdraw(self):
        kinds = ("submitted", "declared", "updated", "reported", "withdrawn")
        sent = [*self.model.events, *(each[:2] for each in self._unhandled)]
        events = [event for event, _ in sent if event["type"].endswith(kinds)]
        if events:
            event = self.chance.choice(events[-self.chance.choice([3, 10, 1000]) :])
            data = event["data"]
            self.send(e.withdraw(event["id"], day=data.get("day") or data["starts_at"][:10]))

    def withdraw_once(self):
        """Withdraws as only the second release did too: a declaration that has not been withdrawn."""
        named = {event["data"].get("event_id") for event, _ in self.model.events}
        declared = [event for event, _ in self.model.events if event["type"].endswith(("declared", "reported"))]
        if events := [event for event in declared if event["id"] not in named]:
            event = self.chance.choice(events)
            self.send(e.withdraw(event["id"], day=event["data"]["day"]))

    def send_again(self):
        declared = [pair for pair in self.model.events if pair[0]["type"].endswith(("submitted", "declared"))]
        if declared:
            event, provider = self.chance.choice(declared)
            self._append(event, provider)
            [answer] = self._handle()
            is_left_out = event["id"] in self.model.left_out(event["data"].get("day", ""))
            assert ("stays withdrawn" in getattr(answer, "message", "")) == is_left_out, answer

    def register(self):
        since = self.chance.choice([None, "2024-01-10", "2024-01-12", "2024-01-14", *PAST_DAYS, "2024-01-20"])
        self.send(self._registration(self.chance.choice(ENTITIES), **({"effective_from": since} if since else {})))

    def deregister(self):
        self.send(e.deregister(self.chance.choice(ENTITIES), self._day()))

    def configure(self):
        self.send(e.configure(gates=[], period_minutes=60, approval=self.chance.choice(["manual", "automatic"])))

    def burst(self):
        """Sends several events that one batch then handles."""
        self._in_burst = True
        for _ in range(self.chance.randint(2, 8)):
            self.step(*_IN_A_BURST)
        self._in_burst = False
        self._handle()

    def request(self):
        self.send(e.request(day=self._day(), from_period=self.chance.randint(16, 24)))

    def solve(self):
        self.driver.solve(self.chance.choice([1, 100]))

    def discard(self):
        self._decide(e.discard)

    def approve(self):
        self._decide(e.approve)

    def _decide(self, decision):
        day = self._day()
        if runs := self.view.runs(dt.date.fromisoformat(day)):
            self.send(decision(self.chance.choice(runs).run_id, day=day))

    def back_up(self, *, while_working=True):
        model, commands = copy.deepcopy(self.model), snapshot_commands(self.client)
        begun = next(commands)
        for _ in range(3 if while_working else 0):
            self.step("solve", *_IN_A_BURST)
        self._backups.append(([begun, *commands], model))

    def restore(self):
        if self._backups:
            commands, model = self.chance.choice(self._backups)
            restore_commands(self.client, commands, replace=True)
            self.model = copy.deepcopy(model)
            if self.chance.random() < 0.5:
                self.restart()
            self.driver.ingest()

    def restart(self):
        self.driver = Driver(self.client)

    def prune(self):
        self._remove("--before", self.chance.choice(PAST_DAYS[1:]))

    def drop(self):
        self._remove("--drop", self.later_day)

    def _remove(self, *options):
        archive = self.folder / f"archive-{next(self._numbers)}"
        published = {day: self._published(day) for day in self.view.fold().known_days()}
        pruned = isp_here(self.url, "prune", *options, "--archive", archive)
        assert pruned.exit_code == 0 or "no data for" in pruned.stderr, pruned.output
        for day in published.keys() - set(self.view.fold().known_days()):
            self._check_replay((archive / f"{day}.jsonl").read_bytes().splitlines(), *published[day])
            self.model.forget(str(day))

    @contextlib.contextmanager
    def earlier_release(self, code, stored_format):
        """Has that release take the steps in the block, and then upgrades."""
        environment = os.environ | {"PYTHONPATH": f"{code}/worker{os.pathsep}{code}/contracts"}
        command = [sys.executable, release_driver.__file__, self.url]
        with subprocess.Popen(
            command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        ) as old:
            self.driver, self.format = _Remote(old), stored_format
            yield
        assert self.client.hget(keys.META, "format") == b"%d" % stored_format
        self._old_runs = {run.run_id for day in self.view.fold().days() for run in self.view.runs(day)}
        self.back_up(while_working=False)
        self.format = 3
        self.restart()
        self.driver.ingest()

    def check(self):
        live = self.view.fold()
        for day in live.known_days():
            lines = export_day(self.view, day)
            replayed = self._check_replay(lines, *self._published(day))
            for period in (1, 24):
                # An export has the previous day's reports only for the runs that there were.
                previews = [replace(fold.preview(day, period), day_before=None) for fold in (live, replayed)]
                assert previews[0] == previews[1], f"{day} differs from its replay"
            self._check_against_model(day, lines, live.preview(day))
        self._check_secrets()

    def _published(self, day):
        ends = {run.run_id: self.view.result_event(run.run_id) for run in self.view.runs(day)}
        results = {run_id: decode_output(event) for run_id, event in ends.items() if event}
        return results, [plan for plan in outputs(self.client, keys.PLANS) if plan.day == day]

    def _check_replay(self, lines, results, plans):
        playback, solved = Playback(e.log_entries(lines)), {}

        def solve(run_input):
            is_old = run_input.run_id in self._old_runs and run_input.run_id in results
            result = results[run_input.run_id] if is_old else telling_solver(run_input)
            if run_input.run_id in results:
                solved[run_input.run_id] = run_input, result
            return result

        replayed = list(solve_playback(playback, solve))
        assert [each for each in replayed if not isinstance(each, EventAccepted | RunEnd)] == []
        assert {end.run_id: end for end in replayed if getattr(end, "run_id", None) in results} == results
        assert list(playback.plans(solved)) == plans
        return playback.fold

    def _check_against_model(self, day, lines, preview):
        """The day must be as if only the events that count had come, with all standing data that there ever was."""
        left_out = self.model.left_out(str(day))
        counting = [
            {**event, "receivedfrom": provider}
            for event, provider in self.model.events
            if event["id"] not in left_out
            and event["type"] != "isp.event.withdrawn"
            and event["data"].get("day", str(day)) == str(day)
        ]
        arrivals = {line["id"]: line.get("receivedtime") for line in map(json.loads, lines)}
        playback = Playback(e.log_entries({**event, "receivedtime": arrivals.get(event["id"])} for event in counting))
        list(playback)
        of_the_past = {"corrections": (), "left_out": (), "told": None, "day_before": None}
        assert replace(preview, **of_the_past) == replace(playback.fold.preview(day), **of_the_past)

    def _check_secrets(self):
        for provider in PROVIDERS:
            streams = ProviderStreams.of(provider)
            readable = repr([self.client.xrange(name) for name in (streams.receipts, streams.results, streams.plans)])
            senders = {self.model.secrets.get(float(figure)) for figure in re.findall(r"\d+\.1237\b", readable)}
            assert senders <= {provider, None}, f"{provider} can read another's figure"


class _Remote:
    """A `Driver` in another process."""

    def __init__(self, process):
        self._process = process

    def __getattr__(self, step):
        return functools.partial(self._call, step)

    def _call(self, *words):
        print(*words, file=self._process.stdin, flush=True)
        assert self._process.stdout.readline() == "done\n"

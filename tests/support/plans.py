"""A server on which a test sends events, solves the runs in this process, and reads the plans."""

import datetime as dt
import json

from isp_contracts.receipts import EventRejected
from isp_worker.execution.execute import execute_run
from isp_worker.operations.plan import read_plan
from isp_worker.replay.pairing import pair_results
from isp_worker.service.export import export_day
from isp_worker.store import keys
from isp_worker.store.leases import Leases
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.service import append, ingest, outputs


class Desk:
    def __init__(self, client):
        self.client, self.view = client, ServerView(client)

    def send(self, *events, solve=True):
        """Returns the id of the day's last run."""
        append(self.client, events)
        ingest(self.client)
        assert [each for each in outputs(self.client, keys.RECEIPTS) if isinstance(each, EventRejected)] == []
        if solve:
            self.solve()
        days = [event["data"]["day"] for event in events if "day" in event["data"]]
        runs = self.view.runs(dt.date.fromisoformat(days[-1])) if days else []
        return runs[-1].run_id if runs else None

    def solve(self):
        leases = Leases(self.client, "test", 60)
        for run in self.view.open_runs():
            assert leases.finish(leases.claim(run.run_id), execute_run(self.view.run_input(run)))

    def plan(self, day=e.DATE):
        return read_plan(self.view, day)

    def outdated(self, day=e.DATE):
        return [(reason.code, reason.entity, reason.period) for reason in self.plan(day).outdated]

    def published(self, day=e.DATE):
        return [plan for plan in outputs(self.client, keys.PLANS) if plan.day == day]

    def replayed(self, day=e.DATE):
        """The versions that the export gives with the published results."""
        results = e.log_entries(filter(None, (self.view.result_event(run.run_id) for run in self.view.runs(day))))
        loaded = pair_results(
            e.log_entries(export_day(self.view, day)), results, None, later_gates=False, with_plans=True
        )
        assert [run.digest() for run, _ in loaded.runs] == [run.digest() for run, _ in self.view.day_runs(day)]
        return loaded.plans

    def day_under_way(self, period, **market):
        """Configures hourly periods so that it is now ten minutes into this one, and returns the day."""
        start = self.view.now() - dt.timedelta(hours=period - 1, minutes=10)
        self.send(e.configure(gates=[], timezone="UTC", day_starts_at=f"{start:%H:%M:%S}", period_minutes=60, **market))
        return start.date()

    def own_requests(self):
        events = (json.loads(fields[b"event"]) for _, fields in self.client.xrange(keys.EVENTS))
        return [event["data"] for event in events if event["source"] == "isp-worker"]


def fleet(**fields):
    """A is cheap, and B is dear. Each has a technical minimum of 20 MW and a maximum of 200."""
    return [e.register(name, modes=[e.mode(20, 200, capacity_max_mw={"mfrr_up": 200})], **fields) for name in "AB"]


def day_data(day=e.DAY, load=100):
    """With `fleet`, A covers the load."""
    offers = [e.energy_offer(name, up=[(200, price)], day=str(day)) for name, price in (("A", 50), ("B", 90))]
    return [*offers, e.forecast(load, day=str(day), id=f"load-{day}")]

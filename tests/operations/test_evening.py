"""An evening on the live service. At each step, every reader of the plan shows the same.

It is ten minutes into period 20 of 24. The load is 100 MW. The battery S is cheapest and gives up to 20 MW, then comes
A, and RIVAL_UNIT is dear. The provider acme has A and S.
"""

import datetime as dt
import json

import msgspec
import pytest

from isp_contracts.client import Client
from isp_contracts.plans import PlanUpdated
from isp_worker.execution.execute import execute_run
from isp_worker.providers.own_results import own_plans
from isp_worker.replay.engine import solve_playback
from isp_worker.replay.playback import Playback
from isp_worker.run_control import RunControl
from isp_worker.service.launch import running_worker
from tests.support import events as e
from tests.support.console import Wall, running_console
from tests.support.providers import Market
from tests.support.service import eventually


class Evening:
    def __init__(self, market, wall):
        self.market, self.wall = market, wall
        self.start = market.view.now().replace(microsecond=0) - dt.timedelta(hours=19, minutes=10)
        self.today, self.tomorrow = self.start.date(), self.start.date() + dt.timedelta(days=1)
        self._solved = {}

    def isp(self, *arguments):
        result = self.market.isp("operator", *arguments)
        assert result.exit_code == 0, result.output
        return result.stdout

    def send(self, *events):
        with Client(self.market.url("producer")) as client:
            receipts = client.await_receipts(client.send(events), timeout=60)
        assert [receipt for receipt in receipts if hasattr(receipt, "code")] == []
        eventually(lambda: not self.market.view.open_run_ids(), timeout=240)

    def plan(self, day):
        """Returns what `isp plan` gives, once the console, the provider's stream and a replay are found to agree."""
        plan = json.loads(self.isp("plan", day, "--json"))
        outdated, first = plan.pop("outdated"), plan["runs"][0]["first_period"]
        mw = {name: entity["mw"][first - 1 :] for name, entity in plan["entities"].items()}

        on_the_wall = self.wall.mw(day)
        on_the_wall.pop("Stored, MWh", None)
        assert on_the_wall == {name: values for name, values in mw.items() if any(values)}
        heading = self.wall.state(day)["plans"][0]["html"]
        assert (f"Version {plan['version']}:" in heading, "Outdated" in heading) == (True, bool(outdated))
        assert [reason for reason in outdated if reason["message"] not in self.wall.text("actions")] == []

        own = as_json(next(own_plans(self.market.connect("acme"), "acme", day)))
        assert (own["version"], own["runs"]) == (plan["version"], plan["runs"])
        assert own["entities"] == {name: plan["entities"][name] for name in "AS"}

        assert as_json(self._replayed(day)) == plan
        return mw, {(reason["code"], reason.get("entity")) for reason in outdated}

    def _replayed(self, day) -> PlanUpdated:
        playback, runs = Playback(e.log_entries(self.isp("export", day).encode().splitlines())), {}

        def solve(run_input):
            # Each step replays the runs of the steps before it.
            if run_input.digest() not in self._solved:
                self._solved[run_input.digest()] = execute_run(run_input, RunControl(cores=1))
            runs[run_input.run_id] = run_input, self._solved[run_input.digest()]
            return runs[run_input.run_id][1]

        list(solve_playback(playback, solve))
        return [plan for plan in playback.plans(runs) if plan.day == day][-1]


def as_json(plan):
    return json.loads(msgspec.json.encode(plan))


@pytest.fixture
def evening(tmp_path, monkeypatch):
    monkeypatch.delenv("ISP_CONSOLE_TOKEN", raising=False)
    monkeypatch.setattr("isp_worker.console.panels._REUSE_S", 0)
    with (
        Market(tmp_path) as market,
        running_worker(market.url("worker"), tmp_path / "worker.log"),
        running_console(market.url("operator")) as address,
    ):
        yield Evening(market, Wall(address))


def test_a_plant_trips_until_the_morning_and_a_battery_has_less_than_planned(evening):
    today, tomorrow = evening.today, evening.tomorrow
    log = [e.configure(gates=[], timezone="UTC", day_starts_at=f"{evening.start:%H:%M:%S}", period_minutes=60)]
    for name, provider in (("A", "acme"), ("RIVAL_UNIT", "rival")):
        log.append(e.register(name, provider=provider, modes=[e.mode(20, 200)]))
    for day in map(str, (today, tomorrow)):
        log += [e.energy_offer(name, up=[(200, price)], day=day) for name, price in (("A", 50), ("RIVAL_UNIT", 90))]
        log.append(e.forecast(100, day=day))
    # It is dearer by the hour, so the battery gives what it has at once.
    hours = [{"first_period": n, "last_period": n, "up": e.steps((20, n))} for n in range(20, 25)]
    log.append(e.energy_offer("S", day=str(today), blocks=hours))
    log.append(e.status("S", day=str(today), period=20, stored_mwh=100))
    evening.send(*log, e.request(day=str(today), from_period=20), e.request(day=str(tomorrow)))
    mw, outdated = evening.plan(today)
    assert (mw["A"], mw["S"], outdated) == ([80] * 5, [20] * 5, set())
    first_of_tomorrow, outdated = evening.plan(tomorrow)
    assert (first_of_tomorrow["A"], outdated) == ([100] * 24, set())
    assert evening.wall.text("actions") == "✓ Nothing needs action"

    morning = evening.start + dt.timedelta(hours=24 + 6)
    evening.isp("outage", "A", "--from", "now", "--until", morning.isoformat())
    assert evening.plan(today) == (mw, {("breaks_limit", "A")})
    assert evening.plan(tomorrow) == (first_of_tomorrow, {("breaks_limit", "A")})

    evening.isp("run", "today", "--wait")
    mw, outdated = evening.plan(today)
    assert (mw["A"], mw["RIVAL_UNIT"], outdated) == ([80, 0, 0, 0, 0], [0, 80, 80, 80, 80], set())
    assert ("previous_day_changed", "RIVAL_UNIT") in evening.plan(tomorrow)[1]

    evening.isp("run", "tomorrow", "--wait")
    mw, outdated = evening.plan(tomorrow)
    assert (mw["A"], outdated) == ([0] * 6 + [100] * 18, set())
    assert evening.wall.text("actions") == "✓ Nothing needs action"

    evening.isp("discard", "tomorrow", "last")
    mw, outdated = evening.plan(tomorrow)
    assert (mw, ("breaks_limit", "A") in outdated) == (first_of_tomorrow, True)
    assert evening.plan(today)[1] == set()

    evening.isp("state", "S", "--stored-mwh", 30)
    assert evening.plan(today)[1] == {("state_differs", "S")}

    evening.isp("run", "today", "--wait")
    mw, outdated = evening.plan(today)
    # The plan takes 16.7 MWh more in the 50 minutes that were left of period 20.
    assert (mw["S"], outdated) == ([20, pytest.approx(14, abs=3), 0, 0, 0], set())
    evening.plan(tomorrow)

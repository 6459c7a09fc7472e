"""A step of the server's clock fires no gate and closes no offer."""

import datetime as dt

import msgspec
import pytest

from isp_contracts.receipts import EventAccepted
from isp_worker.service.ingest import Ingester
from isp_worker.service.server_clock import ServerClock
from isp_worker.store import keys, scripts
from isp_worker.store.health import health_problems
from isp_worker.store.records import Heartbeat
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.service import append, gate_at, ingest, metric, outputs

NOON = dt.datetime(2024, 1, 14, 12, tzinfo=dt.UTC)
DAY = dt.date.fromisoformat(e.DAY)
HOUR = 3600


class Clocks:
    """The true time since noon, and how far the server's clock and the worker's wall clock are off."""

    def __init__(self):
        self.elapsed = self.server_off = self.wall_off = 0

    def worker_clock(self):
        return ServerClock(lambda: self.elapsed, lambda: NOON.timestamp() + self.elapsed + self.wall_off)

    def server_now(self):
        return NOON + dt.timedelta(seconds=self.elapsed + self.server_off)

    def believed_by(self, clock):
        return (clock.trusted(self.server_now(), self.elapsed) - NOON).total_seconds()


@pytest.fixture
def clocks():
    return Clocks()


@pytest.mark.parametrize("on_one_machine", [False, True])
def test_work_goes_on_as_if_the_clock_had_not_stepped(client, clocks, monkeypatch, on_one_machine):
    source, settable = scripts.source, "local function now_ms() return tonumber(redis.call('GET', 'now')) end\n"
    monkeypatch.setattr(scripts, "source", lambda name: settable if name == "clock" else source(name))
    clock, view = clocks.worker_clock(), ServerView(client)
    ingester, latest_id = Ingester(client, "worker", clock=clock), NOON

    def at(elapsed, off, *events):
        nonlocal latest_id
        clocks.elapsed, clocks.server_off, clocks.wall_off = elapsed, off, off * on_one_machine
        client.set("now", round(clocks.server_now().timestamp() * 1000))
        # A stream's ids never go back.
        latest_id = max(latest_id, clocks.server_now())
        append(client, events, at=latest_id.isoformat())
        ingest(client, ingester)

    gate = NOON + dt.timedelta(hours=2)
    closure = {"day_offset": -1, "at": "13:00"}
    market = e.configure(timezone="UTC", gates=[gate_at("G", gate, DAY)], offer_closure=closure)
    at(0, 0, market, e.register(), e.forecast())
    at(10, 30 * HOUR, e.energy_offer())
    assert (clock.step_s, view.runs(DAY)) == (30 * HOUR, [])
    at(20, 0, e.energy_offer())
    assert (clock.step_s, view.runs(DAY)) == (0, [])
    assert [type(receipt) for receipt in outputs(client, keys.RECEIPTS)] == [EventAccepted] * 5
    at(2 * HOUR, 0)
    assert [run.triggered_at for run in view.runs(DAY)] == [gate]


def test_health_and_the_metrics_show_a_step(client):
    idle = {"name": "w", "host": "h", "pid": 1, "concurrency": 1, "busy": 0, "ingest_silent_s": 0, "stopping": False}
    heartbeat = msgspec.json.encode(Heartbeat(**idle, clock_step_s=HOUR))
    scripts.script(client, "heartbeat")([keys.WORKERS], ["w", heartbeat, 60_000])
    [problem] = health_problems(ServerView(client), 10)
    assert ("stepped 3,600 s ahead" in problem, metric(client, "isp_clock_step_seconds")) == (True, HOUR)


def test_a_worker_that_starts_during_a_step_notices_it(clocks):
    clocks.server_off, clock = HOUR, clocks.worker_clock()
    clock.expect_skew(0)
    assert (clocks.believed_by(clock), clock.step_s) == (0, HOUR)


def test_a_wrong_clock_that_is_set_right_is_believed_at_once(clocks):
    clocks.server_off, clock = -HOUR, clocks.worker_clock()
    assert clocks.believed_by(clock) == -HOUR
    clocks.server_off = 0
    assert (clocks.believed_by(clock), clock.step_s) == (0, 0)


def test_a_step_of_both_wall_clocks_is_believed_after_a_quarter_of_an_hour(clocks):
    clock = clocks.worker_clock()
    clocks.believed_by(clock)
    clocks.server_off = clocks.wall_off = HOUR
    clocks.elapsed = 899
    assert clocks.believed_by(clock) == 899
    clocks.elapsed = 901
    assert (clocks.believed_by(clock), clock.step_s) == (901 + HOUR, 0)

import datetime as dt
import json
import os
import signal
import subprocess

import pytest

from isp_worker.execution.execute import execute_run
from isp_worker.service.launch import ISP, running_worker
from isp_worker.store.leases import Leases
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.service import append, eventually, ingest, with_faults


@pytest.fixture
def day(client):
    append(client, e.small_day()[:-1])
    ingest(client)


def solve(client):
    ingest(client)
    view, leases = ServerView(client), Leases(client, "test", 60)
    for run in view.open_runs():
        assert leases.finish(leases.claim(run.run_id), execute_run(view.run_input(run)))


@pytest.mark.usefixtures("day")
def test_a_mistake_gets_one_line_and_sends_nothing(client, isp):
    for arguments, hint in [
        (("run", "2024-01-16"), "did you mean 2024-01-15?"),
        (("run", "tomorow"), "did you mean tomorrow?"),
        (("run", e.DAY, "--from", "49"), "from 1 to 48"),
        (("run", e.DAY, "--from", "00:45"), "the last starts at 00:30"),
        (("run", e.DAY, "--mip-gap", "nan"), "--mip-gap: expected"),
        (("run", e.DAY, "--time-limit", "0"), "--time-limit: expected"),
        (("run", e.DAY, "--reason", "x" * 100_000), "--reason: expected"),
        (("run", e.DAY, "--reason", "\udcff"), "--reason"),
        (("results", e.DAY, "ISP1"), "no run of 2024-01-15"),
        (("status", "2024-01-14"), "did you mean 2024-01-15?"),
    ]:
        outcome = isp(*arguments)
        assert (outcome.exit_code, outcome.stdout, outcome.stderr.count("\n")) == (2, "", 1)
        assert hint in outcome.stderr
    assert isp("stop").exit_code == 1
    assert client.xlen("isp:events") == 4


@pytest.mark.parametrize(
    "command", [("status",), ("status", "--watch"), ("run", "today"), ("stop",), ("results", e.DAY)]
)
def test_an_unreachable_server_gets_one_line(server, isp, command):
    server.stop()
    outcome = isp(*command)
    assert (outcome.exit_code, outcome.stderr.count("\n")) == (2, 1)
    assert "Start it, or correct ISP_REDIS_URL" in outcome.stderr


@pytest.mark.usefixtures("day")
def test_a_request_with_its_options_waits_in_the_queue_for_a_worker(client, isp):
    options = ["--mip-gap", 0.5, "--mip-gap-eur", 7, "--time-limit", 9, "--stop-when-stalled", "--seed", 3]
    asked = isp("run", e.DAY, "--from", "18:30", "--reason", "why", *options)
    assert "do not repeat it" in asked.stderr
    ingest(client)
    [(seen, _)] = ServerView(client).day_runs(dt.date.fromisoformat(e.DAY))
    assert (seen.run_id, seen.first_period, seen.reason, seen.seed) == (asked.stdout.strip(), 36, "why", 3)
    market = seen.market
    assert (market.mip_gap, market.mip_gap_eur, market.time_limit_s, market.stop_when_stalled) == (0.5, 7, 9, True)
    assert isp("results", seen.run_id).exit_code == 1


@pytest.mark.usefixtures("day")
def test_a_summary_has_the_cost_the_shortfall_and_the_starts_and_stops_that_changed(client, isp):
    spare = [e.register("B", modes=[e.mode(10, 50)]), e.energy_offer("B", up=((50, 80),))]
    append(client, [*spare, e.request(from_period=47), e.availability(from_period=48), e.request(from_period=47)])
    solve(client)
    first, second = (json.loads(line)["id"] for line in isp("results", e.DAY, "--json").stdout.splitlines())
    summary = isp("results", e.DAY, first[11:22]).stdout
    assert all(part in summary for part in ("periods 47–48 (00:00–01:00)", "3,000 EUR", "Shortfall: none"))
    summary = isp("results", e.DAY, "ad_hoc").stdout
    assert summary.startswith(second)
    assert "Energy deficit in GR in period 48 (00:30–01:00): 10 MW" in summary
    assert f"changed since {first[11:]}\n  A: new stop in 48 (00:30)\n  B: new start in 48 (00:30)\n" in summary
    assert "balance_lifted 3,500" in " ".join(isp("results", e.DAY).stdout.split())
    assert 'did you mean "ad_hoc"?' in isp("results", e.DAY, "adhoc").stderr


def test_a_failed_run_says_what_to_do_and_exits_1(client, isp):
    append(client, [e.request()])
    solve(client)
    outcome = isp("results", e.DAY, "ad_hoc")
    assert outcome.exit_code == 1
    assert "Have the forecast sent" in outcome.stdout


@pytest.mark.usefixtures("day")
def test_ctrl_c_leaves_the_run_going_and_stop_ends_it_through_the_log(server, client, isp, tmp_path):
    view = ServerView(client)
    with running_worker(server.url, tmp_path / "log", with_faults()):
        waiting = subprocess.Popen(
            [*ISP, "run", e.DAY, "--reason", "wait for stop", "--wait"],
            env={**os.environ, "ISP_REDIS_URL": server.url},
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        )
        [run] = eventually(lambda: [run for run in view.open_runs() if run.progress])
        waiting.send_signal(signal.SIGINT)
        assert "The run goes on" in waiting.communicate(timeout=30)[1]
        assert view.run(run.run_id).state == "leased"
        assert "stopped on request" in isp("stop", "--reason", "dispatch", "--wait").stdout
        assert isp("stop", run.run_id).exit_code == 1
        assert json.loads(isp("run", e.DAY, "--json").stdout)["type"] == "isp.run.completed"
    log = [json.loads(line) for line in isp("export", e.DAY).stdout.splitlines()]
    stops = [event["data"] for event in log if event["type"] == "isp.run.stop_requested"]
    assert stops == [{"day": e.DAY, "run_id": run.run_id, "reason": "dispatch"}]

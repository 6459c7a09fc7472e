"""Through a real Celery worker, in a process of its own."""

import datetime as dt
import json
import signal
import subprocess
import time
from pathlib import Path

import pytest

from isp_contracts.client import Client
from isp_contracts.encoding import decode_output
from isp_worker.service.launch import ISP, running_worker
from isp_worker.store import keys
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.service import (
    JUNK_MESSAGES,
    append,
    celery_producer,
    children_of,
    comparable,
    eventually,
    gate_at,
    is_alive,
    isp,
    log_entries_of,
    outputs,
    solver_of,
    with_faults,
)

WORKED = Path(__file__).parents[1] / "replays/logs/worked"


@pytest.fixture
def log(tmp_path):
    return tmp_path / "worker.log"


@pytest.fixture
def worker(server, log):
    with running_worker(server.url, log, with_faults(ISP_CONCURRENCY=1)) as process:
        yield process


def results(client, count):
    eventually(lambda: client.xlen(keys.RESULTS) >= count, timeout=60)
    return outputs(client, keys.RESULTS)


def test_live_results_equal_those_of_a_replay_with_the_real_solver(server, client, log):
    source = WORKED / "start-continues-in-the-next-run.jsonl"
    with running_worker(server.url, log):
        published = isp("publish", source, url=server.url)
        replayed = [decode_output(line) for line in isp("replay", source).stdout.splitlines()]
        live = results(client, len(replayed))
    assert (published.returncode, len(published.stdout.splitlines())) == (0, len(source.read_text().splitlines()))
    assert [result.relaxation_stage for result in live] == ["none", "none"]
    assert list(map(comparable, live)) == list(map(comparable, replayed))


def test_a_producer_needs_only_xadd_and_the_log_names_day_run_and_event(client, worker, log):
    append(client, [e.schedule("nobody", id="bad"), *e.small_day(id="asked")])
    (result,) = results(client, 1)
    assert (result.request.id, len(outputs(client, keys.RECEIPTS))) == ("asked", 6)
    worker.terminate()
    assert worker.wait(20) == 0
    entries = {entry["event"]: entry for entry in log_entries_of(log)}
    assert (entries["event rejected"]["event_id"], entries["event rejected"]["day"]) == ("bad", e.DAY)
    assert (entries["run completed"]["run_id"], entries["run completed"]["day"]) == (result.run_id, e.DAY)
    assert [entry for entry in entries.values() if entry["level"] != "info"] == [entries["event rejected"]]
    assert ServerView(client).workers() == []


def test_a_producer_needs_only_send_task_and_junk_on_the_queues_stops_nothing(server, client, worker):
    for queue in ("celery", keys.SOLVE_QUEUE):
        client.lpush(queue, *JUNK_MESSAGES)
    events = e.small_day()
    with celery_producer(server.url) as celery:
        for event in events:
            celery.send_task("isp.submit", [event])
    assert results(client, 1)[0].request.id == events[-1]["id"]
    assert [receipt.event_id for receipt in outputs(client, keys.RECEIPTS)] == [event["id"] for event in events]
    assert worker.poll() is None


def test_a_gate_seconds_ahead_fires_by_itself_and_sees_no_later_event(client, worker):
    view = ServerView(client)
    at = view.now().replace(microsecond=0) + dt.timedelta(seconds=2)
    day = at.date() + dt.timedelta(days=1)
    append(client, [e.configure(timezone="UTC", gates=[gate_at("soon", at, day)]), e.forecast(1, day=str(day))])
    (result,) = results(client, 1)
    Client(client).publish([e.forecast(2, day=str(day))])
    (run,) = view.runs(day)
    assert (result.run_id, run.triggered_at) == (f"{day}/soon", at)
    assert run.started_at >= at
    assert view.run_input(run).forecasts["GR"]["load"].forecast_mw[0] == 1


def test_a_long_run_delays_no_receipt_shows_its_progress_and_obeys_a_stop(client, worker):
    view = ServerView(client)
    append(client, [*e.small_day(reason="wait for stop"), e.request(), e.request(day="2024-03-01")])
    eventually(lambda: any(run.progress for run in view.open_runs()))
    with_no_slot_free = Client(client).publish([e.forecast(5)])
    assert with_no_slot_free[0].event_source == "test"
    first, second, unrelated = view.open_runs()
    assert (first.state, second.waits_for, unrelated.state, unrelated.waits_for) == (
        "leased",
        first.run_id,
        "waiting",
        None,
    )
    append(client, [e.stop()])
    assert [result.solver.ended_by for result in results(client, 3)] == ["operator", "gap", "gap"]


def test_a_run_ends_once_it_has_stalled_when_a_request_waits_for_it(client, worker):
    [standing_by] = eventually(lambda: children_of(worker.pid))
    append(client, e.small_day(reason="seek a proof"))
    eventually(lambda: any(run.progress for run in ServerView(client).open_runs()))
    assert eventually(lambda: solver_of(worker)) == standing_by
    append(client, [e.request()])
    assert [result.solver.ended_by for result in results(client, 2)] == ["stalled", "gap"]


def test_sigterm_hands_a_run_back_at_no_cost(client, worker):
    append(client, e.small_day(reason="hang"))
    solver = eventually(lambda: solver_of(worker))
    worker.terminate()
    assert worker.wait(20) == 0
    (run,) = ServerView(client).open_runs()
    assert (run.state, run.failures, run.takeovers, is_alive(solver)) == ("waiting", 0, 0, False)


def test_sigterm_lets_a_run_finish_within_the_grace(server, client, log):
    with running_worker(server.url, log, with_faults(FAULTS_DELAY_S=0.5, ISP_STOP_GRACE_S=60)) as worker:
        append(client, [*e.small_day(), e.request()])
        eventually(lambda: solver_of(worker))
        worker.terminate()
        assert worker.wait(20) == 0
    assert [run.state for run in ServerView(client).runs(dt.date.fromisoformat(e.DAY))] == ["done", "waiting"]


def test_a_wake_up_that_meets_a_stopping_worker_is_dropped_quietly(client, worker, log):
    eventually(lambda: "brpop" in [connection["cmd"] for connection in client.client_list()])
    wake_up = json.dumps({"headers": {"task": "isp.solve", "id": "1"}, "properties": {"delivery_tag": "1"}})
    worker.terminate()
    eventually(lambda: "worker stopping" in log.read_text())
    # Celery has cancelled its consumer by now, and waits for the end of its last read.
    time.sleep(0.2)
    client.lpush(keys.SOLVE_QUEUE, wake_up)
    assert worker.wait(20) == 0
    assert {entry["level"] for entry in log_entries_of(log)} == {"info"}


def test_a_worker_stops_cleanly_while_the_server_is_away(server, client, worker):
    append(client, e.small_day(reason="hang"))
    eventually(lambda: solver_of(worker))
    server.stop()
    worker.terminate()
    assert worker.wait(20) == 0


def test_up_is_found_by_other_commands_keeps_its_data_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.delenv("ISP_REDIS_URL", raising=False)
    for name, value in with_faults(XDG_STATE_HOME=tmp_path / "state").items():
        monkeypatch.setenv(name, value)
    data, log = tmp_path / ("long name " * 12), tmp_path / "up.log"
    events = e.write_log(tmp_path / "day.jsonl", [*e.small_day(), e.schedule("nobody")])

    for ending, summary in ((signal.SIGKILL, "5 accepted, 1 rejected"), (signal.SIGINT, "5 accepted before")):
        with log.open("w") as output, subprocess.Popen([*ISP, "up", "--data", data], stderr=output) as up:
            try:
                eventually(lambda: "worker ready" in log.read_text())
                processes = children_of(up.pid)
                published = isp("publish", events)
            finally:
                up.send_signal(ending)
        assert (published.returncode, summary in published.stderr) == (1, True)
        assert "day.jsonl:6: unknown_reference at data.entity" in published.stderr
        assert json.loads(published.stdout.splitlines()[-1])["type"] == "isp.event.rejected"
        eventually(lambda processes=processes: not any(map(is_alive, processes)))
    assert up.returncode == 0
    gone = isp("health")
    assert (gone.returncode, "isp up" in gone.stderr) == (2, True)

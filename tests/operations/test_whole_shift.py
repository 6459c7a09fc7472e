"""An operator's commands against a real server, with ingest on a thread and the real solver in this process."""

import csv
import json
import subprocess
import sys
import threading

import pytest
from msgspec.structs import replace

from isp_contracts.encoding import decode_output
from isp_worker.cli import local_run, sending
from isp_worker.execution.execute import execute_run
from isp_worker.reading.log import LogEntry
from isp_worker.replay.engine import solve_playback
from isp_worker.replay.playback import Playback
from isp_worker.service.ingest import Ingester
from isp_worker.store.leases import Leases
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.commands import ROOT
from tests.support.service import append, comparable, eventually
from tests.support.solved import solved

# A and B stay off for hours once they have stopped, and the dear C stays on once it has started.
DAY = [
    e.configure(gates=[], mip_gap=0),
    e.register("A", modes=[e.mode(20)], min_down_minutes=600),
    e.register("B", modes=[e.mode(20)], min_down_minutes=600),
    e.register("C", modes=[e.mode(20, min_up_minutes=600)]),
    e.schedule("A", 90),
    e.schedule("B", 30),
    e.energy_offer("A", up=((100, 50),), down=((0, 10),)),
    e.energy_offer("B", up=((60, 60),), down=((0, 20),)),
    e.energy_offer("C", up=((100, 200),)),
    e.forecast(120, scheduled_mw=120),
    e.request(from_period=43, id="first"),
]


@pytest.fixture
def solve(client, monkeypatch):
    """Sends the day, keeps ingest going, and gives the function that solves the open runs."""
    # Ingest runs here without a worker's heartbeat.
    monkeypatch.setattr(sending, "_RECEIPT_WITHOUT_WORKER_S", 30)
    monkeypatch.setattr(local_run, "solve_isolated", lambda run_input, *_: execute_run(run_input))
    view, ingester, done = ServerView(client), Ingester(client, "test", patience_s=0), threading.Event()

    def keep_ingesting():
        while ingester.step() or not done.wait(0.01):
            pass

    def solve_open_runs():
        eventually(lambda: not view.ingest_lag_s())
        leases = Leases(client, "test", 60)
        for run in view.open_runs():
            assert leases.finish(leases.claim(run.run_id), execute_run(view.run_input(run)))
        return view.result(view.runs(e.DATE)[-1].run_id)

    append(client, DAY)
    thread = threading.Thread(target=keep_ingesting)
    thread.start()
    try:
        eventually(lambda: view.runs(e.DATE))
        solve_open_runs()
        yield solve_open_runs
    finally:
        done.set()
        thread.join()


def ok(outcome):
    assert outcome.exit_code == 0, outcome.stderr
    return outcome.stdout


def replay_of_export(isp):
    entries = [LogEntry(n, line.encode()) for n, line in enumerate(ok(isp("export", e.DAY)).splitlines(), 1)]
    return [end for end in solve_playback(Playback(entries), execute_run) if not hasattr(end, "position")]


def test_after_a_mistaken_trip_is_corrected_the_day_ends_as_if_it_had_never_happened(isp, solve):
    event_id, run_id = ok(isp("outage", "A", "--day", e.DAY, "--from", "23:00", "--run", "--operator", "Eleni")).split()
    assert solve().entities["C"].mw == [60] * 4
    withdrawn = isp("withdraw", e.DAY, event_id, "--reason", "wrong plant")
    assert f"isp discard {e.DAY} {run_id[11:]}" in withdrawn.stderr
    ok(isp("discard", e.DAY, "last", "--reason", "wrong plant"))
    ok(isp("outage", "b", "--day", e.DAY, "--from", "00:00"))
    ok(isp("run", e.DAY, "--from", "00:00", "--seed", 1))
    live = solve()

    clean = solved([*DAY, e.availability("B", from_period=47), e.request(from_period=47, seed=1)])[-1]
    assert {name: entity.mw for name, entity in live.entities.items()} == {"A": [100] * 2, "B": [0] * 2, "C": [20] * 2}
    identity = {field: getattr(live, field) for field in ("run_id", "request", "input_digest")}
    assert comparable(live) == comparable(replace(clean, **identity))
    assert comparable(replay_of_export(isp)[-1]) == comparable(live)
    ok(isp("audit", e.DAY))
    assert "What changed since 2024-01-15/ad_hoc" in (explained := ok(isp("explain", e.DAY)))
    assert run_id not in explained
    [taken_back] = json.loads(ok(isp("inputs", e.DAY, "--json")))["withdrawn"]
    assert (taken_back["event"]["operator"], taken_back["withdrawal"]["reason"]) == ("Eleni", "wrong plant")


def test_a_run_that_is_discarded_under_way_is_cancelled_and_cannot_publish(server, client, isp, solve):
    run_id, leases = ok(isp("run", e.DAY, "--from", 45)).strip(), Leases(client, "test", 60)
    lease, view = leases.claim(run_id), ServerView(client)
    result = execute_run(view.run_input(view.run(run_id)))
    assert "It is cancelled" in isp("discard", run_id).stderr
    assert not leases.finish(lease, result)
    shown = isp("results", run_id, "--json")
    assert (shown.exit_code, json.loads(shown.stdout)["type"]) == (1, "isp.run.cancelled")
    ok(isp("run", e.DAY, "--from", 47))
    solve()
    live = [decode_output(line) for line in ok(isp("results", e.DAY, "--json")).splitlines()]
    assert list(map(comparable, replay_of_export(isp)[::2])) == list(map(comparable, live[::2]))
    assert replay_of_export(isp)[1] == live[1]

    program = """if True:
        import sys
        from isp_contracts import client
        released = client.Client(sys.argv[1])
        print(len(list(released.results(timeout=0.1))), released.publish([sys.argv[2].encode()])[0].event_id)
    """
    command = [sys.executable, "-c", program, server.url, json.dumps(e.capacity_offer("B", id="warned"))]
    seen = subprocess.run(command, cwd=ROOT / "tests/service/released", capture_output=True, text=True, check=True)
    assert seen.stdout.split() == ["2", "warned"]


def test_what_if_shows_what_would_differ_and_changes_nothing(client, isp, solve, tmp_path):
    def stored():
        return {key: client.dump(key) for key in client.scan_iter()}

    before = stored()
    by_flags = ok(isp("what-if", e.DAY, "--outage", "A", "--outage", "C", "--from", "00:00"))
    assert "Deficit: 0 → 60 MWh" in by_flags
    assert "A: new stop in 47 (00:00)" in by_flags
    file = e.write_log(tmp_path / "try.jsonl", [e.availability("A", from_period=47), e.forecast(day="2024-01-16")])
    by_file = isp("what-if", e.DAY, file, "--json")
    assert "1 event left out, as for another day" in by_file.stderr
    trial = decode_output(ok(by_file))
    refused = isp("what-if", e.DAY, e.write_log(tmp_path / "bad.jsonl", [e.availability("nobody")]))
    assert (refused.exit_code, refused.stdout) == (1, "")
    assert stored() == before
    ok(isp("publish", file))
    ok(isp("run", e.DAY, "--from", 43))
    assert trial.entities == solve().entities


def test_schedule_marks_what_changed_and_its_csv_holds_no_formula(client, isp, solve):
    append(client, [e.register("=D"), e.availability("A", 70, from_period=47, to_period=47), e.request(from_period=46)])
    eventually(lambda: ServerView(client).open_runs())
    solve()
    screen = " ".join(ok(isp("schedule", e.DAY)).split())
    assert "Period 46 47 48 23:30 00:00 00:30 A 90 70* 90 B 30 50* 30" in screen
    assert "A: 10 MWh less in period 47 (00:00–00:30)" in screen
    rows = list(csv.reader(ok(isp("schedule", e.DAY, "--csv", "--to", "00:30")).splitlines()))
    assert rows[:3] == [["entity", "46 (23:30)", "47 (00:00)"], ["'=D", "0.0", "0.0"], ["A", "90.0", "70.0"]]


def test_inputs_names_the_event_behind_each_period(client, isp, solve):
    append(client, [e.availability("A", 80, id="derate")])
    outage = ok(isp("outage", "A", "--day", e.DAY, "--from", "18:30", "--to", "20:00")).strip()
    floor = ok(isp("constrain", "A", "B", "--day", e.DAY, "--from", 47, "--at-least", 50, "--name", "volts")).strip()
    found = json.loads(ok(isp("inputs", e.DAY, "--entity", "A", "--json")))["in_force"]
    periods = {item["event"]["id"]: item["periods"] for item in found}
    assert periods["derate"] == [*range(1, 36), *range(39, 49)]
    assert (periods[outage], periods[floor]) == ([36, 37, 38], [47, 48])
    assert {item["subject"] for item in found} == {"A", "volts"}
    assert "constraint: A + B at least 50 MW in periods 47–48 (00:00–01:00)" in ok(isp("inputs", e.DAY))


def test_a_mistake_in_a_command_sends_nothing(client, isp, solve):
    sent = client.xlen("isp:events")
    for line, hint in [
        ("outage AA --day DAY --from 3", 'expected one of "A", "B", "C"'),
        ("outage A --day DAY --from 3 --mw -1", "--mw"),
        ("outage A --day DAY --from 3 --mode mian", 'did you mean "main"?'),
        ("outage A --day 2024-01-14 --from 3", "did you mean 2024-01-15?"),
        ("constrain A --day DAY", "--at-least"),
        ("constrain A --day DAY --at-least 5 --at-most 2", "--at-least"),
        ("withdraw DAY frist", 'did you mean "first"?'),
        ("withdraw DAY e", "may mean"),
        ("discard DAY ISP9", "no such run"),
        ("what-if DAY --mw 5", "--outage"),
        ("schedule DAY --to 3", "begins with period 43 (22:00)"),
    ]:
        outcome = isp(*line.replace("DAY", e.DAY).split())
        assert (outcome.exit_code, outcome.stdout, outcome.stderr.count("\n")) == (2, "", 1), line
        assert hint in outcome.stderr
    assert client.xlen("isp:events") == sent

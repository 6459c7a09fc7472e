"""A gate that passes with no event for its day is never taken for a quiet night."""

import datetime as dt

from isp_contracts.results import RunFailed
from isp_worker.service.export import export_day
from isp_worker.store import keys
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.service import append, gate_at, ingest, isp_here, metric, outputs, replayed, solve_open_runs

DAY = dt.date.fromisoformat(e.DAY)
NEXT_DAY = DAY + dt.timedelta(days=1)


def test_status_and_a_metric_warn_ahead_of_the_gate(server, client):
    at = ServerView(client).now().replace(microsecond=0) + dt.timedelta(minutes=30)
    day = at.date() + dt.timedelta(days=1)
    append(client, [e.configure(timezone="UTC", gates=[gate_at("G", at, day)])])
    ingest(client)
    assert f"will not fire unless an event for {day}" in isp_here(server.url, "status").stdout
    assert 0 < metric(client, "isp_gate_without_data_seconds") <= 1800
    append(client, [e.forecast(day=str(day))])
    ingest(client)
    assert metric(client, "isp_gate_without_data_seconds") > 86400


def test_a_service_in_use_fails_the_next_days_gates_and_then_stays_quiet(server, client):
    """Years pass after the one day that has data."""
    append(client, [e.register(), e.energy_offer(), e.forecast()], at="2024-01-14T08:00:00Z")
    ingest(client)
    solve_open_runs(client)
    results = outputs(client, keys.RESULTS)
    failed = [(result.run_id, result.code) for result in results if isinstance(result, RunFailed)]
    assert (len(results), failed) == (6, [(f"{NEXT_DAY}/ISP{number}", "input_missing") for number in (1, 2, 3)])
    assert metric(client, "isp_gates_missed_total") > 3
    assert (
        f"Gates missed, as their day had no event: {NEXT_DAY}/ISP1" in isp_here(server.url, "status", NEXT_DAY).stdout
    )
    for day in (DAY, NEXT_DAY):
        assert replayed(export_day(ServerView(client), day)) == [result for result in results if result.day == day]


def test_a_replay_reports_the_missed_gate_and_adds_no_result(tmp_path):
    events = [e.register(time="2024-01-14T09:00:00Z"), e.event("isp.clock.advanced", time="2024-01-14T15:00:00Z")]
    replay = isp_here("", "replay", e.write_log(tmp_path / "log.jsonl", events))
    assert (replay.stdout, f"{DAY}/ISP1: gate missed" in replay.stderr) == ("", True)

"""Nobody waits for a proof: a run ends once it has stalled if a request waits for it, and `isp run` asks for that."""

import datetime as dt

import pytest
from msgspec.structs import replace

from isp_worker.replay.engine import Overrides, replay
from isp_worker.replay.narration import result_line
from isp_worker.service.export import export_day
from isp_worker.store.leases import Leases
from isp_worker.store.run_order import holds_up_a_request
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.service import append, ingest, isp_here, stand_in

DAY = dt.date.fromisoformat(e.DAY)


@pytest.mark.parametrize(
    ("later", "held_up"),
    [
        ([], False),
        (["15/ad_hoc-1"], True),
        (["16/ad_hoc-1"], True),
        (["16/ISP1", "17/ad_hoc-1"], True),
        (["15/ISP2"], False),
        (["14/ad_hoc-1", "17/ad_hoc-1"], False),
    ],
)
def test_a_request_is_held_up_by_every_run_that_it_needs(later, held_up):
    open_runs = [f"2024-01-{run}" for run in ("15/ad_hoc-0", "15/ISP1", *later)]
    assert holds_up_a_request("2024-01-15/ISP1", open_runs) is held_up


def result_at(mw, run_input, ended_by):
    mw, result = float(mw), stand_in(run_input, None, None)
    entities = {"A": replace(result.entities["A"], mw=[mw], energy_up_mw=[mw])}
    solver = replace(result.solver, ended_by=ended_by, bound_eur=0)
    cost = replace(result.cost_eur, total=mw, energy=mw)
    return replace(result, entities=entities, cost_eur=cost, solver=solver)


def solve(run_input):
    """A search that first stalls at 60 MW, and ends at 50 MW."""
    return (
        result_at(60, run_input, "stalled") if run_input.market.stop_when_stalled else result_at(50, run_input, "gap")
    )


def ended_early_at(mw, client):
    """Returns the published result and the exported log."""
    append(client, e.small_day())
    ingest(client)
    view, leases = ServerView(client), Leases(client, "test", 60)
    [run] = view.open_runs()
    leases.finish(leases.claim(run.run_id), result_at(mw, view.run_input(run), "stalled"))
    return view.result(run.run_id), e.log_entries(export_day(view, DAY))


def test_a_replay_ends_the_run_where_the_worker_did_unless_told_to_keep_going(client):
    live, log = ended_early_at(60, client)
    assert list(replay(log, solve)) == [live]
    [proven] = replay(log, solve, overrides=Overrides(stop_when_stalled=False))
    assert (proven.solver.ended_by, proven.warnings) == ("gap", [])


def test_a_replay_says_why_it_differs_from_a_run_that_was_ended_later(client):
    [replayed] = replay(ended_early_at(55, client)[1], solve)
    assert [warning.code for warning in replayed.warnings] == ["replay_differs"]
    assert "The published schedule, at 55.00 EUR, was another" in result_line(replayed)


@pytest.mark.parametrize(
    ("configurations", "options", "stops"),
    [
        ([{}], [], True),
        ([{}], ["--keep-going"], False),
        ([{"stop_when_stalled": False}], [], False),
        ([{"stop_when_stalled": False}], ["--stop-when-stalled"], True),
        ([{"stop_when_stalled": False}, {}], [], True),
        ([{}, {"stop_when_stalled": False, "effective_from": "2024-01-16"}], [], True),
    ],
)
def test_isp_run_stops_when_stalled_unless_something_says_otherwise(
    server, client, monkeypatch, configurations, options, stops
):
    monkeypatch.setattr("isp_contracts.client.Client.await_receipts", lambda *_: [None])
    append(client, [*(e.configure(gates=[], **settings) for settings in configurations), e.request()])
    ingest(client)
    assert isp_here(server.url, "run", e.DAY, *options).exit_code == 0
    ingest(client)
    assert [run.market.stop_when_stalled for run, _ in ServerView(client).day_runs(DAY)] == [False, stops]

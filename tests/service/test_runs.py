import datetime as dt

import pytest

from isp_contracts.results import RunFailed
from isp_worker.execution.isolated import SolverDied
from isp_worker.run_control import Progress
from isp_worker.service.runner import Runner
from isp_worker.service.settings import Settings
from isp_worker.store import keys
from isp_worker.store.leases import Leases
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.service import append, ingest, outputs, solve_open_runs
from tests.support.solver_faults.sitecustomize import stand_in


@pytest.fixture
def view(store):
    append(store, e.small_day())
    ingest(store)
    return ServerView(store)


def result_of(view):
    return stand_in(view.run_input(view.open_runs()[0]), None, None)


def test_a_held_run_cannot_be_claimed_and_shows_its_progress(store, view):
    (run_id,) = view.open_run_ids()
    leases, progress = Leases(store, "first", 60), Progress(stage="none", step="search", seconds=3, cost_eur=7)
    lease = leases.claim(run_id)
    assert Leases(store, "second", 60).claim(run_id) is None
    assert leases.renew(lease, progress) == "held"
    run = view.run(run_id)
    assert (run.state, run.worker, run.progress) == ("leased", "first", progress)
    append(store, [e.stop()])
    ingest(store)
    assert leases.renew(lease, progress) == "stop"


def test_a_worker_that_was_taken_over_can_change_nothing(store, view):
    (run_id,), result = view.open_run_ids(), result_of(view)
    frozen, fresh = Leases(store, "frozen", 0), Leases(store, "fresh", 60)
    stale, lease = frozen.claim(run_id), fresh.claim(run_id)
    assert lease.takeovers == 1
    assert (frozen.renew(stale, None), frozen.release(stale), frozen.finish(stale, result)) == ("lost", False, False)
    assert fresh.finish(lease, result)
    assert not frozen.finish(stale, result)
    assert outputs(store, keys.RESULTS) == [result]


def test_finishing_again_after_a_lost_reply_publishes_once(store, view):
    (run_id,), result = view.open_run_ids(), result_of(view)
    leases = Leases(store, "one", 0)
    lease = leases.claim(run_id)
    assert [leases.finish(lease, result), leases.finish(lease, result)] == [True, True]
    assert leases.claim(run_id) is None
    assert outputs(store, keys.RESULTS) == [view.result(run_id)] == [result]


def test_a_run_waits_for_earlier_runs_of_its_own_and_the_previous_day_and_sees_them(store, view):
    append(store, [e.request(day=day) for day in ("2024-01-16", "2024-01-15", "2024-01-18", "2024-01-16")])
    ingest(store)
    ids = view.open_run_ids()
    assert [run.waits_for for run in view.open_runs()] == [None, ids[0], ids[0], None, ids[2]]
    assert [run.run_id for run in Runner(store, "one", Settings()).ready_runs()] == [ids[0], ids[3]]
    solve_open_runs(store)
    seen = [[earlier.run_id for earlier in run.earlier] for run, _ in view.day_runs(dt.date(2024, 1, 16))]
    assert seen == [[ids[0]], [ids[0], ids[2], ids[1]]]


@pytest.mark.parametrize("fault", [SolverDied("the solver crashed"), KeyError("a bug")])
def test_attempts_are_bounded(store, view, monkeypatch, fault):
    def failing(*_, **__):
        raise fault

    monkeypatch.setattr("isp_worker.service.runner.execute_isolated", failing)
    runner = Runner(store, "one", Settings(max_attempts=3))
    assert [runner.attempt_one() for _ in range(4)] == [True, True, True, False]
    (result,) = outputs(store, keys.RESULTS)
    assert (result.code, "3 attempts" in result.message) == ("attempts_exhausted", True)


def test_a_schedule_found_before_a_crash_is_the_last_resort(store, view, monkeypatch):
    best = result_of(view)

    def failing(*_, **__):
        raise SolverDied("the solver crashed", best=best)

    monkeypatch.setattr("isp_worker.service.runner.execute_isolated", failing)
    runner = Runner(store, "one", Settings(max_attempts=2))
    runner.attempt_one()
    assert (outputs(store, keys.RESULTS), view.open_runs()[0].last_failure) == ([], "the solver crashed")
    runner.attempt_one()
    assert outputs(store, keys.RESULTS) == [best]


def test_a_run_that_kills_its_workers_is_given_up(store, view):
    for _ in range(2):
        Leases(store, "doomed", 0).claim(view.open_run_ids()[0])
    assert Runner(store, "one", Settings(max_takeovers=2)).attempt_one()
    (result,) = outputs(store, keys.RESULTS)
    assert isinstance(result, RunFailed) and result.code == "attempts_exhausted"

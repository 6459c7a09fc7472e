"""A plan's versions are published once, in order, whatever races with them. tests/service/chaos has real faults."""

import pytest
import redis

from isp_worker.service.export import export_day
from isp_worker.service.ingest import Ingester
from isp_worker.store import keys, leases
from isp_worker.store.backup import restore_commands, snapshot_commands
from isp_worker.store.commit import Committer
from isp_worker.store.outbox import AwaitingReplicas
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.service import append, ingest, isp_here, outputs, replayed_plans, solve_open_runs, stand_in


def two_runs(client, approval="automatic", replicas=0):
    """Returns the ids of a completed run and of one under way, and a function that finishes the second."""
    _, *day = e.small_day()
    append(client, [e.configure(gates=[], approval=approval), *day, e.request(from_period=48)])
    ingest(client)
    solve_open_runs(client, 1)
    view, holder = ServerView(client), leases.Leases(client, "test", 60, replicas)
    first, second = view.runs(e.DATE)
    lease, result = holder.claim(second.run_id), stand_in(view.run_input(second), None, None)
    return first.run_id, second.run_id, lambda: holder.finish(lease, result)


def causes(client):
    """The cause of each version, once a replay has been found to give the same versions."""
    plans = outputs(client, keys.PLANS)
    assert replayed_plans(export_day(ServerView(client), e.DATE)) == plans
    return [(plan.cause, plan.cause_kind) for plan in plans]


def once_before(monkeypatch, owner, name, interruption):
    original = getattr(owner, name)

    def interrupted(*arguments):
        monkeypatch.setattr(owner, name, original)
        interruption()
        return original(*arguments)

    monkeypatch.setattr(owner, name, interrupted)


def handle(client, *events):
    append(client, events)
    ingest(client)


def test_a_discard_between_a_workers_read_and_its_publishing_comes_first(client, monkeypatch):
    first, second, finish = two_runs(client)
    once_before(monkeypatch, leases.PlanUpdate, "add_to", lambda: handle(client, e.discard(first)))
    assert finish()
    assert causes(client) == [(first, "completed"), (first, "discarded"), (second, "completed")]
    assert [run.run_id for run in outputs(client, keys.PLANS)[-1].runs] == [second]


@pytest.mark.parametrize("discarded", [0, 1])
def test_a_result_between_ingests_read_and_its_commit_comes_first(client, monkeypatch, discarded):
    *runs, finish = two_runs(client)
    once_before(monkeypatch, Committer, "commit", finish)
    handle(client, e.discard(runs[discarded]))
    assert causes(client) == [(runs[0], "completed"), (runs[1], "completed"), (runs[discarded], "discarded")]
    assert len(outputs(client, keys.RESULTS)) == 2


@pytest.mark.parametrize("interrupted", ["the result", "the approval"])
def test_an_approval_that_races_with_its_runs_result_gives_one_version(client, monkeypatch, interrupted):
    first, second, finish = two_runs(client, "manual")
    if interrupted == "the result":
        once_before(
            monkeypatch, leases.PlanUpdate, "add_to", lambda: handle(client, e.approve(second), e.approve(first))
        )
        assert finish()
    else:
        once_before(monkeypatch, Committer, "commit", finish)
        handle(client, e.approve(second), e.approve(first))
    in_order = [first, second] if interrupted == "the result" else [second, first]
    assert causes(client) == [(run_id, "approved") for run_id in in_order]
    assert [run.run_id for run in outputs(client, keys.PLANS)[-1].runs] == [first, second]


def test_nothing_builds_on_a_version_that_waits_for_the_replicas(server, client, monkeypatch):
    replicas = []
    monkeypatch.setattr(redis.Redis, "wait", lambda *_: len(replicas))
    first, second, finish = two_runs(client, replicas=1)
    append(client, [e.discard(first)])
    ingest(client, Ingester(client, "test", replicas=1))
    with pytest.raises(AwaitingReplicas):
        finish()
    assert (client.xlen(keys.PLANS), ServerView(client).run(second).state) == (1, "leased")
    assert '"version":1' in isp_here(server.url, "plan", e.DAY, "--json").stdout
    replicas.append("replica")
    assert finish()
    assert causes(client) == [(first, "completed"), (first, "discarded"), (second, "completed")]


def test_a_backup_holds_none_of_a_discard_that_comes_while_it_is_written(client):
    first, second, finish = two_runs(client)
    assert finish()
    commands = snapshot_commands(client)
    begun = next(commands)
    handle(client, e.discard(second))
    restore_commands(client, [begun, *commands], replace=True)
    handle(client, e.discard(first))
    assert causes(client) == [(first, "completed"), (second, "completed"), (first, "discarded")]


def test_pruning_removes_a_plan_and_trims_its_stream_behind_a_consumer(server, client, tmp_path):
    *_, finish = two_runs(client)
    assert finish()
    client.xgroup_create(keys.PLANS, "dispatch", client.xrange(keys.PLANS)[0][0])
    plans = outputs(client, keys.PLANS)
    assert "1 from isp:plans" in isp_here(server.url, "prune", "--archive", tmp_path / "old").stdout
    assert (client.exists(keys.plan(e.DATE)), outputs(client, keys.PLANS)) == (0, plans[1:])
    assert replayed_plans((tmp_path / "old" / f"{e.DAY}.jsonl").read_bytes().splitlines()) == plans

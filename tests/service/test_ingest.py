import datetime as dt
from typing import get_args

import pytest
import redis

from isp_contracts.limits import MAX_EVENT_BYTES
from isp_contracts.receipts import EventAccepted, RejectionCode
from isp_worker.day import fold
from isp_worker.service.ingest import BATCH_EVENTS, Ingester
from isp_worker.store import cached_state, keys
from isp_worker.store.commit import Committer
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.service import append, ingest, outputs

DAY = dt.date.fromisoformat(e.DAY)


def codes(client):
    return [getattr(receipt, "code", "accepted") for receipt in outputs(client, keys.RECEIPTS)]


def frozen_inputs(store):
    view = ServerView(store)
    return [view.frozen_input(run) for run in view.runs(DAY)]


def load_seen(run_input):
    return run_input.forecasts["GR"]["load"].forecast_mw[0]


def test_each_event_gets_one_receipt_and_a_repeat_none(store):
    first = e.register(id="one")
    positions = append(store, [first, first, e.register("B", id="one"), e.schedule("nobody"), e.schedule()])
    ingest(store)
    assert codes(store) == ["accepted", "id_conflict", "unknown_reference", "accepted"]
    assert [receipt.position for receipt in outputs(store, keys.RECEIPTS)] == [positions[0], *positions[2:]]
    append(store, [first])
    ingest(store)
    assert len(codes(store)) == 4
    assert [rejection.receipt.code for rejection in ServerView(store).recent_rejections()] == codes(store)[2:0:-1]


def test_unreadable_entries_get_a_receipt_and_the_next_is_handled(store):
    store.xadd(keys.EVENTS, {"other": "field"})
    append(store, [b"\xff\xfe", e.request(reason="x" * MAX_EVENT_BYTES, id="long"), b"[" * (17 << 20), e.register()])
    ingest(store)
    assert codes(store) == ["malformed", "malformed", "too_large", "too_large", "accepted"]
    assert outputs(store, keys.RECEIPTS)[2].event_id == "long"


def test_each_kind_of_bad_event_is_rejected_and_changes_nothing(store):
    closed = e.configure(gates=[], offer_closure={"day_offset": -1, "at": "12:00"})
    good, last = [closed, e.register(), e.schedule(revision=2, id="taken"), e.forecast()], e.request(from_period=1)
    bad = {
        "malformed": b"{",
        "too_large": e.register("x" * 1000),
        "unknown_type": e.event("isp.run.completed"),
        "invalid": e.schedule(mw=[1, 2]),
        "unknown_reference": e.schedule("nobody"),
        "id_conflict": e.schedule(mw=1, id="taken"),
        "stale": e.schedule(mw=2, revision=1),
        "too_late": e.energy_offer(),
    }
    append(store, [*good, *bad.values(), last])
    ingest(store)
    assert {*bad, "forbidden"} == set(get_args(RejectionCode))
    assert codes(store) == ["accepted"] * 4 + list(bad) + ["accepted"]
    assert all(receipt.path and "expected" in receipt.message for receipt in outputs(store, keys.RECEIPTS)[4:-1])
    assert frozen_inputs(store) == e.run_inputs([*good, last])


def test_a_huge_entry_is_cut_on_the_server(store):
    append(store, [b"x" * (17 << 20)])
    ((_, raw),) = Committer(store).read(10).entries
    assert len(raw) == MAX_EVENT_BYTES + 1


def test_names_cannot_reach_other_keys(store):
    name = "{a}:b isp:results *"
    append(store, [e.register(name, source=name), e.forecast(id=name), e.schedule(name), e.request(source=name)])
    ingest(store)
    assert codes(store) == ["accepted"] * 4
    assert not any(b"{a}" in key for key in store.keys("*"))
    ((run_input, _),) = ServerView(store).day_runs(DAY)
    assert run_input.entities[name].market_schedule_mw[0] == 50


def test_a_fault_in_the_fold_rejects_that_event_only(store, monkeypatch):
    monkeypatch.setattr(fold, "register_entity", lambda *_: 1 / 0)
    append(store, [e.register(), e.forecast()])
    ingest(store)
    assert codes(store) == ["invalid", "accepted"]


def test_of_two_racing_ingesters_one_commits(store, monkeypatch):
    append(store, e.small_day())
    commit = Committer.commit

    def overtaken(self, batch, writes):
        monkeypatch.setattr(Committer, "commit", commit)
        ingest(store)
        return commit(self, batch, writes)

    monkeypatch.setattr(Committer, "commit", overtaken)
    slow = Ingester(store, "slow", patience_s=0)
    slow.step()
    assert codes(store) == ["accepted"] * 5
    append(store, [e.forecast(70), e.request()])
    while slow.step():
        pass
    assert [load_seen(run_input) for run_input, _ in ServerView(store).day_runs(DAY)] == [60, 70]


@pytest.mark.parametrize("reached_the_server", [True, False])
def test_a_commit_whose_fate_is_unknown_is_done_once(store, monkeypatch, reached_the_server):
    append(store, e.small_day())
    commit = Committer.commit

    def cut(self, batch, writes):
        if reached_the_server:
            commit(self, batch, writes)
        raise redis.ConnectionError

    ingester = Ingester(store, "one")
    with monkeypatch.context() as patch, pytest.raises(redis.ConnectionError):
        patch.setattr(Committer, "commit", cut)
        ingester.step()
    while ingester.step():
        pass
    assert codes(store) == ["accepted"] * 5
    assert len(ServerView(store).open_runs()) == 1


def test_another_ingester_stands_by_while_the_first_keeps_up(store):
    append(store, [e.register()])
    ingest(store)
    append(store, [e.forecast()])
    patient = Ingester(store, "other", patience_s=60)
    assert [patient.step(), patient.step()] == [False, False]
    assert len(codes(store)) == 1


def test_a_wiped_server_is_not_answered_from_the_cache(store):
    ingester = Ingester(store, "one")
    append(store, [e.register()])
    ingester.step()
    store.flushall()
    append(store, [e.schedule()])
    ingester.step()
    assert codes(store) == ["unknown_reference"]


def test_state_is_the_same_over_many_batches_with_no_cache(store, monkeypatch):
    monkeypatch.setattr(cached_state, "_MOST_CACHED_BYTES", 0)
    names = [f"U{number}" for number in range(BATCH_EVENTS + 20)]
    events = [e.configure(gates=[]), *map(e.register, names), *map(e.schedule, names), e.forecast()]
    events += [e.fixed_schedule("U1"), e.fixed_schedule("U1", mw=None), e.request(from_period=1)]
    append(store, events)
    ingest(store)
    assert all(isinstance(receipt, EventAccepted) for receipt in outputs(store, keys.RECEIPTS))
    assert frozen_inputs(store) == e.run_inputs(events)


def test_gates_go_by_entry_ids_however_late_the_worker(store):
    ingest(store)
    assert ServerView(store).fold().clock() is None
    append(store, [e.register(), e.forecast(1)], at="2024-01-14T16:44:59.999+02:00")
    append(store, [e.forecast(2)], at="2024-01-14T16:45:00+02:00")
    ingest(store)
    seen = [(run_input.kind, load_seen(run_input)) for run_input, _ in ServerView(store).day_runs(DAY)]
    assert seen == [("ISP1", 1), ("ISP2", 2), ("ISP3", 2)]


def test_a_gate_waits_for_the_backlog_before_it(store):
    append(store, [e.forecast(load) for load in range(BATCH_EVENTS + 2)], at="2024-01-14T10:00:00Z")
    ingest(store)
    assert load_seen(ServerView(store).day_runs(DAY)[0][0]) == BATCH_EVENTS + 1


def test_an_entry_id_from_the_future_fires_no_gate(store):
    view = ServerView(store)
    append(store, [e.forecast(day=str(view.now().date() + dt.timedelta(days=5)))])
    store.xadd(keys.EVENTS, {"event": e.encoded(e.register())}, id=f"{2**63}-0")
    ingest(store)
    assert codes(store) == ["accepted"] * 2
    assert view.open_runs() == []


def test_a_stop_marks_the_named_run_or_the_first_without_a_result(store):
    append(store, [*e.small_day(), e.request(), e.request(), e.request(day="2024-01-16"), e.stop()])
    ingest(store)
    view = ServerView(store)
    append(store, [e.stop(run_id=view.open_run_ids()[2])])
    ingest(store)
    assert [run.stop_requested for run in view.open_runs()] == [True, False, True, False]


def test_a_full_server_takes_no_part_of_a_commit(client):
    append(client, e.small_day())
    client.config_set("maxmemory", 1)
    with pytest.raises(redis.OutOfMemoryError):
        ingest(client)
    assert client.keys() == [keys.EVENTS.encode()]
    client.config_set("maxmemory", 0)
    client.script_flush()
    ingest(client)
    assert codes(client) == ["accepted"] * 5

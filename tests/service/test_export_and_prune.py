import datetime as dt
import json

import pytest

from isp_worker import import_tables
from isp_worker.service.export import export_day
from isp_worker.service.prune import Pruner
from isp_worker.store import keys
from isp_worker.store.errors import ServiceError
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.service import append, ingest, isp, outputs, replayed, solve_open_runs

DAYS = [dt.date(2024, 1, day) for day in (15, 16, 17)]
GATES = [
    {"name": "ISP1", "day_offset": -1, "at": "12:00"},
    # At the same moment as the next day's first, which must see it.
    {"name": "ISP3", "day_offset": 0, "at": "12:00", "from_time": "13:00"},
]


def three_days(client, solved=None):
    # No gate follows the three days, or it would be missed.
    market = [e.configure(gates=GATES), e.configure(gates=[], effective_from="2024-01-18")]
    append(client, [*market, e.register(), e.forecast(day=str(DAYS[2]))], at="2024-01-10T08:00:00Z")
    for day in DAYS:
        before = day - dt.timedelta(days=1)
        declared = [e.forecast(day.day, day=str(day)), e.energy_offer(day=str(day)), e.schedule("?", day=str(day))]
        append(client, declared, at=f"{before}T08:00:00Z")
        later = [e.register(f"U{day.day}"), e.request(day=str(day)), e.stop(day=str(day))]
        if before in DAYS:
            later += [e.request(day=str(before)), e.request(day=str(day))]
        append(client, later, at=f"{before}T15:00:00Z")
    ingest(client)
    solve_open_runs(client, solved)
    return ServerView(client)


def live(view, day):
    return [result for result in outputs(view.client, keys.RESULTS) if result.day == day]


def prune(view, before, archive):
    pruner = Pruner(view, before, archive)
    kept = {day.day: day.kept_because for day in pruner.prune_days()}
    pruner.trim_streams()
    return kept


def test_an_export_reproduces_each_days_runs(store):
    view = three_days(store)
    assert [len(live(view, day)) for day in DAYS] == [4, 5, 4]
    for day in DAYS:
        assert replayed(export_day(view, day)) == live(view, day)


def test_pruning_archives_old_days_and_keeps_what_later_ones_need(store, tmp_path):
    view = three_days(store)
    results, log = {day: live(view, day) for day in DAYS}, export_day(view, DAYS[2])
    assert prune(view, DAYS[2], tmp_path / "archive") == {DAYS[0]: None, DAYS[1]: None}
    for day in DAYS[:2]:
        assert replayed((tmp_path / f"archive/{day}.jsonl").read_bytes().splitlines()) == results[day]
        assert len((tmp_path / f"archive/{day}.results.jsonl").read_text().splitlines()) == len(results[day])
    assert export_day(view, DAYS[2]) == log
    assert not [key for key in store.keys("*") if str(DAYS[0]).encode() in key]
    assert live(view, DAYS[2]) == results[DAYS[2]] and len(live(view, DAYS[0])) < 4

    append(store, [e.request(day=str(DAYS[2])), e.request(day=str(DAYS[1]))])
    ingest(store)
    solve_open_runs(store)
    assert outputs(store, keys.RECEIPTS)[-1].code == "too_late"
    assert len(view.day_runs(DAYS[2])[-1][0].earlier) == 5 + 4
    assert replayed(export_day(view, DAYS[2])) == live(view, DAYS[2])


def test_pruning_every_day_leaves_only_standing_data(store, tmp_path):
    view = three_days(store)
    prune(view, dt.date(2024, 2, 1), tmp_path / "archive")
    assert not [key for key in store.keys("*") if b"2024" in key]
    assert [store.xlen(stream) for stream in (keys.EVENTS, keys.RECEIPTS, keys.RESULTS)] == [0, 0, 0]
    assert store.hlen(keys.state("seen")) == len(view.journal(None)) == 6


def test_a_day_with_an_unfinished_run_or_still_under_way_is_kept(store, tmp_path):
    view = three_days(store, solved=12)
    tomorrow = view.now().date() + dt.timedelta(days=1)
    append(store, [e.forecast(day=str(tomorrow))])
    ingest(store)
    (last,) = view.open_runs()
    needed = view.run_input(last)
    kept = prune(view, dt.date(2199, 1, 1), tmp_path / "archive")
    assert (kept[DAYS[1]], kept[tomorrow]) == (None, "it has not ended")
    assert last.run_id in kept[DAYS[2]]
    assert view.run_input(last) == needed


def test_entries_not_yet_handled_by_a_worker_or_a_consumer_group_stay(store, tmp_path):
    view = three_days(store)
    store.xgroup_create(keys.RESULTS, "settlement", "0")
    ((_, entries),) = store.xreadgroup("settlement", "one", {keys.RESULTS: ">"}, count=3)
    store.xack(keys.RESULTS, "settlement", entries[0][0])
    append(store, [e.register("late")], at="2024-01-17T00:00:00Z")
    prune(view, dt.date(2024, 2, 1), tmp_path / "archive")
    assert (store.xlen(keys.EVENTS), store.xlen(keys.RESULTS)) == (1, 12)


def test_nothing_goes_unless_it_is_archived_and_no_archive_is_overwritten(store, tmp_path):
    view = three_days(store)
    (tmp_path / "file").touch()
    with pytest.raises(ServiceError, match="Cannot write"):
        prune(view, DAYS[1], tmp_path / "file")
    assert view.fold().days() == DAYS
    (tmp_path / "2024-01-15.jsonl").write_text("mine")
    prune(view, DAYS[1], tmp_path)
    assert (tmp_path / "2024-01-15.jsonl").read_text() == "mine"
    assert len(replayed((tmp_path / "2024-01-15.1.jsonl").read_bytes().splitlines())) == 4


def test_the_commands_work_on_a_full_server(server, client, tmp_path):
    view = three_days(client)
    client.config_set("maxmemory", 1)
    dry = isp("prune", "--dry-run", "--archive", tmp_path / "archive", url=server.url)
    assert (dry.stdout.count("would be pruned"), view.fold().days()) == (3, DAYS)
    assert isp("prune", "--before", DAYS[1], "--archive", tmp_path / "archive", url=server.url).returncode == 0
    exported = isp("export", DAYS[1], url=server.url)
    assert replayed(exported.stdout.encode().splitlines()) == [view.result(run.run_id) for run in view.runs(DAYS[1])]
    assert isp("export", DAYS[1], "--tables", tmp_path / "tables", url=server.url).returncode == 0
    from_tables = [json.dumps(event).encode() for event in import_tables(tmp_path / "tables").events]
    assert replayed(from_tables) == replayed(exported.stdout.encode().splitlines())
    assert json.loads(exported.stdout.splitlines()[0])["receivedtime"] == "2024-01-10T08:00:00Z"
    for day, said in ((DAYS[0], "pruned"), ("2024-01-19", "did you mean 2024-01-17"), ("soon", "expected a day")):
        refused = isp("export", day, url=server.url)
        assert (refused.returncode, said in refused.stderr, refused.stderr.count("\n")) == (2, True, 1)


@pytest.mark.parametrize("is_dated", [True, False])
def test_an_export_has_only_the_registrations_that_held_for_its_day(store, is_dated):
    days = [e.DATE + dt.timedelta(days=ahead) for ahead in range(20)]
    append(store, [e.configure(gates=[]), e.register("B"), e.register("C"), e.deregister("C", str(days[3]))])
    for size, day in enumerate(days, 100):
        since = {"effective_from": str(day)} if is_dated else {}
        append(store, [e.register(modes=[e.mode(0, size)], **since), e.forecast(day=str(day)), e.request(day=str(day))])
    ingest(store)
    solve_open_runs(store)
    view = ServerView(store)
    for day in (days[0], days[10], days[-1]):
        assert replayed(export_day(view, day)) == live(view, day)
    assert sum(b"entity.registered" in line for line in export_day(view, days[-1])) == 3

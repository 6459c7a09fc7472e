"""A later release must open what this one stored. Record a fixture for each new format; never change an old one."""

import datetime as dt
import json
from pathlib import Path

import msgspec
import pytest

from isp_worker.day.corrections import with_earlier_results
from isp_worker.day.state import FORMAT_VERSION
from isp_worker.service.export import export_day
from isp_worker.service.launch import running_worker
from isp_worker.store import keys, upgrades
from isp_worker.store.leases import Leases
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.plans import Desk
from tests.support.service import append, eventually, ingest, isp, outputs, solve_open_runs, with_faults

FORMATS = Path(__file__).parent / "formats"
DAY = dt.date.fromisoformat(e.DAY)


def load(client, name):
    for line in (FORMATS / f"{name}.jsonl").read_text().splitlines():
        command, *words = json.loads(line)
        client.execute_command(command, *(word.encode("latin-1") for word in words))


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_day_is_opened_and_carried_on(client, version):
    """The fixture is the commands that rebuild a server: ISP1 is done, a request waits, and two gates are to come."""
    load(client, version)
    view = ServerView(client)
    assert [(run.kind, run.state) for run in view.runs(DAY)] == [("ISP1", "done"), ("ad_hoc", "waiting")]
    assert view.recent_rejections()[0].receipt.code == "unknown_reference"

    append(client, [e.forecast(id="load"), e.schedule(revision=1, id="older")], at="2024-01-14T18:00:00Z")
    ingest(client)
    assert [(receipt.event_id, receipt.code) for receipt in outputs(client, keys.RECEIPTS)[-2:]] == [
        ("bad", "unknown_reference"),
        ("older", "stale"),
    ]
    solve_open_runs(client)
    inputs = [run_input for run_input, _ in view.day_runs(DAY)]
    assert [(run.kind, len(run.earlier)) for run in inputs] == [("ISP1", 0), ("ad_hoc", 1), ("ISP2", 2), ("ISP3", 3)]
    # Folding the journal afresh gives what the stored inputs and the stored state gave.
    for stored, fresh in zip(inputs, e.run_inputs(export_day(view, DAY)), strict=True):
        assert msgspec.structs.replace(stored, earlier=()) == with_earlier_results(fresh, ())
    assert [plan.cause for plan in outputs(client, keys.PLANS)] == [run.run_id for run in inputs]


def test_an_upgrade_publishes_the_plans_once_as_a_replay_gives_them_even_if_it_is_repeated(client):
    load(client, "2-corrected")
    desk = Desk(client)
    before = desk.plan()
    for _ in range(2):
        client.hdel(keys.META, "upgrades_done")
        ingest(client)
    plans = desk.published()
    assert [plan.cause_kind for plan in plans] == ["completed", "completed", "discarded", "completed"]
    assert plans == desk.replayed()
    assert plans[-1].entities == before.entities
    assert [part.entities for part in outputs(client, "isp:plans:acme")] == [plan.entities for plan in plans]
    assert desk.outdated() == [("input_withdrawn", "A", 24)]
    assert (client.hget(keys.META, "format"), client.xlen("isp:results:acme")) == (b"3", 3)


def test_a_worker_of_an_earlier_release_cannot_publish_once_the_format_is_marked(client):
    load(client, 2)
    view, leases = ServerView(client), Leases(client, "old", 60)
    client.hdel(keys.META, "history")
    lease = leases.claim(view.open_run_ids()[0])
    upgrades.mark_format(view)
    assert leases.renew(lease, None) == "lost"


def test_a_worker_warns_of_eviction_and_refuses_a_newer_format_at_any_time(server, client, tmp_path):
    client.config_set("maxmemory-policy", "allkeys-lru")
    with running_worker(server.url, tmp_path / "log", with_faults()) as worker:
        assert "may evict" in (tmp_path / "log").read_text()
        eventually(lambda: client.hget(keys.META, "format") == b"%d" % FORMAT_VERSION)
        client.hset(keys.META, "format", FORMAT_VERSION + 1)
        append(client, [e.register()])
        assert worker.wait(20) == 2
    refused = isp("worker", url=server.url)
    assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)
    assert "Upgrade isp-worker" in refused.stderr and refused.stderr in (tmp_path / "log").read_text()
    assert not client.exists(keys.RECEIPTS)


def test_an_upgrade_leaves_a_nearly_full_server_room_for_events(client):
    load(client, "2-corrected")
    desk = Desk(client)
    before = desk.plan()
    client.set("ballast", bytes(20 << 20))
    client.config_set("maxmemory", round(desk.view.memory().used_bytes / 0.9))
    desk.send(e.register("B"))
    assert (desk.published(), desk.plan().entities) == ([], before.entities)
    desk.send(e.request(from_period=24))
    assert [plan.version for plan in desk.published()] == [1, 2, 3, 4, 5]

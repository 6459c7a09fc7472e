"""A later release must open what this one stored: add a fixture for each new format, and never change an old one."""

import datetime as dt
import json
import shutil
from pathlib import Path

import msgspec
import pytest

from isp_worker.day.state import FORMAT_VERSION
from isp_worker.service.export import export_day
from isp_worker.service.launch import running_worker
from isp_worker.store import keys
from isp_worker.store.connection import connect
from isp_worker.store.embedded import EmbeddedServer
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.service import append, eventually, ingest, isp, outputs, solve_open_runs, with_faults

FORMATS = Path(__file__).parent / "formats"
DAY = dt.date.fromisoformat(e.DAY)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_day_is_opened_and_carried_on(store, version):
    """The fixture is the commands that rebuild a server: ISP1 is done, a request waits, and two gates are to come."""
    for line in (FORMATS / f"{version}.jsonl").read_text().splitlines():
        command, *words = json.loads(line)
        store.execute_command(command, *(word.encode("latin-1") for word in words))
    view = ServerView(store)
    assert [(run.kind, run.state) for run in view.runs(DAY)] == [("ISP1", "done"), ("ad_hoc", "waiting")]
    assert view.recent_rejections()[0].receipt.code == "unknown_reference"

    append(store, [e.forecast(id="load"), e.schedule(revision=1, id="older")], at="2024-01-14T18:00:00Z")
    ingest(store)
    assert [(receipt.event_id, receipt.code) for receipt in outputs(store, keys.RECEIPTS)[-2:]] == [
        ("bad", "unknown_reference"),
        ("older", "stale"),
    ]
    solve_open_runs(store)
    inputs = [run_input for run_input, _ in view.day_runs(DAY)]
    assert [(run.kind, len(run.earlier)) for run in inputs] == [("ISP1", 0), ("ad_hoc", 1), ("ISP2", 2), ("ISP3", 3)]
    # Folding the journal afresh gives what the stored inputs and the stored state gave.
    for stored, fresh in zip(inputs, e.run_inputs(export_day(view, DAY)), strict=True):
        assert msgspec.structs.replace(stored, earlier=()) == fresh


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


def test_a_snapshot_is_restored_as_the_manual_says(tmp_path, program):
    with EmbeddedServer(tmp_path / "old", program=program) as old, connect(old.url) as client:
        append(client, [*e.small_day(), e.request()])
        ingest(client)
        solve_open_runs(client, 1)
        append(client, [e.request()])
        client.save()
        shutil.copy(old.directory / "dump.rdb", tmp_path / "backup.rdb")
        ingest(client)
        solve_open_runs(client)
        expected = outputs(client, keys.RESULTS)

    files = tmp_path / "new/server/appendonlydir"
    files.mkdir(parents=True)
    shutil.copy(tmp_path / "backup.rdb", files / "appendonly.aof.1.base.rdb")
    (files / "appendonly.aof.manifest").write_text("file appendonly.aof.1.base.rdb seq 1 type b\n")
    with EmbeddedServer(tmp_path / "new", program=program) as new, connect(new.url) as client:
        assert outputs(client, keys.RESULTS) == expected[:1]
        ingest(client)
        solve_open_runs(client)
        new.stop()
        new.start()
        assert outputs(client, keys.RESULTS) == expected
        assert client.xlen(keys.RECEIPTS) == 7

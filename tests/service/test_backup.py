"""`isp backup` and `isp restore`."""

import re

import pytest

from isp_worker.store import keys
from isp_worker.store.backup import snapshot_commands
from isp_worker.store.connection import connect
from isp_worker.store.embedded import EmbeddedServer
from isp_worker.store.errors import ServiceError
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.service import append, ingest, isp_here, outputs, result_ids, solve_open_runs


@pytest.fixture
def backup(server, client, tmp_path):
    """Of a server with a result that a consumer has not acknowledged, a run that waits, and an unread request."""
    append(client, [*e.small_day(), e.request()])
    ingest(client)
    solve_open_runs(client, 1)
    client.xgroup_create(keys.RESULTS, "dispatch", "0")
    client.xreadgroup("dispatch", "one", {keys.RESULTS: ">"})
    append(client, [e.request()])
    assert isp_here(server.url, "backup", tmp_path / "backup.isp").exit_code == 0
    return tmp_path / "backup.isp"


def test_a_restored_service_carries_on_and_gives_new_ids_to_what_it_solves_again(client, backup, tmp_path, program):
    ingest(client)
    solve_open_runs(client)
    expected, ids = outputs(client, keys.RESULTS), result_ids(client)
    with EmbeddedServer(tmp_path / "new", program=program) as new, connect(new.url) as restored:
        assert isp_here(new.url, "restore", backup).exit_code == 0
        new.stop()
        new.start()
        restored.connection_pool.disconnect()
        assert outputs(restored, keys.RESULTS) == expected[:1]
        assert len(restored.xreadgroup("dispatch", "one", {keys.RESULTS: ">"})) == 1
        ingest(restored)
        solve_open_runs(restored)
        assert (outputs(restored, keys.RESULTS), restored.xlen(keys.RECEIPTS)) == (expected, 7)
        assert [now == before for now, before in zip(result_ids(restored), ids, strict=True)] == [True, False, False]


def test_data_is_replaced_only_on_request_and_never_by_a_damaged_backup(server, client, backup, tmp_path):
    append(client, [e.forecast()])
    (tmp_path / "cut.isp").write_bytes(backup.read_bytes()[:-20])
    (tmp_path / "notes.txt").write_text("not a backup")
    for arguments, said in (
        (["restore", backup], "--replace"),
        (["restore", tmp_path / "cut.isp", "--replace"], "damaged or cut short"),
        (["restore", tmp_path / "notes.txt", "--replace"], "neither a file of isp backup"),
        (["restore", tmp_path / "none", "--replace"], "Cannot read"),
        (["backup", tmp_path / "notes.txt"], "is no backup"),
    ):
        refused = isp_here(server.url, *arguments)
        assert (refused.exit_code, said in refused.stderr) == (2, True), refused.stderr
        assert (client.xlen(keys.EVENTS), client.keys("isp:restoring:*")) == (8, [])
    assert (isp_here(server.url, "restore", backup, "--replace").exit_code, client.xlen(keys.EVENTS)) == (0, 7)


def test_a_backup_is_restored_into_the_folder_of_isp_up(backup, tmp_path):
    assert isp_here("", "restore", backup, "--data", tmp_path / "up").exit_code == 0
    with EmbeddedServer(tmp_path / "up") as up, connect(up.url) as restored:
        assert restored.xlen(keys.EVENTS) == 7


def test_a_restore_says_beforehand_what_memory_it_needs_and_that_is_enough(server, client, tmp_path):
    padded = [e.forecast() | {"padding": "x" * size} for size in range(100, 200_000, 5000)]
    append(client, [e.configure(gates=[]), *padded, *(e.forecast() for _ in range(1000))])
    ingest(client)
    assert isp_here(server.url, "backup", tmp_path / "backup.isp").exit_code == 0
    client.config_set("maxmemory", round(ServerView(client).memory().used_bytes / 0.6))
    refused = isp_here(server.url, "restore", tmp_path / "backup.isp", "--replace")
    assert (refused.exit_code, client.keys("isp:restoring:*")) == (2, [])
    client.config_set("maxmemory", re.search(r"maxmemory\s+to\s+(\d+m)", refused.stderr)[1])
    assert isp_here(server.url, "restore", tmp_path / "backup.isp", "--replace").exit_code == 0


@pytest.mark.parametrize("command", ["restore", "prune"])
def test_a_backup_fails_if_the_data_is_rewritten_while_it_is_read(server, client, backup, tmp_path, command):
    ingest(client)
    solve_open_runs(client)
    assert isp_here(server.url, "backup", backup).exit_code == 0
    commands = snapshot_commands(client)
    next(commands)
    arguments = {"restore": [backup, "--replace"], "prune": ["--archive", tmp_path / "archive"]}
    assert isp_here(server.url, command, *arguments[command]).exit_code == 0
    with pytest.raises(ServiceError, match="during the backup"):
        list(commands)

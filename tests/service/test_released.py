"""What the first release stored still opens, and its client still reads what is published. See released/record.py."""

import datetime as dt
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest
from msgspec.json import schema_components
from msgspec.structs import replace

from isp_contracts.client import Client
from isp_contracts.encoding import decode_output
from isp_contracts.receipts import EventRejected
from isp_contracts.results import RunCancelled, RunCompleted, RunFailed
from isp_worker.day.triggers import ad_hoc_run_id
from isp_worker.execution.execute import execute_run
from isp_worker.service.export import export_day
from isp_worker.store import keys
from isp_worker.store.connection import connect
from isp_worker.store.embedded import EmbeddedServer
from isp_worker.store.leases import Leases
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.releases import RELEASES, unpack
from tests.support.service import append, ingest, isp_here, outputs, solve_open_runs

RELEASED = Path(__file__).parent / "released"
EXAMPLES = Path(__file__).parents[2] / "contracts/examples"
DAY = dt.date.fromisoformat(e.DAY)

# Prints what the released package reads from a server, and every closed list of values in its outputs.
RELEASED_CLIENT = """
import json, sys, msgspec, redis
from isp_contracts import client, encoding, receipts, results
assert "released" in client.__file__
server = redis.Redis.from_url(sys.argv[1], protocol=2)
read = [encoding.decode_output(fields[b"event"]) for _, fields in server.xrange(client.RECEIPTS)]
published = [result.run_id for _, result in client.Client(server).results(timeout=0)]
schemas = msgspec.json.schema_components([receipts.EventRejected, results.RunCompleted, results.RunFailed])[1]
print(json.dumps({"receipts": len(read), "results": published, "schemas": schemas}))
"""


def solve_next_run(client):
    view, leases = ServerView(client), Leases(client, "test", 60)
    run = view.open_runs()[0]
    assert leases.finish(leases.claim(run.run_id), execute_run(view.run_input(run)))
    return view.result(run.run_id)


@pytest.fixture(params=["the server's own file", "isp restore"])
def upgraded(request, tmp_path):
    own_file = request.param != "isp restore"
    server = EmbeddedServer(tmp_path, options=["--appendonly", "no"] if own_file else [])
    if own_file:
        server.directory.mkdir()
        shutil.copy(RELEASED / "dump.rdb", server.directory)
    with server:
        assert own_file or isp_here(server.url, "restore", RELEASED / "dump.rdb").exit_code == 0
        yield server


def test_a_released_dump_opens_whole_and_its_waiting_run_completes(upgraded):
    with connect(upgraded.url) as client:
        view = ServerView(client)
        assert isp_here(upgraded.url, "export", DAY).stdout_bytes == (RELEASED / "log.jsonl").read_bytes()
        results = isp_here(upgraded.url, "results", DAY, "--json").stdout_bytes
        assert results == (RELEASED / "results.jsonl").read_bytes()
        digests = {run.run_id: run.digest() for run, _ in view.day_runs(DAY)}
        assert digests == json.loads((RELEASED / "digests.json").read_text())
        assert view.is_configured(DAY, "stop_when_stalled")

        ingest(client)
        assert (outputs(client, keys.RECEIPTS)[-1].event_id, view.fold().open_loss()) == ("unread", None)
        waiting = solve_next_run(client)
        assert (waiting.request.id, waiting.input_digest) == ("waiting", digests[waiting.run_id])
        assert isp_here(upgraded.url, "audit", "--day", DAY).exit_code == 0
        assert [group["name"] for group in client.xinfo_groups(keys.RESULTS)] == [b"dispatch"]
        # An event of the first release is still known as a repeat.
        repeat = Client(client).send([export_day(view, DAY)[1]])
        ingest(client)
        assert Client(client).await_receipts(repeat) == [None]


def test_released_files_pass_the_audit_and_replay_to_the_same_schedules():
    [finding] = isp_here("", "audit", RELEASED / "log.jsonl", RELEASED / "results.jsonl").stdout.splitlines()
    assert "the log triggers this run, but it has no result" in finding, "only the run that waits may be named"
    stored = [decode_output(line) for line in (RELEASED / "results.jsonl").read_bytes().splitlines()]
    earlier = []
    for run_input, result in zip(
        e.run_inputs((RELEASED / "log.jsonl").read_bytes().splitlines()), stored, strict=False
    ):
        again = execute_run(replace(run_input, earlier=tuple(earlier)))
        assert (type(again), again.run_id) == (type(result), result.run_id)
        if isinstance(result, RunCompleted):
            assert (again.input_digest, again.cost_eur.total) == (result.input_digest, result.cost_eur.total)
            assert [each.mw for each in again.entities.values()] == [each.mw for each in result.entities.values()]
            earlier.append(again)
    assert len(earlier) == 2


def closed_lists(schema, path=()):
    if isinstance(schema, dict) and "enum" in schema:
        yield path, set(schema["enum"])
    elif isinstance(schema, dict | list):
        for key, part in schema.items() if isinstance(schema, dict) else enumerate(schema):
            yield from closed_lists(part, (*path, key))


@pytest.mark.parametrize("release", RELEASES)
def test_the_released_client_reads_every_new_kind_of_receipt_and_result(server, client, tmp_path, release):
    package = RELEASED if release == 1 else unpack(RELEASES[release], tmp_path / "released", "contracts") / "contracts"
    append(client, [e.forecast(), e.forecast()], at="2024-01-14T07:00:00Z")
    client.xtrim(keys.EVENTS, maxlen=0)
    # With a battery, a generic constraint and a price on surplus, and after the loss above.
    append(client, (EXAMPLES / "events.jsonl").read_bytes().splitlines(), at="2024-01-14T08:00:00Z")
    append(client, [e.request(id="discarded"), e.configure(effective_from="2024-01-16")], at="2024-01-14T09:00:00Z")
    discard = e.day_event("isp.run.discarded", run_id=ad_hoc_run_id(DAY, "test", "discarded"))
    append(client, [discard, e.requirements()], at="2024-01-14T10:00:00Z")
    # A bid document with warnings, and one that is refused with each bid's cause.
    documents = [e.bids(e.bid(mw=5000, price=1.001, resource="GAS")), e.bids(e.bid(resource="nothing"), revision=2)]
    append(client, documents, at="2024-01-14T10:01:00Z")
    ingest(client)
    completed = solve_next_run(client)
    solve_open_runs(client)
    # A draft, its approval, and an approval without effect and one that is refused.
    draft = ad_hoc_run_id(DAY, "test", "draft")
    manual = msgspec.to_builtins(ServerView(client).fold().market(DAY)) | {"approval": "manual"}
    append(client, [e.configure(**manual), e.request(id="draft"), e.approve(draft), e.approve(draft)])
    append(client, [e.approve(discard["data"]["run_id"])])
    ingest(client)
    solve_open_runs(client)
    assert outputs(client, keys.PLANS)[-1].cause_kind == "approved"
    published = outputs(client, keys.RESULTS)
    assert completed.entities["BATTERY"].stored_mwh and completed.constraints
    assert "events_lost" in [warning.code for warning in completed.warnings]
    assert {type(result) for result in published} == {RunCompleted, RunFailed, RunCancelled}
    assert any(getattr(receipt, "warnings", None) for receipt in outputs(client, keys.RECEIPTS))
    assert any(getattr(receipt, "bids", None) for receipt in outputs(client, keys.RECEIPTS))

    command, environment = [sys.executable, "-c", RELEASED_CLIENT, server.url], {"PYTHONPATH": str(package)}
    read = json.loads(subprocess.run(command, env=os.environ | environment, stdout=subprocess.PIPE, check=True).stdout)
    assert read["receipts"] == client.xlen(keys.RECEIPTS)
    assert read["results"] == [result.run_id for result in published if not isinstance(result, RunCancelled)]
    # So no code that this day does not show can trouble it either.
    known, present = dict(closed_lists(read["schemas"])), schema_components([EventRejected, RunCompleted, RunFailed])[1]
    added = {value for path, values in closed_lists(present) for value in values - known.get(path, values)}
    # That code is only ever written to a provider's own stream, which the released client does not read.
    assert (len(known) > 5, added) == (True, {"forbidden"} if release == 1 else set())

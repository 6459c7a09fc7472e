"""Wrote the files beside it from the released example day, with commit ccc80a4 on PYTHONPATH and Redis 7.0.

They and the copy of that commit's `isp_contracts` must never change.
The server is left with two completed runs, a failed one, a run that waits, an event that no worker has read, and a
consumer group that has not acknowledged its result.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from isp_contracts.client import Client
from isp_worker.day.state import FORMAT_VERSION
from isp_worker.service.ingest import Ingester
from isp_worker.service.launch import ISP, running_worker
from isp_worker.store.connection import connect
from isp_worker.store.embedded import EmbeddedServer
from isp_worker.store.view import ServerView

HERE, DAY = Path(__file__).parent, "2024-01-15"
assert FORMAT_VERSION == 1


def event(event_id, kind, **data):
    return {"specversion": "1.0", "id": event_id, "source": "ops", "type": kind, "data": data}


def printed(url, *arguments):
    environment = os.environ | {"ISP_REDIS_URL": url}
    return subprocess.run([*ISP, *arguments], env=environment, capture_output=True, check=True).stdout


examples = Path(sys.argv[1]).read_text().splitlines()[:-1]
with (
    tempfile.TemporaryDirectory() as folder,
    EmbeddedServer(Path(folder), program=Path(shutil.which("redis-server"))) as server,
    connect(server.url) as connection,
):
    client, view = Client(connection), ServerView(connection)
    with running_worker(server.url, Path(folder) / "log"):
        explicit = json.loads(examples[0])
        explicit["data"]["stop_when_stalled"] = False
        client.publish([explicit, *examples[1:], examples[4], event("bad", "isp.run.requested", day="soon")])
        client.publish(
            [
                event("no-load", "isp.run.requested", day=DAY, from_period=1),
                event("less-gas", "isp.availability.declared", day=DAY, entity="GAS", available_mw=320),
                event("second", "isp.run.requested", day=DAY, from_period=47),
            ]
        )
        while view.open_run_ids():
            time.sleep(0.1)
    connection.xgroup_create("isp:results", "dispatch", "0")
    connection.xreadgroup("dispatch", "one", {"isp:results": ">"}, count=1)
    client.send([event("waiting", "isp.run.requested", day=DAY, from_period=48, reason="waits for the upgrade")])
    Ingester(connection, "recorder", patience_s=0).step()
    client.send([event("unread", "isp.availability.declared", day=DAY, entity="LAKE", available_mw=150)])
    (HERE / "log.jsonl").write_bytes(printed(server.url, "export", DAY))
    (HERE / "results.jsonl").write_bytes(printed(server.url, "results", DAY, "--json"))
    digests = {run.run_id: run.digest() for run, _ in view.day_runs(view.fold().days()[0])}
    (HERE / "digests.json").write_text(json.dumps(digests, indent=2) + "\n")
    connection.save()
    shutil.copy(server.directory / "dump.rdb", HERE / "dump.rdb")

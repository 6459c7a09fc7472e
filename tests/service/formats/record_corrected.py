"""Wrote `2-corrected.jsonl`, when run in a checkout of commit b36946b, the release of format 2. It must never change.

acme's unit A has three runs, of which the second is discarded. The third relied on an outage that was then withdrawn.
"""

import json
import sys
import tempfile
from pathlib import Path

from isp_worker.store.snapshot import snapshot_commands

from isp_worker.day.state import FORMAT_VERSION
from isp_worker.day.triggers import ad_hoc_run_id
from isp_worker.execution.execute import execute_run
from isp_worker.store.connection import connect
from isp_worker.store.embedded import EmbeddedServer
from isp_worker.store.leases import Leases
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.service import append, ingest

assert FORMAT_VERSION == 2
market = [e.configure(gates=[], period_minutes=60), e.register(provider="acme"), e.energy_offer(), e.forecast()]

with tempfile.TemporaryDirectory() as folder, EmbeddedServer(Path(folder)) as server, connect(server.url) as client:
    view, leases = ServerView(client), Leases(client, "recorder", 60)
    for events in (
        [*market, e.request(from_period=22, id="first")],
        [e.request(from_period=23, id="second")],
        [e.discard(ad_hoc_run_id(e.DATE, "test", "second")), e.availability(from_period=24, id="trip")],
        [e.request(from_period=24, id="third"), e.withdraw("trip")],
    ):
        append(client, events)
        ingest(client)
        for run in view.open_runs():
            leases.finish(leases.claim(run.run_id), execute_run(view.run_input(run)))
    commands = [
        [name, *(word.decode("latin-1") for word in (key, *rest))] for name, key, rest in snapshot_commands(client)
    ]
Path(sys.argv[1]).write_text("".join(json.dumps(command) + "\n" for command in commands))

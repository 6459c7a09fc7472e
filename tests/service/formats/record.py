"""Writes the fixture of the present format, until its release: `python -m tests.service.formats.record`.

The server is left with ISP1 done, a request that waits, and two gates to come.
"""

import json
import tempfile
from pathlib import Path

from isp_worker.day.state import FORMAT_VERSION
from isp_worker.service.ingest import Ingester
from isp_worker.store import keys
from isp_worker.store.backup import snapshot_commands
from isp_worker.store.connection import connect
from isp_worker.store.embedded import EmbeddedServer
from tests.support import events as e
from tests.support.service import append, solve_open_runs

DAY_AHEAD = [
    e.configure(period_minutes=60, surplus_price=500),
    e.register(category="hydro", provider="acme", eic="29W-UNIT-A-----X"),
    e.battery(),
    e.register("OLD"),
    e.deregister("OLD"),
    e.schedule(revision=2),
    e.energy_offer(down=[(0, 10)]),
    e.capacity_offer(),
    e.bids(e.bid(product="mfrr", price=5, resource="29W-UNIT-A-----X", periods=(1, 2))),
    e.forecast(id="load"),
    e.requirements(required={"mfrr_up": 5}, max_limitation={"mfrr_up": 1}),
    e.availability(available_mw=90),
    e.availability(available_mw=0, id="mistake"),
    e.withdraw("mistake"),
    e.outage(available_mw=80),
    e.mandatory(),
    e.energy_limit(),
    e.stored_energy_limit(min_mwh=10),
    e.constraint(at_least=20),
    e.status(),
    e.status("S", mw=0, stored_mwh=50),
    e.stored(45, at="2024-01-16T00:40:00+02:00"),
]

with tempfile.TemporaryDirectory() as folder, EmbeddedServer(Path(folder)) as server, connect(server.url) as client:
    # An event is lost, and nobody acknowledges it.
    append(client, [e.forecast()], at="2024-01-14T09:00:00Z")
    client.xtrim(keys.EVENTS, maxlen=0)
    append(client, DAY_AHEAD, at="2024-01-14T10:00:00Z")
    append(client, [e.request(from_period=23), e.schedule("nobody", id="bad")], at="2024-01-14T15:00:00Z")
    # A second step would find the stream drained, and fire the other gates.
    Ingester(client, "recorder").step()
    assert client.hget(keys.COUNTERS, "accepted") == b"%d" % (len(DAY_AHEAD) + 1)
    solve_open_runs(client, 1)
    lines = [
        json.dumps([command, *(word.decode("latin-1") for word in (key, *arguments))])
        for command, key, arguments in snapshot_commands(client)
    ]
Path(__file__).with_name(f"{FORMAT_VERSION}.jsonl").write_text("\n".join(lines) + "\n")

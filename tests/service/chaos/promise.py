"""The promise, checked from the three streams, against a fold of the raw stream and `isp replay` of each export."""

import json
from collections import Counter

from isp_contracts.client import entry_order
from isp_contracts.encoding import decode_output
from isp_contracts.results import RunFailed
from isp_worker.day.fold import Fold
from isp_worker.day.state import MemoryState
from isp_worker.store import keys
from isp_worker.store.records import moment
from tests.support.service import children_of, comparable, eventually, is_alive, isp, outputs


def settle(cluster):
    cluster.stop_producing()
    cluster.request()
    client = cluster.client

    def at_rest():
        handled = (
            not client.exists("celery") and client.get(keys.CURSOR) == client.xrevrange(keys.EVENTS, count=1)[0][0]
        )
        return handled and not cluster.view.open_run_ids()

    eventually(at_rest, timeout=300)
    eventually(lambda: not any(children_of(worker.pid) for worker in cluster.workers))
    eventually(lambda: not any(worker.busy for worker in cluster.view.workers() if is_alive(worker.pid)))
    cluster.fill_up()


def check_promise(cluster):
    """Returns the numbers of events and of runs."""
    settle(cluster)
    entries = [(position.decode(), fields[b"event"]) for position, fields in cluster.client.xrange(keys.EVENTS)]
    in_stream = {json.loads(raw)["id"] for _, raw in entries}
    assert cluster.acknowledged - cluster.emptied <= in_stream, "an acknowledged event is lost"

    fold = Fold(MemoryState())
    outcomes = [fold.apply(raw, position, moment(entry_order(position)[0])) for position, raw in entries]
    receipts = [outcome.receipt for outcome in outcomes if outcome.receipt]
    assert outputs(cluster.client, keys.RECEIPTS) == receipts, "not one receipt for each event, in order"

    live = outputs(cluster.client, keys.RESULTS)
    triggered = [trigger.run_input.run_id for outcome in outcomes for trigger in outcome.triggers]
    assert cluster.expected_gates <= set(triggered)
    assert Counter(result.run_id for result in live) == Counter(triggered), "not exactly one result for each run"
    failed = {(result.request.id, result.code) for result in live if isinstance(result, RunFailed)}
    assert failed == {(request, "attempts_exhausted") for request in cluster.doomed_requests}
    assert not any(map(is_alive, cluster.solvers_seen)), "a solver is left"

    for day in cluster.days:
        log = isp("export", day, url=cluster.url).stdout
        replay = isp("replay", "-", stdin=log, **(cluster.environment | {"FAULTS_DELAY_S": "0"}))
        replayed = [comparable(decode_output(line)) for line in replay.stdout.splitlines()]
        assert [comparable(result) for result in live if result.day == day] == replayed, replay.stderr
    return len(entries), len(live)

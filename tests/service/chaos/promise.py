"""The promise, checked from the streams, against a fold of the raw stream and `isp replay` of each export."""

import datetime as dt
from collections import Counter
from typing import NamedTuple

from isp_contracts.client import entry_order
from isp_contracts.decoding import DecodedEvent, decode_event
from isp_contracts.encoding import decode_output
from isp_contracts.providers import ProviderStreams
from isp_contracts.receipts import EventRepeated
from isp_contracts.results import RunFailed
from isp_worker.day.fold import Fold
from isp_worker.day.state import MemoryState
from isp_worker.providers.inboxes import inbox_figures
from isp_worker.store import keys
from isp_worker.store.records import moment
from tests.service.chaos.cluster import PROVIDERS
from tests.support.service import comparable, eventually, is_alive, isp, outputs, solver_of


class Logged(NamedTuple):
    event: DecodedEvent
    # In the stream that its sender appended it to.
    position: str
    arrival: dt.datetime


def settle(cluster):
    cluster.stop_producing()
    cluster.request()
    client = cluster.client

    def at_rest():
        waiting = client.exists("celery") or any(inbox.waiting for inbox in inbox_figures(client).values())
        handled = not waiting and client.get(keys.CURSOR) == client.xrevrange(keys.EVENTS, count=1)[0][0]
        return handled and not cluster.view.open_run_ids()

    eventually(at_rest, timeout=300)
    eventually(lambda: not any(map(solver_of, cluster.workers)))
    eventually(lambda: not any(worker.busy for worker in cluster.view.workers() if is_alive(worker.pid)))
    cluster.fill_up()


def check_promise(cluster):
    """Returns the numbers of events and of runs."""
    settle(cluster)
    entries = [_logged(*entry) for entry in cluster.client.xrange(keys.EVENTS)]
    in_stream = {entry.event.id for entry in entries}
    assert cluster.acknowledged - cluster.emptied <= in_stream, "an acknowledged event is lost"

    fold = Fold(MemoryState())
    outcomes = [fold.apply(*entry) for entry in entries]
    answered = list(zip(entries, outcomes, strict=True))
    receipts = [outcome.receipt for entry, outcome in answered if outcome.receipt and entry.event.provider is None]
    assert outputs(cluster.client, keys.RECEIPTS) == receipts, "not one receipt for each event, in order"

    live = outputs(cluster.client, keys.RESULTS)
    triggered = [trigger.run_input.run_id for outcome in outcomes for trigger in outcome.triggers]
    assert cluster.expected_gates <= set(triggered)
    assert Counter(result.run_id for result in live) == Counter(triggered), "not exactly one result for each run"
    failed = {(result.request.id, result.code) for result in live if isinstance(result, RunFailed)}
    assert failed == {(request, "attempts_exhausted") for request in cluster.doomed_requests}
    for provider in PROVIDERS.values():
        _check_provider(cluster, provider, [pair for pair in answered if pair[0].event.provider == provider], live)
    assert not any(map(is_alive, cluster.solvers_seen)), "a solver is left"

    for day in cluster.days:
        log = isp("export", day, url=cluster.url).stdout
        replay = isp("replay", "-", stdin=log, **(cluster.environment | {"FAULTS_DELAY_S": "0"}))
        replayed = [comparable(decode_output(line)) for line in replay.stdout.splitlines()]
        assert [comparable(result) for result in live if result.day == day] == replayed, replay.stderr
    return len(entries), len(live)


def _logged(entry_id, fields):
    event = decode_event(fields[b"event"])
    event.provider = event.source if event.source in PROVIDERS.values() else None
    return Logged(event, fields.get(b"position", entry_id).decode(), moment(entry_order(entry_id)[0]))


def _check_provider(cluster, provider, answered, live):
    streams, positions = ProviderStreams.of(provider), [entry.position for entry, _ in answered]
    assert positions == sorted(set(positions), key=entry_order), "an inbox's entries are not moved once and in order"
    acknowledged = {position for name, position in cluster.in_inboxes if name == provider}
    assert acknowledged <= set(positions), "an entry of an inbox is lost"
    answers = [
        outcome.receipt or EventRepeated(event_id=event.id, event_source=event.source, position=position)
        for (event, position, _), outcome in answered
    ]
    assert outputs(cluster.client, streams.receipts) == answers, "not one answer for each entry of an inbox, in order"

    def schedules(result, names):
        return result.run_id, {name: each for name, each in getattr(result, "entities", {}).items() if name in names}

    own = [unit for unit in PROVIDERS if PROVIDERS[unit] == provider]
    parts = [schedules(part, PROVIDERS) for part in outputs(cluster.client, streams.results)]
    assert parts == [schedules(result, own) for result in live], "not one part of each result for a provider"

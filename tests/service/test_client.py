import json

import pytest

from isp_contracts.client import Client
from isp_worker.store import keys
from tests.support import events as e
from tests.support.service import ingest, solve_open_runs


def test_each_event_gets_its_own_receipt_and_a_repeat_none(store):
    client, first = Client(store), e.register(id="first")
    client.send([e.forecast()])
    sent = client.send([first, b"?", json.dumps(first)])
    client.send([e.forecast()])
    ingest(store)
    accepted, rejected, repeat = client.await_receipts(sent)
    assert (accepted.event_id, rejected.code, repeat) == ("first", "malformed", None)
    assert client.publish([]) == []


def test_receipts_are_read_past_one_page(client):
    event = e.forecast()
    sent = Client(client).send([*(e.forecast() for _ in range(1100)), event, event])
    ingest(client)
    assert [receipt and receipt.position for receipt in Client(client).await_receipts(sent)] == [
        *sent.positions[:-1],
        None,
    ]


def test_with_no_worker_the_wait_ends_and_the_event_stays(store):
    with pytest.raises(TimeoutError):
        Client(store).publish([e.register()], timeout=0.05)
    assert store.xlen(keys.EVENTS) == 1


def test_results_are_followed_from_any_entry_past_unknown_kinds(store):
    client = Client(store)
    client.send([*e.small_day(id="one"), e.request(id="two")])
    ingest(store)
    store.xadd(keys.RESULTS, {"event": json.dumps(e.event("isp.run.of_a_later_release"))})
    solve_open_runs(store)
    (after, first), (last, second) = client.results(timeout=0)
    assert [result for _, result in client.results(after, timeout=0)] == [second]
    assert (client.await_result(source="test", id="one"), client.last_result_id()) == (first, last)
    with pytest.raises(TimeoutError):
        client.await_result(source="test", id="one", after=after, timeout=0.01)

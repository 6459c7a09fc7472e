import datetime as dt
import json
from decimal import Decimal
from types import MappingProxyType

import numpy as np
import pytest
import redis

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


@pytest.mark.parametrize("number", [float("nan"), float("inf"), Decimal("NaN"), np.float32("nan")])
def test_a_number_that_json_lacks_is_rejected_and_withdraws_nothing(store, number):
    limit = e.day_event("isp.energy_limit.declared", declaration="gas", entities=["A"], max_mwh=number)
    sent = Client(store).send([e.register(), limit])
    ingest(store)
    assert Client(store).await_receipts(sent)[1].code == "malformed"


def test_an_event_may_be_any_mapping_with_dates_and_decimals(store):
    Client(store).send([MappingProxyType(e.forecast(Decimal("60.5"), day=dt.date(2024, 1, 15), zone="Κρήτη", id="f"))])
    ((_, fields),) = store.xrange(keys.EVENTS)
    assert json.loads(fields[b"event"]) == e.forecast(60.5, day="2024-01-15", zone="Κρήτη", id="f")


@pytest.mark.parametrize("event", [e.register(), json.dumps(e.register()), b"{}"], ids=["dict", "text", "bytes"])
def test_one_event_is_not_sent_as_a_list_of_its_parts(store, event):
    with pytest.raises(TypeError, match="list of events"):
        Client(store).send(event)
    assert store.xlen(keys.EVENTS) == 0


@pytest.mark.parametrize("options", [{}, {"protocol": 3}, {"legacy_responses": False}])
def test_a_connection_may_speak_either_protocol(server, client, options):
    with redis.Redis.from_url(server.url, **options) as connection:
        sent = Client(connection).send([e.register(id="a"), e.forecast(id="b")])
        ingest(client)
        assert [receipt.event_id for receipt in Client(connection).await_receipts(sent)] == ["a", "b"]
        assert list(Client(connection).results(timeout=0)) == []


def test_a_url_that_is_not_understood_is_not_shown():
    with pytest.raises(ValueError, match="percent-encoded") as raised:
        Client("redis://user:s3cr3t/x@127.0.0.1")
    assert "s3cr3t" not in str(raised.value)

"""POST /v1/events: receipts, an offer's time, and what is refused before it is stored."""

import codecs
import datetime as dt
import json
import socket
from urllib.parse import urlsplit

import pytest

from isp_contracts import providers
from isp_contracts.client import Client
from isp_contracts.limits import MAX_EVENT_BYTES
from isp_contracts.receipts import EventAccepted, EventRejected
from isp_worker.gateway import limits
from isp_worker.gateway.cloudevents import BATCH, ONE_EVENT
from isp_worker.store import keys
from isp_worker.store.records import milliseconds
from tests.support import events as e
from tests.support.gateway import Caller
from tests.support.providers import work
from tests.support.service import eventually, ingest

NO_WAIT = {"Prefer": "wait=0"}


def kinds(response):
    return [receipt["data"].get("code") or receipt["type"].rpartition(".")[2] for receipt in response.json]


def test_each_event_gets_its_receipt_and_the_status_says_whether_all_were_accepted(market):
    offer = e.energy_offer()
    with market.working():
        one = market.acme.post(codecs.BOM_UTF8 + json.dumps(offer, indent=2).encode())
        again = market.acme.post([offer, e.capacity_offer()])
        mixed = market.acme.post([e.availability(), e.energy_offer("RIVAL_UNIT"), e.forecast(), {"id": "x"}])
    assert (one.status, one.json["type"], one.json["data"]["event_id"]) == (200, "isp.event.accepted", offer["id"])
    assert (again.status, kinds(again)) == (200, ["repeated", "accepted"])
    assert (mixed.status, kinds(mixed)) == (422, ["accepted", "forbidden", "forbidden", "malformed"])
    assert market.acme.post([]).json == []


def test_with_no_worker_it_answers_202_and_any_gateway_has_the_receipts_later(market):
    stored = market.acme.post([e.energy_offer(), e.energy_offer("nobody")], **NO_WAIT)
    location, elsewhere = stored.headers["Location"], Caller(market.start_gateway(), market.acme.token)
    assert (stored.status, elsewhere.get(location, **NO_WAIT).status) == (202, 202)
    assert market.rival.get(location, **NO_WAIT).status == 410
    ingest(market.worker)
    answered = elsewhere.get(location)
    assert (answered.status, kinds(answered)) == (422, ["accepted", "forbidden"])
    assert market.rival.get(location, **NO_WAIT).status == 410
    assert market.acme.get("/v1/receipts/1").status == 404


@pytest.mark.slow
def test_events_that_the_server_has_lost_are_not_left_waiting(market, tmp_path):
    assert market.isp("worker", "backup", tmp_path / "backup").exit_code == 0
    location = market.acme.post(e.energy_offer(), **NO_WAIT).headers["Location"]
    assert market.isp("worker", "restore", "--replace", tmp_path / "backup").exit_code == 0
    with market.working():
        assert market.acme.post(e.availability()).status == 200
    assert market.acme.get(location, **NO_WAIT).status == 410


def test_an_offers_time_is_when_it_was_stored_whatever_it_says_and_in_a_replay_too(market):
    closes_at = market.view.now().replace(microsecond=0) + dt.timedelta(seconds=2)
    day, long_ago = str(closes_at.date() + dt.timedelta(days=1)), "2020-01-01T00:00:00Z"
    closure = {"day_offset": -1, "at": f"{closes_at:%H:%M:%S}"}
    configuration = e.configure(gates=[], timezone="UTC", offer_closure=closure)
    with Client(market.url("producer")) as producer:
        producer.send([configuration])
    early = e.energy_offer(day=day, time="2199-01-01T00:00:00Z", receivedtime="2199-01-01T00:00:00Z")
    late = e.energy_offer(day=day, time=long_ago, receivedtime=long_ago)
    before = market.view.now()
    locations = [market.acme.post(early | {"receivedfrom": "rival"}, **NO_WAIT).headers["Location"]]
    after = market.view.now()
    eventually(lambda: market.view.now() > closes_at)
    locations.append(market.acme.post(late, **NO_WAIT).headers["Location"])
    ingest(market.worker)

    exported = market.isp("operator", "export", day).stdout_bytes.splitlines()
    # On a machine that stalls for a second, the first offer is rightly late too.
    if after <= closes_at:
        assert kinds(market.acme.get(locations[0])) == ["accepted"]
        [line] = [event for event in map(json.loads, exported) if event["id"] == early["id"]]
        assert before <= dt.datetime.fromisoformat(line["receivedtime"]) <= after
        assert line["receivedfrom"] == "acme"
    assert kinds(market.acme.get(locations[1])) == ["too_late"]
    assert not [step for step in e.play(exported) if isinstance(step, EventRejected)]


def test_a_client_that_waits_on_its_inbox_is_not_misled_by_the_gateways_receipts(market):
    with Client(market.url("acme")) as client:
        sent = client.send([e.energy_offer()])
        with market.working():
            assert market.acme.post(e.availability()).status == 200
        work(market.worker)
        assert isinstance(client.await_receipts(sent, 5)[0], EventAccepted)


def nested(levels):
    return b'{"data":' + b"[" * (levels - 1) + b"]" * (levels - 1) + b"}"


@pytest.mark.parametrize(
    ("body", "media_type", "status", "cause"),
    [
        (b"{}", "text/plain", 415, ONE_EVENT),
        (b"", ONE_EVENT, 400, "truncated"),
        (b'{"id": 1,}', ONE_EVENT, 400, "byte"),
        (b"{}\n{}", ONE_EVENT, 400, "trailing"),
        (b'{"id": "\xff"}', ONE_EVENT, 400, "UTF-8"),
        (b"[{}]", ONE_EVENT, 400, BATCH),
        (b"{}", BATCH, 400, ONE_EVENT),
        (b"[{}, 5]", BATCH, 400, "event 2"),
        (nested(33), ONE_EVENT, 400, "nesting"),
        (nested(200_000), ONE_EVENT, 400, "nesting"),
        (b"[" + b"{}," * limits.MAX_BATCH_EVENTS + b"{}]", BATCH, 413, "250 events"),
        (b" " * (MAX_EVENT_BYTES + 1), ONE_EVENT, 413, "1,048,576"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_body_is_refused_with_its_cause_and_nothing_is_stored(shared_market, body, media_type, status, cause):
    logged = shared_market.worker.xlen(keys.EVENTS)
    refused = shared_market.acme.post(body, Content_Type=media_type)
    assert (refused.status, refused.json["status"]) == (status, status)
    assert cause in refused.json["detail"]
    assert shared_market.worker.xlen(keys.EVENTS) == logged


@pytest.mark.slow
def test_a_body_without_a_length_and_an_event_within_a_batch_have_the_same_limit(market):
    chunks = iter([b" " * 65536] * 17)
    assert market.acme.request("POST", "/v1/events", chunks, Content_Type=ONE_EVENT).status == 413
    assert market.rival.post([{}, {"id": "x" * MAX_EVENT_BYTES}]).status == 413


def test_a_huge_body_is_refused_unread_and_a_slow_one_in_time(shared_market, monkeypatch):
    monkeypatch.setattr(limits, "BODY_TIMEOUT_S", 0.05)
    for length, status in ((10**12, b"413"), (100, b"408")):
        head = f"POST /v1/events HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {shared_market.acme.token}\r\n"
        with socket.create_connection(("127.0.0.1", urlsplit(shared_market.address).port), 30) as client:
            client.sendall(f"{head}Content-Type: {BATCH}\r\nContent-Length: {length}\r\n\r\n[".encode())
            assert client.recv(4096).split()[1] == status


@pytest.mark.parametrize(("bucket", "debt", "retry_after"), [("second", 100_000, 400), ("day", 1000, 1728)])
def test_past_a_rate_nothing_is_stored_and_others_are_served(market, bucket, debt, retry_after):
    market.acme.post([e.availability()] * 3, **NO_WAIT)
    assert float(market.worker.hget(keys.provider("acme"), "day")) == providers.MAX_PER_DAY - 3
    market.worker.hset(keys.provider("acme"), bucket, -debt)
    logged, refused = market.worker.xlen(keys.EVENTS), market.acme.post(e.availability())
    assert (refused.status, market.worker.xlen(keys.EVENTS)) == (429, logged)
    assert retry_after - 60 < int(refused.headers["Retry-After"]) <= retry_after + 1
    assert market.rival.post(e.availability("RIVAL_UNIT"), **NO_WAIT).status == 202


def test_a_provider_cannot_get_far_ahead_of_busy_workers_but_can_while_none_works(market):
    def status(caller, counted_ms_ago, count=1):
        market.worker.delete(keys.LAST_COUNTED)
        market.worker.hset(keys.LAST_COUNTED, "accepted", milliseconds(market.view.now()) - counted_ms_ago)
        return caller.post([e.availability() for _ in range(count)], **NO_WAIT).status

    assert status(market.acme, 0, limits.MAX_UNHANDLED_EVENTS) == 202
    assert (status(market.acme, -1000), status(market.rival, 0), status(market.acme, 5000)) == (429, 202, 202)
    ingest(market.worker)
    assert status(market.acme, 0) == 202


def test_refused_requests_use_up_only_their_senders_share(market, monkeypatch):
    monkeypatch.setattr(limits, "REQUESTS_PER_SECOND", 1)
    assert market.acme.post(b"x" * 500_000).status == 400
    assert market.acme.get("/v1/days/today").status == 429
    assert market.rival.post([]).status == 200


def test_answers_that_take_long_use_up_only_their_senders_time_to_read(market, monkeypatch):
    monkeypatch.setattr(limits, "CPU_BURST_S", 1e-9)
    monkeypatch.setattr(limits, "CPU_SHARE", 1e-9)
    assert [caller.get("/v1/days/today").status for caller in (market.acme, market.acme, market.rival)] == [
        200,
        429,
        200,
    ]
    assert market.acme.post(e.availability(), **NO_WAIT).status == 202


@pytest.mark.slow
def test_the_largest_batch_is_stored(market):
    padded = [e.availability() | {"note": "x" * 16_000} for _ in range(limits.MAX_BATCH_EVENTS)]
    assert market.acme.post(padded, **NO_WAIT).status == 202


def test_what_is_not_http_gets_a_problem_too(shared_market):
    refused = shared_market.acme.post(b"", Content_Length="many")
    assert (refused.status, refused.json["status"]) == (400, 400)


@pytest.mark.slow
def test_a_server_that_is_away_gives_503_until_it_is_back(market):
    market.server.stop()
    away = market.acme.post(e.energy_offer())
    assert (away.status, away.headers["Retry-After"]) == (503, "1")
    assert "socket" not in away.json["detail"]
    market.server.start()
    assert market.acme.post(e.energy_offer(), **NO_WAIT).status == 202

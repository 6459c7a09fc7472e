import datetime as dt
import json
import uuid
from decimal import Decimal

import pytest

from isp_worker.service.celery_app import SOLVE_TASK, build_app
from isp_worker.service.submissions import Submissions
from isp_worker.store import keys
from isp_worker.store.connection import connect, connection_options
from tests.support import events as e
from tests.support.service import JUNK_MESSAGES, celery_producer, ingest, outputs


@pytest.fixture
def celery(server):
    with celery_producer(server.url) as app:
        yield app


def relayed(client):
    while Submissions(client).step():
        pass
    assert not client.exists(*keys.SUBMIT_QUEUES)
    return [fields[b"event"] for _, fields in client.xrange(keys.EVENTS)]


@pytest.mark.parametrize("protocol", [1, 2])
def test_an_event_may_be_an_object_text_or_bytes(client, celery, protocol):
    celery.conf.task_protocol = protocol
    event = e.register("Λαύριο")
    for argument in (event, json.dumps(event, ensure_ascii=False), json.dumps(event).encode()):
        celery.send_task("isp.submit", [argument])
    celery.send_task("isp.submit", kwargs={"event": event}, priority=5)
    assert [json.loads(raw) for raw in relayed(client)] == [event] * 4


def test_a_call_that_cannot_be_read_gets_a_receipt_and_pickle_is_never_loaded(client, celery):
    celery.send_task("isp.submit")
    celery.send_task("isp.submit", [e.register(), e.register()])
    celery.send_task("isp.submit", [e.schedule(mw=float("nan"))])
    celery.send_task("isp.submit", [e.register()], serializer="pickle")
    celery.send_task("isp.submit", ["x" * (13 << 20)])
    relayed(client)
    ingest(client)
    assert [receipt.code for receipt in outputs(client, keys.RECEIPTS)] == ["malformed"] * 4 + ["too_large"]


@pytest.mark.parametrize("protocol", [1, 2])
def test_a_call_may_be_compressed_but_inflates_only_so_far(client, celery, protocol):
    celery.conf.task_protocol = protocol
    event = e.register()
    for compression in ("gzip", "bzip2", "lzma"):
        celery.send_task("isp.submit", [event], compression=compression)
    for _ in range(3):
        celery.send_task("isp.submit", ["x" * (9 << 20)], compression="gzip")
    assert [json.loads(raw) for raw in relayed(client)[:3]] == [event] * 3
    ingest(client)
    assert [receipt.code for receipt in outputs(client, keys.RECEIPTS)[1:]] == ["too_large"] * 3


def test_dates_times_uuids_and_decimals_arrive_as_plain_json(client, celery):
    event_id, now = uuid.UUID(int=7), dt.datetime(2024, 1, 14, 9, tzinfo=dt.UTC)
    rich = e.forecast(Decimal("60.5"), day=dt.date(2024, 1, 15), revision=Decimal(2), id=event_id, time=now)
    plain = e.forecast(60.5, day="2024-01-15", revision=2, id=str(event_id), time=now.isoformat())
    celery.send_task("isp.submit", [rich])
    celery.send_task("isp.submit", [e.forecast(Decimal("NaN"))])
    celery.send_task("isp.submit", [e.forecast({"__type__": "decimal", "__value__": "x"})])
    assert relayed(client)[0] == json.dumps(plain).encode()
    ingest(client)
    codes = [getattr(receipt, "code", None) for receipt in outputs(client, keys.RECEIPTS)]
    assert codes == [None, "malformed", "invalid"]


def test_an_unreadable_call_of_protocol_1_gets_a_receipt_too(client, celery):
    celery.conf.task_protocol = 1
    for task in ("isp.submit", "another.task"):
        celery.send_task(task)
        celery.send_task(task, [e.schedule(mw=float("nan"))])
        celery.send_task(task, [e.register()], serializer="pickle")
    relayed(client)
    ingest(client)
    assert [receipt.code for receipt in outputs(client, keys.RECEIPTS)] == ["malformed"] * 3


def test_calls_keep_their_order_within_a_priority_in_the_database_named(server):
    with celery_producer(f"{server.url}?virtual_host=2") as celery, connect(f"{server.url}?db=2") as client:
        for number, priority in enumerate([9, 4, 9, None, 6]):
            celery.send_task("isp.submit", [str(number)], priority=priority)
        assert relayed(client) == [b"3", b"1", b"4", b"0", b"2"]


@pytest.mark.parametrize("separator", [{}, {"sep": ":"}, {"sep": "--"}])
def test_calls_are_read_from_a_producer_with_its_own_priority_steps(client, celery, separator):
    celery.conf.broker_transport_options = {"priority_steps": list(range(10)), **separator}
    for priority in reversed(range(10)):
        celery.send_task("isp.submit", [str(priority)], priority=priority)
    assert relayed(client) == [b"%d" % priority for priority in range(10)]


def test_another_programs_result_backend_does_not_hold_up_wake_ups(server, client, monkeypatch, tmp_path):
    monkeypatch.setenv("CELERY_RESULT_BACKEND", f"redis+socket://{tmp_path}/none")
    with build_app(connection_options(server.url), lambda: None) as app:
        app.send_task(SOLVE_TASK)
    assert client.llen(keys.SOLVE_QUEUE) == 1


def test_other_messages_are_dropped(client, celery):
    client.lpush("celery", *JUNK_MESSAGES)
    celery.send_task("celery.backend_cleanup")
    celery.send_task("isp.submit", ["last"])
    assert relayed(client) == [b"last"]


def test_two_workers_append_each_message_once_and_in_order(client, celery):
    for number in range(3):
        celery.send_task("isp.submit", [str(number)])
    slow = Submissions(client)
    move = slow._move

    def overtaken(*arguments):
        Submissions(client).step()
        celery.send_task("isp.submit", ["3"])
        return move(*arguments)

    slow._move = overtaken
    slow.step()
    assert relayed(client) == [b"0", b"1", b"2", b"3"]

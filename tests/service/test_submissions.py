import json

import pytest

from isp_worker.service.submissions import Submissions
from isp_worker.store import keys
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

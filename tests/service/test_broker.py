"""Where the service leans on kombu."""

import pytest
from kombu import Exchange, Queue

from isp_worker.service import celery_app
from isp_worker.service.celery_app import build_app
from isp_worker.store import keys
from isp_worker.store.connection import connection_options


def test_kombu_still_has_each_private_method_that_is_overridden():
    classes = (celery_app.Channel, celery_app.Transport, celery_app.SentinelChannel)
    private = [(kind, name) for kind in classes for name in vars(kind) if name[0] == "_" and name[1] != "_"]
    assert [hasattr(kind.__bases__[-1], name) for kind, name in private] == [True] * 3


@pytest.mark.parametrize("exchange", ["", "replies"])
def test_a_reply_goes_only_to_a_queue_for_replies(server, client, exchange):
    queues = ("asker.reply.celery.pidbox", keys.OUTBOX, keys.SUBMIT_QUEUE)
    with build_app(connection_options(server.url), lambda: None) as app, app.producer_or_acquire() as producer:
        for queue in queues:
            bound = [Queue(queue, Exchange(exchange), queue)] if exchange else []
            producer.publish({}, exchange=exchange, routing_key=queue, declare=bound)
    assert [client.llen(queue) for queue in queues] == [1, 0, 0]

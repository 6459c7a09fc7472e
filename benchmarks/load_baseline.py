"""Runs the usual design for comparison: a Celery task per event, with the service's own fold, cache and commit."""

import sys
from typing import Any

from celery import Celery

from isp_contracts.decoding import decode_event
from isp_contracts.receipts import EventAccepted
from isp_worker.day.fold import Fold
from isp_worker.store.cached_state import CachedState
from isp_worker.store.commit import Committer
from isp_worker.store.connection import connect
from isp_worker.store.effects import Effects
from isp_worker.store.view import ServerView

TASK = "handle"


def baseline_app(url: str) -> Any:
    app = Celery("baseline", broker=url.replace("unix://", "redis+socket://"))
    app.conf.update(task_default_queue="baseline", task_acks_late=True, task_ignore_result=True)
    return app


def main(url: str) -> None:
    app, client = baseline_app(url), connect(url)
    committer, state = Committer(client), CachedState(client)

    def handle(event: str) -> None:
        batch, decoded = committer.read(0), decode_event(event.encode())
        outcome, effects = (
            Fold(state).apply(decoded, batch.sequence, batch.now),
            Effects(batch, ServerView(client)),
        )
        assert isinstance(outcome.receipt, EventAccepted)
        effects.accept(outcome.receipt, outcome, decoded, event.encode(), batch.now)
        writes = effects.close("baseline", None)
        writes.add_state(state.take_writes())
        committer.commit(batch, writes)

    app.task(name=TASK)(handle)
    # One process, because events must take effect in order.
    app.worker_main(
        ["--quiet", "worker", "--concurrency=1", "--without-mingle", "--without-gossip", "--without-heartbeat"]
    )


if __name__ == "__main__":
    main(sys.argv[1])

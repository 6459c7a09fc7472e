"""The Celery task `isp.submit`: appends its one argument, an event, to the stream.

Celery's own consumer takes a message off the queue before it runs the task, and runs several at once, so a crash would
lose events and a second worker would reorder them. Here a message leaves the queue in the step that appends its event.
"""

import re
import time
from typing import Any

import redis
import structlog

from isp_worker.service.submit_message import submitted_event
from isp_worker.store import keys
from isp_worker.store.commit import BATCH_BYTES, CUT_TO_BYTES
from isp_worker.store.scripts import script
from isp_worker.store.writes import Word

log = structlog.get_logger(__name__)

_BATCH_MESSAGES = 250
_FIND_QUEUES_EVERY_S = 1.0
# kombu declares the queue as its routing key, an empty pattern and its name, joined by the producer's `sep`.
_BINDING = re.compile(rb"celery([\x00-\x7f]{1,20})\1celery")
_MOST_SEPARATORS = 10


class Submissions:
    """Moves the calls of `isp.submit` from Celery's queues to the stream."""

    def __init__(self, client: redis.Redis) -> None:
        self._client: Any = client
        self._queues, self._find_queues_at = list(keys.SUBMIT_QUEUES), 0.0
        self._read = script(client, "read_submissions", when_full=True)
        self._move = script(client, "move_submissions")

    def step(self) -> bool:
        """Moves one batch, and returns whether there was any."""
        waiting = self._read(self._find_queues(), [_BATCH_MESSAGES, BATCH_BYTES, CUT_TO_BYTES])
        if not waiting:
            return False
        queue, messages = waiting
        events: list[bytes | None] = []
        words: list[Word] = []
        size = 0
        for message_hash, message, whole in messages:
            # What is left of a message that had to be cut is still too large, and gets that receipt.
            event = submitted_event(message) if whole else message
            events.append(event)
            words += (message_hash, int(event is not None), (event or b"")[:CUT_TO_BYTES])
            # Compressed messages may be far larger than they were on the queue.
            if (size := size + len(event or b"")) > BATCH_BYTES:
                break
        moved = self._move([queue, keys.EVENTS], words)
        if dropped := events[:moved].count(None):
            log.warning("dropped messages that are no call of isp.submit", queue=queue.decode(), count=dropped)
        return True

    def _find_queues(self) -> list[str]:
        """Returns the lists of all priorities, also those of a producer that has a separator of its own."""
        if time.monotonic() >= self._find_queues_at:
            self._find_queues_at = time.monotonic() + _FIND_QUEUES_EVERY_S
            bindings = map(_BINDING.fullmatch, sorted(self._client.srandmember(keys.SUBMIT_BINDINGS, _MOST_SEPARATORS)))
            separators = [*keys.SEPARATORS, *(binding[1].decode() for binding in bindings if binding)]
            self._queues = keys.submit_queues(dict.fromkeys(separators))
        return self._queues

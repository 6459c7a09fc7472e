"""The Celery task `isp.submit`: appends its one argument, an event, to the stream.

Celery's own consumer takes a message off the queue before it runs the task, and runs several at once, so a crash would
lose events and a second worker would reorder them. Here a message leaves the queue in the step that appends its event.
"""

import redis
import structlog

from isp_worker.service.submit_message import submitted_event
from isp_worker.store import keys
from isp_worker.store.commit import BATCH_BYTES, CUT_TO_BYTES, Word
from isp_worker.store.scripts import script

log = structlog.get_logger(__name__)

_BATCH_MESSAGES = 250


class Submissions:
    def __init__(self, client: redis.Redis) -> None:
        self._read = script(client, "read_submissions", when_full=True)
        self._move = script(client, "move_submissions")

    def step(self) -> bool:
        """Whether there was something to do."""
        waiting = self._read(keys.SUBMIT_QUEUES, [_BATCH_MESSAGES, BATCH_BYTES, CUT_TO_BYTES])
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

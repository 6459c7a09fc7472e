"""The Celery task `isp.submit`: appends its one argument, an event, to the stream.

Celery's own consumer takes a message off the queue before it runs the task, and runs several at once, so a crash would
lose events and a second worker would reorder them. Here a message leaves the queue in the step that appends its event.
"""

import base64
import contextlib
from typing import Any

import msgspec
import redis
import structlog

from isp_worker.store import keys
from isp_worker.store.commit import BATCH_BYTES, CUT_TO_BYTES, Word
from isp_worker.store.scripts import script

log = structlog.get_logger(__name__)

SUBMIT_TASK = "isp.submit"
_BATCH_MESSAGES = 250
_UNREADABLE = (ValueError, RecursionError)


class _Message(msgspec.Struct):
    body: str
    content_type: str = msgspec.field(name="content-type")
    headers: dict[str, Any] = {}
    properties: dict[str, Any] = {}


class _Call(msgspec.Struct):
    """The body in version 1 of Celery's protocol. Version 2 has the same in a list."""

    task: str = SUBMIT_TASK
    args: list[msgspec.Raw] = []
    kwargs: dict[str, msgspec.Raw] = {}


class _Bytes(msgspec.Struct, forbid_unknown_fields=True, tag_field="__type__", tag="bytes"):
    """How kombu's JSON holds a `bytes` argument."""

    value: str = msgspec.field(name="__value__")


def submitted_event(message: bytes) -> bytes | None:
    """None unless this is a call of `isp.submit`. A call that cannot be read gives an event that is `malformed`."""
    try:
        envelope = msgspec.json.decode(message, type=_Message)
        encoded = envelope.properties.get("body_encoding") == "base64"
        body = base64.b64decode(envelope.body) if encoded else envelope.body.encode()
        version_1 = "task" not in envelope.headers
        task = msgspec.json.decode(body, type=dict[str, Any]).get("task") if version_1 else envelope.headers["task"]
    except _UNREADABLE:
        return None
    if task != SUBMIT_TASK:
        return None
    if envelope.content_type != "application/json":
        return b""
    try:
        return _argument(body, version_1)
    except _UNREADABLE:
        return body


def _argument(body: bytes, version_1: bool) -> bytes:
    if version_1:
        call = msgspec.json.decode(body, type=_Call)
    else:
        args, kwargs, _ = msgspec.json.decode(body, type=tuple[list[msgspec.Raw], dict[str, msgspec.Raw], msgspec.Raw])
        call = _Call(args=args, kwargs=kwargs)
    (argument,) = *call.args, *call.kwargs.values()
    with contextlib.suppress(*_UNREADABLE):
        text = msgspec.json.decode(argument, type=str | _Bytes)
        return (text if isinstance(text, str) else text.value).encode()
    return bytes(argument)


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
        # What is left of a message that had to be cut is still too large, and gets that receipt.
        events = [submitted_event(message) if whole else message for _, message, whole in messages]
        words: list[Word] = []
        for (message_hash, _, _), event in zip(messages, events, strict=True):
            words += (message_hash, int(event is not None), event or b"")
        moved = self._move([queue, keys.EVENTS], words)
        if dropped := events[:moved].count(None):
            log.warning("dropped messages that are no call of isp.submit", queue=queue.decode(), count=dropped)
        return True

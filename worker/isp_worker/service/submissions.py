"""The Celery task `isp.submit`: appends its one argument, an event, to the stream. Only JSON is ever decoded.

Celery's own consumer takes a message off the queue before it runs the task, and runs several at once, so a crash would
lose events and a second worker would reorder them. Here a message leaves the queue in the step that appends its event.
"""

import base64
import contextlib
import decimal
import importlib
import json
import re
import time
import uuid
from typing import Any

import msgspec
import redis
import structlog
from kombu.utils import json as kombu_json

from isp_contracts.limits import MAX_EVENT_BYTES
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
SUBMIT_TASK = "isp.submit"

_UNREADABLE = (ValueError, RecursionError)
# Room for the largest event as text with every character escaped.
_MOST_INFLATED_BYTES = 8 * MAX_EVENT_BYTES
# By kombu's names. They are imported when needed, since Python can be built without some.
_DECOMPRESSORS: dict[str, tuple[str, str, dict[str, int]]] = {
    "application/x-gzip": ("zlib", "decompressobj", {}),
    "application/x-bz2": ("bz2", "BZ2Decompressor", {}),
    "application/x-lzma": ("lzma", "LZMADecompressor", {"memlimit": 128 << 20}),
}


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
            size += len(event or b"")
            if size > BATCH_BYTES:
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


class _Message(msgspec.Struct):
    body: str
    content_type: str = msgspec.field(name="content-type")
    headers: dict[str, Any] | None = None
    properties: dict[str, Any] = {}


class _Call(msgspec.Struct):
    """The body in version 1 of Celery's protocol. Version 2 has the arguments in a list, and the task in a header."""

    task: str | None = None
    args: list[msgspec.Raw] | None = None
    kwargs: dict[str, msgspec.Raw] | None = None


class _Bytes(msgspec.Struct, forbid_unknown_fields=True, tag_field="__type__", tag="bytes"):
    """How kombu's JSON holds a `bytes` argument."""

    value: str = msgspec.field(name="__value__")


def submitted_event(message: bytes) -> bytes | None:
    """Returns the event in a call of `isp.submit`, else None. An unreadable call gives an event that is rejected."""
    try:
        envelope = msgspec.json.decode(message, type=_Message)
        encoded = envelope.properties.get("body_encoding") == "base64"
        body = base64.b64decode(envelope.body) if encoded else envelope.body.encode()
    except _UNREADABLE:
        return None
    headers = envelope.headers or {}
    version_1 = "task" not in headers
    if not version_1 and headers["task"] != SUBMIT_TASK:
        return None
    if compression := headers.get("compression"):
        body = _inflated(body, compression)
    is_json = envelope.content_type == "application/json"
    if is_json:
        with contextlib.suppress(*_UNREADABLE):
            call = msgspec.json.decode(body, type=_Call) if version_1 else _call_of_version_2(body)
            return _event(call) if call.task == SUBMIT_TASK else None
    # Version 1 names its task only in the body, and every serializer leaves the name legible.
    if version_1 and SUBMIT_TASK.encode() not in body:
        return None
    return body if is_json else b""


def _inflated(body: bytes, compression: str) -> bytes:
    """Decompresses up to a bound, which kombu's own functions lack. What is cut is still rejected as too large."""
    try:
        module, factory, options = _DECOMPRESSORS[compression]
        decompressor = getattr(importlib.import_module(module), factory)(**options)
        return bytes(decompressor.decompress(body, _MOST_INFLATED_BYTES))
    except Exception:
        # Each library has errors of its own.
        return b""


def _call_of_version_2(body: bytes) -> _Call:
    args, kwargs, _ = msgspec.json.decode(
        body, type=tuple[list[msgspec.Raw] | None, dict[str, msgspec.Raw] | None, msgspec.Raw]
    )
    return _Call(SUBMIT_TASK, args, kwargs)


def _event(call: _Call) -> bytes:
    (argument,) = *(call.args or []), *(call.kwargs or {}).values()
    with contextlib.suppress(*_UNREADABLE):
        text = msgspec.json.decode(argument, type=str | _Bytes)
        return (text if isinstance(text, str) else text.value).encode()
    return _without_wrappers(bytes(argument))


def _without_wrappers(event: bytes) -> bytes:
    """Replaces kombu's `{"__type__": ..., "__value__": ...}` around dates, UUIDs and decimals by plain JSON."""
    if b'"__type__"' in event and len(event) <= MAX_EVENT_BYTES:
        # Its reader raises errors of many kinds. The event is then left as it is, to be rejected.
        with contextlib.suppress(Exception):
            return json.dumps(kombu_json.loads(event), default=_plain, ensure_ascii=False).encode()
    return event


def _plain(value: Any) -> object:
    if isinstance(value, decimal.Decimal):
        # A whole number may be meant for a field that takes only integers.
        number = float(value)
        return int(number) if number.is_integer() else number
    return str(value) if isinstance(value, uuid.UUID) else value.isoformat()

"""Finds the event in a call of `isp.submit`, as any Celery client leaves it on a queue. Only JSON is ever decoded."""

import base64
import contextlib
import decimal
import importlib
import json
import uuid
from typing import Any

import msgspec
from kombu.utils import json as kombu_json

from isp_contracts.limits import MAX_EVENT_BYTES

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

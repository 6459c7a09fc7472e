"""From bytes to a typed input event, or to the reason for its rejection."""

import contextlib
import datetime as dt
import hashlib
import re
from typing import Any

import msgspec

from isp_contracts import limits
from isp_contracts.catalogue import INPUT_TYPES
from isp_contracts.common import Data
from isp_contracts.consistency import check_consistency
from isp_contracts.diagnosis import diagnose
from isp_contracts.envelope import Timestamp
from isp_contracts.receipts import WHOLE_EVENT, EventRejected
from isp_contracts.refusal import Refusal, one_of, printable, shown

# An event that is too large is still skimmed for its id, up to this size.
_SKIMMED_BYTES = 16 * limits.MAX_EVENT_BYTES
# What an export adds to an event, which must not make an accepted one too large.
_RECEIVED_TIME_BYTES = len(b',"receivedtime":"2024-01-14T16:45:00.000000+02:00"')
_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"')
_BYTE_OFFSET = re.compile(r"\(byte (\d+)\)$")
_AS_SQUARE = bytes.maketrans(b"{}", b"[]")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


class DecodedEvent(msgspec.Struct, kw_only=True):
    """All that could be read of an event. It has either `data` or a `refusal`."""

    id: str | None = None
    source: str | None = None
    # None unless the envelope is sound.
    type: str | None = None
    time: dt.datetime | None = None
    # A hash of the type and data that ignores spacing, the order of keys and the spelling of numbers.
    content_hash: str | None = None
    data: Data | None = None
    refusal: Refusal | None = None

    def rejected(self, refusal: Refusal, position: str | int) -> EventRejected:
        return EventRejected(
            event_id=self.id,
            event_source=self.source,
            position=position,
            code=refusal.code,
            path=refusal.path,
            message=refusal.message,
        )


class _Attributes(msgspec.Struct):
    """An envelope with everything else skipped, which takes no memory."""

    specversion: str | None = None
    id: str | None = None
    source: str | None = None
    type: str | None = None
    time: str | None = None
    receivedtime: str | None = None


def _number(text: str) -> float | int:
    # JSON has one kind of number: 48.0 is 48, for an integer field and for telling a repeat.
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


_parse = msgspec.json.Decoder(float_hook=_number).decode
_canonical = msgspec.json.Encoder(order="sorted").encode


def content_hash(event_type: str, data: object) -> str:
    return hashlib.sha256(_canonical((event_type, data))).hexdigest()[:32]


def decode_event(raw: bytes, *, from_log: bool = False) -> DecodedEvent:
    """Never raises. In a log file, `receivedtime` takes the place of `time`."""
    event = DecodedEvent()
    try:
        try:
            document = _parse_object(raw, from_log)
        except Refusal as refusal:
            if refusal.code == "too_large":
                _skim(raw, event, from_log)
            raise
        event_type = _read_attributes(document, event, from_log)
        if "data" not in document:
            raise Refusal("malformed", "data", "missing attribute: expected the event's data as an object")
        event.content_hash = content_hash(event_type, document["data"])
        event.data = _typed(event_type, document["data"])
    except Refusal as refusal:
        # A fresh one, since a traceback would keep the parsed document alive.
        event.refusal = Refusal(refusal.code, refusal.path, refusal.message)
    return event


def parse_timestamp(value: object) -> dt.datetime | None:
    """An RFC 3339 time in UTC, or None if the value is not one."""
    try:
        moment: dt.datetime = msgspec.convert(value, Timestamp)
        return moment.astimezone(dt.UTC)
    except (msgspec.ValidationError, OverflowError):
        return None


def _parse_object(raw: bytes, from_log: bool) -> dict[str, Any]:
    excess = len(raw) - limits.MAX_EVENT_BYTES
    if excess > 0 and not (from_log and excess <= _RECEIVED_TIME_BYTES and b'"receivedtime"' in raw):
        raise Refusal("too_large", WHOLE_EVENT, f"expected an event of at most {limits.MAX_EVENT_BYTES:,} bytes")
    if not raw:
        raise Refusal("malformed", WHOLE_EVENT, "expected a CloudEvent as JSON in the field `event`, got nothing")
    too_deep = f"expected at most {limits.MAX_NESTING} levels of nesting"
    try:
        document = _parse(raw)
    except RecursionError:
        raise Refusal("too_large", WHOLE_EVENT, too_deep) from None
    except UnicodeDecodeError:
        raise Refusal("malformed", WHOLE_EVENT, "expected JSON in UTF-8, got bytes that are not UTF-8") from None
    except msgspec.DecodeError as error:
        raise Refusal("malformed", WHOLE_EVENT, f"expected a CloudEvent as JSON: {_cause(error, raw)}") from None
    if _nests_too_deep(raw):
        raise Refusal("too_large", WHOLE_EVENT, too_deep)
    if not isinstance(document, dict):
        raise Refusal("malformed", WHOLE_EVENT, f"expected a CloudEvent as a JSON object, got {shown(document)}")
    return document


def _cause(error: msgspec.DecodeError, raw: bytes) -> str:
    cause = str(error).removeprefix("JSON is malformed: ")[:200]
    if (offset := _BYTE_OFFSET.search(cause)) is None:
        return cause
    at = int(offset.group(1))
    return f"{cause}, near `{printable(raw[max(at - 20, 0) : at + 20].decode(errors='replace'))}`"


def _nests_too_deep(valid_json: bytes) -> bool:
    if valid_json.count(b"[") + valid_json.count(b"{") <= limits.MAX_NESTING:
        return False
    brackets = _STRING.sub(b"", valid_json).translate(_AS_SQUARE, _NOT_BRACKETS)
    # Each pass removes the innermost level.
    for _ in range(limits.MAX_NESTING):
        brackets = brackets.replace(b"[]", b"")
    return bool(brackets)


def _skim(raw: bytes, event: DecodedEvent, from_log: bool) -> None:
    if len(raw) <= _SKIMMED_BYTES:
        with contextlib.suppress(msgspec.DecodeError, UnicodeDecodeError, RecursionError, Refusal):
            _read_attributes(msgspec.structs.asdict(msgspec.json.decode(raw, type=_Attributes)), event, from_log)


def _read_attributes(document: dict[str, Any], event: DecodedEvent, from_log: bool) -> str:
    """Fills in the id and source first, so that even a rejection for the envelope can name them."""
    for name in ("id", "source"):
        if _attribute_fault(document, name) is None:
            setattr(event, name, document[name])
    if (version := document.get("specversion")) != "1.0":
        raise Refusal("malformed", "specversion", f'expected the CloudEvents version "1.0", got {shown(version)}')
    for name in ("id", "source", "type"):
        if fault := _attribute_fault(document, name):
            raise fault
    time = None
    for name in ("time", "receivedtime") if from_log else ("time",):
        if (value := document.get(name)) is not None and (time := parse_timestamp(value)) is None:
            expected = 'an RFC 3339 time with its offset, such as "2024-01-14T16:45:00+02:00"'
            raise Refusal("malformed", name, f"expected {expected}, got {shown(value)}")
    event_type: str = document["type"]
    event.type, event.time = event_type, time
    return event_type


def _attribute_fault(document: dict[str, Any], name: str) -> Refusal | None:
    value = document.get(name)
    if not isinstance(value, str) or not value:
        got = shown(value) if name in document else "nothing"
        return Refusal("malformed", name, f"expected a string that is not empty, got {got}")
    if len(value) > limits.MAX_ATTRIBUTE_LENGTH:
        message = f"expected at most {limits.MAX_ATTRIBUTE_LENGTH:,} characters, got {len(value):,}"
        return Refusal("too_large", name, message)
    return None


def _typed(event_type: str, value: object) -> Data:
    kind = INPUT_TYPES.get(event_type)
    if kind is None:
        raise Refusal("unknown_type", "type", one_of(INPUT_TYPES, event_type))
    try:
        data = msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        raise diagnose(value, kind, error) from None
    check_consistency(data)
    return data

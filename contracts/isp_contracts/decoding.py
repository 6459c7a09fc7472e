"""Decodes bytes to a typed input event, or to the reason for its rejection."""

import base64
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
from isp_contracts.diagnosis import diagnose, diagnose_bids
from isp_contracts.envelope import Timestamp
from isp_contracts.providers import NAME_RULE, is_provider_name
from isp_contracts.receipts import WHOLE_EVENT, EventRejected
from isp_contracts.refusal import Refusal, one_of, printable, refuse_bids, shown

# An event that is too large is still skimmed for its id, up to this size.
_SKIMMED_BYTES = 16 * limits.MAX_EVENT_BYTES
# What an export adds to an event, which must not make an accepted one too large.
_RECEIVED_TIME_BYTES = len(b',"receivedtime":"2024-01-14T16:45:00.000000+02:00","receivedfrom":""') + 64
_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"')
_BYTE_OFFSET = re.compile(r"\(byte (\d+)\)$")
_AS_SQUARE = bytes.maketrans(b"{}", b"[]")
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))
# Control characters and Unicode's noncharacters. The JSON reader has refused unpaired surrogates already.
_PLANE_ENDS = "".join(chr(plane * 0x10000 + end) for plane in range(17) for end in (0xFFFE, 0xFFFF))
_FORBIDDEN = re.compile(f"[\x00-\x1f\x7f-\x9f\ufdd0-\ufdef{_PLANE_ENDS}]")
_LEAP_SECOND = re.compile(r"(?<=[Tt ]\d\d:\d\d:)60(\.\d+)?")


class DecodedEvent(msgspec.Struct, kw_only=True):
    """An event as far as it could be read. It has either `data` or a `refusal`."""

    id: str | None = None
    source: str | None = None
    # None unless the envelope is sound.
    type: str | None = None
    time: dt.datetime | None = None
    # A hash of the type and data that ignores spacing, the order of keys and the spelling of numbers.
    content_hash: str | None = None
    data: Data | None = None
    refusal: Refusal | None = None
    # The provider whose inbox it came from. A worker sets it; only in a log file is it read from the event.
    provider: str | None = None

    def rejected(self, refusal: Refusal, position: str | int) -> EventRejected:
        return EventRejected(
            event_id=self.id,
            event_source=self.source,
            position=position,
            code=refusal.code,
            path=refusal.path,
            message=refusal.message,
            bids=refusal.bids,
        )


class _Attributes(msgspec.Struct):
    """An envelope with everything else skipped, which takes no memory."""

    specversion: str | None = None
    id: str | None = None
    source: str | None = None
    type: str | None = None
    time: str | None = None
    receivedtime: str | None = None


def json_number(text: str) -> float | int:
    """Reads 48.0 as 48, for an integer field and for telling a repeat: JSON has one kind of number."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


_parse = msgspec.json.Decoder(float_hook=json_number).decode
_canonical = msgspec.json.Encoder(order="sorted").encode


def content_hash(event_type: str, data: object) -> str:
    return hashlib.sha256(_canonical((event_type, data))).hexdigest()[:32]


def decode_event(raw: bytes, *, from_log: bool = False) -> DecodedEvent:
    """Decodes an event, and never raises. In a log file, `receivedtime` takes the place of `time`."""
    event = DecodedEvent()
    try:
        try:
            document = _parse_object(raw, from_log)
        except Refusal as refusal:
            if refusal.code == "too_large":
                _skim(raw, event, from_log)
            raise
        event_type = _read_attributes(document, event, from_log)
        data = _data_of(document, _was_accepted(document, from_log))
        event.content_hash = content_hash(event_type, data)
        event.data = _typed(event_type, data)
    except Refusal as refusal:
        # A fresh one, since a traceback would keep the parsed document alive.
        event.refusal = Refusal(refusal.code, refusal.path, refusal.message, refusal.bids)
    return event


def data_as_sent(accepted: bytes) -> Any:
    """Returns an accepted event's data as plain JSON values, without the fields that were left out."""
    return _data_of(_parse(accepted), was_accepted=True)


def _parse_object(raw: bytes, from_log: bool) -> dict[str, Any]:
    excess = len(raw) - limits.MAX_EVENT_BYTES
    if excess > 0 and not (from_log and excess <= _RECEIVED_TIME_BYTES and b'"receivedtime"' in raw):
        raise Refusal("too_large", WHOLE_EVENT, f"expected an event of at most {limits.MAX_EVENT_BYTES:,} bytes")
    if not raw:
        raise Refusal("malformed", WHOLE_EVENT, "expected a CloudEvent as JSON in the field `event`, got nothing")
    document = _parse_json(raw, WHOLE_EVENT, "a CloudEvent")
    if not isinstance(document, dict):
        raise Refusal("malformed", WHOLE_EVENT, f"expected a CloudEvent as a JSON object, got {shown(document)}")
    return document


def _parse_json(raw: bytes, path: str, what: str) -> Any:
    too_deep = f"expected at most {limits.MAX_NESTING} levels of nesting"
    try:
        document = _parse(raw)
    except RecursionError:
        raise Refusal("too_large", path, too_deep) from None
    except UnicodeDecodeError:
        raise Refusal("malformed", path, "expected JSON in UTF-8, got bytes that are not UTF-8") from None
    except msgspec.DecodeError as error:
        raise Refusal("malformed", path, f"expected {what} as JSON: {_cause(error, raw)}") from None
    if nests_too_deep(raw):
        raise Refusal("too_large", path, too_deep)
    return document


def _was_accepted(document: dict[str, Any], from_log: bool) -> bool:
    """Tells whether this is a line of an export. The first release accepted envelopes that are refused now."""
    return from_log and document.get("receivedtime") is not None


def _data_of(document: dict[str, Any], was_accepted: bool) -> object:
    encoded = document.get("data_base64")
    if encoded is None and "data" not in document:
        raise Refusal("malformed", "data", "missing attribute: expected the event's data as an object")
    if encoded is None or (was_accepted and document.get("data") is not None):
        return document["data"]
    if document.get("data") is not None:
        raise Refusal("malformed", "data_base64", "expected either data or data_base64, got both")
    try:
        raw = base64.b64decode(encoded, validate=True)
    except (ValueError, TypeError):
        raise Refusal("malformed", "data_base64", f"expected text in Base64, got {shown(encoded)}") from None
    return _parse_json(raw, "data_base64", "the event's data")


def _cause(error: msgspec.DecodeError, raw: bytes) -> str:
    cause = str(error).removeprefix("JSON is malformed: ")[:200]
    if (offset := _BYTE_OFFSET.search(cause)) is None:
        return cause
    at = int(offset.group(1))
    return f"{cause}, near `{printable(raw[max(at - 20, 0) : at + 20].decode(errors='replace'))}`"


def nests_too_deep(valid_json: bytes) -> bool:
    """Tells whether JSON is past the limit, without building its values. Internal."""
    if valid_json.count(b"[") + valid_json.count(b"{") <= limits.MAX_NESTING:
        return False
    if b"\\" in valid_json:
        valid_json = _STRING.sub(b"", valid_json)
    # With no escape left, every second piece between quotes lies outside the strings.
    brackets = b"".join(valid_json.translate(_AS_SQUARE, _NOT_STRUCTURE).replace(b'""', b"").split(b'"')[::2])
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
    version = document.get("specversion")
    if version != "1.0":
        raise Refusal("malformed", "specversion", f'expected the CloudEvents version "1.0", got {shown(version)}')
    for name in ("id", "source", "type"):
        if fault := _attribute_fault(document, name):
            raise fault
        if not _was_accepted(document, from_log):
            _check_characters(name, document[name])
    time = _time(document, "time")
    if from_log:
        time = _time(document, "receivedtime") or time
        provider = document.get("receivedfrom")
        if provider is not None and not is_provider_name(provider):
            raise Refusal("malformed", "receivedfrom", f"expected {NAME_RULE}, got {shown(provider)}")
        event.provider = provider
    event_type: str = document["type"]
    event.type, event.time = event_type, time
    return event_type


def _time(document: dict[str, Any], name: str) -> dt.datetime | None:
    time = parse_timestamp(document.get(name))
    if time is None and document.get(name) is not None:
        expected = 'an RFC 3339 time with its offset, such as "2024-01-14T16:45:00+02:00"'
        raise Refusal("malformed", name, f"expected {expected}, got {shown(document[name])}")
    return time


def _typed(event_type: str, value: object) -> Data:
    kind = INPUT_TYPES.get(event_type)
    if kind is None:
        raise Refusal("unknown_type", "type", one_of(INPUT_TYPES, event_type))
    try:
        data = msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        refusal = diagnose(value, kind, error)
        if refusal.path.startswith("data.bids["):
            refuse_bids(diagnose_bids(value))
        raise refusal from None
    check_consistency(data)
    return data


def _attribute_fault(document: dict[str, Any], name: str) -> Refusal | None:
    """Says why a required attribute cannot be read, or returns None."""
    value = document.get(name)
    if not isinstance(value, str) or not value:
        got = shown(value) if name in document else "nothing"
        return Refusal("malformed", name, f"expected a string that is not empty, got {got}")
    if len(value) > limits.MAX_ATTRIBUTE_LENGTH:
        message = f"expected at most {limits.MAX_ATTRIBUTE_LENGTH:,} characters, got {len(value):,}"
        return Refusal("too_large", name, message)
    return None


def _check_characters(name: str, value: str) -> None:
    if not value.isprintable() and _FORBIDDEN.search(value):
        message = f"expected no control character or noncharacter, as CloudEvents requires, got {shown(value)}"
        raise Refusal("malformed", name, message)


def parse_timestamp(value: object) -> dt.datetime | None:
    """Reads an RFC 3339 time as UTC, or returns None. A leap second is read as the moment before it."""
    if value is None:
        return None
    text, leaps = _LEAP_SECOND.subn("59.999999", value) if isinstance(value, str) else (value, 0)
    try:
        moment: dt.datetime = msgspec.convert(text, Timestamp).astimezone(dt.UTC)
    except (msgspec.ValidationError, OverflowError):
        return None
    return None if leaps and (moment.hour, moment.minute) != (23, 59) else moment

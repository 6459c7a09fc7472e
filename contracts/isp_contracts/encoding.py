"""Writes messages as CloudEvents, and reads the worker's output back."""

import datetime as dt
import hashlib
import math
from typing import Any

import msgspec

from isp_contracts.catalogue import CLOCK_ADVANCED, OUTPUT_TYPES, TYPE_NAMES, AnyOutput
from isp_contracts.common import Data
from isp_contracts.decoding import content_hash
from isp_contracts.envelope import Envelope
from isp_contracts.fields import fields_of
from isp_contracts.plans import PlanUpdated
from isp_contracts.receipts import EventRepeated, Notice, Receipt
from isp_contracts.refusal import one_of

WORKER_SOURCE = "isp-worker"


class _Output(msgspec.Struct):
    type: str
    data: msgspec.Raw


def encode_event(
    data: Data, *, source: str, id: str | None = None, time: dt.datetime | None = None, operator: str | None = None
) -> bytes:
    """Encodes an input event on one line. Without an `id` it gets one from its content, so a copy is a repeat."""
    event_type = TYPE_NAMES[type(data)]
    plain = _without_defaults(data)
    event_id = content_hash(event_type, plain) if id is None else id
    return msgspec.json.encode(
        Envelope(
            specversion="1.0", id=event_id, source=source, type=event_type, time=time, operator=operator, data=plain
        )
    )


def encode_output(
    output: AnyOutput,
    time: dt.datetime | None = None,
    *,
    distinct: bool = False,
    provider: str | None = None,
) -> bytes:
    """Encodes a receipt, result or plan on one line, with an id by which a consumer can tell a repeat.

    `distinct` adds a hash of the content to the id, for a run that may have had another result before. What goes to a
    `provider` has a source of its own, since the same id has other content there.
    """
    if isinstance(output, PlanUpdated):
        # After a restore a version's number is used again, so its id always has a hash.
        event_id = f"{output.day}/plan/{output.version}#{hashlib.sha256(msgspec.json.encode(output)).hexdigest()[:16]}"
    elif isinstance(output, Notice):
        event_id = f"notice/{output.position}#{content_hash('', output)[:16]}"
    else:
        event_id = f"receipt/{output.position}" if isinstance(output, Receipt | EventRepeated) else output.run_id
    if distinct:
        event_id += f"#{content_hash('', output)[:16]}"
    event_type = TYPE_NAMES[type(output)]
    source = WORKER_SOURCE if provider is None else f"{WORKER_SOURCE}/{provider}"
    return msgspec.json.encode(
        Envelope(specversion="1.0", id=event_id, source=source, type=event_type, time=time, data=output)
    )


def decode_output(raw: bytes | str) -> AnyOutput:
    """Raises `msgspec.DecodeError` for anything but a receipt, a result or a plan."""
    try:
        event = msgspec.json.decode(raw, type=_Output)
        if event.type not in OUTPUT_TYPES:
            raise msgspec.ValidationError(f"not a receipt or a result: {one_of(OUTPUT_TYPES, event.type)}")
        output: AnyOutput = msgspec.json.decode(event.data, type=OUTPUT_TYPES[event.type])
    except (UnicodeError, RecursionError) as error:
        raise msgspec.DecodeError(f"not readable as JSON: {error}") from None
    return output


def encode_clock(now: dt.datetime) -> bytes:
    """Encodes a log line that only moves the clock, so that the gates up to `now` fire in a replay."""
    return encode_log_line(CLOCK_ADVANCED, f"clock/{now.isoformat()}", {}, now)


def encode_log_line(line_type: str, line_id: str, data: object, received: dt.datetime | None = None) -> bytes:
    """Encodes one of the lines that only a log may hold."""
    return msgspec.json.encode(
        Envelope(specversion="1.0", id=line_id, source=WORKER_SOURCE, type=line_type, receivedtime=received, data=data)
    )


def with_received_time(raw: bytes, received: dt.datetime, provider: str | None = None) -> bytes:
    """Returns a readable event as a log line that says when it arrived, and from whose inbox."""
    attributes = msgspec.json.decode(raw, type=dict[str, msgspec.Raw])
    # What a sender says of itself must not become its identity in a replay.
    attributes.pop("receivedfrom", None)
    added = {"receivedtime": received} | ({} if provider is None else {"receivedfrom": provider})
    return msgspec.json.format(msgspec.json.encode({**attributes, **added}), indent=-1)


def _without_defaults(value: Any) -> Any:
    if isinstance(value, msgspec.Struct):
        given = ((field, getattr(value, name)) for name, field in fields_of(type(value)).items())
        return {
            field.key: _without_defaults(item) for field, item in given if field.is_required or item != field.default
        }
    if isinstance(value, dict):
        return {key: _without_defaults(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_defaults(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        # JSON would get null, which withdraws a declaration.
        raise ValueError(f"an event cannot hold the number {value}")
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value

"""Reads and writes the bodies of CloudEvents' HTTP binding. What an event says is for a worker to judge."""

import codecs

import msgspec
from starlette.responses import Response

from isp_contracts.decoding import nests_too_deep
from isp_contracts.limits import MAX_EVENT_BYTES, MAX_NESTING
from isp_worker.gateway.limits import MAX_BATCH_EVENTS
from isp_worker.gateway.problems import Problem
from isp_worker.gateway.submissions import Submitted

ONE_EVENT, BATCH = "application/cloudevents+json", "application/cloudevents-batch+json"

_TOO_DEEP = f"Expected at most {MAX_NESTING} levels of nesting in an event."
_REJECTED = "isp.event.rejected"


class _Typed(msgspec.Struct):
    type: str


def events_in(body: bytes, media_type: str) -> list[bytes]:
    """Returns each event as it was sent, without building its values. Raises a `Problem` for the body as a whole."""
    body = body.removeprefix(codecs.BOM_UTF8).strip()
    if body.startswith(b"[") != (media_type == BATCH):
        raise Problem(400, f"Expected one event as {ONE_EVENT}, or a list of events as {BATCH}.")
    try:
        body.decode()
        events = _batch(body) if media_type == BATCH else [bytes(msgspec.json.decode(body, type=msgspec.Raw))]
    except UnicodeDecodeError as error:
        raise Problem(400, f"Expected JSON in UTF-8, which byte {error.start:,} is not.") from None
    except msgspec.DecodeError as error:
        raise Problem(400, f"{error}. Nothing was stored.") from None
    except RecursionError:
        raise Problem(400, _TOO_DEEP) from None
    for number, event in enumerate(events, 1):
        if not event.startswith(b"{"):
            raise Problem(400, f"Expected a CloudEvent as a JSON object, which event {number} is not.")
        if len(event) > MAX_EVENT_BYTES:
            raise Problem(413, f"Expected at most {MAX_EVENT_BYTES:,} bytes in an event; event {number} has more.")
        if nests_too_deep(event):
            raise Problem(400, _TOO_DEEP)
    return events


# Decoding into this type skips all that follows the first event too many, where a list would keep millions of items.
_Slots = msgspec.defstruct(
    "Slots", [(f"event_{index}", msgspec.Raw, msgspec.Raw()) for index in range(MAX_BATCH_EVENTS + 1)], array_like=True
)


def _batch(body: bytes) -> list[bytes]:
    events = [bytes(slot) for slot in msgspec.structs.astuple(msgspec.json.decode(body, type=_Slots)) if slot]
    if len(events) > MAX_BATCH_EVENTS:
        raise Problem(413, f"Expected at most {MAX_BATCH_EVENTS} events in a batch. Nothing was stored.")
    return events


def receipts_response(submitted: Submitted, media_type: str) -> Response:
    """Answers one event with its receipt, and a batch with a batch."""
    ticket, receipts = submitted
    if receipts is None:
        note = {"detail": "Stored, but not yet handled. Ask for the receipts there.", "location": ticket.location}
        return Response(msgspec.json.encode(note), 202, {"Location": ticket.location}, "application/json")
    is_rejected = any(msgspec.json.decode(receipt, type=_Typed).type == _REJECTED for receipt in receipts)
    content = as_batch(receipts) if media_type == BATCH else receipts[0]
    return Response(content, 422 if is_rejected else 200, media_type=media_type)


def as_batch(events: list[bytes]) -> bytes:
    return b"[" + b",".join(events) + b"]"

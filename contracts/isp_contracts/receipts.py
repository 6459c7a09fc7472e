"""Defines the worker's answer to each event."""

import datetime as dt
from typing import Annotated, Literal

import msgspec

from isp_contracts.fields import means

RejectionCode = Literal[
    "malformed",
    "too_large",
    "unknown_type",
    "invalid",
    "unknown_reference",
    "id_conflict",
    "stale",
    "too_late",
    # Only on a provider's own stream, so the first release's client never meets it.
    "forbidden",
]
Position = Annotated[str | int, means("The stream entry's id, or a file's line number.")]

# The path of a fault that lies in no one field.
WHOLE_EVENT = "$"


class EventWarning(msgspec.Struct, frozen=True, kw_only=True):
    """Something that has no effect, or is unlikely to be meant."""

    code: str
    message: str


class EventAccepted(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The event is in the log."""

    event_id: str
    event_source: str
    position: Position
    warnings: tuple[EventWarning, ...] = ()


class BidFault(msgspec.Struct, frozen=True, kw_only=True):
    bid: str
    code: RejectionCode
    path: str
    message: str


class EventRejected(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The event changed nothing."""

    event_id: Annotated[str | None, means("`null` where unreadable.")]
    event_source: Annotated[str | None, means("`null` where unreadable.")]
    position: Position
    code: RejectionCode
    path: Annotated[str, means("The field, such as `data.blocks[0].up[2].price`; `$` for the whole event.")]
    message: str
    refused_entries: Annotated[int | None, means("How many of a provider's entries were refused at once.")] = None
    bids: Annotated[tuple[BidFault, ...], means("The cause for each faulty bid, by its id.")] = ()


class EventRepeated(msgspec.Struct, frozen=True, kw_only=True):
    """Tells a provider that the event was accepted before."""

    event_id: str
    event_source: str
    position: Position


class Notice(msgspec.Struct, frozen=True, kw_only=True):
    """Tells a provider that the operator has taken one of its events out, or brought it back."""

    code: Annotated[str, means("`withdrawn` or `restored`.")]
    day: dt.date
    event_id: str
    event_source: str
    position: Annotated[str, means("Of its cause, in the operator's stream.")]
    message: str


Receipt = EventAccepted | EventRejected

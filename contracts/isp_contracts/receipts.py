"""Defines the worker's answer to each event."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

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
Position = Annotated[str | int, Meta(description="The stream entry's id, or a file's line number.")]

# The path of a fault that lies in no one field.
WHOLE_EVENT = "$"


class EventWarning(msgspec.Struct, frozen=True, kw_only=True):
    """Something in an accepted event that can have no effect, or is unlikely to be meant."""

    code: str
    message: str


class EventAccepted(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The event is now part of the log."""

    event_id: str
    event_source: str
    position: Position
    warnings: tuple[EventWarning, ...] = ()


class EventRejected(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The event changed nothing and is not remembered, so it can be mended and sent again."""

    event_id: Annotated[str | None, Meta(description="`null` where unreadable.")]
    event_source: Annotated[str | None, Meta(description="`null` where unreadable.")]
    position: Position
    code: RejectionCode
    path: Annotated[str, Meta(description="The field, such as `data.blocks[0].up[2].price`; `$` for the whole event.")]
    message: Annotated[str, Meta(description="What was expected.")]
    refused_entries: Annotated[
        int | None, Meta(description="For a provider past a limit: this many entries, up to `position`, were refused.")
    ] = None


class EventRepeated(msgspec.Struct, frozen=True, kw_only=True):
    """The event was accepted before, so it changed nothing. Only providers are told this."""

    event_id: str
    event_source: str
    position: Position


Receipt = EventAccepted | EventRejected

"""Tells a repeat from a lost event: neither gets a receipt, so the client looks for evidence. Internal."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import msgspec
import redis

from isp_contracts.catalogue import EVENT_FIELD, RECEIPTS_STREAM, REPEATS_STREAM
from isp_contracts.receipts import EventAccepted

# An event's source and id.
Identity = tuple[str, str]

_PAGE = 1000


class _Named(msgspec.Struct):
    source: str
    id: str


class _Acceptance(msgspec.Struct, tag_field="type", tag="isp.event.accepted"):
    data: EventAccepted


def identity_of(event: bytes) -> Identity | None:
    try:
        named = msgspec.json.decode(event, type=_Named)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return None
    return named.source, named.id


def proven_repeats(server: redis.Redis, unanswered: Mapping[str, Identity | None]) -> set[str]:
    """Returns those of these positions, given in order, whose event was accepted before. None matches any identity."""
    with contextlib.suppress(redis.exceptions.NoPermissionError):
        if server.exists(REPEATS_STREAM):
            positions = list(unanswered)
            return {
                position
                for position, fields in _entries(server, REPEATS_STREAM, positions[0], positions[-1])
                if position in unanswered
                and unanswered[position] in (None, (fields[b"source"].decode(), fields[b"id"].decode()))
            }
    # The worker or the user's role is of the first release. The first acceptance is then the only evidence.
    unproven = set(filter(None, unanswered.values()))
    for _, fields in _entries(server, RECEIPTS_STREAM, "-", "+"):
        with contextlib.suppress(msgspec.DecodeError):
            accepted = msgspec.json.decode(fields.get(EVENT_FIELD.encode(), b""), type=_Acceptance).data
            unproven.discard((accepted.event_source, accepted.event_id))
        if not unproven:
            break
    return {position for position, identity in unanswered.items() if identity and identity not in unproven}


def _entries(server: Any, stream: str, first: str, last: str) -> Iterator[tuple[str, dict[bytes, bytes]]]:
    """Yields a range of a stream, newest first."""
    while page := server.xrevrange(stream, last, first, count=_PAGE):
        yield from ((entry_id.decode(), fields) for entry_id, fields in page)
        if len(page) < _PAGE:
            return
        last = f"({page[-1][0].decode()}"

"""Reads the streams of receipts, results and plans for the client. Internal.

On the market's stream neither a repeat nor a lost event gets a receipt, so the client looks for evidence of which it
was. A provider's stream answers its inbox in order, repeats included.
"""

import contextlib
import math
import time
from collections.abc import Iterator, Mapping
from typing import Any

import msgspec
import redis
from msgspec.structs import replace

from isp_contracts import catalogue
from isp_contracts.catalogue import EVENT_FIELD, RECEIPTS_STREAM, REPEATS_STREAM
from isp_contracts.encoding import decode_output
from isp_contracts.receipts import EventAccepted, EventRejected, EventRepeated, Receipt
from isp_contracts.sentinel import PrimaryPool

# An event's source and id.
Identity = tuple[str, str]
# The events that were sent, by their positions in order. None is an event that cannot be read.
Identities = Mapping[str, Identity | None]
# By position: a receipt, or None for a repeat. A lost event is left out.
Answers = dict[str, Receipt | None]

_PAGE = 1000
_CHECK_STREAM_EVERY_S = 1.0


def entry_order(entry_id: str | bytes) -> tuple[int, int]:
    """Splits a stream entry's id into its milliseconds and its number, which sort as the stream does."""
    milliseconds, number = (entry_id.decode() if isinstance(entry_id, bytes) else entry_id).split("-")
    return int(milliseconds), int(number)


def read_outputs(
    server: Any, stream: str, after: str, count: int, wait_ms: int | None
) -> list[tuple[str, catalogue.AnyOutput | None]]:
    reply = server.xread({stream: after}, count=count, block=wait_ms)
    return [(entry_id.decode(), _output(fields)) for entry_id, fields in _entries(reply)]


def newest_first(server: Any, stream: str) -> Iterator[tuple[bytes, catalogue.AnyOutput | None]]:
    """Yields a stream's messages as they were published and decoded, a few at a time since each may be large."""
    for _, fields in _newest_first(server, stream, page_size=10):
        yield fields[EVENT_FIELD.encode()], _output(fields)


def collect_receipts(server: Any, stream: str, identities: Identities, after: str, timeout: float | None) -> Answers:
    """Returns the answers to these events, once no further one can come. Raises `TimeoutError`."""
    if stream != RECEIPTS_STREAM:
        return _inbox_receipts(server, stream, identities, after, timeout)
    found = _market_receipts(server, identities, after, timeout)
    unanswered = {position: identity for position, identity in identities.items() if position not in found}
    repeats = _proven_repeats(server, unanswered) if unanswered else set()
    return found | dict.fromkeys(repeats)


def _market_receipts(server: Any, identities: Identities, after: str, timeout: float | None) -> Answers:
    found: Answers = {}
    last, cursor = next(reversed(list(identities)), None), None
    deadline, check_stream_at = deadline_in(timeout), deadline_in(_CHECK_STREAM_EVERY_S)
    while last is not None and last not in found:
        with outlasting_failover(server, deadline):
            # Read before the receipts, which are written in the same step as the cursor.
            previous, cursor = cursor, server.get(catalogue.CURSOR_KEY) or b"0-0"
            handled = entry_order(cursor) >= entry_order(last)
            if not handled and time.monotonic() >= check_stream_at:
                try:
                    # Lost entries that nothing follows would never be passed by the cursor.
                    handled = not server.xrange(catalogue.EVENTS_STREAM, b"(" + cursor, last, count=1)
                    check_stream_at = 0 if handled else deadline_in(_CHECK_STREAM_EVERY_S)
                except redis.exceptions.NoPermissionError:
                    check_stream_at = math.inf
            entries = read_outputs(server, RECEIPTS_STREAM, after, _PAGE, None if handled else 100)
            for after, receipt in entries:  # noqa: B007
                if isinstance(receipt, Receipt) and _answers(receipt, identities):
                    found[str(receipt.position)] = receipt
            if handled and len(entries) < _PAGE:
                break
            if cursor != previous or handled:
                deadline = deadline_in(timeout)
            elif time.monotonic() > deadline and last not in found:
                raise TimeoutError(f"no worker handled an event for {timeout:g} s")
    return found


@contextlib.contextmanager
def outlasting_failover(server: redis.Redis, deadline: float) -> Iterator[None]:
    """Ends the block quietly on a fault of the connection, if sentinels can name another primary in time."""
    try:
        yield
    except (redis.ConnectionError, redis.TimeoutError) as fault:
        hopeless = isinstance(fault, redis.AuthenticationError) or time.monotonic() > deadline
        if hopeless or not isinstance(server.connection_pool, PrimaryPool):
            raise
        time.sleep(0.2)


def _answers(receipt: Receipt | EventRepeated, identities: Identities) -> bool:
    """Tells whether a receipt is for one of these events. After a failover, another may have the same position."""
    if receipt.position not in identities:
        return False
    identity, named = identities[str(receipt.position)], (receipt.event_source, receipt.event_id)
    return identity in (None, named) or None in named


def _entries(reply: Any) -> Any:
    """Returns the entries of an XREAD of one stream, whose reply depends on `protocol` and `legacy_responses`."""
    if not reply:
        return []
    if not isinstance(reply, dict):
        return reply[0][1]
    (entries,) = reply.values()
    return entries[0] if entries and isinstance(entries[0], list) else entries


def _output(fields: dict[bytes, bytes]) -> catalogue.AnyOutput | None:
    """Decodes an entry. Returns None for a kind of message that a later release has added."""
    raw = fields.get(EVENT_FIELD.encode(), b"")
    return decode_output(raw) if msgspec.json.decode(raw, type=_Typed).type in catalogue.OUTPUT_TYPES else None


class _Typed(msgspec.Struct):
    type: str


def deadline_in(timeout: float | None) -> float:
    return math.inf if timeout is None else time.monotonic() + timeout


def _inbox_receipts(server: Any, stream: str, identities: Identities, after: str, timeout: float | None) -> Answers:
    found: Answers = {}
    last, deadline = next(reversed(list(identities)), None), deadline_in(timeout)
    while last is not None:
        entries = []
        with outlasting_failover(server, deadline):
            entries = read_outputs(server, stream, after, _PAGE, 100)
        for after, answer in entries:
            if not isinstance(answer, Receipt | EventRepeated):
                continue
            position = str(answer.position)
            if isinstance(answer, EventRejected) and answer.refused_entries is not None:
                found = _refused_together(answer, identities) | found
            elif _answers(answer, identities):
                found[position] = None if isinstance(answer, EventRepeated) else answer
            # An id in the future was chosen by hand, and says nothing of the order.
            if last in found or entry_order(last) < entry_order(position) < entry_order(after):
                return found
        if entries:
            deadline = deadline_in(timeout)
        elif time.monotonic() > deadline:
            raise TimeoutError(f"no worker handled an event for {timeout:g} s")
    return found


def _refused_together(refusal: EventRejected, identities: Identities) -> Answers:
    """Makes a receipt for each position that the refusal of a whole backlog covers."""
    receipts: Answers = {}
    for position, identity in identities.items():
        if entry_order(position) <= entry_order(str(refusal.position)):
            source, event_id = identity or (None, None)
            receipts[position] = replace(refusal, position=position, event_source=source, event_id=event_id)
    return receipts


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


def _proven_repeats(server: redis.Redis, unanswered: Identities) -> set[str]:
    """Returns those of these positions, given in order, whose event was accepted before. None matches any identity."""
    with contextlib.suppress(redis.exceptions.NoPermissionError):
        if server.exists(REPEATS_STREAM):
            positions = list(unanswered)
            return {
                position
                for position, fields in _newest_first(server, REPEATS_STREAM, positions[0], positions[-1])
                if position in unanswered
                and unanswered[position] in (None, (fields[b"source"].decode(), fields[b"id"].decode()))
            }
    # The worker or the user's role is of the first release. The first acceptance is then the only evidence.
    unproven = set(filter(None, unanswered.values()))
    for _, fields in _newest_first(server, RECEIPTS_STREAM):
        with contextlib.suppress(msgspec.DecodeError):
            accepted = msgspec.json.decode(fields.get(EVENT_FIELD.encode(), b""), type=_Acceptance).data
            unproven.discard((accepted.event_source, accepted.event_id))
        if not unproven:
            break
    return {position for position, identity in unanswered.items() if identity and identity not in unproven}


def _newest_first(
    server: Any, stream: str, first: str = "-", last: str = "+", page_size: int = _PAGE
) -> Iterator[tuple[str, dict[bytes, bytes]]]:
    """Yields a range of a stream, by default the whole."""
    while page := server.xrevrange(stream, last, first, count=page_size):
        yield from ((entry_id.decode(), fields) for entry_id, fields in page)
        if len(page) < page_size:
            return
        last = f"({page[-1][0].decode()}"

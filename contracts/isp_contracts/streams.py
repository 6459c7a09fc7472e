"""Internal. Reads the streams of receipts and results for the client."""

import contextlib
import math
import time
from collections.abc import Iterator, Mapping
from typing import Any

import msgspec
import redis

from isp_contracts.catalogue import CURSOR_KEY, EVENT_FIELD, EVENTS_STREAM, OUTPUT_TYPES, RECEIPTS_STREAM
from isp_contracts.encoding import decode_output
from isp_contracts.receipts import EventRepeated, Receipt
from isp_contracts.repeats import Identity
from isp_contracts.results import RunEnd
from isp_contracts.sentinel import PrimaryPool

_PAGE = 1000
_CHECK_STREAM_EVERY_S = 1.0


def entry_order(entry_id: str | bytes) -> tuple[int, int]:
    """Splits a stream entry's id into its milliseconds and its number, which sort as the stream does."""
    milliseconds, number = (entry_id.decode() if isinstance(entry_id, bytes) else entry_id).split("-")
    return int(milliseconds), int(number)


def read_outputs(
    server: Any, stream: str, after: str, count: int, wait_ms: int | None
) -> list[tuple[str, Receipt | EventRepeated | RunEnd | None]]:
    reply = server.xread({stream: after}, count=count, block=wait_ms)
    return [(entry_id.decode(), _output(fields)) for entry_id, fields in _entries(reply)]


def collect_receipts(
    server: Any, identities: dict[str, Identity | None], after: str, timeout: float | None
) -> dict[str | int, Receipt]:
    """Returns the receipts of these positions, once no further one can come. Raises `TimeoutError`."""
    found: dict[str | int, Receipt] = {}
    last, cursor = next(reversed(identities), None), None
    deadline, check_stream_at = deadline_in(timeout), deadline_in(_CHECK_STREAM_EVERY_S)
    while last is not None and last not in found:
        with outlasting_failover(server, deadline):
            # Read before the receipts, which are written in the same step as the cursor.
            previous, cursor = cursor, server.get(CURSOR_KEY) or b"0-0"
            handled = entry_order(cursor) >= entry_order(last)
            if not handled and time.monotonic() >= check_stream_at:
                try:
                    # Lost entries that nothing follows would never be passed by the cursor.
                    handled = not server.xrange(EVENTS_STREAM, b"(" + cursor, last, count=1)
                    check_stream_at = 0 if handled else deadline_in(_CHECK_STREAM_EVERY_S)
                except redis.exceptions.NoPermissionError:
                    check_stream_at = math.inf
            entries = read_outputs(server, RECEIPTS_STREAM, after, _PAGE, None if handled else 100)
            for after, receipt in entries:  # noqa: B007
                if isinstance(receipt, Receipt) and answers(receipt, identities):
                    found[receipt.position] = receipt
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


def answers(receipt: Receipt | EventRepeated, identities: Mapping[str, Identity | None]) -> bool:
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


def _output(fields: dict[bytes, bytes]) -> Receipt | EventRepeated | RunEnd | None:
    """Decodes an entry. Returns None for a kind of message that a later release has added."""
    raw = fields.get(EVENT_FIELD.encode(), b"")
    return decode_output(raw) if msgspec.json.decode(raw, type=_Typed).type in OUTPUT_TYPES else None


class _Typed(msgspec.Struct):
    type: str


def deadline_in(timeout: float | None) -> float:
    return math.inf if timeout is None else time.monotonic() + timeout

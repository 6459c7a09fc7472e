"""A small client for producers and consumers: send events, await their receipts, follow results."""

import decimal
import json
import math
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

import msgspec
import redis

from isp_contracts.catalogue import EVENT_FIELD, EVENTS_STREAM, OUTPUT_TYPES, RECEIPTS_STREAM, RESULTS_STREAM
from isp_contracts.encoding import decode_output
from isp_contracts.receipts import Receipt
from isp_contracts.results import RequestReference, RunResult

EVENTS, RECEIPTS, RESULTS = EVENTS_STREAM, RECEIPTS_STREAM, RESULTS_STREAM
# The id of the last entry of EVENTS that was handled. A repeat gets no receipt, so this is how one is told.
CURSOR = "isp:cursor"
FIELD = EVENT_FIELD.encode()

Event = bytes | str | Mapping[str, Any]

_EVENTS_PER_TRANSACTION = 1000
_TIGHT = (",", ":")


class Sent(msgspec.Struct, frozen=True):
    """Events that are in the stream."""

    positions: list[str]
    # Their receipts come after this entry of RECEIPTS.
    receipts_after: str


def entry_order(entry_id: str | bytes) -> tuple[int, int]:
    """A stream entry's id as its milliseconds and its number among them, which sort as the stream does."""
    milliseconds, number = (entry_id.decode() if isinstance(entry_id, bytes) else entry_id).split("-")
    return int(milliseconds), int(number)


class Client:
    """Faults of the connection are raised as redis-py raises them. After one, sending again is safe."""

    def __init__(self, server: str | redis.Redis) -> None:
        """`server` is a URL, or a connection that does not decode its responses."""
        self._owned = isinstance(server, str)
        self._redis = _connect(server) if isinstance(server, str) else server

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._owned:
            self._redis.close()

    def publish(self, events: Iterable[Event], timeout: float | None = 30) -> list[Receipt | None]:
        """`send`, then `await_receipts`."""
        return self.await_receipts(self.send(events), timeout)

    def send(self, events: Iterable[Event]) -> Sent:
        """Appends CloudEvents in order. It needs no worker."""
        if isinstance(events, bytes | str | Mapping):
            raise TypeError("expected a list of events: put a single one in brackets")
        encoded = list(map(_encoded, events))
        sent = Sent([], self._last_id(RECEIPTS))
        for start in range(0, len(encoded), _EVENTS_PER_TRANSACTION):
            with self._redis.pipeline() as transaction:
                for event in encoded[start : start + _EVENTS_PER_TRANSACTION]:
                    transaction.xadd(EVENTS, {FIELD: event})
                sent.positions.extend(position.decode() for position in transaction.execute())
        return sent

    def await_receipts(self, sent: Sent, timeout: float | None = 30) -> list[Receipt | None]:
        """One for each event, None for a repeat.

        Raises `TimeoutError` once no worker has handled any event for `timeout` seconds. The events stay in the stream.
        """
        receipts: dict[str | int, Receipt | None] = dict.fromkeys(sent.positions)
        after, cursor, deadline = sent.receipts_after, None, _deadline(timeout)
        while sent.positions:
            # Read before the receipts, which are written in the same step as the cursor.
            previous, cursor = cursor, self._redis.get(CURSOR) or b"0-0"
            handled = entry_order(cursor) >= entry_order(sent.positions[-1])
            entries = self._read(RECEIPTS, after, 1000, None if handled else 100)
            for after, receipt in entries:  # noqa: B007
                if isinstance(receipt, Receipt) and receipt.position in receipts:
                    receipts[receipt.position] = receipt
            if receipts[sent.positions[-1]] is not None or (handled and len(entries) < 1000):
                break
            if cursor != previous:
                deadline = _deadline(timeout)
            elif time.monotonic() > deadline:
                raise TimeoutError(f"no worker handled an event for {timeout:g} s")
        return list(receipts.values())

    def last_result_id(self) -> str:
        """Note this before a request, to follow only the results that come later."""
        return self._last_id(RESULTS)

    def results(self, after: str = "0-0", timeout: float | None = None) -> Iterator[tuple[str, RunResult]]:
        """Each result after that entry, with its own entry's id to resume from. Ends after `timeout` seconds."""
        deadline = _deadline(timeout)
        while True:
            # Each wait is well within redis-py's socket timeout of five seconds.
            entries = self._read(RESULTS, after, 10, max(1, int(1000 * min(1, deadline - time.monotonic()))))
            for after, result in entries:
                if isinstance(result, RunResult):
                    yield after, result
            if not entries and time.monotonic() >= deadline:
                return

    def await_result(self, *, source: str, id: str, after: str = "0-0", timeout: float | None = None) -> RunResult:
        """The result of the run that this `isp.run.requested` asked for. Raises `TimeoutError`."""
        for _, result in self.results(after, timeout):
            if result.request == RequestReference(source=source, id=id):
                return result
        raise TimeoutError(f"no result for the request {id!r} of {source!r} in {timeout:g} s")

    def _last_id(self, stream: str) -> str:
        last: Any = self._redis.xrevrange(stream, count=1)
        return str(last[0][0].decode()) if last else "0-0"

    def _read(
        self, stream: str, after: str, count: int, wait_ms: int | None
    ) -> list[tuple[str, Receipt | RunResult | None]]:
        reply: Any = self._redis.xread({stream: after}, count=count, block=wait_ms)
        return [(entry_id.decode(), _output(fields)) for entry_id, fields in _entries(reply)]


def _connect(url: str) -> redis.Redis:
    try:
        return redis.Redis.from_url(url, protocol=2)
    except ValueError:
        # The parser's own message could quote the password.
        raise ValueError(
            "expected a URL such as redis://USER:PASSWORD@HOST:PORT/DB, with / ? # @ in the password percent-encoded"
        ) from None


def _encoded(event: Event) -> bytes:
    if isinstance(event, bytes):
        return event
    # The standard encoder writes NaN as NaN, which is then rejected. As null it could withdraw a declaration.
    text = event if isinstance(event, str) else json.dumps(event, default=_plain, ensure_ascii=False, separators=_TIGHT)
    return text.encode(errors="surrogatepass")


def _plain(value: Any) -> object:
    if hasattr(value, "tolist"):
        # The arrays and numbers of NumPy and pandas.
        return value.tolist()
    if isinstance(value, decimal.Decimal):
        number = float(value)
        return int(number) if number.is_integer() else number
    return dict(value) if isinstance(value, Mapping) else msgspec.to_builtins(value)


def _entries(reply: Any) -> Any:
    """Of an XREAD of one stream, whose shape depends on the connection's `protocol` and `legacy_responses`."""
    if not reply:
        return []
    if not isinstance(reply, dict):
        return reply[0][1]
    (entries,) = reply.values()
    return entries[0] if entries and isinstance(entries[0], list) else entries


def _output(fields: dict[bytes, bytes]) -> Receipt | RunResult | None:
    """None for a kind of message that a later release has added."""
    raw = fields.get(FIELD, b"")
    return decode_output(raw) if msgspec.json.decode(raw, type=_Typed).type in OUTPUT_TYPES else None


class _Typed(msgspec.Struct):
    type: str


def _deadline(timeout: float | None) -> float:
    return math.inf if timeout is None else time.monotonic() + timeout

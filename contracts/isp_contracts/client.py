"""Sends events, awaits their receipts and follows results, for producers and consumers."""

import datetime as dt
import decimal
import json
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

import msgspec
import redis

from isp_contracts.catalogue import (
    CURSOR_KEY,
    EVENT_FIELD,
    EVENTS_STREAM,
    PLANS_STREAM,
    RECEIPTS_STREAM,
    RESULTS_STREAM,
)
from isp_contracts.errors import IspError
from isp_contracts.plans import PlanUpdated
from isp_contracts.providers import ProviderStreams, provider_of_user
from isp_contracts.receipts import Notice, Receipt
from isp_contracts.results import RequestReference, RunCancelled, RunEnd, RunResult
from isp_contracts.sentinel import FORM, PrimaryPool, is_sentinel_url, parse_sentinel_url
from isp_contracts.streams import (
    Identity,
    collect_receipts,
    deadline_in,
    identity_of,
    newest_first,
    outlasting_failover,
    read_outputs,
)
from isp_contracts.streams import entry_order as entry_order

EVENTS, RECEIPTS, RESULTS = EVENTS_STREAM, RECEIPTS_STREAM, RESULTS_STREAM
# The id of the last entry of EVENTS that was handled. An entry up to it that has no receipt is a repeat, or was lost.
CURSOR = CURSOR_KEY
FIELD = EVENT_FIELD.encode()

Event = bytes | str | Mapping[str, Any]

_EVENTS_PER_TRANSACTION = 1000
_TIGHT = (",", ":")


class Sent(msgspec.Struct, frozen=True):
    """The events that one call has appended to the stream."""

    positions: list[str]
    # Their receipts come after this entry of RECEIPTS.
    receipts_after: str
    # After a failover, another event may have the position of one that was lost.
    identities: list[Identity | None] = []


class EventsLost(redis.ConnectionError, IspError):
    """Events were trimmed from the stream, or lost in a failover, before a worker handled them. Send them again."""

    def __init__(self, receipts: list[Receipt | None], lost: list[int]) -> None:
        super().__init__(f"{len(lost)} of {len(receipts)} events were lost before a worker handled them")
        # As `await_receipts` returns them, and the indices in that list of the events that were lost.
        self.receipts, self.lost = receipts, lost


class NoResult(TimeoutError, IspError):
    """The run was cancelled, so no result will come however long the wait."""

    def __init__(self, cancellation: RunCancelled) -> None:
        super().__init__(f"{cancellation.run_id} was discarded before it had a result")
        self.cancellation = cancellation


class Client:
    """Sends events to the service, and reads their receipts, the runs' results and the plans.

    Faults of the connection are raised as redis-py raises them. After one, sending again is safe.

    With a Sentinel URL, a wait for receipts or results goes on across a failover. With a provider's URL, it uses that
    provider's own streams.
    """

    def __init__(self, server: str | redis.Redis) -> None:
        """Connects to `server`: a URL, or a connection that does not decode its responses."""
        self._owned = isinstance(server, str)
        self._redis = connect(server) if isinstance(server, str) else server
        self.provider = provider_of_user(self._redis.get_connection_kwargs().get("username"))
        streams = (EVENTS, RECEIPTS, RESULTS) if self.provider is None else ProviderStreams.of(self.provider)
        self._events, self._receipts, self._results = streams
        self._plans = PLANS_STREAM if self.provider is None else ProviderStreams.of(self.provider).plans

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._owned:
            self._redis.close()

    def publish(self, events: Iterable[Event], timeout: float | None = 30) -> list[Receipt | None]:
        """Sends the events and returns their receipts, as `send` and `await_receipts` do."""
        return self.await_receipts(self.send(events), timeout)

    def send(self, events: Iterable[Event]) -> Sent:
        """Appends CloudEvents in order. It needs no worker."""
        if isinstance(events, bytes | str | Mapping):
            raise TypeError("expected a list of events: put a single one in brackets")
        encoded = list(map(_encoded, events))
        sent = Sent([], self._last_id(self._receipts), list(map(identity_of, encoded)))
        for start in range(0, len(encoded), _EVENTS_PER_TRANSACTION):
            # A provider may not begin a transaction.
            with self._redis.pipeline(transaction=self.provider is None) as transaction:
                for event in encoded[start : start + _EVENTS_PER_TRANSACTION]:
                    transaction.xadd(self._events, {FIELD: event})
                sent.positions.extend(position.decode() for position in transaction.execute())
        return sent

    def await_receipts(self, sent: Sent, timeout: float | None = 30) -> list[Receipt | None]:
        """Returns a receipt for each event, or None for a repeat. Raises `EventsLost` if some will never get one.

        Raises `TimeoutError` once no worker has handled any event for `timeout` seconds. They may yet be handled.
        """
        identities = dict(zip(sent.positions, sent.identities or [None] * len(sent.positions), strict=True))
        found = collect_receipts(self._redis, self._receipts, identities, sent.receipts_after, timeout)
        receipts = [found.get(position) for position in sent.positions]
        if lost := [index for index, position in enumerate(sent.positions) if position not in found]:
            raise EventsLost(receipts, lost)
        return receipts

    def last_result_id(self) -> str:
        """Returns the latest result's entry id. Note it before a request, to follow only later results."""
        return self._last_id(self._results)

    def results(self, after: str = "0-0", timeout: float | None = None) -> Iterator[tuple[str, RunResult]]:
        """Yields each result after that entry, with its own entry id to resume from. Ends after `timeout` seconds."""
        return ((entry, end) for entry, end in self.run_ends(after, timeout) if isinstance(end, RunResult))

    def run_ends(self, after: str = "0-0", timeout: float | None = None) -> Iterator[tuple[str, RunEnd]]:
        """Yields what `results` does, and the cancellations too."""
        return ((entry, end) for entry, end in self._follow(self._results, after, timeout) if isinstance(end, RunEnd))

    def plans(self, after: str = "0-0", timeout: float | None = None) -> Iterator[tuple[str, PlanUpdated]]:
        """Yields each version of any day's plan, as `results` yields the results."""
        outputs = self._follow(self._plans, after, timeout)
        return ((entry, plan) for entry, plan in outputs if isinstance(plan, PlanUpdated))

    def notices(self, after: str = "0-0", timeout: float | None = None) -> Iterator[tuple[str, Notice]]:
        """Yields a provider's notices, as `results` yields the results."""
        outputs = self._follow(self._receipts, after, timeout)
        return ((entry, notice) for entry, notice in outputs if isinstance(notice, Notice))

    def plan(self, day: dt.date | str) -> PlanUpdated | None:
        """Returns the latest version of a day's plan, or None if the stream has none."""
        wanted = dt.date.fromisoformat(str(day))
        outputs = (output for _, output in newest_first(self._redis, self._plans))
        return next((plan for plan in outputs if isinstance(plan, PlanUpdated) and plan.day == wanted), None)

    def await_result(self, *, source: str, id: str, after: str = "0-0", timeout: float | None = None) -> RunResult:
        """Waits for the result of this `isp.run.requested`. Raises `TimeoutError` or `NoResult`."""
        for _, result in self.run_ends(after, timeout):
            if result.request == RequestReference(source=source, id=id):
                if isinstance(result, RunCancelled):
                    raise NoResult(result)
                return result
        raise TimeoutError(f"no result for the request {id!r} of {source!r} in {timeout:g} s")

    def _follow(self, stream: str, after: str, timeout: float | None) -> Iterator[tuple[str, object]]:
        deadline = deadline_in(timeout)
        while True:
            # Each wait is well within redis-py's socket timeout of five seconds.
            entries = []
            with outlasting_failover(self._redis, deadline):
                wait_ms = max(1, int(1000 * min(1, deadline - time.monotonic())))
                entries = read_outputs(self._redis, stream, after, 10, wait_ms)
            yield from entries
            if entries:
                after = entries[-1][0]
            elif time.monotonic() >= deadline:
                return

    def _last_id(self, stream: str) -> str:
        last: Any = self._redis.xrevrange(stream, count=1)
        return str(last[0][0].decode()) if last else "0-0"


def connect(url: str) -> redis.Redis:
    """Returns a connection of redis-py for any URL that `Client` takes, such as for a consumer group."""
    try:
        if is_sentinel_url(url):
            parsed = parse_sentinel_url(url)
            return redis.Redis.from_pool(PrimaryPool(parsed, **{**parsed.options, "protocol": 2}))
        return redis.Redis.from_url(url, protocol=2)
    except ValueError:
        # The parser's own message could quote the password.
        raise ValueError(
            f"expected a URL such as redis://USER:PASSWORD@HOST:PORT/DB or {FORM}, "
            "with / ? # @ in the password percent-encoded"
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

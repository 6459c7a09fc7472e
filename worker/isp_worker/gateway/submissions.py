"""Stores a provider's events in the log, and waits for their receipts.

They go straight to `isp:events`, past the inbox, so their time is the server's when they were stored, whether or not a
worker runs. Their positions are `0-N`, which sorts before every id of an inbox: a client that has entries waiting there
takes a receipt with a later position to mean that they were lost.
"""

import asyncio
import contextlib
import math
import re
import threading
import time
from collections.abc import Sequence
from typing import NamedTuple, Self

import msgspec
import redis

from isp_contracts import providers
from isp_contracts.client import FIELD
from isp_contracts.providers import ProviderStreams
from isp_worker.gateway import limits
from isp_worker.gateway.admission import Call
from isp_worker.gateway.pipeline import SharedPipeline
from isp_worker.gateway.problems import Problem, bad_token
from isp_worker.store import keys
from isp_worker.store.scripts import script
from isp_worker.store.writes import Word

_TICKET = re.compile(r"([0-9]{1,18}-[0-9]{1,18})\.([0-9]{1,18}-[0-9]{1,18})\.([0-9]{1,18})\.([1-9][0-9]{0,3})")
_PREFERRED_WAIT = re.compile(r"\bwait=([0-9]{1,9})\b")
_RATES = {
    b"second": f"{providers.MAX_PER_SECOND} events a second",
    b"day": f"{providers.MAX_PER_DAY:,} events a day",
    b"ahead": f"{limits.MAX_UNHANDLED_EVENTS} events that await their receipts",
}
# A worker looks at the log 50 times a second. The pauses grow with the wait, for when none runs.
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.01, 0.25
_PAGE = 500


class Ticket(NamedTuple):
    """All that any gateway needs to find the receipts of one request."""

    # The provider's last receipt before the request, and the log's entry of the request's last event.
    receipts_after: str
    last_entry: str
    first_number: int
    event_count: int

    @classmethod
    def parse(cls, text: str) -> Self | None:
        match = _TICKET.fullmatch(text)
        return cls(match[1], match[2], int(match[3]), int(match[4])) if match else None

    @property
    def location(self) -> str:
        return f"/v1/receipts/{'.'.join(map(str, self))}"

    @property
    def positions(self) -> list[str]:
        return [f"0-{self.first_number + index}" for index in range(self.event_count)]


class Submitted(NamedTuple):
    ticket: Ticket
    # For each event its receipt, as a CloudEvent. None while they are stored but not all handled.
    receipts: list[bytes] | None


class _Position(msgspec.Struct):
    position: str | int


class _Receipt(msgspec.Struct):
    data: _Position


_decode_receipt = msgspec.json.Decoder(_Receipt).decode


class Submissions:
    def __init__(self, client: redis.Redis, pipeline: SharedPipeline, stopping: threading.Event) -> None:
        self._pipeline, self._stopping = pipeline, stopping
        self._store = script(client, "store_events", needs=["rates"])

    async def submit(self, call: Call, events: Sequence[bytes]) -> Submitted:
        """Stores one or more events, all or none, and waits for their receipts. Raises a `Problem` if none counts."""
        provider, digest = call.credential
        own = keys.provider(provider), ProviderStreams.of(provider).receipts
        names = [keys.EVENTS, keys.SENDERS, keys.TOKENS, *own, keys.LAST_COUNTED]
        cost = sum(math.ceil(len(event) / providers.COUNTED_BYTES) for event in events)
        most = providers.MAX_PER_SECOND, providers.MAX_PER_DAY, limits.MAX_UNHANDLED_EVENTS
        arguments: list[Word] = [provider, digest, cost, *most, *events]
        outcome, *details = await self._pipeline.call(lambda server: self._store(names, arguments, server))
        if outcome == b"revoked":
            raise bad_token()
        if outcome in _RATES:
            detail = f"Expected at most {_RATES[outcome]}; a large or slow one counts as several. Nothing was stored."
            raise Problem(429, detail, retry_after_s=details[0])
        ticket = Ticket(details[0].decode(), details[1].decode(), details[2], len(events))
        return Submitted(ticket, await self.receipts(call, ticket))

    async def receipts(self, call: Call, ticket: Ticket) -> list[bytes] | None:
        """Waits for a request's receipts. Returns None if they are still to come, and raises if they never will."""
        search = _Search(self._pipeline, call, ticket)
        preferred = _PREFERRED_WAIT.search(call.request.headers.get("prefer", ""))
        wait_s = min(int(preferred[1]), limits.MAX_RECEIPT_WAIT_S) if preferred else limits.RECEIPT_WAIT_S
        began = time.monotonic()
        while time.monotonic() < began + wait_s and not self._stopping.is_set():
            await asyncio.sleep(min(_FIRST_PAUSE_S + (time.monotonic() - began) / 8, _LONGEST_PAUSE_S))
            # The events are stored, so a server that is away for a moment is no reason to refuse them.
            with contextlib.suppress(redis.RedisError):
                if await search.finds_all():
                    return search.in_order()
        with contextlib.suppress(redis.RedisError):
            # Asked first, since the receipts may come between the two questions.
            are_to_come = await self._are_to_come(call.provider, ticket)
            if await search.finds_all():
                return search.in_order()
            if not are_to_come:
                detail = "These events were lost in a failover, or their receipts are no longer kept. Send them again."
                raise Problem(410, detail)
        return None

    async def _are_to_come(self, provider: str, ticket: Ticket) -> bool:
        """Tells whether the last event waits for a worker, or its receipt may be waiting for the replicas."""
        note = await self._pipeline.call(lambda server: server.hget(keys.SENDERS, ticket.last_entry))
        if note == f"{provider} {ticket.positions[-1]}".encode():
            return True
        return bool(await self._pipeline.call(lambda server: server.exists(keys.OUTBOX)))


class _Search:
    """Reads on through a provider's receipts, and keeps those of one request."""

    def __init__(self, pipeline: SharedPipeline, call: Call, ticket: Ticket) -> None:
        self._pipeline, self._share = pipeline, call.share
        self._stream, self._after = ProviderStreams.of(call.provider).receipts, ticket.receipts_after
        self._found = dict.fromkeys(ticket.positions, b"")

    async def finds_all(self) -> bool:
        while True:
            page = await self._pipeline.call(lambda server: server.xrange(self._stream, f"({self._after}", "+", _PAGE))
            for entry_id, fields in page:
                self._after = entry_id.decode()
                position = str(_decode_receipt(fields[FIELD]).data.position)
                if position in self._found:
                    self._found[position] = fields[FIELD]
            if all(self._found.values()) or len(page) < _PAGE:
                return all(self._found.values())
            # A ticket can name any starting point, so a long search is paid for.
            self._share.requests.pay(_PAGE / 10)

    def in_order(self) -> list[bytes]:
        return list(self._found.values())

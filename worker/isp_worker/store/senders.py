"""Tells which provider sent an entry of the log.

That is kept in `isp:senders` and not in the entry, since a producer can give an entry any fields. It is noted in the
step that appends the entry, from an inbox or the gateway, and is removed by the commit that handles it.
"""

import datetime as dt
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import msgspec

from isp_contracts import providers
from isp_contracts.day_events import DayEvent
from isp_contracts.decoding import DecodedEvent, decode_event
from isp_contracts.receipts import WHOLE_EVENT, EventRejected
from isp_contracts.refusal import Refusal
from isp_worker.day.fold import Outcome
from isp_worker.day.state import State
from isp_worker.store import keys
from isp_worker.store.writes import Writes

_EXPECTED = {
    "backlog": f"{providers.MAX_BACKLOG_ENTRIES:,} entries and {providers.MAX_BACKLOG_BYTES >> 20} MiB in the inbox",
    "day": f"{providers.MAX_PER_DAY:,} entries a day",
}


class Sender(NamedTuple):
    provider: str
    # The entry's id in the inbox, or the position that the gateway gave it.
    position: str
    # Where the log's entry stands for a whole backlog that was refused: the limit passed, and the number of entries.
    limit: str | None = None
    refused_entries: int | None = None

    def decode(self, raw: bytes) -> DecodedEvent:
        """Returns the entry as this provider's event."""
        if self.limit is None:
            event = decode_event(raw)
        else:
            message = f"expected at most {_EXPECTED[self.limit]}, so all that waited there was refused unread"
            event = DecodedEvent(refusal=Refusal("too_large", WHOLE_EVENT, f"{message} ({self.refused_entries:,})"))
        event.provider = self.provider
        return event


class InboxEntries:
    """Decodes and handles one batch of the log, giving the entries that came from inboxes their senders.

    A small event can be slow to handle, so each whole millisecond that one takes also counts against its provider's
    rate. That leaves one provider a quarter of the ingest's time at most.
    """

    def __init__(self, client: Any, positions: Sequence[str]) -> None:
        senders = zip(positions, read_senders(client, positions), strict=True)
        self._senders = {position: sender for position, sender in senders if sender}
        self._handled: list[str] = []
        self._nanoseconds: Counter[str] = Counter()

    def decode(self, position: str, raw: bytes) -> DecodedEvent:
        if (sender := self._senders.get(position)) is None:
            return decode_event(raw)
        began = time.thread_time_ns()
        event = sender.decode(raw)
        self._nanoseconds[position] += time.thread_time_ns() - began
        return event

    def handle(self, position: str, apply: Callable[[str], Outcome]) -> Outcome:
        """Calls `apply` with the entry's position in the stream that its sender appended it to."""
        if (sender := self._senders.get(position)) is None:
            return apply(position)
        began = time.thread_time_ns()
        outcome = apply(sender.position)
        self._nanoseconds[position] += time.thread_time_ns() - began
        self._handled.append(position)
        if isinstance(outcome.receipt, EventRejected):
            outcome.receipt = msgspec.structs.replace(outcome.receipt, refused_entries=sender.refused_entries)
        return outcome

    def as_sent(self, position: str) -> str:
        """Returns the entry's position in the stream that its sender appended it to."""
        return self._senders[position].position if position in self._senders else position

    def add_to(self, writes: Writes) -> None:
        writes.add_many("HDEL", keys.SENDERS, self._handled)
        for position in self._handled:
            if milliseconds := self._nanoseconds[position] // 1_000_000:
                writes.add("HINCRBYFLOAT", keys.provider(self._senders[position].provider), "second", -milliseconds)


def charge_for_keeping(state: State, event: DecodedEvent, size: int, today: dt.date) -> None:
    """Counts a provider's event that pruning will not free soon. Raises a `Refusal` if it is past the allowance."""
    if event.provider is None or event.data is None:
        return
    near, horizon = (today + dt.timedelta(days=days) for days in (providers.NEAR_DAYS, providers.MAX_DAYS_AHEAD))
    day = event.data.day if isinstance(event.data, DayEvent) else horizon
    if day <= near:
        return
    if day > horizon:
        message = f"expected a day by {horizon}, {providers.MAX_DAYS_AHEAD} days ahead, got {day}"
        raise Refusal("invalid", "data.day", message)
    sent = {each: total for each, total in _sent_ahead(state, event.provider).items() if each > near}
    sent[day] = sent.get(day, 0) + max(size, providers.COUNTED_BYTES // 4)
    if sum(sent.values()) > providers.MAX_BYTES_AHEAD:
        message = f"expected at most {providers.MAX_BYTES_AHEAD >> 20} MiB of outages and events for days after {near}"
        raise Refusal("too_large", WHOLE_EVENT, message)
    state.put(keys.SENT_AHEAD, event.provider, msgspec.json.encode(sent))


def refund_day(state: State, day: dt.date) -> None:
    for provider in list(state.items(keys.SENT_AHEAD)):
        state.put(keys.SENT_AHEAD, provider, msgspec.json.encode(_sent_ahead(state, provider) | {day: 0}))


def _sent_ahead(state: State, provider: str) -> dict[dt.date, int]:
    return msgspec.json.decode(state.get(keys.SENT_AHEAD, provider) or b"{}", type=dict[dt.date, int])


def read_senders(client: Any, positions: Sequence[str]) -> list[Sender | None]:
    """Returns the sender of each entry that is not yet handled; None where it came from no inbox."""
    notes = client.hmget(keys.SENDERS, positions) if positions else []
    return [_parsed(note) if note else None for note in notes]


def _parsed(note: bytes) -> Sender:
    provider, position, *refused = note.decode().split()
    return Sender(provider, position, refused[0], int(refused[1])) if refused else Sender(provider, position)

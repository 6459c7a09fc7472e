"""Tells which provider sent an entry of the log.

That is kept in `isp:senders` and not in the entry, since a producer can give an entry any fields. It is noted in the
step that moves the entry from its inbox, and is removed by the commit that handles it.
"""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import msgspec

from isp_contracts import providers
from isp_contracts.decoding import DecodedEvent, decode_event
from isp_contracts.receipts import WHOLE_EVENT, EventRejected
from isp_contracts.refusal import Refusal
from isp_worker.day.fold import Outcome
from isp_worker.store import keys
from isp_worker.store.writes import Writes

_EXPECTED = {
    "backlog": f"{providers.MAX_BACKLOG_ENTRIES:,} entries and {providers.MAX_BACKLOG_BYTES >> 20} MiB in the inbox",
    "day": f"{providers.MAX_PER_DAY:,} entries a day",
}


class Sender(NamedTuple):
    provider: str
    # The entry's id in the inbox.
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

    def handle(self, position: str, event: DecodedEvent, apply: Callable[[DecodedEvent, str], Outcome]) -> Outcome:
        if (sender := self._senders.get(position)) is None:
            return apply(event, position)
        began = time.thread_time_ns()
        outcome = apply(event, sender.position)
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


def read_senders(client: Any, positions: Sequence[str]) -> list[Sender | None]:
    """Returns the sender of each entry that is not yet handled; None where it came from no inbox."""
    notes = client.hmget(keys.SENDERS, positions) if positions else []
    return [_parsed(note) if note else None for note in notes]


def _parsed(note: bytes) -> Sender:
    provider, position, *refused = note.decode().split()
    return Sender(provider, position, refused[0], int(refused[1])) if refused else Sender(provider, position)

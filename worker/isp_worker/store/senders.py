"""Tells which provider sent an entry of the log.

That is kept in `isp:senders` and not in the entry, since a producer can give an entry any fields. It is noted in the
step that moves the entry from its inbox, and is removed by the commit that handles it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from isp_contracts import providers
from isp_contracts.decoding import DecodedEvent, decode_event
from isp_contracts.receipts import WHOLE_EVENT
from isp_contracts.refusal import Refusal
from isp_worker.store import keys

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


def read_senders(client: Any, positions: Sequence[str]) -> list[Sender | None]:
    """Returns the sender of each entry that is not yet handled; None where it came from no inbox."""
    return [note and _parsed(note) for note in client.hmget(keys.SENDERS, positions)] if positions else []


def _parsed(note: bytes) -> Sender:
    provider, position, *refused = note.decode().split()
    return Sender(provider, position, refused[0], int(refused[1])) if refused else Sender(provider, position)

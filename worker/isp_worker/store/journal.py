"""Decodes the stored journal of a day for the fold, which needs it to take an event back."""

import bisect
from collections.abc import Iterable, Sequence

from isp_contracts.decoding import decode_event
from isp_contracts.encoding import with_received_time
from isp_worker.day.journal import AcceptedEvent
from isp_worker.store.records import JournalEntry


def accepted_events(
    entries: Iterable[JournalEntry], run_sequences: Sequence[int]
) -> list[tuple[JournalEntry, AcceptedEvent]]:
    """Returns the entries that are events, in order. `run_sequences` are those of the day's runs, ascending."""
    found = []
    for entry in sorted(entries, key=lambda entry: entry.sequence):
        event = decode_event(entry.raw)
        if event.data is None:
            # The first release accepted some envelopes that only an exported log may hold now.
            event = decode_event(with_received_time(entry.raw, entry.clock), from_log=True)
        if event.data is not None and event.source is not None and event.id is not None:
            runs_before = bisect.bisect(run_sequences, entry.sequence)
            found.append((entry, AcceptedEvent(event.source, event.id, event.data, runs_before, entry.provider)))
    return found

"""Reads the events of outages from the server. Each outage has a journal of its own, under its key."""

import datetime as dt
from collections.abc import Iterable
from typing import cast

from isp_contracts.day_events import OutageDeclared
from isp_worker.day import outages, records
from isp_worker.day.calendar import ONE_DAY
from isp_worker.day.history import AcceptedEvent
from isp_worker.day.standing_data import day_of_outage
from isp_worker.store import keys
from isp_worker.store.cached_state import CachedState
from isp_worker.store.records import JournalEntry
from isp_worker.store.view import ServerView, _accepted_events


def outage_journal(view: ServerView, day: dt.date) -> list[JournalEntry]:
    """Returns all events of the outages that concern a day, or that one of its runs saw."""
    state = CachedState(view.client)
    seen = records.DayRecords(state, day).get(records.OUTAGES_SEEN) or ()
    return _entries(view, {*seen, *outages.keys_around(state, view.fold().calendar(day))})


def registrations_checked(view: ServerView, entries: Iterable[JournalEntry]) -> list[tuple[str, dt.date, float]]:
    """Returns the entity, day and sequence number of the registration against which each outage was checked."""
    state = CachedState(view.client)
    return [
        (event.data.entity, day_of_outage(state, event.data, entry.clock), entry.sequence)
        for entry, event in _accepted_events(entries, [])
        if isinstance(event.data, OutageDeclared)
    ]


def events_with_outages(view: ServerView, day: dt.date) -> list[tuple[JournalEntry, AcceptedEvent]]:
    """Returns the events of a day, its outages and standing data, in the order of their arrival."""
    of_outages = _accepted_events(outage_journal(view, day), [run.sequence for run in view.runs(day)])
    return sorted([*view.journal_events(day), *of_outages], key=lambda pair: pair[0].sequence)


def outage_events_since(view: ServerView, since: dt.datetime) -> list[tuple[JournalEntry, AcceptedEvent]]:
    earliest = cast(bytes | None, view.client.lindex(keys.journal(None), 0))
    if earliest is None:
        return []
    # Each date is looked up, and no outage precedes the first registration.
    first = max(since, JournalEntry.decode(earliest).clock).astimezone(dt.UTC).date()
    dates = (first + days * ONE_DAY for days in range((view.now().date() - first).days + 1))
    entries = _entries(view, outages.keys_changed_on(CachedState(view.client), dates))
    return _accepted_events((entry for entry in entries if entry.clock >= since), [])


def _entries(view: ServerView, outage_keys: Iterable[str]) -> list[JournalEntry]:
    journals = (cast(list[bytes], view.client.lrange(keys.journal(key), 0, -1)) for key in outage_keys)
    return [JournalEntry.decode(stored) for journal in journals for stored in journal]

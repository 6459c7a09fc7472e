"""Stores outages, which belong to no one day, and finds those that cap a day.

Each outage has a section with its events. An index lists it by date, so that no reader has to look through past ones.
"""

import datetime as dt
import hashlib
from collections.abc import Iterable

import msgspec
from msgspec.structs import replace

from isp_contracts import limits, providers
from isp_contracts.day_events import DayEvent, EventWithdrawn, OutageDeclared
from isp_contracts.refusal import Refusal, shown
from isp_contracts.standing import EntityRegistered
from isp_worker.day.calendar import ONE_DAY, Calendar
from isp_worker.day.history import AcceptedEvent, Change
from isp_worker.day.journal import Journal
from isp_worker.day.open_day import OpenDay
from isp_worker.day.standing_data import day_of_outage, day_terms, provider_on
from isp_worker.day.state import ENTITIES, OUTAGE_EVENTS, State

# An outage is listed under each UTC date that it touches; a longer one under each month, and the longest as open.
_MOST_DATES, _MOST_DAYS_IN_MONTHS = 31, 731
_OPEN = "outages:open"


class OutageEvent(msgspec.Struct, frozen=True, omit_defaults=True):
    """A declaration of an outage, or a withdrawal."""

    source: str
    id: str
    provider: str | None
    declared: OutageDeclared | None = None
    # Of a withdrawal that had an effect: the place of the event that it takes back.
    withdraws: int | None = None

    def counts_under(self, provider: str | None) -> bool:
        """Tells whether it holds while its entity has this provider. Having none must not bring a unit back."""
        return provider is None or self.provider in (None, provider)


_decode = msgspec.json.Decoder(OutageEvent).decode


def take_event(
    state: State, event: AcceptedEvent, clock: dt.datetime | None, journal: Journal
) -> tuple[str, bool, list[Change]] | None:
    """Stores an event if it declares an outage or withdraws one.

    Returns the outage's key, whether the event had an effect, and the declarations that it took out or brought back.
    """
    stored, data = OutageEvent(event.source, event.id, event.provider), event.data
    # Whatever the outage's own dates, the day on which an event came must show it.
    dates = [clock.date()] if clock else []
    if isinstance(data, OutageDeclared):
        key = _checked_key(state, data, event.provider, clock)
        has_effect = data.available_mw is not None or _in_force(_events(state, key)) is not None
        _append(state, key, replace(stored, declared=data), dates)
        return key, has_effect, []
    if isinstance(data, EventWithdrawn) and (target := _target(state, data, journal)) is not None:
        key, place = target
        before = _withdrawn(_events(state, key))
        _append(state, key, replace(stored, withdraws=None if place in before else place), [*dates, data.day])
        events = _events(state, key)
        after = _withdrawn(events)
        changes = [
            Change(data.day, AcceptedEvent(each.source, each.id, each.declared, 0, each.provider), index in after)
            for index, each in enumerate(events)
            if each.declared and (index in before) != (index in after)
        ]
        return key, bool(changes), changes
    return None


def outages_on(state: State, calendar: Calendar) -> dict[str, OutageEvent]:
    """Returns the declarations in force that cap a period of a day, by their outages' keys."""
    listed = {key: value for name in _read_for(calendar) for key, value in state.items(name).items() if value}
    found = {key: _decode(value) for key, value in sorted(listed.items())}
    return {key: event for key, event in found.items() if event.declared and periods_of(event.declared, calendar)}


def handed_over(before: State, after: State, entity: EntityRegistered, clock: dt.datetime | None) -> list[OutageEvent]:
    """Returns the outages of the coming two months that a registration takes out, as another provider declared them."""
    name, since = entity.entity, entity.effective_from or dt.date.min
    if (
        clock is None
        or before.get(ENTITIES, name) is None
        or entity.provider in (None, provider_on(before, name, since))
    ):
        return []
    found = {}
    for ahead in range(providers.MAX_DAYS_AHEAD + 1):
        day = max(since, clock.date()) + ahead * ONE_DAY
        for key, event in outages_on(before, day_terms(before, day).calendar).items():
            counted, counts = (event.counts_under(provider_on(state, name, day)) for state in (before, after))
            if event.declared and event.declared.entity == name and counted and not counts:
                found[key] = event
    return list(found.values())


def keys_around(state: State, calendar: Calendar) -> set[str]:
    """Returns the keys of the outages that touch a day or ever did, or had an event on it, and of some close by."""
    return {key for name in _read_for(calendar) for key in state.items(name)}


def keys_changed_on(state: State, dates: Iterable[dt.date]) -> set[str]:
    """Returns keys among which are those of all outages that had an event on these UTC dates."""
    return {key for date in dates for key in state.items(f"outages:{date}")}


def periods_of(outage: OutageDeclared, calendar: Calendar) -> range:
    """Returns every period of a day that an outage touches."""
    ends_at = min(outage.ends_at or calendar.ends_at, calendar.ends_at)
    return range(
        max(calendar.period_at(outage.starts_at), 1), calendar.period_at(ends_at - dt.timedelta.resolution) + 1
    )


def _checked_key(state: State, outage: OutageDeclared, provider: str | None, clock: dt.datetime | None) -> str:
    """Checks a declaration, and returns its outage's key. Each provider has names of its own."""
    of_sender = f"outage:{provider or ''}:"
    key = of_sender + hashlib.sha256(outage.outage.encode()).hexdigest()[:32]
    if outage.available_mw is None:
        return key
    day = OpenDay(state, day_of_outage(state, outage, clock), clock)
    day.mode(day.entity(outage.entity), outage.mode)
    for name in _listed_in(outage):
        if sum(other.startswith(of_sender) and other != key for other in state.items(name)) >= limits.MAX_OUTAGES:
            raise Refusal("too_large", "data.outage", f"expected at most {limits.MAX_OUTAGES:,} outages at one time")
    return key


def _target(state: State, withdrawal: EventWithdrawn, journal: Journal) -> tuple[str, int] | None:
    """Returns the outage and the place of the event that a withdrawal names, unless that is an event of the day."""

    def is_named(event: OutageEvent | AcceptedEvent) -> bool:
        is_from_sender = withdrawal.event_source in (None, event.source)
        return is_from_sender and withdrawal.event_provider in (None, event.provider)

    listings = _read_for(day_terms(state, withdrawal.day).calendar)
    named: list[tuple[str | None, tuple[str, int] | None]] = []
    for key, place in _places_of(state, withdrawal.event_id):
        event = _decode(state.get(key, str(place)) or b"")
        if is_named(event) and any(state.get(name, key) is not None for name in listings):
            named.append((event.provider, (key, place)))
    if not named:
        return None
    of_day = journal.history(withdrawal.day).with_id(withdrawal.event_id)
    named += [(each.provider, None) for each in of_day if isinstance(each.data, DayEvent) and is_named(each)]
    # A provider could copy the id of the operator's event.
    targets = {target for provider, target in named if provider is None} or {target for _, target in named}
    if len(targets) > 1:
        message = f"several senders used the id {shown(withdrawal.event_id)}: expected its source or provider too"
        raise Refusal("invalid", "data.event_source", message)
    return targets.pop()


def _append(state: State, key: str, event: OutageEvent, dates: Iterable[dt.date]) -> None:
    """Adds an event and mends the index, in which an empty value means that the outage caps nothing there."""
    events = _events(state, key)
    state.put(key, str(len(events)), msgspec.json.encode(event))
    state.put(OUTAGE_EVENTS, event.id, msgspec.json.encode([*_places_of(state, event.id), (key, len(events))]))
    before, after = _in_force(events), _in_force([*events, event])
    for name in [*(f"outages:{date}" for date in dates), *_listed_in(before.declared if before else None)]:
        state.put(name, key, b"")
    state.delete(_OPEN, key)
    for name in _listed_in(after.declared if after else None):
        state.put(name, key, msgspec.json.encode(after))


def _places_of(state: State, event_id: str) -> list[tuple[str, int]]:
    return msgspec.json.decode(state.get(OUTAGE_EVENTS, event_id) or b"[]", type=list[tuple[str, int]])


def _events(state: State, key: str) -> list[OutageEvent]:
    stored = state.items(key)
    return [_decode(stored[str(place)]) for place in range(len(stored))]


def _withdrawn(events: list[OutageEvent]) -> set[int | None]:
    withdrawn: set[int | None] = set()
    for place, event in reversed(list(enumerate(events))):
        if place not in withdrawn:
            withdrawn.add(event.withdraws)
    return withdrawn


def _in_force(events: list[OutageEvent]) -> OutageEvent | None:
    withdrawn = _withdrawn(events)
    kept = [(event, event.declared) for place, event in enumerate(events) if event.declared and place not in withdrawn]
    return kept[-1][0] if kept and kept[-1][1].available_mw is not None else None


def _listed_in(outage: OutageDeclared | None) -> set[str]:
    """Names the sections of the index that list an outage."""
    if outage is None:
        return set()
    if outage.ends_at is None or (outage.ends_at - outage.starts_at).days > _MOST_DAYS_IN_MONTHS:
        return {_OPEN}
    first, last = (moment.astimezone(dt.UTC).date() for moment in (outage.starts_at, outage.ends_at))
    dates = [first + days * ONE_DAY for days in range((last - first).days + 1)]
    return {f"outages:{date}" if len(dates) <= _MOST_DATES else f"outages:{date:%Y-%m}" for date in dates}


def _read_for(calendar: Calendar) -> set[str]:
    dates = {calendar.starts_at.date(), calendar.day, calendar.ends_at.date()}
    return {_OPEN, *(f"outages:{date}" for date in dates), *(f"outages:{date:%Y-%m}" for date in dates)}

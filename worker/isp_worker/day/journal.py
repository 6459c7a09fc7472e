"""Lists the accepted events of a day, and takes one back so that the day is as it would be had the event never come.

A later event may build on an earlier one, as an offer does on the Market Schedule. So a withdrawal folds the events of
the same subject again, once with the event and once without, and writes the difference to the day.
"""

import contextlib
import datetime as dt
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from isp_contracts.common import Data
from isp_contracts.day_events import (
    CorridorUpdated,
    DayEvent,
    Declaration,
    EventWithdrawn,
    OutageDeclared,
    RunApproved,
    RunDiscarded,
    RunRequested,
    StopRequested,
)
from isp_contracts.refusal import Refusal, nearest, one_of, shown
from isp_contracts.standing import EntityDeregistered, EntityRegistered, MarketConfigured
from isp_worker.day.clock_times import listed
from isp_worker.day.declarations import HANDLERS, update_corridor
from isp_worker.day.naming import UnknownName
from isp_worker.day.open_day import OpenDay
from isp_worker.day.records import RUN_COUNT, RUNS_BEFORE_WITHDRAWAL, DayRecords
from isp_worker.day.standing_data import deregister_entity, register_entity, store_configuration
from isp_worker.day.state import Draft, MemoryState, State, day_section

_INSTEAD: dict[type, str] = {
    RunRequested: "asked for a run: discard that run instead",
    RunDiscarded: "discarded a run, which is final: ask for a new run instead",
    RunApproved: "approved a run: discard that run instead",
    StopRequested: "stopped a run: ask for a new run instead",
}


class AcceptedEvent(NamedTuple):
    source: str
    id: str
    data: Data
    # How many runs of its day had been triggered when it came.
    runs_before: int
    # The provider whose inbox it came from.
    provider: str | None = None


StoredEvents = Callable[[dt.date], Sequence[AcceptedEvent]]
"""Reads a day's events and the standing data from a store, in the order of their arrival."""


class Journal:
    """Joins the events that a store holds with those that a fold has accepted since."""

    def __init__(self, stored: StoredEvents | None) -> None:
        self._read_stored = stored
        self._stored: dict[dt.date, Sequence[AcceptedEvent]] = {}
        self._recent: list[AcceptedEvent] = []
        self._length_at_last_run = 0

    def append(self, event: AcceptedEvent) -> None:
        self._recent.append(event)

    def note_run(self) -> None:
        self._length_at_last_run = len(self._recent)

    def since_last_run(self) -> list[AcceptedEvent]:
        """Returns the events that the fold has accepted since it last triggered a run, of any day."""
        return self._recent[self._length_at_last_run :]

    def of_day(self, day: dt.date) -> list[AcceptedEvent]:
        """Returns the day's events and the standing data, in the order of their arrival."""
        if day not in self._stored:
            self._stored[day] = self._read_stored(day) if self._read_stored else ()
        recent = (event for event in self._recent if not isinstance(event.data, DayEvent) or event.data.day == day)
        return [*self._stored[day], *recent]


def find_event(events: Sequence[AcceptedEvent], wanted: str, source: str | None, provider: str | None) -> AcceptedEvent:
    """Returns the event with this id, or else the only one of the day whose id begins so."""
    events = [event for event in events if source in (None, event.source) and provider in (None, event.provider)]
    of_day = [event for event in events if isinstance(event.data, DayEvent | OutageDeclared)]
    found = (
        [event for event in of_day if event.id == wanted]
        or [event for event in events if event.id == wanted]
        or [event for event in of_day if wanted and event.id.startswith(wanted)]
    )
    if len({event.id for event in found}) == 1:
        found = [event for event in found if event.provider is None] or found
    if len(found) > 1:
        choices = listed([f"{shown(event.id)} from {shown(event.provider or event.source)}" for event in found])
        raise UnknownName(
            f"{shown(wanted)} may mean {choices}; give the whole id, and if need be its source or provider"
        )
    if not found:
        meant = nearest([event.id for event in of_day], wanted)
        hint = f"did you mean {shown(meant)}?" if meant else "isp inputs lists them"
        raise UnknownName(f"no accepted event of this day has the id {shown(wanted)}; {hint}")
    return found[0]


def named_by(withdrawal: EventWithdrawn, events: Sequence[AcceptedEvent]) -> list[int]:
    """Returns the places of the events that a withdrawal may mean.

    A day's event wins over standing data, and one from no inbox over a provider's, which could copy its id.
    """
    places = [
        place
        for place, event in enumerate(events)
        if event.id == withdrawal.event_id
        and withdrawal.event_source in (None, event.source)
        and withdrawal.event_provider in (None, event.provider)
    ]
    places = [place for place in places if isinstance(events[place].data, DayEvent | OutageDeclared)] or places
    return [place for place in places if events[place].provider is None] or places


def withdrawn_places(events: Sequence[AcceptedEvent]) -> dict[int, int]:
    """Maps the place of each withdrawn event to that of its withdrawal.

    The latest withdrawal is applied first, since it may withdraw an earlier one.
    """
    withdrawn: dict[int, int] = {}
    for place in reversed(range(len(events))):
        data = events[place].data
        if isinstance(data, EventWithdrawn) and place not in withdrawn:
            withdrawn |= dict.fromkeys(named_by(data, events[:place]), place)
    return withdrawn


def withdraw_event(state: State, events: Sequence[AcceptedEvent], withdrawal: EventWithdrawn) -> bool:
    """Removes an event's effect from its day. Returns False if it was withdrawn before."""
    _check_target(events, withdrawal)
    before = withdrawn_places(events).keys()
    after = withdrawn_places([*events, AcceptedEvent("", "", withdrawal, 0)]).keys()
    subjects = {_subject(events[place].data) for place in before ^ after}
    old, new = (_fold_again(events, left_out, subjects, withdrawal.day) for left_out in (before, after))
    section = day_section(withdrawal.day)
    for key in sorted(old.keys() - new.keys()):
        state.delete(section, key)
    for key, value in new.items():
        if value != old.get(key):
            state.put(section, key, value)
    stored = DayRecords(state, withdrawal.day)
    stored.put(RUNS_BEFORE_WITHDRAWAL, stored.get(RUN_COUNT) or 0)
    return before != after


def fold_corridors_again(state: State, day: dt.date, events: Sequence[AcceptedEvent], unsent_mw: float | None) -> None:
    """Applies a day's corridor updates over the state once more, with this in place of a schedule that was not sent."""
    withdrawn = withdrawn_places(events)
    for place, event in enumerate(events):
        if isinstance(event.data, CorridorUpdated) and place not in withdrawn:
            scheduled_mw = unsent_mw if event.data.scheduled_mw is None else event.data.scheduled_mw
            update_corridor(OpenDay(state, day, None), replace(event.data, scheduled_mw=scheduled_mw, revision=None))


def _check_target(events: Sequence[AcceptedEvent], withdrawal: EventWithdrawn) -> None:
    named, event_id = [events[place] for place in named_by(withdrawal, events)], shown(withdrawal.event_id)
    if not named:
        source = "" if withdrawal.event_source is None else f" from {shown(withdrawal.event_source)}"
        if withdrawal.event_provider is not None:
            source += f" through the inbox of {shown(withdrawal.event_provider)}"
        message = f"expected the id of an event that was accepted for {withdrawal.day}{source}, got {event_id}"
        raise Refusal("unknown_reference", "data.event_id", message)
    data = named[0].data
    if not isinstance(data, Declaration | EventWithdrawn):
        standing = "is standing data, which holds for other days too: send its right version instead"
        message = f"expected a declaration or a withdrawal; {event_id} {_INSTEAD.get(type(data), standing)}"
        raise Refusal("invalid", "data.event_id", message)
    providers = dict.fromkeys(event.provider for event in named)
    if len(providers) > 1:
        message = f"several providers used the id {event_id}: {one_of(providers, None)}"
        raise Refusal("invalid", "data.event_provider", message)
    if len(named) > 1:
        message = f"several sources used the id {event_id}: {one_of([event.source for event in named], None)}"
        raise Refusal("invalid", "data.event_source", message)


def _subject(data: Data) -> object:
    """Returns what an event is about. Events of different subjects never read or write the same record."""
    return getattr(data, "entity", type(data))


def _fold_again(
    events: Sequence[AcceptedEvent], left_out: Collection[int], subjects: Collection[object], day: dt.date
) -> Mapping[str, bytes]:
    state = MemoryState()
    for place, event in enumerate(events):
        wanted = type(event.data) in HANDLERS and place not in left_out and _subject(event.data) in subjects
        if wanted or not isinstance(event.data, DayEvent):
            # An event that could only be accepted because of the withdrawn one has no effect either.
            with contextlib.suppress(Refusal):
                draft = Draft(state)
                _apply(draft, event)
                draft.commit()
    DayRecords(state, day).delete(RUN_COUNT)
    return state.items(day_section(day))


def _apply(state: State, event: AcceptedEvent) -> None:
    match data := event.data:
        case MarketConfigured():
            store_configuration(state, data)
        case EntityRegistered():
            register_entity(state, data)
        case EntityDeregistered():
            deregister_entity(state, data)
        case DayEvent():
            # With no clock, an offer that came in time is not refused as late.
            day = OpenDay(state, data.day, None, event.provider, event.id)
            day.records.put(RUN_COUNT, event.runs_before)
            HANDLERS[type(data)](day, data)

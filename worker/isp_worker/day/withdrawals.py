"""Takes back an event, so that the day's state is what it would be had the event never come.

A later event may build on an earlier one, as an offer does on the Market Schedule. So the events of the same subject
are folded again, once with the event and once without, and the difference is written to the day.
"""

import contextlib
import datetime as dt
from collections.abc import Collection, Mapping, Sequence

from isp_contracts.common import Data
from isp_contracts.day_events import DayEvent, Declaration, EventWithdrawn, RunDiscarded, RunRequested, StopRequested
from isp_contracts.refusal import Refusal, one_of, shown
from isp_contracts.standing import EntityDeregistered, EntityRegistered, MarketConfigured
from isp_worker.day.declarations import HANDLERS
from isp_worker.day.journal import AcceptedEvent, named_by, withdrawn_places
from isp_worker.day.open_day import OpenDay
from isp_worker.day.records import RUN_COUNT, DayRecords
from isp_worker.day.standing_data import deregister_entity, register_entity, store_configuration
from isp_worker.day.state import Draft, MemoryState, State, day_section

_INSTEAD: dict[type, str] = {
    RunRequested: "asked for a run: discard that run instead",
    RunDiscarded: "discarded a run, which is final: ask for a new run instead",
    StopRequested: "stopped a run: ask for a new run instead",
}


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
    return before != after


def _check_target(events: Sequence[AcceptedEvent], withdrawal: EventWithdrawn) -> None:
    named, event_id = [events[place] for place in named_by(withdrawal, events)], shown(withdrawal.event_id)
    if not named:
        source = "" if withdrawal.event_source is None else f" from {shown(withdrawal.event_source)}"
        source += (
            "" if withdrawal.event_provider is None else f" through the inbox of {shown(withdrawal.event_provider)}"
        )
        message = f"expected the id of an event that was accepted for {withdrawal.day}{source}, got {event_id}"
        raise Refusal("unknown_reference", "data.event_id", message)
    data = named[0].data
    if not isinstance(data, Declaration | EventWithdrawn):
        standing = "is standing data, which holds for other days too: send its right version instead"
        message = f"expected a declaration or a withdrawal; {event_id} {_INSTEAD.get(type(data), standing)}"
        raise Refusal("invalid", "data.event_id", message)
    if len(providers := dict.fromkeys(event.provider for event in named)) > 1:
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
                _apply(draft := Draft(state), event)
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
            day = OpenDay(state, data.day, None, event.provider)
            day.records.put(RUN_COUNT, event.runs_before)
            HANDLERS[type(data)](day, data)

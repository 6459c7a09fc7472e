"""Keeps the accepted events at hand, and finds the one that a withdrawal names."""

import datetime as dt
from collections.abc import Callable, Sequence

from msgspec.structs import replace

from isp_contracts.bids import BidsSubmitted
from isp_contracts.day_events import (
    CorridorUpdated,
    DayEvent,
    Declaration,
    EventWithdrawn,
    OffersReopened,
    OutageDeclared,
    RunApproved,
    RunDiscarded,
    RunRequested,
    StopRequested,
)
from isp_contracts.refusal import Refusal, nearest, one_of, shown
from isp_worker.day.clock_times import listed
from isp_worker.day.declarations import update_corridor
from isp_worker.day.history import AcceptedEvent, Change, DayHistory
from isp_worker.day.naming import UnknownName
from isp_worker.day.open_day import OpenDay
from isp_worker.day.state import State

_HISTORIES_KEPT = 4
_INSTEAD: dict[type, str] = {
    RunRequested: "asked for a run: discard that run instead",
    RunDiscarded: "discarded a run, which is final: ask for a new run instead",
    RunApproved: "approved a run: discard that run instead",
    StopRequested: "stopped a run: ask for a new run instead",
    OffersReopened: "reopened the offers: reopen them until an earlier time instead",
}


StoredEvents = Callable[[dt.date], Sequence[AcceptedEvent]]
"""Reads a day's events and the standing data from a store, in the order of their arrival."""


class AmbiguousId(UnknownName):
    """The text may mean several events."""


class Journal:
    """Joins the events that a store holds with those that a fold has accepted since."""

    def __init__(self, stored: StoredEvents = lambda _day: ()) -> None:
        self._read_stored = stored
        self._recent: list[AcceptedEvent] = []
        self._length_at_last_run = 0
        # Of the days that were corrected last, so that their next withdrawal need not read them again.
        self._histories: dict[dt.date, DayHistory] = {}

    def append(self, event: AcceptedEvent) -> None:
        self._recent.append(event)
        data = event.data
        if not isinstance(data, DayEvent):
            self._histories.clear()
        elif data.day in self._histories and not isinstance(data, EventWithdrawn):
            self._histories[data.day].add(event)

    def note_stored(self) -> None:
        """Takes note that the store now holds every event so far."""
        self._recent, self._length_at_last_run = [], 0

    def note_run(self) -> None:
        self._length_at_last_run = len(self._recent)

    def since_last_run(self) -> list[AcceptedEvent]:
        """Returns the events that the fold has accepted since it last triggered a run, of any day."""
        return self._recent[self._length_at_last_run :]

    def of_day(self, day: dt.date) -> list[AcceptedEvent]:
        """Returns the day's events and the standing data, in the order of their arrival."""
        recent = (event for event in self._recent if not isinstance(event.data, DayEvent) or event.data.day == day)
        return [*self._read_stored(day), *recent]

    def history(self, day: dt.date) -> DayHistory:
        if day not in self._histories:
            if len(self._histories) == _HISTORIES_KEPT:
                del self._histories[next(iter(self._histories))]
            self._histories[day] = DayHistory(day, self.of_day(day))
        return self._histories[day]

    def withdraw(self, state: State, event: AcceptedEvent, withdrawal: EventWithdrawn) -> list[Change]:
        """Applies a withdrawal to its day, and returns the declarations that left it or came back."""
        day = withdrawal.day
        _check_target(self.history(day), withdrawal)
        # It is put back only if the correction succeeds.
        history = self._histories.pop(day)
        changes = history.correct(state, event)
        self._histories[day] = history
        return changes


def find_event(events: Sequence[AcceptedEvent], wanted: str, source: str | None, provider: str | None) -> AcceptedEvent:
    """Returns the event with this id, or else the day's only one whose id begins so or whose document it names."""
    events = [event for event in events if source in (None, event.source) and provider in (None, event.provider)]
    of_day = [event for event in events if isinstance(event.data, DayEvent | OutageDeclared)]
    found = (
        [event for event in of_day if event.id == wanted]
        or [event for event in events if event.id == wanted]
        or [event for event in of_day if wanted and (event.id.startswith(wanted) or _is_document(event, wanted))]
    )
    if len({event.id for event in found}) == 1:
        found = [event for event in found if event.provider is None] or found
    if found and found[0].provider is not None and found[0].id == wanted:
        # A provider chooses its ids, so one may be the start of another sender's.
        senders = {event.provider for event in found}
        found += [event for event in of_day if event.id.startswith(wanted) and event.provider not in senders]
    if len(found) > 1:
        choices = listed([f"{shown(event.id)} from {shown(event.provider or event.source)}" for event in found])
        raise AmbiguousId(
            f"{shown(wanted)} may mean {choices}; give the whole id, and if need be its source or provider"
        )
    if not found:
        meant = nearest([event.id for event in of_day], wanted)
        hint = f"did you mean {shown(meant)}?" if meant else "isp inputs lists them"
        raise UnknownName(f"no accepted event of this day has the id {shown(wanted)}; {hint}")
    return found[0]


def _is_document(event: AcceptedEvent, name: str) -> bool:
    return isinstance(event.data, BidsSubmitted) and event.data.document == name


def withdrawn_places(events: Sequence[AcceptedEvent]) -> dict[int, int]:
    """Maps the place of each event of one day that is left out to that of its withdrawal, or of a registration."""
    day = next((event.data.day for event in events if isinstance(event.data, DayEvent)), None)
    return {} if day is None else DayHistory(day, events).left_out()


def fold_corridors_as_released(state: State, day: dt.date, events: Sequence[AcceptedEvent]) -> None:
    """Applies a day's corridor updates over the state once more, with 0 in place of a schedule that was not sent."""
    withdrawn = withdrawn_places(events)
    for place, event in enumerate(events):
        if isinstance(event.data, CorridorUpdated) and place not in withdrawn:
            update = replace(event.data, scheduled_mw=event.data.scheduled_mw or 0.0, revision=None)
            update_corridor(OpenDay(state, day, None), update)


def _check_target(history: DayHistory, withdrawal: EventWithdrawn) -> None:
    named, event_id = [history.events[place] for place in history.named_by(withdrawal)], shown(withdrawal.event_id)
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

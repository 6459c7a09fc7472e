"""Lists the accepted events of a day, and tells which of them have been withdrawn."""

import datetime as dt
from collections.abc import Callable, Sequence
from typing import NamedTuple

from isp_contracts.common import Data
from isp_contracts.day_events import DayEvent, EventWithdrawn
from isp_contracts.refusal import nearest, shown
from isp_worker.day.clock_times import listed
from isp_worker.day.naming import UnknownName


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
    of_day = [event for event in events if isinstance(event.data, DayEvent)]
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
    places = [place for place in places if isinstance(events[place].data, DayEvent)] or places
    return [place for place in places if events[place].provider is None] or places


def withdrawn_places(events: Sequence[AcceptedEvent]) -> dict[int, int]:
    """Maps the place of each withdrawn event to that of its withdrawal.

    The latest withdrawal is applied first, since it may withdraw an earlier one.
    """
    withdrawn: dict[int, int] = {}
    for place in reversed(range(len(events))):
        if isinstance(data := events[place].data, EventWithdrawn) and place not in withdrawn:
            withdrawn |= dict.fromkeys(named_by(data, events[:place]), place)
    return withdrawn

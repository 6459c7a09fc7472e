"""Tells which of a day's declarations count, and corrects the day so that it is as if the others had never come.

A declaration is left out while it is withdrawn, or while an entity that a provider sent it for is another provider's.
A later event may build on an earlier one, as an offer does on the Market Schedule. So a correction folds the later
events of the same subject again, until they give the records that they gave before.
"""

import bisect
import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from isp_contracts.bids import BidsSubmitted
from isp_contracts.common import Data
from isp_contracts.day_events import ConstraintDeclared, DayEvent, EnergyLimitDeclared, EventWithdrawn, OutageDeclared
from isp_contracts.refusal import Refusal
from isp_contracts.standing import EntityDeregistered, EntityRegistered, MarketConfigured
from isp_worker.day import records
from isp_worker.day.declarations import HANDLERS
from isp_worker.day.open_day import OpenDay
from isp_worker.day.permissions import document_name, entities_named, limit_name
from isp_worker.day.standing_data import deregister_entity, provider_on, register_entity, store_configuration
from isp_worker.day.state import MemoryState, State, day_section

_Records = Mapping[str, bytes]


class AcceptedEvent(NamedTuple):
    source: str
    id: str
    data: Data
    # How many runs of its day had been triggered when it came.
    runs_before: int
    # The provider whose inbox it came from.
    provider: str | None = None


class Change(NamedTuple):
    """A declaration that has been taken out of its day, or brought back."""

    day: dt.date
    event: AcceptedEvent
    is_left_out: bool


class DayHistory:
    """A day's events and its standing data, in the order of their arrival. An event's place is its index."""

    def __init__(self, day: dt.date, events: Iterable[AcceptedEvent]) -> None:
        self.day = day
        self.events: list[AcceptedEvent] = []
        self._places_by_id: defaultdict[str, list[int]] = defaultdict(list)
        # By an event's place: the withdrawals and registrations that keep it out.
        self._kept_out_by: defaultdict[int, set[int]] = defaultdict(set)
        # By a withdrawal's place. One that came when its target was out already has no effect, and is not here.
        self._targets: dict[int, int] = {}
        # By entity: the declarations that providers sent, and the registration that named its present provider.
        self._from_providers: defaultdict[str, list[int]] = defaultdict(list)
        self._handed_over_by: dict[str, int] = {}
        self._standing = MemoryState()
        self._standing_copy: dict[str, dict[str, bytes]] | None = None
        self._standing_at: dict[int, dict[str, dict[str, bytes]]] = {}
        # By subject: its declarations, and its records before each and after the last, as far as they were needed.
        self._places: defaultdict[object, list[int]] = defaultdict(list)
        self._records: defaultdict[object, list[_Records]] = defaultdict(lambda: [{}])
        # A bid document makes one subject of itself and its entities. This maps each to the one that it joined.
        self._merged_into: dict[object, object] = {}
        for event in events:
            self.add(event)

    def add(self, event: AcceptedEvent) -> set[int]:
        """Notes the next event, and returns the places of the declarations that it takes out or brings back."""
        place, data = len(self.events), event.data
        changed: set[int] = set()
        if isinstance(data, EventWithdrawn):
            changed = self._withdraw(place, self.named_by(data))
        elif type(data) in HANDLERS:
            self._note_declaration(place, event)
        elif isinstance(data, MarketConfigured):
            store_configuration(self._standing, data)
        elif isinstance(data, EntityDeregistered):
            deregister_entity(self._standing, data)
        elif isinstance(data, EntityRegistered):
            register_entity(self._standing, data)
            changed = self._hand_over(place, data.entity)
        if not isinstance(data, DayEvent):
            self._standing_copy = None
        self.events.append(event)
        self._places_by_id[event.id].append(place)
        return changed

    def with_id(self, event_id: str) -> list[AcceptedEvent]:
        return [self.events[place] for place in self._places_by_id.get(event_id, ())]

    def named_by(self, withdrawal: EventWithdrawn) -> list[int]:
        """Returns the places of the events that a withdrawal may mean.

        A day's event wins over standing data, and one from no inbox over a provider's, which could copy its id.
        """
        places = [
            place
            for place in self._places_by_id.get(withdrawal.event_id, ())
            if withdrawal.event_source in (None, self.events[place].source)
            and withdrawal.event_provider in (None, self.events[place].provider)
        ]
        places = [place for place in places if isinstance(self.events[place].data, DayEvent | OutageDeclared)] or places
        return [place for place in places if self.events[place].provider is None] or places

    def is_left_out(self, place: int) -> bool:
        return bool(self._kept_out_by.get(place))

    def left_out(self) -> dict[int, int]:
        """Maps the place of each event that is left out to that of the withdrawal or registration which did it."""
        return {place: min(causes) for place, causes in self._kept_out_by.items() if causes}

    def correct(self, state: State, event: AcceptedEvent) -> list[Change]:
        """Adds a withdrawal or a registration, and writes what that changes to the day."""
        changed = self.add(event)
        for subject in {self._merged(_subject(self.events[place])) for place in changed}:
            places, versions = self._places[subject], self._records_of(subject, changed)
            before = versions[-1]
            for index in range(bisect.bisect_left(places, min(changed)), len(places)):
                after = self._applied(places[index], versions[index], self.is_left_out(places[index]))
                if after == versions[index + 1] and places[index] >= max(changed):
                    break
                versions[index + 1] = after
            self._write_difference(state, before, versions[-1])
        return [Change(self.day, self.events[place], self.is_left_out(place)) for place in sorted(changed)]

    def rewrite(self, state: State) -> list[Change]:
        """Replaces all that was declared for the day by what its events give, and returns those that are left out."""
        for key in {key for place in self._standing_at for key in self._applied(place, {}, False)}:
            state.delete(day_section(self.day), key)
        for subject in self._places:
            self._write_difference(state, {}, self._records_of(subject, set())[-1])
        return [Change(self.day, self.events[place], True) for place in self.left_out() if place in self._standing_at]

    def _note_declaration(self, place: int, event: AcceptedEvent) -> None:
        if self._standing_copy is None:
            self._standing_copy = {name: dict(values) for name, values in self._standing.sections.items()}
        self._standing_at[place] = self._standing_copy
        if isinstance(event.data, BidsSubmitted):
            for entity in entities_named(self._standing, event.data):
                self._merge(self._merged(_subject(event)), into=self._merged(entity))
        self._places[self._merged(_subject(event))].append(place)
        if event.provider is not None:
            for entity in entities_named(self._standing, event.data):
                self._from_providers[entity].append(place)

    def _merged(self, subject: object) -> object:
        while subject in self._merged_into:
            subject = self._merged_into[subject]
        return subject

    def _merge(self, subject: object, into: object) -> None:
        if subject == into:
            return
        self._merged_into[subject] = into
        if places := self._places.pop(subject, None):
            self._places[into] = sorted([*self._places[into], *places])
            self._records.pop(subject, None)
            self._records.pop(into, None)

    def _withdraw(self, place: int, named: Sequence[int]) -> set[int]:
        if not named or self.is_left_out(named[0]):
            return set()
        self._targets[place] = named[0]
        # A withdrawal that leaves or comes back does the opposite to its own target, and so on down to a declaration.
        while place in self._targets:
            target = self._targets[place]
            was_left_out = self.is_left_out(target)
            self._kept_out_by[target] ^= {place}
            if self.is_left_out(target) == was_left_out:
                return set()
            place = target
        return {place} if place in self._standing_at else set()

    def _hand_over(self, place: int, entity: str) -> set[int]:
        """Leaves out what others than the entity's provider have sent. Naming no provider changes nothing."""
        provider = provider_on(self._standing, entity, self.day)
        if provider is None:
            return set()
        changed = set()
        for sent in self._from_providers[entity]:
            was_left_out = self.is_left_out(sent)
            self._kept_out_by[sent].discard(self._handed_over_by.get(entity, place))
            if self.events[sent].provider != provider:
                self._kept_out_by[sent].add(place)
            if self.is_left_out(sent) != was_left_out:
                changed.add(sent)
        self._handed_over_by[entity] = place
        return changed

    def _records_of(self, subject: object, just_changed: set[int]) -> list[_Records]:
        """Returns a subject's records at each step, as they were before those declarations left or came back."""
        versions = self._records[subject]
        for place in self._places[subject][len(versions) - 1 :]:
            versions.append(self._applied(place, versions[-1], self.is_left_out(place) != (place in just_changed)))
        return versions

    def _applied(self, place: int, before: _Records, is_left_out: bool) -> _Records:
        if is_left_out:
            return before
        event, state, after = self.events[place], MemoryState(), dict(before)
        state.sections = {**self._standing_at[place], day_section(self.day): after}
        # With no clock, an offer that came in time is not refused as late.
        day = OpenDay(state, self.day, None, event.provider, event.id)
        day.records.put(records.RUN_COUNT, event.runs_before)
        try:
            HANDLERS[type(event.data)](day, event.data)
        except Refusal:
            # It could only be accepted with another set of earlier events, so it has no effect either.
            return before
        day.records.delete(records.RUN_COUNT)
        return after

    def _write_difference(self, state: State, before: _Records, after: _Records) -> None:
        section = day_section(self.day)
        for key in sorted({*before, *after}):
            if records.is_count(key):
                added = int(after.get(key, b"0")) - int(before.get(key, b"0"))
                state.put(section, key, b"%d" % (int(state.get(section, key) or 0) + added))
            elif key not in after:
                state.delete(section, key)
            elif after[key] != before.get(key):
                state.put(section, key, after[key])


def _subject(event: AcceptedEvent) -> object:
    """Returns what a declaration is about. Those of different subjects share no record but a count."""
    data = event.data
    if isinstance(data, EnergyLimitDeclared):
        return type(data), limit_name(data.declaration, event.provider)
    if isinstance(data, BidsSubmitted):
        return type(data), document_name(data.document, event.provider)
    if isinstance(data, ConstraintDeclared):
        return type(data), data.constraint
    return getattr(data, "entity", type(data))

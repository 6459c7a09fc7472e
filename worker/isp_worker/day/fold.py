"""Applies events in order, each whole or not at all. A replay and a live worker differ only in their `State`."""

import datetime as dt
from collections.abc import Iterable
from typing import cast

import msgspec

from isp_contracts import limits
from isp_contracts.common import Data
from isp_contracts.day_events import (
    DayEvent,
    EventWithdrawn,
    OffersReopened,
    RunApproved,
    RunDiscarded,
    RunRequested,
    StopRequested,
)
from isp_contracts.decoding import DecodedEvent, decode_event
from isp_contracts.losses import LossAcknowledged, LossNoticed
from isp_contracts.receipts import EventAccepted, EventWarning, Receipt
from isp_contracts.refusal import Refusal
from isp_contracts.results import RequestReference, RunWarning
from isp_contracts.standing import EntityDeregistered, EntityRegistered, MarketConfigured
from isp_worker.day import gates, losses, no_effect, outages, permissions, records
from isp_worker.day.calendar import Calendar, dispatch_day_at
from isp_worker.day.clock_times import listed
from isp_worker.day.declarations import HANDLERS
from isp_worker.day.freeze import freeze
from isp_worker.day.gates import MissedGate
from isp_worker.day.history import AcceptedEvent, Change, DayHistory
from isp_worker.day.journal import Journal, fold_corridors_as_released
from isp_worker.day.offer_warnings import Offer, offer_warnings
from isp_worker.day.offers import reopen_offers
from isp_worker.day.open_day import OpenDay
from isp_worker.day.run_input import Corridor, DayBefore, RunInput
from isp_worker.day.standing_data import (
    DayTerms,
    check_eic_is_unique,
    configuration_on,
    day_terms,
    deregister_entity,
    entities_on,
    register_entity,
    store_configuration,
)
from isp_worker.day.state import AGENDA, CLOCK, DAYS, MISSED, SEEN, Draft, State, day_section
from isp_worker.day.triggers import (
    Trigger,
    approve_run,
    check_stop_request,
    discard_run,
    fail_missed_gate,
    fire_gate,
    follows_a_run,
    has_fired,
    request_run,
)

__all__ = ["Fold", "Outcome", "Trigger", "seen_key"]

_NOW = "now"
_LEFT_OUT = b" left out"
_INSTANT = dt.timedelta(microseconds=1)
_NOTHING_WITHDRAWN = "that event was withdrawn before, or is a withdrawal that keeps nothing out by itself"


class Outcome(msgspec.Struct, kw_only=True):
    # None for a repeat.
    receipt: Receipt | None = None
    # The gates that fell due before the event, then the run that it asked for.
    triggers: list[Trigger]
    stop: StopRequested | None = None
    # Set only if it had an effect.
    decision: RunApproved | RunDiscarded | None = None
    # The day of an accepted event; None for standing data.
    day: dt.date | None = None
    # The key of the outage that an accepted event is about. Such an event has no day.
    outage: str | None = None
    # The declarations that a withdrawal or a change of provider took out or brought back.
    changes: list[Change] = []


def seen_key(event: DecodedEvent) -> str | None:
    """Returns the key of `SEEN` that this event reads, so that a store can fetch a batch's keys at once."""
    return None if event.content_hash is None else _seen_key(event.source, event.id, event.provider)


def _seen_key(source: str | None, event_id: str | None, provider: str | None) -> str:
    # Each provider has ids of its own.
    return msgspec.json.encode((source, event_id) if provider is None else (source, event_id, provider)).decode()


class Fold:
    def __init__(self, state: State, *, fails_missed_gates: bool = False, journal: Journal | None = None) -> None:
        """Works on `state`. `journal` has the events that it already reflects, which a correction needs.

        A worker fails a missed gate's run. A replay does so only where its log says that a worker did.
        """
        self._state = state
        self.journal = journal or Journal()
        self._fails_missed_gates = fails_missed_gates
        # The gates that this object has seen pass with no event for their day.
        self.newly_missed: list[MissedGate] = []

    def apply(self, event: bytes | DecodedEvent, position: str | int, arrival: dt.datetime | None) -> Outcome:
        """Moves the clock to `arrival`, if given, and then handles the event."""
        if not isinstance(event, DecodedEvent):
            event = decode_event(event)
        outcome = Outcome(triggers=[] if arrival is None else self.advance(arrival))
        try:
            refusal = self._handle(event, position, outcome)
        except Refusal as raised:
            refusal = raised
        if refusal is not None:
            outcome.receipt = event.rejected(refusal, position)
        return outcome

    def advance(self, now: dt.datetime) -> list[Trigger]:
        """Moves the clock, never backwards, and fires the gates that it reaches."""
        clock = self.clock()
        if clock is not None and now <= clock:
            return []
        self._state.put(CLOCK, _NOW, now.astimezone(dt.UTC).isoformat().encode())
        triggers = []
        for day, gate in gates.take_due_gates(self._state, now):
            triggers += [*self._pass_missed_gates(gate.at - _INSTANT), fire_gate(self._state, day, gate)]
            self.journal.note_run()
        return triggers + self._pass_missed_gates(now)

    def is_due(self, now: dt.datetime) -> bool:
        """Tells whether `catch_up` has anything to do."""
        return any(at is not None and at <= now for at in (self.next_gate_at(), gates.next_look_at(self._state)))

    def catch_up(self, now: dt.datetime) -> list[Trigger]:
        """Fires the next gate if it is due, else notes those that were missed. Only a gate moves the clock."""
        gate_at = self.next_gate_at()
        return self.advance(gate_at) if gate_at is not None and gate_at <= now else self._pass_missed_gates(now)

    def fail_gate(self, gate: MissedGate) -> list[Trigger]:
        """Triggers a missed gate's run, which has failed already, unless that gate has fired before."""
        if has_fired(self._state, gate):
            return []
        gates.record_missed_gate(self._state, msgspec.structs.replace(gate, failed=True))
        return [fail_missed_gate(self._state, gate)]

    def missed_gates(self) -> list[MissedGate]:
        return gates.missed_gates(self._state)

    def next_gate_without_data(self, now: dt.datetime) -> MissedGate | None:
        return gates.next_gate_without_data(self._state, now)

    def note_loss(self, loss: LossNoticed) -> int:
        return losses.note_loss(self._state, loss)

    def open_loss(self) -> losses.OpenLoss | None:
        return losses.open_loss(self._state)

    def clock(self) -> dt.datetime | None:
        return gates.stored_time(self._state, _NOW)

    def forget_clock(self) -> None:
        """Prepares a trial on state that is never stored: with no clock, nothing is refused as too late."""
        self._state.delete(CLOCK, _NOW)

    def next_gate_at(self) -> dt.datetime | None:
        return gates.next_gate_at(self._state)

    def days(self) -> list[dt.date]:
        """Returns the days that have data, in order."""
        return sorted(map(dt.date.fromisoformat, self._state.items(DAYS)))

    def known_days(self) -> list[dt.date]:
        """Returns the days that have data, or the failed run of a missed gate."""
        return sorted({*self.days(), *(gate.day for gate in self.missed_gates() if gate.failed)})

    def market(self, day: dt.date) -> MarketConfigured:
        return day_terms(self._state, day).market

    def day_at(self, moment: dt.datetime) -> dt.date:
        """Returns the Dispatch Day that is under way at a moment."""
        return dispatch_day_at(self.market(moment.date()), moment)

    def calendar(self, day: dt.date) -> Calendar:
        return day_terms(self._state, day).calendar

    def entities(self, day: dt.date) -> dict[str, EntityRegistered]:
        """Returns the registrations that hold on a day, by name."""
        return {entity.entity: entity for entity, _ in entities_on(self._state, day_terms(self._state, day))}

    def pending_gates(self, day: dt.date) -> list[gates.DueGate]:
        """Returns the gates that will fire for a day, in order: none until it has data."""
        return gates.pending_gates(self._state, day)

    def run_ids(self, day: dt.date) -> list[str]:
        """Returns the ids of a day's runs, in the order of their triggers."""
        return records.DayRecords(self._state, day).get(records.RUN_IDS) or []

    def runs_before_withdrawal(self, day: dt.date) -> list[str]:
        """Returns the ids of the runs that were triggered before the day's latest withdrawal."""
        return self.run_ids(day)[: records.DayRecords(self._state, day).get(records.RUNS_BEFORE_WITHDRAWAL) or 0]

    def preview(self, day: dt.date, first_period: int = 1) -> RunInput:
        """Returns what a run triggered now would see. Nothing is written."""
        return freeze(self._state, day, run_id=f"{day}/preview", kind="preview", first_period=first_period)

    def raised_caps(self, preview: RunInput) -> list[RunWarning]:
        return list(no_effect.raised_cap_warnings(self._state, preview))

    def corridors_as_released(self, day: dt.date) -> list[Corridor]:
        """Returns a day's corridors as formats 1 and 2 folded them, for reading the results of those releases."""
        draft = Draft(self._state)
        fold_corridors_as_released(draft, day, self.journal.of_day(day))
        return freeze(draft, day, run_id="", kind="", first_period=1).corridors

    def note_day_before(self, day: dt.date, run_id: str, reports: DayBefore | None) -> None:
        """Gives a run that is still to be triggered the reports of a day that the log lacks."""
        if reports is not None:
            records.DayRecords(self._state, day).put(records.DAY_BEFORE, reports, run_id)

    def forget_day(self, day: dt.date) -> None:
        """Removes a day's data and gates. Its events stay remembered in `SEEN`."""
        section = day_section(day)
        for key in list(self._state.items(section)):
            self._state.delete(section, key)
        for listing in (DAYS, AGENDA, MISSED):
            self._state.delete(listing, day.isoformat())
        permissions.forget_senders(self._state, day)
        gates.find_next_gate(self._state)

    def _pass_missed_gates(self, now: dt.datetime) -> list[Trigger]:
        triggers = []
        for gate in gates.take_missed_gates(self._state, now):
            if has_fired(self._state, gate):
                continue
            self.newly_missed.append(gate)
            if self._fails_missed_gates and follows_a_run(self._state, gate.day):
                triggers += self.fail_gate(gate)
            else:
                gates.record_missed_gate(self._state, gate)
        return triggers

    def _handle(self, event: DecodedEvent, position: str | int, outcome: Outcome) -> Refusal | None:
        if (forbidden := permissions.forbidden_type(event)) is not None:
            return forbidden
        key = seen_key(event)
        if key is None:
            return event.refusal
        if (seen := self._state.get(SEEN, key)) is not None:
            return _conflict(event, seen)
        if event.data is None:
            return event.refusal
        source, event_id = cast(str, event.source), cast(str, event.id)
        draft = Draft(self._state)
        if event.provider is not None:
            permissions.admit(draft, event.data, event.provider, self.clock())
        warnings: list[EventWarning] = []
        accepted = AcceptedEvent(source, event_id, event.data, _runs_so_far(draft, event.data), event.provider)
        if (taken := outages.take_event(draft, accepted, self.clock(), self.journal)) is not None:
            outcome.outage, has_effect, outcome.changes = taken
            if not has_effect:
                warnings = [no_effect.without_effect("it takes back an outage, or an event, that is not in force")]
        elif isinstance(event.data, DayEvent):
            warnings = self._enter_day(draft, event.data, accepted, outcome)
        elif isinstance(event.data, EntityRegistered):
            warnings = permissions.dropped_provider_warnings(draft, event.data)
            register_entity(draft, event.data)
            check_eic_is_unique(draft, event.data)
            warnings += no_effect.registration_warnings(draft, event.data)
            warnings += self._hand_over(draft, event.data, accepted, outcome)
        elif isinstance(event.data, EntityDeregistered):
            deregister_entity(draft, event.data)
        elif isinstance(event.data, LossAcknowledged):
            losses.acknowledge_loss(draft, event.data)
        else:
            self._configure(draft, cast(MarketConfigured, event.data))
        note_changes(draft, outcome.changes)
        draft.put(SEEN, key, f"{event.content_hash} {outcome.day or ''}".encode())
        draft.commit()
        if outcome.outage is None:
            self.journal.append(accepted)
        outcome.receipt = EventAccepted(
            event_id=event_id, event_source=source, position=position, warnings=tuple(warnings)
        )
        return None

    def _enter_day(self, draft: Draft, data: DayEvent, event: AcceptedEvent, outcome: Outcome) -> list[EventWarning]:
        """Applies an event of a day, and returns the warnings for its receipt."""
        day = OpenDay(draft, data.day, self.clock(), event.provider, event.id)
        warnings = []
        if isinstance(data, StopRequested):
            check_stop_request(day, data)
            outcome.stop = data
        elif isinstance(data, RunRequested):
            outcome.triggers.append(request_run(day, data, RequestReference(source=event.source, id=event.id)))
            self.journal.note_run()
            warnings = no_effect.past_period_warnings(day.terms.calendar, day.clock, data.from_period)
        elif isinstance(data, RunDiscarded):
            if discard_run(day, data):
                outcome.decision = data
            else:
                warnings = [no_effect.without_effect(f"{data.run_id} was discarded before")]
        elif isinstance(data, RunApproved):
            if approve_run(day, data):
                outcome.decision = data
            else:
                warnings = [no_effect.without_effect(f"{data.run_id} does not wait for approval")]
        elif isinstance(data, EventWithdrawn):
            outcome.changes = self.journal.withdraw(draft, event, data)
            if not outcome.changes:
                warnings = [no_effect.without_effect(_NOTHING_WITHDRAWN)]
        elif isinstance(data, OffersReopened):
            reopen_offers(day, data)
            if day.terms.offers_close_at is None:
                warnings = [no_effect.without_effect(f"the offers of {data.day} have no closure")]
        else:
            submission = HANDLERS[type(data)](day, data)
            before = OpenDay(self._state, data.day, day.clock, day.provider)
            warnings = no_effect.declaration_warnings(before, day, data)
            if submission is not None:
                warnings += offer_warnings(day, cast(Offer, data), submission)
        # These bring no data, so they do not arm the gates of a day that has none.
        brings_data = not isinstance(data, StopRequested | RunApproved | RunDiscarded)
        if brings_data and draft.get(DAYS, data.day.isoformat()) is None:
            draft.put(DAYS, data.day.isoformat(), b"1")
            gates.plan_gates(draft, day.terms, day.clock)
        outcome.day = data.day
        return warnings

    def _hand_over(
        self, draft: Draft, entity: EntityRegistered, event: AcceptedEvent, outcome: Outcome
    ) -> list[EventWarning]:
        """Takes out what an entity's earlier provider sent for the days that a registration gives to another."""
        warnings = []
        for day in permissions.days_handed_over(self._state, draft, entity, self.clock()):
            changes = DayHistory(day, self.journal.of_day(day)).correct(draft, event)
            outcome.changes += changes
            for is_left_out, effect in ((True, "is dropped"), (False, "counts again")):
                ids = [
                    f"{each.event.id} from {each.event.provider}" for each in changes if each.is_left_out == is_left_out
                ]
                if ids:
                    message = (
                        f"{entity.entity}: on {day} it is now {entity.provider}'s, so this {effect}: {listed(ids)}"
                    )
                    warnings.append(EventWarning(code="provider_changed", message=message))
        for outage in outages.handed_over(self._state, draft, entity, self.clock()):
            message = (
                f"{entity.entity}: the outage {outage.id} from {outage.provider} is dropped: declare it if it holds"
            )
            warnings.append(EventWarning(code="provider_changed", message=message))
        return warnings

    def _configure(self, draft: Draft, market: MarketConfigured) -> None:
        store_configuration(draft, market)
        clock = self.clock()
        # Days are compared as text, since most are long past and need no closer look.
        first_day = first_with_gates = str(market.effective_from or "")
        if clock is not None:
            latest_gate = max((gate.day_offset for gate in market.gates), default=0)
            first_with_gates = str(max(clock.date(), limits.FIRST_DAY) - dt.timedelta(days=latest_gate + 2))
        keeps_shape = _shape(market) == _shape(configuration_on(self._state, market.effective_from or dt.date.min))
        agenda = self._state.items(AGENDA)
        for key in sorted(self._state.items(DAYS)):
            if key >= first_day and (not keeps_shape or key >= first_with_gates or key in agenda):
                day = dt.date.fromisoformat(key)
                terms = day_terms(draft, day)
                _check_day_keeps_its_shape(day_terms(self._state, day), terms)
                gates.plan_gates(draft, terms, clock)
        gates.find_next_gate(draft)
        if clock is not None:
            gates.watch_from(draft, clock)


def note_changes(state: State, changes: Iterable[Change]) -> None:
    """Marks the declarations that are left out, for when one is sent again, and the runs that may have used them."""
    for day, event, is_left_out in changes:
        key = _seen_key(event.source, event.id, event.provider)
        seen = (state.get(SEEN, key) or b"").removesuffix(_LEFT_OUT)
        state.put(SEEN, key, seen + _LEFT_OUT if is_left_out else seen)
        stored = records.DayRecords(state, day)
        if runs := stored.get(records.RUN_COUNT):
            stored.put(records.RUNS_BEFORE_WITHDRAWAL, runs)


def _conflict(event: DecodedEvent, seen: bytes) -> Refusal | None:
    """Returns the refusal for an event whose source and id were accepted before; None for a harmless repeat."""
    if seen.decode().partition(" ")[0] != event.content_hash:
        why = "this source and id were accepted before with another type or data"
    elif seen.endswith(_LEFT_OUT):
        why = "this event was accepted before and has been withdrawn, and it stays withdrawn"
    else:
        return None
    return Refusal("id_conflict", "id", f"expected a new id: {why}")


def _runs_so_far(state: State, data: Data) -> int:
    if not isinstance(data, DayEvent):
        return 0
    return records.DayRecords(state, data.day).get(records.RUN_COUNT) or 0


def _shape(market: MarketConfigured) -> object:
    return market.zones, market.period_minutes, market.timezone, market.day_starts_at


def _check_day_keeps_its_shape(before: DayTerms, after: DayTerms) -> None:
    if set(before.market.zones) != set(after.market.zones):
        field, kept = "zones", ", ".join(before.market.zones)
    elif before.calendar.has_periods_of(after.calendar):
        return
    elif before.calendar.period_minutes != after.calendar.period_minutes:
        field, kept = "period_minutes", str(before.calendar.period_minutes)
    else:
        field = "timezone" if before.market.timezone != after.market.timezone else "day_starts_at"
        kept = getattr(before.market, field)
    message = f"{before.calendar.day} already has data: expected {field} to stay {kept}, or a later effective_from"
    message += "; isp prune --drop removes a day that was named by mistake"
    raise Refusal("invalid", f"data.{field}", message)

"""Applies events in order, each whole or not at all. A replay and a live worker differ only in their `State`."""

import datetime as dt
from typing import cast

import msgspec

from isp_contracts.day_events import DayEvent, EventWithdrawn, RunApproved, RunDiscarded, RunRequested, StopRequested
from isp_contracts.decoding import DecodedEvent, decode_event
from isp_contracts.losses import LossAcknowledged, LossNoticed
from isp_contracts.receipts import EventAccepted, EventWarning, Receipt
from isp_contracts.refusal import Refusal
from isp_contracts.results import RequestReference, RunWarning
from isp_contracts.standing import EntityDeregistered, EntityRegistered, MarketConfigured
from isp_worker.day import gates, losses, no_effect, outages, permissions, records
from isp_worker.day.calendar import Calendar
from isp_worker.day.declarations import HANDLERS
from isp_worker.day.freeze import freeze
from isp_worker.day.gates import MissedGate
from isp_worker.day.journal import AcceptedEvent, Journal, StoredEvents, fold_corridors_again, withdraw_event
from isp_worker.day.open_day import OpenDay
from isp_worker.day.run_input import Corridor, DayBefore, RunInput
from isp_worker.day.standing_data import (
    DayTerms,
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
_INSTANT = dt.timedelta(microseconds=1)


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


def seen_key(event: DecodedEvent) -> str | None:
    """Returns the key of `SEEN` that this event reads, so that a store can fetch a batch's keys at once."""
    # Each provider has ids of its own.
    identity = (event.source, event.id) if event.provider is None else (event.source, event.id, event.provider)
    return None if event.content_hash is None else msgspec.json.encode(identity).decode()


class Fold:
    def __init__(
        self, state: State, *, fails_missed_gates: bool = False, stored_events: StoredEvents | None = None
    ) -> None:
        """Works on `state`. `stored_events` reads the events that it already reflects, which a withdrawal needs.

        A worker fails a missed gate's run. A replay does so only where its log says that a worker did.
        """
        self._state = state
        self.journal = Journal(stored_events)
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
        fold_corridors_again(draft, day, self.journal.of_day(day), unsent_mw=0.0)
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
            if seen.decode().partition(" ")[0] == event.content_hash:
                return None
            message = "expected a new id: this source and id were accepted before with another type or data"
            return Refusal("id_conflict", "id", message)
        if event.data is None:
            return event.refusal
        sender = RequestReference(source=cast(str, event.source), id=cast(str, event.id))
        draft = Draft(self._state)
        if event.provider is not None:
            permissions.admit(draft, event.data, event.provider, self.clock())
        warnings: list[EventWarning] = []
        runs_before = 0
        accepted = AcceptedEvent(sender.source, sender.id, event.data, 0, event.provider)
        if (taken := outages.take_event(draft, accepted, self.clock(), self.journal.of_day)) is not None:
            outcome.outage, has_effect = taken
            if not has_effect:
                warnings = [no_effect.without_effect("it takes back an outage, or an event, that is not in force")]
        elif isinstance(event.data, DayEvent):
            runs_before = records.DayRecords(draft, event.data.day).get(records.RUN_COUNT) or 0
            warnings = self._enter_day(draft, event.data, sender, event.provider, outcome)
        elif isinstance(event.data, EntityRegistered):
            warnings = permissions.dropped_provider_warnings(draft, event.data)
            register_entity(draft, event.data)
            warnings += no_effect.registration_warnings(draft, event.data)
        elif isinstance(event.data, EntityDeregistered):
            deregister_entity(draft, event.data)
        elif isinstance(event.data, LossAcknowledged):
            losses.acknowledge_loss(draft, event.data)
        else:
            self._configure(draft, cast(MarketConfigured, event.data))
        draft.put(SEEN, key, f"{event.content_hash} {outcome.day or ''}".encode())
        draft.commit()
        if outcome.outage is None:
            self.journal.append(accepted._replace(runs_before=runs_before))
        outcome.receipt = EventAccepted(
            event_id=sender.id, event_source=sender.source, position=position, warnings=tuple(warnings)
        )
        return None

    def _enter_day(
        self, draft: Draft, data: DayEvent, sender: RequestReference, provider: str | None, outcome: Outcome
    ) -> list[EventWarning]:
        """Applies an event of a day, and returns the warnings for its receipt."""
        day = OpenDay(draft, data.day, self.clock(), provider, sender.id)
        warnings = []
        if isinstance(data, StopRequested):
            check_stop_request(day, data)
            outcome.stop = data
        elif isinstance(data, RunRequested):
            outcome.triggers.append(request_run(day, data, sender))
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
            if not withdraw_event(draft, self.journal.of_day(data.day), data):
                warnings = [no_effect.without_effect("that event was withdrawn before")]
        else:
            HANDLERS[type(data)](day, data)
            warnings = no_effect.declaration_warnings(OpenDay(self._state, data.day, day.clock, provider), day, data)
        # These bring no data, so they do not arm the gates of a day that has none.
        brings_data = not isinstance(data, StopRequested | RunApproved | RunDiscarded)
        if brings_data and draft.get(DAYS, data.day.isoformat()) is None:
            draft.put(DAYS, data.day.isoformat(), b"1")
            gates.plan_gates(draft, day.terms, day.clock)
        outcome.day = data.day
        return warnings

    def _configure(self, draft: Draft, market: MarketConfigured) -> None:
        store_configuration(draft, market)
        clock = self.clock()
        for day in self.days():
            if market.effective_from is None or day >= market.effective_from:
                terms = day_terms(draft, day)
                _check_day_keeps_its_shape(day_terms(self._state, day), terms)
                gates.plan_gates(draft, terms, clock)
        gates.find_next_gate(draft)
        if clock is not None:
            gates.watch_from(draft, clock)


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
    raise Refusal("invalid", f"data.{field}", message)

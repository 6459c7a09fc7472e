"""Finds input that is valid but can have no effect, or is unlikely to be meant.

An event's receipt says what can be seen when it arrives. `no_effect_warnings` makes the same checks on a run's whole
input, for the result and `isp status`, since a later event can bring such a fault about or mend it.
"""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence

from isp_contracts import day_events as events
from isp_contracts.bids import BidsSubmitted
from isp_contracts.common import PRODUCTS, SYSTEM, Product
from isp_contracts.receipts import EventWarning
from isp_contracts.refusal import shown
from isp_contracts.results import RunWarning
from isp_contracts.standing import EntityRegistered, Mode
from isp_worker.day import records
from isp_worker.day.calendar import Calendar
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.offers import OfferedSteps
from isp_worker.day.open_day import OpenDay
from isp_worker.day.permissions import document_name, limit_name
from isp_worker.day.run_input import EntityInput, RunInput
from isp_worker.day.standing_data import deregistration_after
from isp_worker.day.state import State

NO_EFFECT = "input_without_effect"
CAP_RAISED = "cap_raised"
CONFLICT = "characteristics_conflict"
_INJECTION_SIGN = {"load": -1, "losses": -1, "res": 1, "net_import": 1}
_UNBALANCED_MW = 1
_NO_MAXIMUM = "it has no registered maximum (capacity_max_mw) for that"


def without_effect(message: str) -> EventWarning:
    return EventWarning(code=NO_EFFECT, message=message)


def no_effect_warnings(run_input: RunInput) -> Iterator[RunWarning]:
    """Yields a warning for each contradiction in a registration, and for each input that this run cannot use."""
    start = run_input.first_period - 1
    for name, entity in run_input.entities.items():
        found = [(CONFLICT, text) for text in registration_faults(entity.registration)]
        found += [(NO_EFFECT, text) for text in _unused_by_entity(entity, start)]
        yield from (RunWarning(code=code, message=f"{name}: {text}", entity=name) for code, text in found)
    for name, constraint in run_input.constraints.items():
        if constraint.last_period <= start:
            continue
        for term in constraint.terms:
            for text in _term_faults(name, term, run_input.entities[term.entity].registration):
                yield RunWarning(code=NO_EFFECT, message=text, entity=term.entity, constraint=name)
    for zone, sent in run_input.requirements.items():
        limited = [name for name, series in sent.max_limitation.items() if any(series[start:])]
        for text in _limitations_alone(zone, [name for name in limited if name not in sent.required]):
            yield RunWarning(code=NO_EFFECT, message=text)
    yield from _unbalanced_zones(run_input)


def _unbalanced_zones(run_input: RunInput) -> Iterator[RunWarning]:
    """A published flow is the scheduled one plus the run's change. It is physical only if the schedules balance."""
    if not run_input.corridors:
        return
    for zone in run_input.market.zones:
        parts = [(1, entity.market_schedule_mw) for entity in run_input.entities.values() if entity.zone == zone]
        parts += [(_INJECTION_SIGN[kind], sent.scheduled_mw) for kind, sent in run_input.forecasts[zone].items()]
        parts += [
            ((line.to_zone == zone) - (line.from_zone == zone), line.scheduled_mw) for line in run_input.corridors
        ]
        periods = range(run_input.first_period, run_input.period_count + 1)
        excess = {period: abs(sum(sign * mw[period - 1] for sign, mw in parts)) for period in periods}
        if beyond := [period for period in periods if excess[period] > _UNBALANCED_MW]:
            amount = f"by up to {max(excess.values()):,.0f} MW in {ClockTimes(run_input).periods(beyond)}"
            message = f"the schedules and scheduled flows of {zone} do not balance, {amount}"
            yield RunWarning(code="schedules_unbalanced", message=f"{message}, so published flows are not physical")


def registration_faults(entity: EntityRegistered) -> list[str]:
    """Names the characteristics that contradict each other, with their fields and what follows from them."""
    faults = []
    for mode in entity.modes:
        where = f"in the mode {shown(mode.name)}, " if len(entity.modes) > 1 else ""
        faults += [where + text for text in _mode_faults(entity, mode)]
    return faults


def registration_warnings(state: State, entity: EntityRegistered) -> list[EventWarning]:
    warnings = [EventWarning(code=CONFLICT, message=f"{entity.entity}: {text}") for text in registration_faults(entity)]
    if (end := deregistration_after(state, entity)) is not None:
        text = (
            f"it stays deregistered from {end}; to bring it back, register it with that effective_from or a later one"
        )
        warnings.append(without_effect(f"{entity.entity}: {text}"))
    return warnings


def past_period_warnings(calendar: Calendar, now: dt.datetime | None, first: int | None) -> list[EventWarning]:
    """Warns of a run that plans periods which have passed, while its day is under way."""
    if now is None or first is None or not calendar.period_start(first + 1) <= now < calendar.ends_at:
        return []
    passed = ClockTimes(calendar).periods(range(first, calendar.period_at(now)))
    message = f"the run plans {passed} again, which is in the past; later runs take that plan for what happened"
    return [EventWarning(code="run_starts_in_past", message=message)]


def declaration_warnings(before: OpenDay, after: OpenDay, event: events.DayEvent) -> list[EventWarning]:
    """Returns the warnings for an accepted declaration's receipt. `before` is the day without it."""
    name = getattr(event, "entity", None)
    if name is None:
        return [without_effect(text) for text in _system_faults(before, event)]
    entity = before.entity(name)
    warnings = [without_effect(f"{name}: {text}") for text in _entity_faults(before, event, entity)]
    if isinstance(event, events.AvailabilityDeclared):
        was, now = (each.records.get(records.CAPS, name, event.mode or records.NO_MODE) for each in (before, after))
        raised = [cap for cap in now.raised if cap not in was.raised] if was and now else []
        warnings += [EventWarning(code=CAP_RAISED, message=cap.message) for cap in raised]
    if isinstance(event, events.StatusReported) and event.stored_mwh is not None and entity.storage:
        taken = min(max(event.stored_mwh, entity.storage.min_mwh), entity.storage.max_mwh)
        if taken != event.stored_mwh:
            message = f"{name}: {event.stored_mwh:g} MWh is outside its usable range, which a run cuts to {taken:g} MWh"
            warnings.append(EventWarning(code="stored_energy_cut", message=message))
    return warnings


def raised_cap_warnings(state: State, run_input: RunInput) -> Iterator[RunWarning]:
    """Yields each cap that an availability has raised for a run's periods, unless they are capped as low again."""
    stored = records.DayRecords(state, run_input.day)
    for name, entity in run_input.entities.items():
        for mode, available in ((records.NO_MODE, entity.available_mw), *entity.mode_available_mw.items()):
            caps = stored.get(records.CAPS, name, mode)
            for cap in caps.raised if caps else ():
                if any(n >= run_input.first_period and (available[n - 1] or 0) > cap.mw for n in cap.periods):
                    yield RunWarning(code=CAP_RAISED, message=cap.message, entity=name)


def bid_warnings(day: OpenDay, stacked: Sequence[OfferedSteps]) -> Iterator[EventWarning]:
    """Yields a warning for each entity that has bids which can win nothing."""
    fields_by_entity: dict[str, set[str]] = {}
    for offered in stacked:
        if offered.steps:
            fields_by_entity.setdefault(offered.entity.entity, set()).add(offered.field)
    for name, fields in fields_by_entity.items():
        if day.records.get(records.FIXED_SCHEDULES, name) is not None:
            yield without_effect(f"{name}: {_overridden('these bids')}")
        else:
            products = {product for product in PRODUCTS if product in fields}
            yield from (
                without_effect(f"{name}: {text}") for text in _capacity_faults(day.entity(name), None, products)
            )


def _mode_faults(entity: EntityRegistered, mode: Mode) -> Iterator[str]:
    minimum = f"min_mw, {shown(mode.min_mw)}"
    if mode.starts and mode.start_max_mw is not None and mode.start_max_mw < mode.min_mw:
        yield f"start_max_mw, {shown(mode.start_max_mw)}, is below {minimum}, so it can never start"
    if mode.stop_max_mw is not None and mode.stop_max_mw < mode.min_mw:
        yield f"stop_max_mw, {shown(mode.stop_max_mw)}, is below {minimum}, so only an outage can stop it"
    if mode.offline_mfrr_max_mw:
        most = min(mode.offline_mfrr_max_mw, mode.capacity_max_mw.get("mfrr_up", 0.0))
        if most < mode.min_mw:
            limits = "offline_mfrr_max_mw or capacity_max_mw.mfrr_up"
            yield f"{limits}, {shown(most)}, is below {minimum}, so it can never hold mFRR while off"
    if not mode.starts and len(entity.modes) > 1 and all(move.to_mode != mode.name for move in entity.transitions):
        yield "starts is empty and no transition leads to it, so it can never be entered"
    if entity.max_run_minutes is not None and entity.max_run_minutes < mode.min_up_minutes:
        times = (
            f"min_up_minutes, {shown(mode.min_up_minutes)}, is above max_run_minutes, {shown(entity.max_run_minutes)}"
        )
        yield f"{times}, so it can start only near the end of the day"
    if mode.agc is not None and any(mode.capacity_max_mw.get(product) for product in ("afrr_up", "afrr_down")):
        lowest = mode.min_mw if mode.agc.min_mw is None else max(mode.agc.min_mw, mode.min_mw)
        highest = mode.max_mw if mode.agc.max_mw is None else min(mode.agc.max_mw, mode.max_mw)
        if lowest >= highest:
            yield "the range of agc leaves no room within min_mw and max_mw, so it can never hold aFRR"


def _unused_by_entity(entity: EntityInput, start: int) -> Iterator[str]:
    registration = entity.registration
    for mode, offers in [(None, entity.capacity_offer), *entity.mode_capacity_offers.items()]:
        yield from _capacity_faults(registration, mode, {product for offer in offers[start:] for product in offer})
    if entity.fixed_schedule_mw is not None:
        offers_capacity = any(
            any(offers[start:]) for offers in (entity.capacity_offer, *entity.mode_capacity_offers.values())
        )
        if offers_capacity or any(entity.energy_offer[start:]) or any(entity.pumping_offer[start:]):
            yield _overridden("its offers")
        if any(entity.mandatory_mw[start:]):
            yield _overridden("its mandatory output")


def _entity_faults(before: OpenDay, event: events.DayEvent, entity: EntityRegistered) -> Iterator[str]:
    is_fixed = before.records.get(records.FIXED_SCHEDULES, entity.entity) is not None
    match event:
        case events.EnergyOfferSubmitted(blocks=()) | events.CapacityOfferSubmitted(blocks=()):
            yield "the offer has no blocks, so it changes nothing; a block without steps withdraws an offer"
        case events.EnergyOfferSubmitted() | events.CapacityOfferSubmitted() if is_fixed:
            yield _overridden("this offer")
        case events.MandatoryOutputDeclared() if is_fixed:
            yield _overridden("this mandatory output")
        case events.CapacityOfferSubmitted():
            yield from _capacity_faults(
                entity, event.mode, {name for block in event.blocks for name in block.offered()}
            )
        case events.FixedScheduleDeclared(mw=None) if not is_fixed:
            yield "it has no fixed schedule to withdraw"
        case events.StatusReported(status="off") if event.mw:
            yield f"it is reported off, so its mw, {shown(event.mw)}, is not used"
        case events.StatusReported(status=None) if event.mw or event.minutes or event.mode:
            yield "the report has no status, so its mw, mode and minutes are not used"


def _system_faults(before: OpenDay, event: events.DayEvent) -> Iterator[str]:
    match event:
        case BidsSubmitted(bids=()):
            if before.records.get(records.BID_DOCUMENTS, document_name(event.document, before.provider)) is None:
                yield f"there is no bid document {shown(event.document)} to cancel"
        case events.ForecastUpdated(forecast_mw=None, scheduled_mw=None):
            yield "the forecast has neither forecast_mw nor scheduled_mw, so it changes nothing"
        case events.RequirementsUpdated() if not (event.required or event.max_limitation):
            yield "it has neither required nor max_limitation, so it changes nothing"
        case events.RequirementsUpdated():
            required = {*(event.required or ()), *(before.records.get(records.REQUIRED, event.zone) or ())}
            sent = event.max_limitation or {}
            limited = [name for name, mw in sent.items() if (any(mw) if isinstance(mw, list) else mw)]
            yield from _limitations_alone(event.zone, [name for name in limited if name not in required])
        case events.EnergyLimitDeclared(max_mwh=None):
            if before.records.get(records.ENERGY_LIMITS, limit_name(event.declaration, before.provider)) is None:
                yield f"there is no energy limit {shown(event.declaration)} to withdraw"
        case events.ConstraintDeclared():
            if event.terms is None and before.records.get(records.CONSTRAINTS, event.constraint) is None:
                yield f"there is no constraint {shown(event.constraint)} to withdraw"
            for term in event.terms or ():
                yield from _term_faults(event.constraint, term, before.entity(term.entity))


def _capacity_faults(entity: EntityRegistered, mode: str | None, offered: set[Product]) -> Iterator[str]:
    if offered and entity.contracted:
        yield "a contracted unit holds no capacity, so its capacity offer can win nothing"
    elif products := _unregistered(entity, mode, offered):
        where = "" if mode is None else f" in the mode {shown(mode)}"
        yield f"its offer of {products} can win nothing, since {_NO_MAXIMUM}{where}"


def _term_faults(constraint: str, term: events.Term, entity: EntityRegistered) -> Iterator[str]:
    about, awards = f"{term.entity}: in the constraint {shown(constraint)}", term.award_coefficients()
    if not (term.mw or term.on or awards):
        yield f"{about}, its term has no coefficient, so it counts nothing"
    if products := _unregistered(entity, term.mode, awards):
        yield f"{about}, its {products} counts nothing, since {_NO_MAXIMUM}"


def _unregistered(entity: EntityRegistered, mode_name: str | None, products: Iterable[Product]) -> str:
    modes = [mode for mode in entity.modes if mode_name in (None, mode.name)]
    lacking = set(products) - {product for mode in modes for product, mw in mode.capacity_max_mw.items() if mw}
    return ", ".join(product for product in PRODUCTS if product in lacking)


def _limitations_alone(zone: str, names: Sequence[str]) -> Iterator[str]:
    if names:
        area = "the system" if zone == SYSTEM else f"zone {zone}"
        yield f"{area} has a max_limitation for {', '.join(names)}, but no such requirement"


def _overridden(what: str) -> str:
    return f"its fixed schedule binds the whole day, so {what} cannot change its output"

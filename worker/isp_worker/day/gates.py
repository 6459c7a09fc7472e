"""Keeps the agenda of the gates still to come, and notices the gates that are missed.

Only a day that has data is on the agenda. A gate is missed if it passes while its day has no event. The watch for those
keeps a time of its own and never moves the day's clock, so it changes nothing for the events that follow.
"""

import datetime as dt
from collections.abc import Iterable, Iterator

import msgspec

from isp_contracts import limits
from isp_contracts.common import Name, Period
from isp_contracts.envelope import Timestamp
from isp_worker.day.calendar import ONE_DAY, local_moment
from isp_worker.day.records import RUN_IDS, DayRecords
from isp_worker.day.standing_data import DayTerms, day_terms, gate_day_offsets
from isp_worker.day.state import AGENDA, CLOCK, DAYS, MISSED, State

# The earliest gate on the agenda is kept apart, so that an event reads one key to know that none is due.
_NEXT_GATE = "next_gate"
# The time up to which gates have been looked at, and the next gate of any day after it.
_WATCHED_UNTIL, _NEXT_LOOK = "watched_until", "next_look"
# How long a missed gate stays listed, unless a failed run was published for it.
_LISTED_FOR = dt.timedelta(days=7)


class DueGate(msgspec.Struct, frozen=True):
    name: str
    at: dt.datetime
    first_period: int


_decode_gates = msgspec.json.Decoder(list[DueGate]).decode


def gate_run_id(day: dt.date, name: str) -> str:
    return f"{day.isoformat()}/{name}"


def gates_after(terms: DayTerms, clock: dt.datetime | None) -> list[DueGate]:
    """Returns a day's gates in order of time, without any whose `from_time` leaves it no period."""
    calendar = terms.calendar
    gates = []
    for gate in terms.market.gates:
        at = local_moment(calendar.day, gate.day_offset, gate.at, calendar.zone)
        if clock is None or at > clock:
            first_period = 1 if gate.from_time is None else calendar.first_period_from_time(gate.from_time)
            if first_period is not None:
                gates.append(DueGate(gate.name, at, first_period))
    return sorted(gates, key=lambda gate: gate.at)


def next_gate_at(state: State) -> dt.datetime | None:
    return stored_time(state, _NEXT_GATE)


def pending_gates(state: State, day: dt.date) -> list[DueGate]:
    return _decode_gates(state.get(AGENDA, day.isoformat()) or b"[]")


def plan_gates(state: State, terms: DayTerms, clock: dt.datetime | None) -> None:
    """Puts the day's gates after the clock on the agenda. A gate that has fired stays fired, even if it is moved."""
    day = terms.calendar.day
    gates = gates_after(terms, clock)
    if gates:
        fired = set(DayRecords(state, day).get(RUN_IDS) or ())
        gates = [gate for gate in gates if gate_run_id(day, gate.name) not in fired]
    _store(state, day, gates)
    earliest = next_gate_at(state)
    if gates and (earliest is None or gates[0].at < earliest):
        state.put(CLOCK, _NEXT_GATE, gates[0].at.isoformat().encode())


def take_due_gates(state: State, now: dt.datetime) -> list[tuple[dt.date, DueGate]]:
    """Removes the gates up to `now` from the agenda, and returns them in order of time, then of day."""
    earliest = next_gate_at(state)
    if earliest is None or earliest > now:
        return []
    due = []
    for key, stored in sorted(state.items(AGENDA).items()):
        day, gates = dt.date.fromisoformat(key), _decode_gates(stored)
        if gates[0].at <= now:
            due += [(day, gate) for gate in gates if gate.at <= now]
            _store(state, day, [gate for gate in gates if gate.at > now])
    find_next_gate(state)
    return sorted(due, key=lambda item: item[1].at)


def find_next_gate(state: State) -> None:
    """Stores the time of the earliest gate. Call it whenever gates have left the agenda."""
    earliest = min((_decode_gates(stored)[0].at for stored in state.items(AGENDA).values()), default=None)
    if earliest is None:
        state.delete(CLOCK, _NEXT_GATE)
    else:
        state.put(CLOCK, _NEXT_GATE, earliest.isoformat().encode())


def _store(state: State, day: dt.date, gates: list[DueGate]) -> None:
    if gates:
        state.put(AGENDA, day.isoformat(), msgspec.json.encode(gates))
    elif state.get(AGENDA, day.isoformat()) is not None:
        state.delete(AGENDA, day.isoformat())


class MissedGate(msgspec.Struct, frozen=True, kw_only=True):
    day: dt.date
    name: Name
    at: Timestamp
    first_period: Period
    # Whether `isp.run.failed` was published for it.
    failed: bool = False


_decode_missed = msgspec.json.Decoder(list[MissedGate]).decode


def is_watching(state: State) -> bool:
    return state.get(CLOCK, _WATCHED_UNTIL) is not None


def watch_from(state: State, moment: dt.datetime) -> None:
    """Looks for missed gates from this moment on. Call it again whenever the configuration changes."""
    moment = max(moment, stored_time(state, _WATCHED_UNTIL) or moment)
    state.put(CLOCK, _WATCHED_UNTIL, moment.isoformat().encode())
    coming = (gate.at for day in _days_around(state, moment, moment) for gate in _gates(state, day, moment))
    # It looks again within a day, since gates may be configured from a later day on.
    state.put(CLOCK, _NEXT_LOOK, min([*coming, _within_limits(moment) + ONE_DAY]).isoformat().encode())


def next_look_at(state: State) -> dt.datetime | None:
    return stored_time(state, _NEXT_LOOK)


def take_missed_gates(state: State, now: dt.datetime) -> list[MissedGate]:
    """Returns the gates that have been missed since the last call, in order.

    After a long silence these are only the last week's, and those of a day that follows one with data.
    """
    look_at = next_look_at(state)
    if look_at is None:
        watch_from(state, now)
    if look_at is None or look_at > now or now.date() > limits.LAST_DAY:
        return []
    since = stored_time(state, _WATCHED_UNTIL) or now
    following = (dt.date.fromisoformat(day) + ONE_DAY for day in state.items(DAYS))
    days = {*following, *_days_around(state, max(since, _within_limits(now) - _LISTED_FOR), now)}
    missed = [gate for gate in _gates_without_data(state, days, since) if gate.at <= now]
    watch_from(state, now)
    return missed


def next_gate_without_data(state: State, now: dt.datetime) -> MissedGate | None:
    """Returns the first gate in the next day or two that will be missed unless an event for its day arrives."""
    return next(iter(_gates_without_data(state, _days_around(state, now, now), now)), None)


def record_missed_gate(state: State, gate: MissedGate) -> None:
    key = gate.day.isoformat()
    others = [other for other in _decode_missed(state.get(MISSED, key) or b"[]") if other.name != gate.name]
    state.put(MISSED, key, msgspec.json.encode([*others, gate]))
    for day, stored in list(state.items(MISSED).items()):
        if all(not old.failed and gate.at - old.at > _LISTED_FOR for old in _decode_missed(stored)):
            state.delete(MISSED, day)


def missed_gates(state: State) -> list[MissedGate]:
    listed = (gate for stored in state.items(MISSED).values() for gate in _decode_missed(stored))
    return sorted(listed, key=lambda gate: (gate.at, gate.day))


def _gates_without_data(state: State, days: Iterable[dt.date], after: dt.datetime) -> list[MissedGate]:
    gates = [
        MissedGate(day=day, name=gate.name, at=gate.at, first_period=gate.first_period)
        for day in days
        if state.get(DAYS, day.isoformat()) is None
        for gate in _gates(state, day, after)
    ]
    return sorted(gates, key=lambda gate: (gate.at, gate.day))


def _gates(state: State, day: dt.date, after: dt.datetime) -> list[DueGate]:
    terms = day_terms(state, day)
    return gates_after(terms, after) if terms.calendar.period_count else []


def _days_around(state: State, first: dt.datetime, last: dt.datetime) -> Iterator[dt.date]:
    """Yields every day that can have a gate from `first` until a day after `last`, whatever its time zone."""
    start, end = _within_limits(first).date(), _within_limits(last).date()
    days = {
        start + dt.timedelta(days=step - offset)
        for offset in gate_day_offsets(state)
        for step in range(-1, (end - start).days + 3)
    }
    return (day for day in sorted(days) if limits.FIRST_DAY <= day <= limits.LAST_DAY)


def _within_limits(moment: dt.datetime) -> dt.datetime:
    """Clamps a moment to the supported days, since a log may name a year in which date arithmetic overflows."""
    earliest, latest = (dt.datetime.combine(day, dt.time(), dt.UTC) for day in (limits.FIRST_DAY, limits.LAST_DAY))
    return min(max(moment, earliest), latest)


def stored_time(state: State, key: str) -> dt.datetime | None:
    stored = state.get(CLOCK, key)
    return None if stored is None else dt.datetime.fromisoformat(stored.decode())

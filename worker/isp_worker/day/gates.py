"""Keeps the agenda: the gates still to come, for the days that have data."""

import datetime as dt

import msgspec

from isp_worker.day.calendar import local_moment
from isp_worker.day.records import RUN_IDS, DayRecords
from isp_worker.day.standing_data import DayTerms
from isp_worker.day.state import AGENDA, CLOCK, State

# The earliest gate on the agenda is kept apart, so that an event reads one key to know that none is due.
_NEXT_GATE = "next_gate"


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
    stored = state.get(CLOCK, _NEXT_GATE)
    return None if stored is None else dt.datetime.fromisoformat(stored.decode())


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
    if gates and ((earliest := next_gate_at(state)) is None or gates[0].at < earliest):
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

"""Notices the gates that pass while their day has no event, and so are on no agenda.

It keeps a time of its own and never moves the day's clock, so it changes nothing for the events that follow.
"""

import datetime as dt
from collections.abc import Iterable, Iterator

import msgspec

from isp_contracts import limits
from isp_contracts.common import Name, Period
from isp_contracts.envelope import Timestamp
from isp_worker.day.gates import DueGate, gates_after
from isp_worker.day.standing_data import day_terms, gate_day_offsets
from isp_worker.day.state import CLOCK, DAYS, MISSED, State

# The time up to which gates have been looked at, and the next gate of any day after it.
_WATCHED_UNTIL, _NEXT_LOOK = "watched_until", "next_look"
_ONE_DAY = dt.timedelta(days=1)
# How long a missed gate stays listed, unless a failed run was published for it.
_LISTED_FOR = dt.timedelta(days=7)


class MissedGate(msgspec.Struct, frozen=True, kw_only=True):
    day: dt.date
    name: Name
    at: Timestamp
    first_period: Period
    # Whether `isp.run.failed` was published for it.
    failed: bool = False


_decode = msgspec.json.Decoder(list[MissedGate]).decode


def is_watching(state: State) -> bool:
    return state.get(CLOCK, _WATCHED_UNTIL) is not None


def watch_from(state: State, moment: dt.datetime) -> None:
    """Looks for missed gates from this moment on. Call it again whenever the configuration changes."""
    moment = max(moment, _stored_time(state, _WATCHED_UNTIL) or moment)
    state.put(CLOCK, _WATCHED_UNTIL, moment.isoformat().encode())
    coming = (gate.at for day in _days_around(state, moment, moment) for gate in _gates(state, day, moment))
    # It looks again within a day, since gates may be configured from a later day on.
    state.put(CLOCK, _NEXT_LOOK, min([*coming, _within_limits(moment) + _ONE_DAY]).isoformat().encode())


def next_look_at(state: State) -> dt.datetime | None:
    return _stored_time(state, _NEXT_LOOK)


def take_missed_gates(state: State, now: dt.datetime) -> list[MissedGate]:
    """Returns the gates that have been missed since the last call, in order.

    After a long silence these are only the last week's, and those of a day that follows one with data.
    """
    if (look_at := next_look_at(state)) is None:
        watch_from(state, now)
    if look_at is None or look_at > now or now.date() > limits.LAST_DAY:
        return []
    since = _stored_time(state, _WATCHED_UNTIL) or now
    following = (dt.date.fromisoformat(day) + _ONE_DAY for day in state.items(DAYS))
    days = {*following, *_days_around(state, max(since, _within_limits(now) - _LISTED_FOR), now)}
    missed = [gate for gate in _gates_without_data(state, days, since) if gate.at <= now]
    watch_from(state, now)
    return missed


def next_gate_without_data(state: State, now: dt.datetime) -> MissedGate | None:
    """Returns the first gate in the next day or two that will be missed unless an event for its day arrives."""
    return next(iter(_gates_without_data(state, _days_around(state, now, now), now)), None)


def record_missed_gate(state: State, gate: MissedGate) -> None:
    key = gate.day.isoformat()
    others = [other for other in _decode(state.get(MISSED, key) or b"[]") if other.name != gate.name]
    state.put(MISSED, key, msgspec.json.encode([*others, gate]))
    for day, stored in list(state.items(MISSED).items()):
        if all(not old.failed and gate.at - old.at > _LISTED_FOR for old in _decode(stored)):
            state.delete(MISSED, day)


def missed_gates(state: State) -> list[MissedGate]:
    listed = (gate for stored in state.items(MISSED).values() for gate in _decode(stored))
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


def _stored_time(state: State, key: str) -> dt.datetime | None:
    stored = state.get(CLOCK, key)
    return None if stored is None else dt.datetime.fromisoformat(stored.decode())

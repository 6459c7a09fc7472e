"""Derives an entity's state at the end of a period of an earlier run, from what that run published."""

import datetime as dt

from msgspec.structs import replace

from isp_contracts.results import EntitySchedule, InitialState, Status
from isp_worker.day.run_input import RunInput

_STARTING = ("sync", "soak")


def state_from_earlier_run(run_input: RunInput, name: str) -> InitialState | None:
    """Returns the state in the period before this run's first, by the latest run that covers that period."""
    if (found := _latest_covering(run_input, name)) is None:
        return None
    schedule, count, minutes = found
    state = schedule.initial or _unchanged_since_long_ago(schedule)
    for t in range(count):
        state = _advance(state, schedule.status[t], schedule.mode[t], schedule.mw[t], minutes)
    return replace(state, energy_mwh=0.0, activations=0) if run_input.first_period == 1 else state


def stored_energy_from_earlier_run(run_input: RunInput, name: str) -> float | None:
    """Returns a battery's energy at this run's start, by the same run that gives its state."""
    if (found := _latest_covering(run_input, name)) is None:
        return None
    schedule, count, _ = found
    return None if schedule.stored_mwh is None else schedule.stored_mwh[count - 1]


def _latest_covering(run_input: RunInput, name: str) -> tuple[EntitySchedule, int, int] | None:
    """Returns the entity's schedule in that run, how many of its periods lie before this run, and their length."""
    new_day = run_input.first_period == 1
    day = run_input.day - dt.timedelta(days=1) if new_day else run_input.day
    known_modes = {None, *(mode.name for mode in run_input.entities[name].registration.modes)}
    for run in reversed(run_input.earlier):
        schedule = run.entities.get(name)
        if run.day != day or schedule is None:
            continue
        count = len(schedule.status) if new_day else run_input.first_period - run.first_period
        if 0 < count <= len(schedule.status) and schedule.mode[count - 1] in known_modes:
            return schedule, count, run.period_minutes
    return None


def _unchanged_since_long_ago(schedule: EntitySchedule) -> InitialState:
    off = schedule.status[0] in ("off", *_STARTING)
    return InitialState(
        source="baseline",
        status="off" if off else "on",
        mode=None if off else schedule.mode[0],
        mw=0.0,
        minutes=None,
        run_minutes=0.0,
        energy_mwh=0.0,
        activations=0,
    )


def _advance(before: InitialState, status: Status, mode: str | None, mw: float, minutes: int) -> InitialState:
    same_move = status in _STARTING and before.status in _STARTING
    goes_on = (status == before.status or same_move) and mode == before.mode
    spent = before.minutes if goes_on else 0.0
    return InitialState(
        source="earlier_run",
        status=status,
        mode=mode,
        mw=mw,
        minutes=None if spent is None else spent + minutes,
        run_minutes=0.0 if status == "off" else before.run_minutes + minutes,
        energy_mwh=before.energy_mwh + max(mw, 0.0) * minutes / 60,
        activations=before.activations + (before.status == "off" and status != "off"),
        from_mode=(before.from_mode if goes_on else before.mode) if status == "transition" else None,
        off_minutes=(before.off_minutes if goes_on else before.minutes) if status in _STARTING else None,
    )

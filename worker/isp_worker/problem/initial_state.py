"""Derives where an entity stands when the run begins (rules, initial state)."""

import dataclasses
import datetime as dt
from collections.abc import Sequence

from msgspec.structs import replace

from isp_contracts.results import EntitySchedule, InitialState, Status
from isp_contracts.standing import EntityRegistered
from isp_worker.day.run_input import RunInput, StatusReport
from isp_worker.problem.availability import Availability, held_mode, registered_range
from isp_worker.problem.horizon import Horizon
from isp_worker.problem.moves import Move

_STARTING = ("sync", "soak")


def initial_state(
    run_input: RunInput, name: str, whole_day: Sequence[Availability], moves: Sequence[Move], horizon: Horizon
) -> tuple[InitialState, Move | None]:
    """Returns the initial state, and what is left of a move that is under way."""
    entity = run_input.entities[name]
    state = state_from_earlier_run(run_input, name) or _from_baseline(entity.registration, whole_day, horizon)
    if (report := entity.report_at(horizon.first_period)) is not None:
        state = _from_report(entity.registration, report, state)
    state = replace(state, **entity.moved)
    if state.status == "off":
        return state, None
    if state.status == "on":
        mode = next(mode for mode in entity.registration.modes if mode.name == state.mode)
        return replace(state, mw=registered_range(mode).cut(state.mw)), None
    rest = _rest_of_move(state, moves, horizon)
    needed = horizon.cut(whole_day)[: len(rest.trajectory) + (rest.target is not None)]
    if all(state.mode in available.ranges for available in needed):
        return state, rest
    stopped = replace(state, status="off", mode=None, mw=0.0, minutes=0.0, run_minutes=0.0)
    if state.status in _STARTING and not state.mw:
        # It never gave output, so its last real stop is still the one before this start.
        minutes = None if state.off_minutes is None else state.off_minutes + (state.minutes or 0.0)
        stopped = replace(stopped, minutes=minutes, start_failed=True)
    return replace(stopped, from_mode=None, off_minutes=None), None


def _from_baseline(entity: EntityRegistered, whole_day: Sequence[Availability], horizon: Horizon) -> InitialState:
    before = whole_day[: horizon.first_period - 1]
    baseline = (before[-1] if before else whole_day[0]).baseline
    mode = held_mode(entity, baseline)
    return InitialState(
        source="baseline",
        status="off" if mode is None else "on",
        mode=None if mode is None else mode.name,
        mw=baseline,
        minutes=None,
        run_minutes=0.0,
        energy_mwh=sum(max(period.baseline, 0.0) for period in before) * horizon.hours,
        activations=0,
    )


def _from_report(entity: EntityRegistered, report: StatusReport, otherwise: InitialState) -> InitialState:
    mode = next((mode for mode in entity.modes if mode.name == report.mode), entity.modes[0])
    return InitialState(
        source="report",
        status="on" if report.on else "off",
        mode=mode.name if report.on else None,
        mw=report.mw if report.on else 0.0,
        minutes=report.minutes,
        run_minutes=report.minutes if report.on else 0.0,
        energy_mwh=otherwise.energy_mwh if report.energy_mwh is None else report.energy_mwh,
        activations=otherwise.activations if report.activations is None else report.activations,
    )


def _rest_of_move(state: InitialState, moves: Sequence[Move], horizon: Horizon) -> Move:
    if state.status == "desync":
        bare = Move("stop", state.mode, None)
    elif state.status == "transition":
        bare = Move("transition", state.from_mode, state.mode)
    else:
        bare = Move("start", None, state.mode)
    alike = (m for m in moves if (m.kind, m.source, m.target) == (bare.kind, bare.source, bare.target))
    # A move that is no longer registered has nothing left to run through.
    move = next((m for m in alike if m.follows(state.off_minutes)), bare)
    done = horizon.periods_within(state.minutes or 0.0)
    return dataclasses.replace(move, trajectory=move.trajectory[done:], cost_eur=0.0)


def state_from_earlier_run(run_input: RunInput, name: str) -> InitialState | None:
    """Returns the state in the period before this run's first, by the latest run that covers that period."""
    if (found := _latest_covering(run_input, name)) is None:
        return None
    schedule, count, minutes = found
    state = schedule.initial or _unchanged_since_long_ago(schedule)
    for t in range(count):
        state = _advance(state, schedule.status[t], schedule.mode[t], schedule.mw[t], minutes)
    return replace(state, energy_mwh=0.0, activations=0) if run_input.first_period == 1 else state


def known_stored_energy(run_input: RunInput, name: str) -> float | None:
    """Returns a battery's energy at this run's start, uncut: by its reports, else by the run that gives its state."""
    entity = run_input.entities[name]
    report = entity.report_at(run_input.first_period)
    reported: float | None = entity.moved.get("stored_mwh", report.stored_mwh if report else None)
    if reported is not None:
        return reported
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

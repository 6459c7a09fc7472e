"""Derives where an entity stands when the run begins (rules, initial state)."""

import dataclasses
from collections.abc import Sequence

from msgspec.structs import replace

from isp_contracts.results import InitialState
from isp_contracts.standing import EntityRegistered
from isp_worker.day.run_input import RunInput, StatusReport
from isp_worker.problem.availability import Availability, held_mode, registered_range
from isp_worker.problem.history import state_from_earlier_run
from isp_worker.problem.horizon import Horizon
from isp_worker.problem.moves import Move


def initial_state(
    run_input: RunInput, name: str, whole_day: Sequence[Availability], moves: Sequence[Move], horizon: Horizon
) -> tuple[InitialState, Move | None]:
    """Returns the initial state, and what is left of a move that is under way."""
    entity = run_input.entities[name]
    state = state_from_earlier_run(run_input, name) or _from_baseline(entity.registration, whole_day, horizon)
    for report in entity.reports:
        if report.period == horizon.first_period:
            state = _from_report(entity.registration, report, state)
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

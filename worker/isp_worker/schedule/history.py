"""Follows an entity's state from period to period, and lists the periods that each registered move takes."""

import math
from typing import NamedTuple

from isp_contracts.results import EntitySchedule, Status
from isp_contracts.standing import EntityRegistered, Mode, ProfileStep, StartType, Transition
from isp_worker.schedule.declared import find_mode, technical_minimum

LONG_AGO = math.inf
STARTING: tuple[Status, ...] = ("sync", "soak")
# Sums of minutes are floats: 0.1 + 29.9 must not take a second period.
TOLERANCE_MINUTES = 1e-9


class State(NamedTuple):
    status: Status
    mode: str | None = None
    mw: float = 0.0
    # Time `off`, time `on` in this mode, or time since the move under way began.
    minutes: float = LONG_AGO
    run_minutes: float = 0.0
    energy_mwh: float = 0.0
    activations: int = 0
    # In a transition: the mode that it left.
    from_mode: str | None = None
    # In a start: the time `off` before it.
    off_minutes: float = LONG_AGO
    # Of a storage entity; NaN where it is not known.
    stored_mwh: float = math.nan
    # Its start has just failed, before any output.
    start_failed: bool = False


def advance(before: State, schedule: EntitySchedule, index: int, period_minutes: int) -> State:
    """Returns the state after one more period of a published schedule."""
    status, mode, mw = schedule.status[index], schedule.mode[index], schedule.mw[index]
    stored = schedule.stored_mwh or ()
    starting = status in STARTING
    continues = mode == before.mode and (status == before.status or (starting and before.status in STARTING))
    leaves_off = before.status == "off" and status != "off"
    from_mode = before.from_mode if continues else before.mode
    off_minutes = before.minutes if leaves_off else before.off_minutes
    return State(
        status=status,
        mode=mode,
        mw=mw,
        minutes=(before.minutes if continues else 0.0) + period_minutes,
        run_minutes=0.0 if status == "off" else before.run_minutes + period_minutes,
        energy_mwh=before.energy_mwh + max(mw, 0.0) * period_minutes / 60,
        activations=before.activations + leaves_off,
        from_mode=from_mode if status == "transition" else None,
        off_minutes=off_minutes if starting else LONG_AGO,
        stored_mwh=stored[index] if index < len(stored) else math.nan,
    )


class Leg(NamedTuple):
    """One period of a move."""

    status: Status
    mw: float


def whole_periods(minutes: float, period_minutes: int) -> int:
    return max(0, math.ceil((minutes - TOLERANCE_MINUTES) / period_minutes))


def start_type_after(mode: Mode, off_minutes: float) -> StartType | None:
    """Returns the type of start that is due; None for a mode that is reached only by a transition."""
    reached = [start for start in mode.starts if start.after_off_minutes <= off_minutes + TOLERANCE_MINUTES]
    return reached[-1] if reached else next(iter(mode.starts), None)


def find_transition(registration: EntityRegistered, source: str | None, target: str | None) -> Transition | None:
    return next((t for t in registration.transitions if (t.from_mode, t.to_mode) == (source, target)), None)


def start_legs(start: StartType, period_minutes: int) -> list[Leg]:
    sync = [Leg("sync", 0.0)] * whole_periods(start.sync_minutes, period_minutes)
    return sync + _profile_legs("soak", start.soak, period_minutes)


def stop_legs(mode: Mode, period_minutes: int) -> list[Leg]:
    return _profile_legs("desync", mode.desync, period_minutes)


def transition_legs(transition: Transition, source: Mode, period_minutes: int) -> list[Leg]:
    mw = technical_minimum(source) if transition.mw is None else transition.mw
    return [Leg("transition", mw)] * whole_periods(transition.minutes, period_minutes)


def remaining_legs(registration: EntityRegistered, state: State, period_minutes: int) -> list[Leg]:
    """Returns what the present registration leaves of a move under way."""
    mode = find_mode(registration, state.mode)
    legs: list[Leg] = []
    if mode and state.status == "desync":
        legs = stop_legs(mode, period_minutes)
    elif mode and state.status in STARTING:
        start = start_type_after(mode, state.off_minutes)
        legs = start_legs(start, period_minutes) if start else []
    elif transition := find_transition(registration, state.from_mode, state.mode):
        source = find_mode(registration, state.from_mode)
        legs = transition_legs(transition, source, period_minutes) if source else []
    return legs[int(state.minutes // period_minutes) :] if math.isfinite(state.minutes) else []


def _profile_legs(status: Status, profile: tuple[ProfileStep, ...], period_minutes: int) -> list[Leg]:
    legs: list[Leg] = []
    ends = 0.0
    for step in profile:
        ends += step.minutes
        legs += [Leg(status, step.mw)] * (whole_periods(ends, period_minutes) - len(legs))
    return legs

"""Follows an entity's state from the end of one published period to the end of the next."""

import math
from typing import NamedTuple

from isp_contracts.results import EntitySchedule, Status

LONG_AGO = math.inf
STARTING: tuple[Status, ...] = ("sync", "soak")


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

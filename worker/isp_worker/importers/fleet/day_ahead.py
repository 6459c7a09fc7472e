"""Stands in for the day-ahead market: shares a volume among units in order of cost, and finds its price."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from isp_contracts.standing import EntityRegistered
from isp_worker.day.clock_times import stretches

Periods = NDArray[np.float64]
# Units start until this share of their capacity covers the volume, which leaves room for upward reserves.
LOADING = 0.7
# A unit's marginal cost rises by this share from its technical minimum to its maximum.
COST_RISE = 0.1


@dataclass
class Unit:
    """A thermal or hydro unit on one day. Clearing fills in its schedule."""

    registration: EntityRegistered
    cost: float  # EUR/MWh, at the technical minimum
    floor_mw: Periods
    available_mw: Periods
    # Whether its schedule is known beforehand, so that clearing leaves it out.
    is_given: bool = False

    def __post_init__(self) -> None:
        modes = self.registration.modes
        self.technology = "hydro" if self.registration.category == "hydro" else self.registration.fuel
        self.pump = next((mode for mode in modes if mode.max_mw < 0), None)
        self.minimum_mw = min((mode.min_mw for mode in modes if mode.min_mw >= 0), default=0.0)
        self.schedule_mw = np.zeros_like(self.floor_mw)


def share_pumping(units: list[Unit], volume_mw: Periods) -> None:
    """Gives the pumps their negative schedules, the least flexible first. The last takes what fits no other."""
    pumps = sorted(((unit, unit.pump) for unit in units if unit.pump), key=lambda pair: pair[1].max_mw)
    for unit, pump in pumps:
        fits = (volume_mw <= pump.max_mw) | (unit is pumps[-1][0])
        unit.schedule_mw = np.where(fits, volume_mw.clip(pump.min_mw, 0), 0)
        unit.available_mw = np.where(unit.schedule_mw < 0, 0, unit.available_mw)
        volume_mw = volume_mw - unit.schedule_mw


def clear(units: list[Unit], volume_mw: Periods, reserve_down_mw: Periods, period_minutes: int) -> Periods:
    """Adds as much of the volume as fits to the units' schedules. Returns the highest marginal cost, or else 0."""
    units = sorted((unit for unit in units if not unit.is_given), key=lambda unit: unit.cost)
    if not units:
        return np.zeros(len(volume_mw))
    running = _commit(units, volume_mw, reserve_down_mw, period_minutes)
    highest = running * np.array([unit.available_mw for unit in units])
    lowest = np.minimum(highest, [np.maximum(unit.floor_mw, unit.minimum_mw) for unit in units])
    costs = np.array([[unit.cost] for unit in units])

    def outputs_at(price: Periods) -> Periods:
        return np.asarray(lowest + (highest - lowest) * ((price / costs - 1) / COST_RISE).clip(0, 1))

    # Each period's supply curve is linear between these prices.
    corners = np.unique([costs, costs * (1 + COST_RISE)])
    curves = np.array([outputs_at(corner).sum(axis=0) for corner in corners]).T
    prices = np.array([np.interp(mw, curve, corners) for mw, curve in zip(volume_mw, curves, strict=True)])
    outputs = outputs_at(prices)
    for unit, output in zip(units, outputs, strict=True):
        unit.schedule_mw = unit.schedule_mw + output
    return np.asarray(np.where(outputs > lowest + 0.01, np.minimum(prices, costs * (1 + COST_RISE)), 0).max(axis=0))


def _commit(units: list[Unit], volume_mw: Periods, reserve_down_mw: Periods, period_minutes: int) -> NDArray[np.bool_]:
    """Returns whether each unit runs in each period. The units are in order of cost."""
    # What those that run so far can give, beginning with the floors of all.
    lowest = highest = sum(unit.floor_mw for unit in units)
    running = []
    for unit in units:
        can_run = (unit.available_mw > 0) & (unit.available_mw >= unit.minimum_mw)
        room_down = volume_mw - lowest - unit.minimum_mw
        is_needed = (volume_mw > highest) & (room_down >= 0)
        is_useful = (volume_mw > LOADING * highest) & (room_down >= reserve_down_mw)
        runs = can_run & (is_needed | is_useful)
        # It stays on through too short a stop, and leaves too short a run to the next unit.
        _flip_short(runs, False, unit.registration.min_down_minutes / period_minutes)
        _flip_short(runs, True, unit.registration.modes[0].min_up_minutes / period_minutes)
        runs = (runs & can_run) | (unit.floor_mw > 0)
        lowest = lowest + runs * (unit.minimum_mw - unit.floor_mw).clip(min=0)
        highest = highest + runs * (unit.available_mw - unit.floor_mw)
        running.append(runs)
    return np.array(running)


def _flip_short(runs: NDArray[np.bool_], state: bool, periods: float) -> None:
    """Reverses each stretch in that state that is shorter than `periods`, unless it touches an end of the day."""
    for first, last in stretches(np.flatnonzero(runs == state).tolist()):
        if first > 0 and last < len(runs) - 1 and last - first + 1 < periods:
            runs[first : last + 1] = not state

"""Looks for a schedule in which an entity that is off is on instead, or the reverse.

A status is the run's choice only if such a schedule exists. The candidates are built roughly and judged by the audit's
rules, so a rule needs no code here to count. Finding none is no proof that there is none.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from isp_contracts.results import Status
from isp_contracts.standing import Mode
from isp_worker.audit.alternatives import with_schedule
from isp_worker.audit.rulebook import SCHEDULE_RULES
from isp_worker.audit.rules.energy import mwh_beyond_offers
from isp_worker.explain.reach import offered_output
from isp_worker.schedule.checks import Breach, Outcome, allowance, is_broken
from isp_worker.schedule.declared import Range, find_mode, technical_minimum
from isp_worker.schedule.timeline import EntityTimeline, Period
from isp_worker.schedule.trajectories import (
    Leg,
    find_transition,
    remaining_legs,
    start_legs,
    start_type_after,
    stop_legs,
    transition_legs,
)


class Trial(NamedTuple):
    """The best candidate. It breaks nothing if the entity's own rules allow the opposite status."""

    timeline: EntityTimeline
    broken: list[Outcome]


class _Slot(NamedTuple):
    status: Status
    mode: Mode | None
    # Not used while `on`.
    mw: float = 0.0


def try_opposite_status(timeline: EntityTimeline, p: Period) -> Trial | None:
    """Returns the candidate that breaks the fewest rules, or None if the entity's moves reach none in time."""
    best: Trial | None = None
    tried = []
    for wanted in _wishes(timeline, p):
        slots = _follow(timeline, wanted)
        if slots[p.number - timeline.run_input.first_period].status != ("off" if p.on_in else "on") or slots in tried:
            continue
        tried.append(slots)
        statuses, modes = [slot.status for slot in slots], [slot.mode.name if slot.mode else None for slot in slots]
        other = with_schedule(timeline, statuses, modes, _outputs(timeline, slots), extended=timeline.extended)
        broken = [outcome for rule in SCHEDULE_RULES for outcome in rule(other) if is_broken(outcome)]
        if timeline.extended and mwh_beyond_offers(other) > mwh_beyond_offers(timeline) + allowance(len(slots)):
            broken.append(Breach(None, "it would leave its real offers by more than it must"))
        if best is None or len(broken) < len(best.broken):
            best = Trial(other, broken)
        if not broken:
            break
    return best


def _wishes(timeline: EntityTimeline, p: Period) -> Iterator[list[Mode | None]]:
    """Yields the published modes with ever wider windows around the period changed. None stands for off."""
    published = [each.on_in for each in timeline.periods]
    index, count = p.number - timeline.run_input.first_period, len(published)
    modes = [None] if p.on_in else [mode for mode in timeline.registration.modes if mode.name in p.declared.ranges]
    for first in dict.fromkeys(max(index - earlier, 0) for earlier in (0, 1, 2, 4, 8, 16, count)):
        for mode in modes:
            yield [*published[:first], *[mode] * (index + 1 - first), *published[index + 1 :]]
            yield [*published[:first], *[mode] * (count - first)]
            yield [*[None] * first, *[mode] * (index + 1 - first), *[None] * (count - index - 1)]


def _follow(timeline: EntityTimeline, wanted: list[Mode | None]) -> list[_Slot]:
    """Lays out the moves that follow the wanted modes as closely as minimum times and trajectories allow."""
    registration, state, length = timeline.registration, timeline.origin.state, timeline.run_input.period_minutes
    mode, minutes = find_mode(registration, state.mode), state.minutes
    slots: list[_Slot] = []
    if state.status not in ("on", "off"):
        slots = _move(remaining_legs(registration, state, length), mode, None if state.status == "desync" else mode)
        mode, minutes = slots[-1].mode, length
    while (index := len(slots)) < len(wanted):
        if mode is None:
            move = _start(timeline, wanted, index, minutes)
        else:
            move = _leave(timeline, mode, wanted[index], timeline.periods[index], minutes)
        slots += move or [_Slot("on" if mode else "off", mode)]
        mode, minutes = slots[-1].mode, length if move else minutes + length
    return slots[: len(wanted)]


def _start(timeline: EntityTimeline, wanted: list[Mode | None], index: int, off_minutes: float) -> list[_Slot]:
    if off_minutes <= 0 or off_minutes < timeline.registration.min_down_minutes:
        return []
    for mode in timeline.registration.modes:
        if start := start_type_after(mode, off_minutes):
            legs = start_legs(start, timeline.run_input.period_minutes)
            lands = min(index + len(legs), len(wanted) - 1)
            aim = wanted[lands] or wanted[index]
            # A mode without starts is reached by starting another.
            if aim and (aim is mode or not aim.starts) and mode.name in timeline.periods[lands].declared.ranges:
                return _move(legs, mode, mode)
    return []


def _leave(timeline: EntityTimeline, mode: Mode, aim: Mode | None, p: Period, on_minutes: float) -> list[_Slot]:
    length = timeline.run_input.period_minutes
    if mode.name not in p.declared.ranges:
        return [_Slot("off", None)]
    if aim is mode or on_minutes <= 0 or on_minutes < mode.min_up_minutes:
        return []
    if aim and (transition := find_transition(timeline.registration, mode.name, aim.name)):
        return _move(transition_legs(transition, mode, length), aim, aim)
    return _move(stop_legs(mode, length), mode, None)


def _move(legs: list[Leg], during: Mode | None, after: Mode | None) -> list[_Slot]:
    return [*(_Slot(leg.status, during, leg.mw) for leg in legs), _Slot("on" if after else "off", after)]


def _outputs(timeline: EntityTimeline, slots: list[_Slot]) -> list[float]:
    """Chooses outputs near the published ones that keep range, offers and ramps where that is possible."""
    on = [slot.mode if slot.status == "on" else None for slot in slots]
    length = timeline.run_input.period_minutes
    # Backwards: the outputs from which the rest of the stretch can be reached.
    ahead = [Range(-math.inf, math.inf)] * len(slots)
    for index in reversed(range(len(slots) - 1)):
        if mode := on[index]:
            if on[index + 1] is mode:
                then = Range(*map(_allowed(timeline, timeline.periods[index + 1], mode).cut, ahead[index + 1]))
            else:
                then = Range(technical_minimum(mode), technical_minimum(mode))
            top = then.high + mode.ramp_down_mw_per_min * length
            if on[index + 1] is not mode and mode.stop_max_mw is not None:
                top = min(top, mode.stop_max_mw)
            ahead[index] = Range(then.low - mode.ramp_up_mw_per_min * length, top)
    state = timeline.origin.state
    before, mw = find_mode(timeline.registration, state.mode) if state.status == "on" else None, state.mw
    outputs = []
    for p, slot, mode, reachable in zip(timeline.periods, slots, on, ahead, strict=True):
        if mode is None:
            mw = slot.mw
        else:
            last = mw if before is mode else technical_minimum(mode)
            ramp = Range(last - mode.ramp_down_mw_per_min * length, last + mode.ramp_up_mw_per_min * length)
            aim = p.mw if before is mode and p.on_in is mode else technical_minimum(mode)
            mw = _allowed(timeline, p, mode).cut(ramp.cut(reachable.cut(aim)))
        outputs.append(mw)
        before = mode
    return outputs


def _allowed(timeline: EntityTimeline, p: Period, mode: Mode) -> Range:
    available, offered = p.declared.ranges.get(mode.name, Range(mode.min_mw, mode.max_mw)), offered_output(timeline, p)
    return Range(available.cut(max(offered.low, p.declared.floor or -math.inf)), available.cut(offered.high))

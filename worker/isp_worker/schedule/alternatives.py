"""Builds other schedules for one entity, to compare with the published one.

They are built roughly and hold no awards. Only the audit's rules say whether one is allowed, so a rule needs no code
here to count. If none of them is allowed, that is no proof that no schedule is.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from isp_contracts.common import PRODUCTS
from isp_contracts.results import EntitySchedule, Status
from isp_contracts.standing import Mode
from isp_worker.day.run_input import RunInput
from isp_worker.schedule import declared, history
from isp_worker.schedule.declared import Range, find_mode, technical_minimum
from isp_worker.schedule.timeline import EntityTimeline, Period, entity_timeline


class Slot(NamedTuple):
    """One period of a schedule that is being built."""

    status: Status = "off"
    mode: Mode | None = None
    mw: float = 0.0


def with_slots(timeline: EntityTimeline, slots: Sequence[Slot]) -> EntityTimeline:
    """Returns the same entity with another schedule, and not held."""
    storage, stored = timeline.registration.storage, None
    if storage:
        outputs = [slot.mw for slot in slots]
        stored = declared.stored_series(storage, timeline.origin.state.stored_mwh, outputs, timeline.hours)
    return replace(timeline, schedule=_schedule(slots, stored), held_by=None)


def with_slot(p: Period, slot: Slot) -> EntityTimeline:
    """Returns the published schedule with one period changed."""
    slots = [slot if each is p else Slot(each.status, each.mode, each.mw) for each in p.timeline.periods]
    return with_slots(p.timeline, slots)


def _schedule(slots: Sequence[Slot], stored_mwh: list[float] | None = None) -> EntitySchedule:
    zeros = [0.0] * len(slots)
    return EntitySchedule(
        status=[slot.status for slot in slots],
        mode=[slot.mode.name if slot.mode else None for slot in slots],
        mw=[slot.mw for slot in slots],
        energy_up_mw=zeros,
        energy_down_mw=zeros,
        capacity_mw=dict.fromkeys(PRODUCTS, zeros),
        stored_mwh=stored_mwh,
    )


def simple_schedules(timeline: EntityTimeline) -> Iterator[tuple[str, EntityTimeline]]:
    """Yields a few schedules that need no search, each with its description."""
    baselines = [each.baseline for each in timeline.declarations]
    candidates = {"being off": [0.0] * len(baselines)}
    if any(baselines):
        candidates["running at its baseline"] = baselines
    stop = baselines.index(0) if 0 in baselines else 0
    if stop > 0 and any(baselines[stop:]):
        candidates["staying off once its baseline is 0"] = baselines[:stop] + [0.0] * (len(baselines) - stop)
    for manner, outputs in candidates.items():
        slots = [Slot("on" if mw else "off", declared.held_mode(timeline.registration, mw), mw) for mw in outputs]
        yield manner, with_slots(timeline, slots)


def staying_put(run_input: RunInput, name: str) -> EntityTimeline:
    """Returns the schedule in which an entity ends any move under way and then stays off, or on at a low output."""
    count = run_input.period_count - run_input.first_period + 1
    blank = entity_timeline(run_input, name, _schedule([Slot()] * count))
    initial = blank.origin.state
    mode = None if initial.status == "desync" else find_mode(blank.registration, initial.mode)
    return with_slots(blank, _with_outputs(blank, _follow(blank, [mode] * count)))


def with_opposite_status(p: Period) -> Iterator[EntityTimeline]:
    """Yields schedules in which an entity that is on in this period is off instead, or the reverse."""
    tried = []
    for wanted in _wishes(p):
        slots = _follow(p.timeline, wanted)
        if slots[p.index].status == ("off" if p.on_in else "on") and slots not in tried:
            tried.append(slots)
            yield with_slots(p.timeline, _with_outputs(p.timeline, slots))


def pushed(timeline: EntityTimeline, sign: int) -> EntityTimeline:
    """Returns the same statuses with as much (sign 1) or as little output as range, offers and ramps allow."""
    slots = [Slot(p.status, p.mode, p.mw) for p in timeline.periods]
    return with_slots(timeline, _with_outputs(timeline, slots, toward=sign * math.inf))


def _wishes(p: Period) -> Iterator[list[Mode | None]]:
    """Yields the published modes with ever wider windows around the period changed. None stands for off."""
    published = [each.on_in for each in p.timeline.periods]
    count, end = len(published), p.index + 1
    modes = [None] if p.on_in else [mode for mode in p.timeline.registration.modes if p.range_of(mode)]
    for first in dict.fromkeys(max(p.index - earlier, 0) for earlier in (0, 1, 2, 4, 8, 16, count)):
        for mode in modes:
            window = [mode] * (end - first)
            yield [*published[:first], *window, *published[end:]]
            yield [*published[:first], *window, *[mode] * (count - end)]
            yield [*[None] * first, *window, *[None] * (count - end)]


def _follow(timeline: EntityTimeline, wanted: list[Mode | None]) -> list[Slot]:
    """Lays out the moves that follow the wanted modes as closely as minimum times and trajectories allow."""
    state, length = timeline.origin.state, timeline.run_input.period_minutes
    mode, minutes = find_mode(timeline.registration, state.mode), state.minutes
    slots: list[Slot] = []
    if state.status not in ("on", "off"):
        legs = history.remaining_legs(timeline.registration, state, length)
        slots = _move(legs, mode, None if state.status == "desync" else mode)
        mode, minutes = slots[-1].mode, length
    while len(slots) < len(wanted):
        p = timeline.periods[len(slots)]
        move = _leave(p, mode, wanted[p.index], minutes) if mode else _start(p, wanted, minutes)
        slots += move or [Slot("on" if mode else "off", mode)]
        mode = slots[-1].mode
        minutes = length if move else minutes + length
    return slots[: len(wanted)]


def _start(p: Period, wanted: list[Mode | None], off_minutes: float) -> list[Slot]:
    timeline = p.timeline
    if off_minutes <= 0 or p.before.start_failed or off_minutes < timeline.registration.min_down_minutes:
        return []
    for mode in timeline.registration.modes:
        if start := history.start_type_after(mode, off_minutes):
            legs = history.start_legs(start, timeline.run_input.period_minutes)
            lands = min(p.index + len(legs), len(wanted) - 1)
            aim = wanted[lands] or wanted[p.index]
            # A mode without starts is reached by starting another.
            if aim and (aim is mode or not aim.starts) and timeline.periods[lands].range_of(mode):
                return _move(legs, mode, mode)
    return []


def _leave(p: Period, mode: Mode, aim: Mode | None, on_minutes: float) -> list[Slot]:
    length = p.timeline.run_input.period_minutes
    if p.range_of(mode) is None:
        return [Slot()]
    if aim is mode or on_minutes <= 0 or on_minutes < mode.min_up_minutes:
        return []
    transition = history.find_transition(p.timeline.registration, mode.name, aim.name) if aim else None
    if transition:
        return _move(history.transition_legs(transition, mode, length), aim, aim)
    return _move(history.stop_legs(mode, length), mode, None)


def _move(legs: list[history.Leg], during: Mode | None, after: Mode | None) -> list[Slot]:
    return [*(Slot(leg.status, during, leg.mw) for leg in legs), Slot("on" if after else "off", after)]


def _with_outputs(timeline: EntityTimeline, slots: list[Slot], toward: float | None = None) -> list[Slot]:
    """Gives the `on` periods outputs near `toward` or the published ones, keeping range, offers and ramps if it can."""
    on = [slot.mode if slot.status == "on" else None for slot in slots]
    length, state = timeline.run_input.period_minutes, timeline.origin.state
    mode_before = find_mode(timeline.registration, state.mode) if state.status == "on" else None
    mw = state.mw
    filled = []
    for p, slot, mode, onward in zip(timeline.periods, slots, on, _leading_on(timeline, on), strict=True):
        if mode is None:
            mw = slot.mw
        else:
            last = mw if mode_before is mode else technical_minimum(mode)
            ramp = Range(last - mode.ramp_down_mw_per_min * length, last + mode.ramp_up_mw_per_min * length)
            aim = p.mw if mode_before is mode and p.on_in is mode else technical_minimum(mode)
            if toward is not None and (mode_before is mode or mode.start_max_mw is None):
                aim = toward
            mw = _allowed(p, mode).cut(ramp.cut(onward.cut(aim)))
        filled.append(slot._replace(mw=mw))
        mode_before = mode
    return filled


def _leading_on(timeline: EntityTimeline, on: list[Mode | None]) -> list[Range]:
    """Returns each period's outputs from which the rest of its stretch in that mode can be reached."""
    length, outputs = timeline.run_input.period_minutes, [declared.ANY_OUTPUT] * len(on)
    for index in reversed(range(len(on) - 1)):
        mode = on[index]
        if mode is None:
            continue
        if on[index + 1] is mode:
            allowed = _allowed(timeline.periods[index + 1], mode)
            low, high = map(allowed.cut, outputs[index + 1])
        else:
            low = high = technical_minimum(mode)
        top = high + mode.ramp_down_mw_per_min * length
        if on[index + 1] is not mode and mode.stop_max_mw is not None:
            top = min(top, mode.stop_max_mw)
        outputs[index] = Range(low - mode.ramp_up_mw_per_min * length, top)
    return outputs


def _allowed(p: Period, mode: Mode) -> Range:
    available, offered = p.range_of(mode) or declared.registered_range(mode), p.offered_output()
    return Range(available.cut(max(offered.low, p.declared.floor or -math.inf)), available.cut(offered.high))

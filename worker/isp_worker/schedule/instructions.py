"""Lists a result's starts, stops and changes of mode, and how they differ from an earlier result's."""

from collections.abc import Iterable
from typing import NamedTuple

from isp_contracts.results import EntitySchedule, RunCompleted
from isp_worker.day.clock_times import ClockTimes

_STOPPED = ("off", "desync")


class Instruction(NamedTuple):
    period: int
    # Such as "start" or "change to 2x1".
    action: str


def instructions(schedule: EntitySchedule, first_period: int) -> list[Instruction]:
    """Returns an entity's starts, stops and changes of mode, each at the first period of its trajectory."""
    initial = schedule.initial
    status_before, mode_before = (initial.status, initial.mode) if initial else (schedule.status[0], schedule.mode[0])
    found = []
    for period, (status, mode) in enumerate(zip(schedule.status, schedule.mode, strict=True), first_period):
        is_running = status not in _STOPPED
        if is_running == (status_before in _STOPPED):
            found.append(Instruction(period, "start" if is_running else "stop"))
        elif is_running and mode != mode_before:
            found.append(Instruction(period, f"change to {mode}"))
        status_before, mode_before = status, mode
    return found


def plant_instructions(result: RunCompleted) -> dict[str, list[Instruction]]:
    """Returns the instructions of all but batteries, which go on and off so often that they would bury the rest."""
    plants = {name: schedule for name, schedule in result.entities.items() if schedule.stored_mwh is None}
    return {name: instructions(schedule, result.first_period) for name, schedule in plants.items()}


def instruction_lines(result: RunCompleted, clock: ClockTimes) -> list[str]:
    found = plant_instructions(result)
    return [f"{name}: {_worded(found[name], clock)}" for name in _largest_first(found, result) if found[name]]


def changed_instruction_lines(before: RunCompleted, after: RunCompleted, clock: ClockTimes) -> list[str]:
    """Returns a line per entity whose instructions differ, over the periods that both results cover."""
    first = max(before.first_period, after.first_period)
    all_old, all_new = plant_instructions(before), plant_instructions(after)
    lines = []
    for name in _largest_first(all_new | all_old, after, before):
        old = [each for each in all_old.get(name, []) if each.period >= first]
        new = [each for each in all_new.get(name, []) if each.period >= first]
        parts = []
        is_off = _is_off(after, name, first)
        if is_off != _is_off(before, name, first) and all(each.period > first for each in old + new):
            parts.append(f"already {'off' if is_off else 'running'} in {clock.period(first)}")
        if added := [each for each in new if each not in old]:
            parts.append(f"new {_worded(added, clock)}")
        if cancelled := [each for each in old if each not in new]:
            parts.append(f"cancelled {_worded(cancelled, clock)}")
        if parts:
            lines.append(f"{name}: {'; '.join(parts)}")
    return lines


def _is_off(result: RunCompleted, name: str, period: int) -> bool:
    return name not in result.entities or result.entities[name].status[period - result.first_period] == "off"


def _worded(found: list[Instruction], clock: ClockTimes) -> str:
    return ", ".join(f"{each.action} in {clock.period(each.period).removeprefix('period ')}" for each in found)


def _largest_first(names: Iterable[str], *results: RunCompleted) -> list[str]:
    def largest_output(name: str) -> float:
        return max(abs(mw) for result in results if name in result.entities for mw in result.entities[name].mw)

    return sorted(names, key=largest_output, reverse=True)

"""Lists a result's starts, stops and changes of mode, and how they differ from an earlier result's."""

from typing import NamedTuple

from isp_contracts.results import EntitySchedule, RunCompleted
from isp_worker.day.clock_times import ClockTimes


class Instruction(NamedTuple):
    period: int
    # Such as "start" or "change to 2x1".
    action: str


def instructions(result: RunCompleted, name: str) -> list[Instruction]:
    """Returns an entity's starts, stops and changes of mode, each at the first period of its trajectory."""
    schedule = result.entities[name]
    initial = schedule.initial
    before = (initial.status, initial.mode) if initial else (schedule.status[0], schedule.mode[0])
    found = []
    for period, now in enumerate(zip(schedule.status, schedule.mode, strict=True), result.first_period):
        was_running, is_running = (status not in ("off", "desync") for status, _ in (before, now))
        if is_running != was_running:
            found.append(Instruction(period, "start" if is_running else "stop"))
        elif is_running and now[1] != before[1]:
            found.append(Instruction(period, f"change to {now[1]}"))
        before = now
    return found


def instruction_lines(result: RunCompleted, clock: ClockTimes) -> list[str]:
    return [
        f"{name}: {_worded(found, clock)}"
        for name in _largest_first(result.entities)
        if (found := instructions(result, name))
    ]


def changed_instruction_lines(before: RunCompleted, after: RunCompleted, clock: ClockTimes) -> list[str]:
    """Returns a line per entity whose instructions differ, over the periods that both results cover."""
    first, lines = max(before.first_period, after.first_period), []
    for name in _largest_first(after.entities, before.entities):
        old, new = (
            [each for each in instructions(result, name) if each.period >= first] if name in result.entities else []
            for result in (before, after)
        )
        parts = [
            f"{label} {_worded(differing, clock)}"
            for label, own, other in (("new", new, old), ("cancelled", old, new))
            if (differing := [each for each in own if each not in other])
        ]
        was, now = (_status_in(result, name, first) for result in (before, after))
        if (was == "off") != (now == "off") and all(each.period > first for each in (*old, *new)):
            parts.insert(0, f"already {'off' if now == 'off' else 'running'} in {clock.period(first)}")
        if parts:
            lines.append(f"{name}: {'; '.join(parts)}")
    return lines


def _status_in(result: RunCompleted, name: str, period: int) -> str:
    return result.entities[name].status[period - result.first_period] if name in result.entities else "off"


def _worded(found: list[Instruction], clock: ClockTimes) -> str:
    return ", ".join(f"{each.action} in {clock.period(each.period).removeprefix('period ')}" for each in found)


def _largest_first(*fleets: dict[str, EntitySchedule]) -> list[str]:
    """Leaves batteries out: they go on and off dozens of times a day, which would bury the plants' starts."""
    sizes: dict[str, float] = {}
    for fleet in fleets:
        for name, schedule in fleet.items():
            if schedule.stored_mwh is None:
                sizes[name] = max(sizes.get(name, 0.0), *map(abs, schedule.mw))
    return sorted(sizes, key=lambda name: -sizes[name])

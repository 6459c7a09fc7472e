"""Finds a result's starts, stops and changes of mode, and words them and how they differ between two plans."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from msgspec.structs import asdict

from isp_contracts.plans import Action, Instruction, PlanChange, PlanUpdated
from isp_contracts.results import RunCompleted
from isp_contracts.standing import EntityRegistered
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.run_input import RunInput
from isp_worker.schedule.declared import find_mode, technical_minimum


def committed_mode(registration: EntityRegistered, name: str | None) -> str | None:
    """Returns the mode's name, or None if running in it takes no start.

    A battery, or a hydro or RES plant that merely leaves 0 MW, goes on and off so often that it would bury the rest.
    """
    mode = find_mode(registration, name)
    if mode is None or registration.category in ("thermal", "load"):
        return name
    has_trajectory = any(start.sync_minutes or start.soak for start in mode.starts)
    return name if technical_minimum(mode) or (has_trajectory and registration.storage is None) else None


def plant_instructions(
    run_input: RunInput, result: RunCompleted, before: RunCompleted | None = None
) -> list[Instruction]:
    """Returns the starts, stops and changes of mode, each at the first period of its trajectory.

    `before` is the result that the plan follows up to this one. Where this one already begins otherwise, as after a
    reported trip, the plan has a start or a stop at that point too.
    """
    found = []
    for name in sorted(result.entities.keys() & run_input.entities.keys()):
        schedule, registration = result.entities[name], run_input.entities[name].registration
        modes = [_running_in(registration, *state) for state in zip(schedule.status, schedule.mode, strict=True)]
        initial = schedule.initial
        previous = _running_in(registration, initial.status, initial.mode) if initial else modes[0]
        if previous == modes[0] and before is not None and name in before.entities:
            earlier, index = before.entities[name], result.first_period - before.first_period - 1
            previous = _running_in(registration, earlier.status[index], earlier.mode[index])
        for period, mode in enumerate(modes, result.first_period):
            if mode != previous:
                named = mode if len(registration.modes) > 1 else None
                found.append(Instruction(entity=name, action=_action(previous, mode), period=period, mode=named))
            previous = mode
    return found


def changes_between(old: Sequence[Instruction], new: Sequence[Instruction]) -> list[PlanChange]:
    """Returns the instructions that differ. One that is gone and the nearest new one of its kind count as moved."""
    gone, added = set(old) - set(new), set(new) - set(old)
    pairs = [(was, now) for was in gone for now in added if _kind(was) == _kind(now)]
    pairs.sort(key=lambda pair: (abs(pair[1].period - pair[0].period), pair[0].period, pair[1].period))
    changes = []
    for was, now in pairs:
        if was in gone and now in added:
            changes.append(PlanChange(**asdict(now), change="moved", moved_from=was.period))
            gone.remove(was)
            added.remove(now)
    changes += [PlanChange(**asdict(each), change="added") for each in added]
    changes += [PlanChange(**asdict(each), change="cancelled") for each in gone]
    return sorted(changes, key=lambda each: (each.period, each.entity, each.change))


def action_text(instruction: Instruction) -> str:
    """Returns words such as "start", "start (pump)" or "change to 2x1"."""
    if instruction.action == "change_mode":
        return f"change to {instruction.mode}"
    return f"{instruction.action} ({instruction.mode})" if instruction.mode else instruction.action


def instruction_lines(plan: PlanUpdated, first_period: int = 1) -> list[str]:
    """Returns a line for each entity that has instructions from that period on."""
    clock, parts = ClockTimes(plan), defaultdict(list)
    for each in _from(plan, first_period):
        parts[each.entity].append(f"{action_text(each)} in {_when(clock, each.period)}")
    return _lines(parts, ", ", plan)


def change_lines(before: PlanUpdated, after: PlanUpdated, first_period: int = 1) -> list[str]:
    """Returns a line for each entity whose instructions differ from that period on."""
    clock, parts = ClockTimes(after), defaultdict(list)
    old, new = _from(before, first_period), _from(after, first_period)
    if before.runs and after.runs:
        # With another initial state, an entity can be off or running for hours with no instruction to show for it.
        first = max(first_period, before.runs[0].first_period, after.runs[0].first_period)
        explained = {each.entity for each in (*old, *new) if each.period == first}
        for name in (before.entities.keys() & after.entities.keys()) - explained:
            was, now = (plan.entities[name].status[first - 1] for plan in (before, after))
            if after.entities[name].stored_mwh is None and (was == "off") != (now == "off") and was and now:
                parts[name].append(f"already {'off' if now == 'off' else 'running'} in {clock.period(first)}")
    for each in changes_between(old, new):
        action, when = action_text(each), _when(clock, each.period)
        if each.moved_from is not None:
            parts[each.entity].append(f"{action} moved from {_when(clock, each.moved_from)} to {when}")
        else:
            parts[each.entity].append(f"{'new' if each.change == 'added' else 'cancelled'} {action} in {when}")
    return _lines(parts, "; ", after, before)


def _running_in(registration: EntityRegistered, status: str, mode: str | None) -> str | None:
    return None if status in ("off", "desync") else committed_mode(registration, mode)


def _action(previous: str | None, mode: str | None) -> Action:
    if previous is None:
        return "start"
    return "stop" if mode is None else "change_mode"


def _kind(instruction: Instruction) -> object:
    return instruction.entity, instruction.action, instruction.mode


def _from(plan: PlanUpdated, first_period: int) -> list[Instruction]:
    return [each for each in plan.instructions if each.period >= first_period]


def _when(clock: ClockTimes, period: int) -> str:
    return clock.period(period).removeprefix("period ")


def _lines(parts: Mapping[str, Iterable[str]], separator: str, *plans: PlanUpdated) -> list[str]:
    """Joins each entity's parts, with the largest entity first."""

    def largest_output(name: str) -> float:
        return max(abs(mw or 0.0) for plan in plans if name in plan.entities for mw in plan.entities[name].mw)

    names = sorted(parts, key=lambda name: (-largest_output(name), name))
    return [f"{name}: {separator.join(parts[name])}" for name in names]

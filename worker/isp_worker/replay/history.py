"""Checks an earlier day's result in a log, so that a damaged one is rejected and cannot break a later run."""

from isp_contracts import limits
from isp_contracts.refusal import shown
from isp_contracts.results import EntitySchedule, RunCompleted

_LONGEST_DAY_MINUTES = 26 * 60


def history_fault(result: RunCompleted) -> str | None:
    if not limits.FIRST_DAY <= result.day <= limits.LAST_DAY:
        return f"its day must be from {limits.FIRST_DAY} to {limits.LAST_DAY}"
    if result.period_minutes not in (15, 30, 60):
        return "period_minutes must be 15, 30 or 60"
    if result.starts_at.tzinfo is None or abs((result.starts_at.date() - result.day).days) > 2:
        return "starts_at must be a time in that day, with its offset"
    count = len(next(iter(result.imbalance_mw.values()), ()))
    last_period = result.first_period + count - 1
    if result.first_period < 1 or count < 1 or last_period * result.period_minutes > _LONGEST_DAY_MINUTES:
        return "first_period and imbalance_mw must cover periods of one day"
    for name, schedule in result.entities.items():
        if fault := _schedule_fault(schedule, count):
            return f"for entity {shown(name)}, {fault}"
    return None


def _schedule_fault(schedule: EntitySchedule, count: int) -> str | None:
    figures = [schedule.mw, schedule.energy_up_mw, schedule.energy_down_mw, *schedule.capacity_mw.values()]
    figures += [] if schedule.stored_mwh is None else [schedule.stored_mwh]
    if {len(schedule.status), len(schedule.mode), *map(len, figures)} != {count}:
        return f"every list must have {count} values"
    if any(abs(mw) > limits.MAX_MW for mw in schedule.mw):
        return f"mw must be within ±{limits.MAX_MW:,}"
    if any((status == "off") != (mode is None) for status, mode in zip(schedule.status, schedule.mode, strict=True)):
        return "mode must be null exactly where the status is off"
    if (initial := schedule.initial) is not None:
        so_far = (initial.minutes, initial.off_minutes, initial.run_minutes, initial.energy_mwh, initial.activations)
        # Each run adds to what a report gave, so these may be somewhat past an event's limits.
        if any(not 0 <= value <= 10 * limits.MAX_MINUTES for value in so_far if value is not None):
            return "the initial state's times and counts must not be negative or huge"
    return None

"""Builds other schedules for one entity, to compare with the published one."""

from collections.abc import Iterator

from isp_contracts.common import PRODUCTS
from isp_contracts.results import EntitySchedule, Status
from isp_worker.audit.rulebook import SCHEDULE_RULES
from isp_worker.schedule.checks import Check
from isp_worker.schedule.declared import held_mode
from isp_worker.schedule.storage import stored_series
from isp_worker.schedule.timeline import EntityTimeline, entity_timeline

_FLOAT_NOISE = 1e-10


def simple_schedules(timeline: EntityTimeline, *, extended: bool) -> Iterator[tuple[str, EntityTimeline]]:
    """Yields those of a few simple schedules that keep every rule of the entity, each with its description."""
    baselines = [p.declared.baseline for p in timeline.periods]
    candidates = {"being off": [0.0] * len(baselines)}
    if any(baselines):
        candidates["running at its baseline"] = baselines
    if 0 in baselines and any(baselines[(stop := baselines.index(0)) :]) and stop:
        candidates["staying off once its baseline is 0"] = baselines[:stop] + [0.0] * (len(baselines) - stop)
    for manner, levels in candidates.items():
        modes = [held_mode(timeline.registration, mw) for mw in levels]
        statuses: list[Status] = ["on" if mode else "off" for mode in modes]
        other = with_schedule(
            timeline, statuses, [mode.name if mode else None for mode in modes], levels, extended=extended
        )
        if keeps_own_rules(other):
            yield manner, other


def with_output(timeline: EntityTimeline, period: int, mw: float) -> EntityTimeline:
    """Returns the published schedule with another output in one period, and with no awards."""
    levels = [mw if p.number == period else p.mw for p in timeline.periods]
    return with_schedule(timeline, timeline.schedule.status, timeline.schedule.mode, levels, extended=timeline.extended)


def keeps_own_rules(timeline: EntityTimeline) -> bool:
    """Tells whether a schedule keeps the entity's rules exactly, with no allowance for rounding."""
    outcomes = (outcome for rule in SCHEDULE_RULES for outcome in rule(timeline))
    return all(isinstance(outcome, Check) and outcome.excess <= _FLOAT_NOISE for outcome in outcomes)


def with_schedule(
    timeline: EntityTimeline, statuses: list[Status], modes: list[str | None], levels: list[float], *, extended: bool
) -> EntityTimeline:
    """Returns the entity with these statuses and outputs, and with no awards."""
    zeros, storage = [0.0] * len(levels), timeline.registration.storage
    schedule = EntitySchedule(
        status=statuses,
        mode=modes,
        mw=levels,
        energy_up_mw=zeros,
        energy_down_mw=zeros,
        capacity_mw=dict.fromkeys(PRODUCTS, zeros),
        stored_mwh=stored_series(storage, timeline.origin.state.stored_mwh, levels, timeline.hours)
        if storage
        else None,
    )
    return entity_timeline(timeline.run_input, timeline.name, schedule, timeline.origin, None, extended=extended)

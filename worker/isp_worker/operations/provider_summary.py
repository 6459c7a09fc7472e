"""Words a provider's part of the results: a table of a day's runs, and one run's instructions."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from isp_contracts.plans import PlanUpdated
from isp_contracts.results import Cost, EntitySchedule, RunCancelled, RunCompleted, RunEnd, RunFailed
from isp_worker.day.clock_times import ClockTimes
from isp_worker.operations.lines import Line, headed, indented
from isp_worker.providers.own_results import calendar_of
from isp_worker.replay.run_names import short_name
from isp_worker.schedule.instructions import action_text
from isp_worker.schedule.totals import COST_PARTS
from isp_worker.schedule.wording import figure, money, reserve_name


def own_run_table(ends: Sequence[RunEnd], plans: Sequence[PlanUpdated]) -> list[Line]:
    width = max(len(short_name(end.run_id)) for end in ends)
    return [Line(f"{short_name(end.run_id):{width}}  {_outcome(end, plans)}") for end in ends]


def own_summary(end: RunEnd, plans: Sequence[PlanUpdated]) -> list[Line]:
    """Words one run. The versions of its day's plan tell its instructions, and whether it is discarded."""
    lines = [Line(f"{end.run_id}: {_outcome(end, plans)}", "heading")]
    if isinstance(end, RunCompleted):
        clock = ClockTimes(calendar_of(end))
        own_version = next((plan for plan in plans if plan.runs and plan.runs[-1].run_id == end.run_id), None)
        instructions = own_version.instructions if own_version else []
        for name, schedule in end.entities.items():
            found = [each for each in instructions if each.entity == name and each.period >= end.first_period]
            orders = ", ".join(f"{action_text(each)} in {clock.period(each.period)}" for each in found)
            texts = list(_stretches(schedule, end.first_period, clock))
            if schedule.cost_eur:
                texts.append(_payment(schedule.cost_eur))
            lines += headed(f"{name}: {orders or 'no start or stop'}" if own_version else name, indented(texts))
        if not end.entities:
            lines.append(Line(f"No entity of this run is registered to {end.provider}."))
        if end.warnings:
            lines += [Line(), *(Line(f"{each.code}: {each.message}", "warning") for each in end.warnings)]
    return lines


def _outcome(end: RunEnd, plans: Sequence[PlanUpdated]) -> str:
    if isinstance(end, RunFailed):
        return f"failed, {end.code}. {end.message}"
    if isinstance(end, RunCancelled):
        return "cancelled by the operator"
    if any((plan.cause, plan.cause_kind) == (end.run_id, "discarded") for plan in plans):
        return f"discarded by the operator: do not follow it, but isp plan {end.day}"
    start = ClockTimes(calendar_of(end)).period(end.first_period)
    return f"from {start}, stage {end.relaxation_stage}, payment {money(end.cost_eur.total)} EUR for your entities"


def _stretches(schedule: EntitySchedule, first_period: int, clock: ClockTimes) -> Iterator[str]:
    """Yields a line for each stretch of periods with the same instruction."""
    for text, group in groupby(range(len(schedule.mw)), lambda index: _period(schedule, index)):
        periods = [first_period + index for index in group]
        yield f"{clock.stretch(periods[0], periods[-1]):19}  {text}"


def _period(schedule: EntitySchedule, index: int) -> str:
    text = f"{schedule.status[index]:10} {figure(schedule.mw[index]):>7} MW"
    if schedule.baseline_mw is not None and schedule.baseline_mw[index] != schedule.mw[index]:
        text += f", baseline {figure(schedule.baseline_mw[index])}"
    awards = [f"{reserve_name(name)} {figure(mw[index])}" for name, mw in schedule.capacity_mw.items() if mw[index]]
    return ", ".join([text, *awards])


def _payment(cost: Cost) -> str:
    named = [f"{part} {money(getattr(cost, part))}" for part in COST_PARTS if getattr(cost, part)]
    return f"payment {money(cost.total)} EUR" + (f": {', '.join(named)}" if named else "")

"""Words a provider's part of the results: a table of a day's runs, and one run's instructions."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from isp_contracts.results import Cost, EntitySchedule, RunCancelled, RunCompleted, RunEnd, RunFailed
from isp_worker.day.clock_times import ClockTimes
from isp_worker.explain.wording import figure, money, reserve_name
from isp_worker.operations.instructions import instructions
from isp_worker.operations.lines import Line
from isp_worker.providers.own_results import calendar_of
from isp_worker.replay.run_names import short_name


def own_run_table(ends: Sequence[RunEnd]) -> list[Line]:
    width = max(len(short_name(end.run_id)) for end in ends)
    return [Line(f"{short_name(end.run_id):{width}}  {_outcome(end)}") for end in ends]


def own_summary(end: RunEnd) -> list[Line]:
    lines = [Line(f"{end.run_id}: {_outcome(end)}", "heading")]
    if isinstance(end, RunCompleted):
        clock = ClockTimes(calendar_of(end))
        for name, schedule in end.entities.items():
            orders = [f"{each.action} in {clock.period(each.period)}" for each in instructions(end, name)]
            lines += [Line(), Line(f"{name}: {', '.join(orders) or 'no start or stop'}", "heading")]
            lines += [Line(f"  {text}") for text in _stretches(schedule, end.first_period, clock)]
            lines += [Line(f"  {_cost(schedule.cost_eur)}")] if schedule.cost_eur else []
        if not end.entities:
            lines.append(Line(f"No entity of this run is registered to {end.provider}."))
        lines += [Line()] * bool(end.warnings) + [Line(f"{w.code}: {w.message}", "warning") for w in end.warnings]
    return lines


def _outcome(end: RunEnd) -> str:
    if isinstance(end, RunFailed):
        return f"failed, {end.code}. {end.message}"
    if isinstance(end, RunCancelled):
        return "cancelled by the operator"
    start = ClockTimes(calendar_of(end)).period(end.first_period)
    return f"from {start}, stage {end.relaxation_stage}, {money(end.cost_eur.total)} EUR for your entities"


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


def _cost(cost: Cost) -> str:
    parts = {"energy": cost.energy, "capacity": cost.capacity, "activation": cost.activation}
    named = [f"{name} {money(eur)}" for name, eur in (parts | {"commitment": cost.commitment}).items() if eur]
    return f"cost {money(cost.total)} EUR" + (f": {', '.join(named)}" if named else "")

"""Sums up one run's result for an operator."""

from collections.abc import Iterator, Sequence

from isp_contracts.results import EndedBy, FailureCode, RunCompleted, RunFailed, RunResult
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.run_input import RunInput
from isp_worker.operations.lines import Line, at_most, headed, indented, warning_texts
from isp_worker.plan.versions import SolvedRun, plan_with
from isp_worker.replay.run_names import short_name
from isp_worker.schedule.instructions import change_lines, instruction_lines
from isp_worker.schedule.run import RunTimeline
from isp_worker.schedule.totals import COST_PARTS, charged_and_discharged, missed_constraints, shortfall_changes
from isp_worker.schedule.wording import between, figure, limits_text, money, varies

_ENDINGS: dict[EndedBy | None, str] = {
    "gap": "within the gap asked for",
    "time_limit": "ended by the time limit",
    "stalled": "ended when it no longer improved",
    "operator": "stopped on request",
}
_REMEDIES: dict[FailureCode, str] = {
    "input_missing": "Have the forecast sent, then ask again with isp run {day}.",
    "no_solution_in_time": "Ask again with a longer limit: isp run {day} --time-limit S.",
    "audit_failed": "Keep the log from isp export {day}, and ask again with isp run {day}.",
    "attempts_exhausted": "Read 'attempt failed' in the worker's log, then ask again with isp run {day}.",
}
_BRIEF_SHORTFALL = 4
_BRIEF_CHANGES = 8
_BRIEF_WARNINGS = 4


def result_summary(
    run_input: RunInput, result: RunResult, earlier: Sequence[SolvedRun] = (), *, rest_in: str | None = None
) -> list[Line]:
    """Sums up a result, and compares it with the plan that the `earlier` runs make.

    With `rest_in`, which says where the whole is, it gives short lists and only what changed.
    """
    brief = rest_in is not None
    previous = earlier[-1][1] if earlier else None
    clock = ClockTimes(run_input)
    periods = clock.periods(range(run_input.first_period, run_input.period_count + 1))
    lines = [Line(f"{result.run_id}, {periods}", "heading")]
    if run_input.reason:
        lines.append(Line(f"Reason:    {run_input.reason}"))
    if isinstance(result, RunFailed):
        return lines + _failure(result)
    run = RunTimeline(run_input, result)
    lines += _verdict(result)
    if not brief:
        lines += _energy(run)
    more = f"  and {{}} more in {rest_in}"
    lines += _shortfall(result, _BRIEF_SHORTFALL if brief else None, more)

    def section(title: str, items: list[str], most_in_brief: int = _BRIEF_CHANGES) -> list[Line]:
        return headed(title, at_most(indented(items), most_in_brief if brief else len(items), more))

    before, after = plan_with((run_input, result), earlier)
    if previous is not None:
        name = short_name(previous.run_id)
        if changes := shortfall_changes(previous, result):
            lines.append(Line(f"  Against {name}: {' '.join(changes)}"))
        lines += section(f"Starts and stops changed since {name}", change_lines(before, after))
    if previous is None or not brief:
        lines += section("Starts and stops", instruction_lines(after, result.first_period))
    if not brief and any(entity.stored_mwh for entity in result.entities.values()):
        lines += section("Storage", list(_storage(run)))
    if not brief and run_input.constraints:
        lines += section("Generic constraints", list(_constraints(run)))
    if result.warnings:
        lines += section("Warnings", list(_warnings(result, brief)), _BRIEF_WARNINGS)
    return lines


def _failure(result: RunFailed) -> list[Line]:
    return [
        Line(f"Failed:    {result.code}", "alarm"),
        Line(f"  {result.message}"),
        *(Line(f"  {finding.rule}: {finding.message}") for finding in result.findings or ()),
        Line(f"  {_REMEDIES[result.code].format(day=result.day)}"),
    ]


def _verdict(result: RunCompleted) -> list[Line]:
    cost, solver, stage = result.cost_eur, result.solver, result.relaxation_stage
    parts = {name: getattr(cost, name) for name in (*COST_PARTS, "surplus") if getattr(cost, name) is not None}
    ending = "ended when the solver failed" if solver.failure else _ENDINGS.get(solver.ended_by, solver.status)
    return [
        Line(f"Stage:     {stage}", "plain" if stage == "none" else "warning"),
        Line(f"Cost:      {money(cost.total)} EUR"),
        Line(f"           {', '.join(f'{name} {round(eur):,}' for name, eur in parts.items())}"),
        Line(f"Gap:       {solver.gap:.2%} after {solver.seconds:.1f} s, {ending}"),
    ]


def _energy(run: RunTimeline) -> Iterator[Line]:
    up = sum(sum(entity.energy_up_mw) for entity in run.result.entities.values()) * run.hours
    down = sum(sum(entity.energy_down_mw) for entity in run.result.entities.values()) * run.hours
    yield Line(f"Energy:    {figure(up)} MWh up, {figure(down)} MWh down")
    for zone in run.market.zones:
        prices = {period: run.energy_price(zone, period) for period in run.periods}
        if known := {period: price for period, price in prices.items() if price is not None}:
            highest = max(known, key=lambda period: known[period])
            peak = f", highest in {run.clock.period(highest)}" if varies(known.values(), money) else ""
            yield Line(f"Price:     {zone} {between(known.values(), money)} EUR/MWh{peak}")


def _storage(run: RunTimeline) -> Iterator[str]:
    for name, entity in run.result.entities.items():
        if entity.stored_mwh:
            charged, discharged = charged_and_discharged(entity, run.hours)
            stored = figure(entity.stored_mwh[-1])
            if entity.initial and entity.initial.stored_mwh is not None:
                stored = f"{figure(entity.initial.stored_mwh)} → {stored}"
            yield f"{name}: charges {figure(charged)}, discharges {figure(discharged)}, stores {stored} MWh"


def _constraints(run: RunTimeline) -> Iterator[str]:
    for name, sums in run.constraint_sums.items():
        states = {
            "missed": [period for period, total in sums.items() if total.missed],
            "at its limit": [period for period, total in sums.items() if total.at_limit],
        }
        verdict = "; ".join(f"{state} in {run.clock.periods(periods)}" for state, periods in states.items() if periods)
        if not verdict:
            verdict = f"kept, at {between(total.value for total in sums.values())}" if sums else "over before this run"
        constraint = run.run_input.constraints[name]
        yield f"{name}, {limits_text(constraint.at_least, constraint.at_most)}: {verdict}"


def _shortfall(result: RunCompleted, most: int | None, more: str) -> list[Line]:
    missed = missed_constraints(result)
    if not result.explanation:
        return [Line(f"Shortfall: {missed}; isp explain says why", "warning") if missed else Line("Shortfall: none")]
    lines = indented(result.explanation)
    also = [Line(f"  Also: {missed}; isp explain says why.")] if missed else []
    return [Line(), Line("Shortfall", "warning"), *at_most(lines, most or len(lines), more), *also]


def _warnings(result: RunCompleted, brief: bool) -> Iterator[str]:
    """Words the warnings, the gravest first."""
    grave = ("events_lost", "entity_held", "energy_limit_exceeded", "constraint_missed", "run_set_aside")
    ordered = sorted(result.warnings, key=lambda warning: (warning.code not in grave, warning.code))
    named = [(each.code, each.entity or each.declaration or each.constraint, each.message) for each in ordered]
    return warning_texts(named, brief=brief)

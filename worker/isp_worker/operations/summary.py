"""Sums up one run's result for an operator."""

import math
from itertools import groupby

from isp_contracts.results import EndedBy, FailureCode, RunCompleted, RunFailed, RunResult
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.run_input import RunInput
from isp_worker.explain.totals import missed_constraints, shortfall_changes
from isp_worker.explain.wording import NOTICEABLE_MW, between, counted, figure, money
from isp_worker.operations.event_wording import limits_text
from isp_worker.operations.instructions import changed_instruction_lines, instruction_lines
from isp_worker.operations.lines import Line, at_most, section
from isp_worker.replay.run_names import short_name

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
    run_input: RunInput, result: RunResult, previous: RunCompleted | None = None, *, rest_in: str | None = None
) -> list[Line]:
    """Sums up a result. With `rest_in`, which says where the whole is, it gives short lists and only what changed."""
    brief = rest_in is not None
    previous = previous or next((run for run in reversed(run_input.earlier) if run.day == result.day), None)
    clock = ClockTimes(run_input)
    periods = clock.periods(range(run_input.first_period, run_input.period_count + 1))
    lines = [Line(f"{result.run_id}, {periods}", "heading")]
    if run_input.reason:
        lines.append(Line(f"Reason:    {run_input.reason}"))
    if isinstance(result, RunFailed):
        return lines + _failure(result)
    lines += _verdict(result)
    if not brief:
        lines += _energy(result, clock)
    more = f"  and {{}} more in {rest_in}"
    lines += _shortfall(result, _BRIEF_SHORTFALL if brief else None, more)
    if previous is not None and (changes := shortfall_changes(previous, result)):
        lines.append(Line(f"  Against {short_name(previous.run_id)}: {' '.join(changes)}"))
    lists = []
    if previous is not None:
        title = f"Starts and stops changed since {short_name(previous.run_id)}"
        lists.append((title, changed_instruction_lines(previous, result, clock), _BRIEF_CHANGES))
    if previous is None or not brief:
        lists.append(("Starts and stops", instruction_lines(result, clock), _BRIEF_CHANGES))
    if not brief and (storage := _storage(result)):
        lists.append(("Storage", storage, len(storage)))
    if not brief and (constraints := _constraints(run_input, result, clock)):
        lists.append(("Generic constraints", constraints, len(constraints)))
    if result.warnings:
        lists.append(("Warnings", _warnings(result, brief), _BRIEF_WARNINGS))
    for title, items, most in lists:
        gap, heading, *body = section(title, items)
        lines += [gap, heading, *(at_most(body, most, more) if brief else body)]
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
    parts = {name: getattr(cost, name) for name in ("energy", "capacity", "activation", "commitment")}
    if cost.surplus is not None:
        parts["surplus"] = cost.surplus
    return [
        Line(f"Stage:     {stage}", "plain" if stage == "none" else "warning"),
        Line(f"Cost:      {money(cost.total)} EUR"),
        Line(f"           {', '.join(f'{name} {round(eur):,}' for name, eur in parts.items())}"),
        Line(
            f"Gap:       {solver.gap:.2%} after {solver.seconds:.1f} s, {_ENDINGS.get(solver.ended_by, solver.status)}"
        ),
    ]


def _energy(result: RunCompleted, clock: ClockTimes) -> list[Line]:
    hours = result.period_minutes / 60
    up = sum(sum(entity.energy_up_mw) for entity in result.entities.values()) * hours
    down = sum(sum(entity.energy_down_mw) for entity in result.entities.values()) * hours
    lines = [Line(f"Energy:    {figure(up)} MWh up, {figure(down)} MWh down")]
    for zone, prices in (result.prices.energy if result.prices else {}).items():
        known = {period: price for period, price in enumerate(prices, result.first_period) if price is not None}
        if known:
            low, high = min(known.values()), max(known.values())
            peak = f", highest in {clock.period(max(known, key=known.__getitem__))}"
            spread = f"{money(low)} EUR/MWh" if low == high else f"{money(low)} to {money(high)} EUR/MWh{peak}"
            lines.append(Line(f"Price:     {zone} {spread}"))
    return lines


def _storage(result: RunCompleted) -> list[str]:
    hours, lines = result.period_minutes / 60, []
    for name, entity in result.entities.items():
        if entity.stored_mwh:
            charged, discharged = (sum(max(sign * mw, 0.0) for mw in entity.mw) * hours for sign in (-1, 1))
            start = entity.initial.stored_mwh if entity.initial else None
            stored = f"{'' if start is None else f'{figure(start)} → '}{figure(entity.stored_mwh[-1])}"
            lines.append(f"{name}: charges {figure(charged)}, discharges {figure(discharged)}, stores {stored} MWh")
    return lines


def _constraints(run_input: RunInput, result: RunCompleted, clock: ClockTimes) -> list[str]:
    lines = []
    for name, series in (result.constraints or {}).items():
        limit = run_input.constraints[name]
        sums = {period: value for period, value in enumerate(series, result.first_period) if value is not None}
        room = {
            period: min(
                math.inf if limit.at_least is None else value - limit.at_least,
                math.inf if limit.at_most is None else limit.at_most - value,
            )
            for period, value in sums.items()
        }
        states = {
            "missed": [period for period, left in room.items() if left < -NOTICEABLE_MW],
            "at its limit": [period for period, left in room.items() if abs(left) <= NOTICEABLE_MW],
        }
        verdict = "; ".join(f"{state} in {clock.periods(periods)}" for state, periods in states.items() if periods)
        verdict = verdict or (f"kept, at {between(sums.values())}" if sums else "over before this run")
        lines.append(f"{name}, {limits_text(limit.at_least, limit.at_most)}: {verdict}")
    return lines


def _shortfall(result: RunCompleted, most: int | None, more: str) -> list[Line]:
    missed = missed_constraints(result)
    if not result.explanation:
        return [Line(f"Shortfall: {missed}; isp explain says why", "warning") if missed else Line("Shortfall: none")]
    lines = [Line(f"  {line}") for line in result.explanation]
    also = [Line(f"  Also: {missed}; isp explain says why.")] if missed else []
    return [Line(), Line("Shortfall", "warning"), *at_most(lines, most or len(lines), more), *also]


def _warnings(result: RunCompleted, brief: bool) -> list[str]:
    """Words the warnings, the gravest first. In brief, those of one code share a line."""
    grave = ("events_lost", "entity_held", "energy_limit_exceeded", "constraint_missed", "run_set_aside")
    ordered = sorted(result.warnings, key=lambda warning: (warning.code not in grave, warning.code))
    lines = []
    for code, group in groupby(ordered, lambda warning: warning.code):
        warnings = list(group)
        if brief and len(warnings) > 1:
            names = [
                name for warning in warnings if (name := warning.entity or warning.declaration or warning.constraint)
            ]
            lines.append(f"{code}, {counted(len(warnings), 'time')}: {', '.join(names[:4])}{', …' * (len(names) > 4)}")
        else:
            lines += [f"{code}: {warning.message}" for warning in warnings]
    return lines

"""One run's result, as an operator reads it."""

from itertools import groupby

from isp_contracts.results import EndedBy, FailureCode, RunCompleted, RunFailed, RunResult
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.run_input import RunInput
from isp_worker.explain.wording import figure, money
from isp_worker.shift.instructions import changed_instruction_lines, instruction_lines
from isp_worker.shift.lines import Line, at_most, counted, short_name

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


def result_summary(run_input: RunInput, result: RunResult, *, rest_in: str | None = None) -> list[Line]:
    """With `rest_in`, where the whole can be found, it is brief: short lists, and only what has changed."""
    brief = rest_in is not None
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
    previous = next((run for run in reversed(run_input.earlier) if run.day == result.day), None)
    lists = []
    if previous is not None:
        title = f"Starts and stops changed since {short_name(previous.run_id)}"
        lists.append((title, changed_instruction_lines(previous, result, clock), _BRIEF_CHANGES))
    if previous is None or not brief:
        lists.append(("Starts and stops", instruction_lines(result, clock), _BRIEF_CHANGES))
    if result.warnings:
        lists.append(("Warnings", _warnings(result, brief), _BRIEF_WARNINGS))
    for title, items, most in lists:
        body = [Line(f"  {item}") for item in items]
        lines += [Line(), Line(title if body else f"{title}: none", "heading")]
        lines += at_most(body, most, more) if brief else body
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


def _shortfall(result: RunCompleted, most: int | None, more: str) -> list[Line]:
    if not result.explanation:
        return [Line("Shortfall: none")]
    lines = [Line(f"  {line}") for line in result.explanation]
    return [Line(), Line("Shortfall", "warning"), *at_most(lines, most or len(lines), more)]


def _warnings(result: RunCompleted, brief: bool) -> list[str]:
    """The gravest first. In brief, those of one code share a line."""
    grave = ("events_lost", "entity_held", "energy_limit_exceeded")
    ordered = sorted(result.warnings, key=lambda warning: (warning.code not in grave, warning.code))
    lines = []
    for code, group in groupby(ordered, lambda warning: warning.code):
        warnings = list(group)
        if brief and len(warnings) > 1:
            names = [name for warning in warnings if (name := warning.entity or warning.declaration)]
            lines.append(f"{code}, {counted(len(warnings), 'time')}: {', '.join(names[:4])}{', …' * (len(names) > 4)}")
        else:
            lines += [f"{code}: {warning.message}" for warning in warnings]
    return lines

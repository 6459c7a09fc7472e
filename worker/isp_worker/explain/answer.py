"""Answers a question about a run, an entity or a period, for `isp explain` and for the Python API."""

import datetime as dt
from collections.abc import Iterator, Sequence
from itertools import takewhile

from isp_contracts.errors import IspError
from isp_contracts.refusal import one_of
from isp_contracts.results import RunCompleted, RunFailed, RunResult
from isp_worker.audit import audit_result, shape_findings
from isp_worker.day.clock_times import ClockTimes, calendar_of
from isp_worker.day.naming import UnknownName, period_under_way
from isp_worker.day.run_input import RunInput
from isp_worker.explain.changes import explain_changes
from isp_worker.explain.constraints import constraints_in_period, explain_constraints
from isp_worker.explain.entity import explain_entity, explain_entity_in_period
from isp_worker.explain.fleet_account import accounts, full_corridors
from isp_worker.explain.stage import explain_missed_constraints, explain_stage_fully
from isp_worker.schedule.run import RunTimeline, unit_of
from isp_worker.schedule.wording import NOTICEABLE, area_name, figure, largest, money, reserve_name

Run = tuple[RunInput, RunResult]

# The other warnings are about inputs, and one per entity would bury the answer.
_NOT_KEPT = (
    "entity_held",
    "offer_extended",
    "energy_limit_exceeded",
    "stored_energy_limit_missed",
    "constraint_missed",
    "characteristics_conflict",
)
_CORRECTED = ("run_set_aside", "stored_energy_cut")


class Unanswerable(IspError, LookupError):
    """The run has no such entity or period, or its result does not fit its log."""


def answer(asked: Run, runs: Sequence[Run], entity: str | None, period: str | None) -> list[str]:
    """Returns the lines that explain one of `runs`. `period` is a number, a local time (HH:MM) or `now`."""
    run_input, result = asked
    if isinstance(result, RunFailed):
        return list(_explain_failure(run_input, result))
    if malformed := shape_findings(run_input, result):
        raise Unanswerable(f"{result.run_id} does not fit the log ({malformed[0].message}); isp audit says more")
    run = RunTimeline(run_input, result)
    reason = f", asked for because: {run_input.reason}" if run_input.reason else ""
    lines = [f"Run {result.run_id}, {run.clock.periods(run.periods)}, cost {money(result.cost_eur.total)} EUR{reason}"]
    if findings := audit_result(run_input, result):
        lines.append(f"Caution: this result breaks rules ({len(findings)} findings); see isp audit.")
    number = None if period is None else _period(run, period)
    if entity is None:
        body = explain_run(run, previous_run(run, runs)) if number is None else explain_period(run, number)
    else:
        name = _entity(run, entity)
        body = explain_entity(run, name) if number is None else explain_entity_in_period(run, name, number)
    return [*lines, "", *body]


def _entity(run: RunTimeline, wanted: str) -> str:
    names = list(run.run_input.entities)
    alike = [wanted] if wanted in names else [name for name in names if name.casefold() == wanted.casefold()]
    if len(alike) != 1:
        raise Unanswerable(f"no such entity in this run: {one_of(names, wanted)}")
    return alike[0]


def _period(run: RunTimeline, wanted: str) -> int:
    try:
        number = period_under_way(calendar_of(run.run_input), wanted, dt.datetime.now(dt.UTC))
    except UnknownName as error:
        raise Unanswerable(f"--period: {error}") from None
    if number not in run.periods:
        raise Unanswerable(f"--period must be within {run.clock.periods(run.periods)}; got {run.clock.period(number)}")
    return number


def _explain_failure(run_input: RunInput, result: RunFailed) -> Iterator[str]:
    yield f"Run {result.run_id} failed with {result.code}: {result.message}"
    clock = ClockTimes(run_input)
    for finding in result.findings or ():
        period = finding.period
        when = clock.period(period) if period and period <= run_input.period_count else "the whole run"
        yield f"  {finding.rule} ({finding.entity or 'system'}, {when}): {finding.message}"


def previous_run(run: RunTimeline, runs: Sequence[Run]) -> RunTimeline | None:
    """Returns the day's last completed run before this one, leaving out those that were discarded."""
    counted = {earlier.run_id for earlier in run.run_input.earlier if earlier.day == run.run_input.day}
    for run_input, result in reversed(list(takewhile(lambda each: each[1] is not run.result, runs))):
        if result.run_id in counted and isinstance(result, RunCompleted) and not shape_findings(run_input, result):
            return RunTimeline(run_input, result)
    return None


def explain_run(run: RunTimeline, previous: RunTimeline | None) -> list[str]:
    warnings = run.result.warnings
    not_kept = [f"{each.message} ({each.code})" for each in warnings if each.code in _NOT_KEPT]
    answers = {
        "Why this stage?": explain_stage_fully(run),
        "What could not keep its rules?": not_kept,
        "What do the generic constraints do?": list(explain_constraints(run)),
        "Why is a constraint missed?": list(explain_missed_constraints(run)),
        "What was corrected?": [each.message for each in warnings if each.code in _CORRECTED],
    }
    if previous:
        answers[f"What changed since {previous.result.run_id}?"] = explain_changes(previous, run)
    lines = []
    for question, found in answers.items():
        if found:
            lines += ["", question, *(f"  {line}" for line in found)]
    return lines[1:]


def explain_period(run: RunTimeline, period: int) -> list[str]:
    lines = [line for zone in run.market.zones for line in _balance(run, zone, period)]
    lines += full_corridors(run, period)
    for area, name, required, _, limitation in run.reserves:
        if required[period]:
            unit = unit_of(name)
            met = f"short by {figure(limitation[period])} {unit}" if limitation[period] > NOTICEABLE else "met"
            asked = f"{figure(required[period])} {unit} required"
            lines.append(f"{reserve_name(name)} for {area_name(area)}: {asked}, {met}.")
    return [*lines, *constraints_in_period(run, period), *accounts(run, period)]


def _balance(run: RunTimeline, zone: str, period: int) -> Iterator[str]:
    imbalance, forecasts = run.imbalance(zone, period), run.forecast_imbalance(zone, period)
    direction = "long" if imbalance < 0 else "short"
    line = f"The imbalance of {zone} in {run.clock.period(period)} is {figure(abs(imbalance))} MW {direction}"
    if abs(imbalance - forecasts) > NOTICEABLE:
        overridden = f"{figure(imbalance - forecasts)} from Market Schedules that outages or declarations override"
        line += f" ({figure(forecasts)} from the forecasts, {overridden})"
    price = run.energy_price(zone, period)
    yield f"{line}." if price is None else f"{line}; the price is {money(price)} EUR/MWh."
    moved = {p.timeline.name: p.balancing_mw for p in run.fleet(zone, period)}
    for label, sign in (("Upward", 1), ("Downward", -1)):
        if amounts := {name: sign * mw for name, mw in moved.items() if sign * mw > NOTICEABLE}:
            yield f"  {label} energy {figure(sum(amounts.values()))} MW: {largest(amounts)}."
    if run.deficit(zone, period) > NOTICEABLE:
        yield f"  Deficit {figure(run.deficit(zone, period))} MW."
    if run.surplus(zone, period) > NOTICEABLE:
        inflow = sum(run.extra_inflows(zone, period))
        parts = {
            f"by which the zone is {direction}": -imbalance,
            "of upward energy": sum(mw for mw in moved.values() if mw > 0),
            "of downward energy": sum(mw for mw in moved.values() if mw < 0),
            f"more {'inflow' if inflow > 0 else 'outflow'} than scheduled": inflow,
        }
        terms = [f"plus {figure(mw)} {what}" for what, mw in parts.items() if mw > NOTICEABLE]
        terms += [f"less {figure(-mw)} {what}" for what, mw in parts.items() if mw < -NOTICEABLE]
        yield f"  Surplus {figure(run.surplus(zone, period))} MW: {', '.join(terms).removeprefix('plus ')}."

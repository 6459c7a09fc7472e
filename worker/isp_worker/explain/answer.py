"""Answers a question about a run, an entity or a period, for `isp explain` and for the Python API."""

import datetime as dt
from collections.abc import Sequence

from isp_contracts.errors import IspError
from isp_contracts.refusal import one_of
from isp_contracts.results import RunFailed, RunResult
from isp_worker.audit import audit_result
from isp_worker.day.clock_times import calendar_of
from isp_worker.day.naming import UnknownName, period_under_way
from isp_worker.day.run_input import RunInput
from isp_worker.explain.entity import explain_entity, explain_entity_in_period
from isp_worker.explain.period import explain_period
from isp_worker.explain.run import explain_failure, explain_run, heading, previous_run
from isp_worker.explain.run_view import RunView

Run = tuple[RunInput, RunResult]


class Unanswerable(IspError, LookupError):
    """The run has no such entity or period, or its result does not fit its log."""


def answer(run: Run, runs: Sequence[Run], entity: str | None, period: str | None) -> list[str]:
    """Returns the lines that explain one of `runs`. `period` is a number, a local time (HH:MM) or `now`."""
    run_input, result = run
    if isinstance(result, RunFailed):
        return explain_failure(run_input, result)
    findings = audit_result(run_input, result)
    if any(finding.rule == "result_shape" for finding in findings):
        raise Unanswerable(f"{result.run_id} does not fit the log ({findings[0].message}); isp audit says more")
    view = RunView(run_input, result)
    caution = [f"Caution: this result breaks rules ({len(findings)} findings); see isp audit."] if findings else []
    return [heading(view), *caution, "", *_body(view, runs, entity, period)]


def _body(view: RunView, runs: Sequence[Run], entity: str | None, period: str | None) -> list[str]:
    number = None if period is None else _period(view, period)
    if entity is None:
        return explain_run(view, previous_run(view, runs)) if number is None else explain_period(view, number)
    name = _entity(view, entity)
    return explain_entity(view, name) if number is None else explain_entity_in_period(view, name, number)


def _entity(view: RunView, wanted: str) -> str:
    names = list(view.run_input.entities)
    alike = [wanted] if wanted in names else [name for name in names if name.casefold() == wanted.casefold()]
    if len(alike) != 1:
        raise Unanswerable(f"no such entity in this run: {one_of(names, wanted)}")
    return alike[0]


def _period(view: RunView, wanted: str) -> int:
    try:
        number = period_under_way(calendar_of(view.run_input), wanted, dt.datetime.now(dt.UTC))
    except UnknownName as error:
        raise Unanswerable(f"--period: {error}") from None
    if number not in (covered := view.timeline.period_numbers):
        raise Unanswerable(f"--period must be within {view.clock.periods(covered)}; got {view.clock.period(number)}")
    return number

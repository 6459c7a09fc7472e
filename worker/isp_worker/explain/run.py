"""Explains a whole run: its stage, the rules that could not be kept, its constraints and what changed."""

from collections.abc import Sequence
from itertools import takewhile

from isp_contracts.results import RunCompleted, RunFailed, RunResult
from isp_worker.audit import shape_findings
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.run_input import RunInput
from isp_worker.explain.changes import explain_changes
from isp_worker.explain.constraints import explain_constraints
from isp_worker.explain.missed_constraints import explain_missed_constraints
from isp_worker.explain.run_view import RunView
from isp_worker.explain.stage import explain_stage_fully
from isp_worker.explain.wording import money

# The other warnings are about inputs, and one per entity would bury the answer.
_WARNINGS_THAT_EXPLAIN = (
    "entity_held",
    "offer_extended",
    "energy_limit_exceeded",
    "constraint_missed",
    "characteristics_conflict",
)


def heading(view: RunView) -> str:
    result = view.result
    reason = f", asked for because: {view.run_input.reason}" if view.run_input.reason else ""
    covers = view.clock.periods(view.timeline.period_numbers)
    return f"Run {result.run_id}, {covers}, cost {money(result.cost_eur.total)} EUR{reason}"


def explain_run(view: RunView, previous: RunView | None) -> list[str]:
    lines = ["Why this stage?", *_indented(explain_stage_fully(view))]
    if warnings := [warning for warning in view.result.warnings if warning.code in _WARNINGS_THAT_EXPLAIN]:
        lines += ["", "What could not keep its rules?"]
        lines += _indented([f"{warning.message} ({warning.code})" for warning in warnings])
    if constraints := explain_constraints(view):
        lines += ["", "What do the generic constraints do?", *_indented(constraints)]
    if missed := explain_missed_constraints(view):
        lines += ["", "Why is a constraint missed?", *_indented(missed)]
    if set_aside := [warning.message for warning in view.result.warnings if warning.code == "run_set_aside"]:
        lines += ["", "What was corrected?", *_indented(set_aside)]
    if previous:
        lines += ["", f"What changed since {previous.result.run_id}?", *_indented(explain_changes(previous, view))]
    return lines


def explain_failure(run_input: RunInput, result: RunFailed) -> list[str]:
    clock = ClockTimes(run_input)
    findings = []
    for finding in result.findings or ():
        when = (
            clock.period(finding.period)
            if finding.period and finding.period <= run_input.period_count
            else "the whole run"
        )
        findings.append(f"{finding.rule} ({finding.entity or 'system'}, {when}): {finding.message}")
    return [f"Run {result.run_id} failed with {result.code}: {result.message}", *_indented(findings)]


def previous_run(view: RunView, runs: Sequence[tuple[RunInput, RunResult]]) -> RunView | None:
    """Returns the day's last completed run before this one, leaving out those that were discarded."""
    counted = {run.run_id for run in view.run_input.earlier if run.day == view.run_input.day}
    for run_input, result in reversed(list(takewhile(lambda run: run[1] is not view.result, runs))):
        if result.run_id in counted and isinstance(result, RunCompleted) and not shape_findings(run_input, result):
            return RunView(run_input, result)
    return None


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]

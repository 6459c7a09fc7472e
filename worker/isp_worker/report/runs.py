"""The runs of a report: each named, audited afresh and paired with the run that it is compared with."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from isp_contracts.results import Finding, RunCompleted, RunResult
from isp_worker.audit import audit_result, shape_findings, with_initial_states
from isp_worker.day.run_input import RunInput
from isp_worker.explain import input_changes
from isp_worker.report.clock import Clock
from isp_worker.report.comparison import Comparison, comparable
from isp_worker.report.schedule import Schedule
from isp_worker.report.verdict import ShortfallRow, causes, shortfall_rows

Runs = Sequence[tuple[RunInput, RunResult]]


@dataclass(frozen=True)
class Changes:
    against: str
    before: RunResult
    inputs: list[str]
    # None unless both runs have a schedule, over periods of the same length.
    comparison: Comparison | None


@dataclass
class ReportedRun:
    input: RunInput
    result: RunResult
    label: str
    covers: str
    # None for a failed run, and for a result that does not fit its input.
    schedule: Schedule | None
    findings: list[Finding]
    shortfalls: list[ShortfallRow]
    causes: list[str]
    changes: Changes | None = None


def reported_runs(runs: Runs, compare_with: Runs = ()) -> list[ReportedRun]:
    """In order of day, then of trigger. Each is compared with its like in `compare_with`, else the run before it."""
    reported, others = _described(runs), _described(compare_with)
    for index, run in enumerate(reported):
        if same_day := [other for other in others if other.input.day == run.input.day]:
            other = next((other for other in same_day if other.label == run.label), same_day[-1])
            run.changes = _changes(other, run, f"the compared log ({other.label})")
        elif earlier := [other for other in reported[:index] if other.input.day == run.input.day]:
            other = next((other for other in reversed(earlier) if other.schedule), earlier[-1])
            run.changes = _changes(other, run, other.label)
    return reported


def _described(runs: Runs) -> list[ReportedRun]:
    described, seen = [], Counter[object]()
    totals = Counter((run_input.day, run_input.kind) for run_input, _ in runs)
    for run_input, result in sorted(runs, key=lambda run: run[0].day):
        key = (run_input.day, run_input.kind)
        seen[key] += 1
        label = ("Ad hoc run" if run_input.request else run_input.kind) + f" {seen[key]}" * (totals[key] > 1)
        clock, first = Clock(run_input), run_input.first_period
        covers = "whole day" if first == 1 else clock.span(first, run_input.period_count)
        if isinstance(result, RunCompleted):
            fits = not shape_findings(run_input, result)
            schedule = Schedule(run_input, with_initial_states(run_input, result)) if fits else None
            findings = audit_result(run_input, result)
        else:
            schedule, findings = None, result.findings or []
        short = shortfall_rows(schedule) if schedule else []
        why = causes(schedule) if schedule else []
        described.append(ReportedRun(run_input, result, label, covers, schedule, findings, short, why))
    return described


def _changes(before: ReportedRun, after: ReportedRun, against: str) -> Changes:
    comparison = None
    if before.schedule and after.schedule and comparable(before.schedule, after.schedule):
        comparison = Comparison(before.schedule, after.schedule)
    return Changes(against, before.result, input_changes(before.input, after.input), comparison)

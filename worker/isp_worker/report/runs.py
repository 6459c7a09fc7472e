"""Prepares the days and runs of a report: names each run, audits it again, and pairs it with another."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from msgspec.structs import replace

from isp_contracts.results import Finding, RunCompleted, RunFailed, RunResult
from isp_worker.audit import audit_result, shape_findings
from isp_worker.day.clock_times import calendar_of
from isp_worker.day.in_force import Standing
from isp_worker.day.run_input import RunInput
from isp_worker.explain import input_changes
from isp_worker.explain.stage import describe_shortfall, explain_stage_fully
from isp_worker.replay.pairing import LoadedRuns
from isp_worker.report.comparison import Comparison, first_shared_periods
from isp_worker.report.figures import Clock, RunFigures
from isp_worker.report.plans import PlanFigures
from isp_worker.schedule.initial import with_initial_states


class Changes(NamedTuple):
    """How a run or a plan differs from the one that `against` names."""

    against: str
    # The ids of its runs.
    against_ids: str = ""
    # Why nothing was compared, or why the comparison cannot be trusted.
    remarks: tuple[str, ...] = ()
    inputs: list[str] | None = None
    comparison: Comparison | None = None


@dataclass(eq=False)
class ReportedRun:
    """A run with what the report says about it. Each part is worked out when it is first asked for."""

    input: RunInput
    # None if the results lack it, or it cannot be read.
    result: RunResult | None
    label: str
    standing: Standing
    changes: Changes | None = None

    @property
    def run_id(self) -> str:
        return (self.result or self.input).run_id

    @property
    def discarded(self) -> bool:
        return self.standing.discarded is not None

    @property
    def is_in_force(self) -> bool:
        return self.schedule is not None and self.standing.is_in_force()

    @cached_property
    def covers(self) -> str:
        """The run's hours, in words."""
        first = self.input.first_period
        return "whole day" if first == 1 else Clock(self.input).span(first, self.input.period_count)

    @cached_property
    def schedule(self) -> RunFigures | None:
        """None for a failed run, and for a result that does not fit its input."""
        if not isinstance(self.result, RunCompleted) or shape_findings(self.input, self.result):
            return None
        return RunFigures(self.input, with_initial_states(self.input, self.result))

    @cached_property
    def plan(self) -> PlanFigures | None:
        """The plan that it makes alone."""
        return PlanFigures([self.schedule]) if self.schedule else None

    @cached_property
    def findings(self) -> list[Finding]:
        """Those of a fresh audit or, for a failed run, those that it published."""
        if isinstance(self.result, RunCompleted):
            return audit_result(self.input, self.result)
        return (self.result and self.result.findings) or []

    @cached_property
    def shortfall_sentences(self) -> list[str]:
        return [describe_shortfall(self.schedule, short) for short in self.schedule.shortfalls] if self.schedule else []

    @cached_property
    def causes(self) -> list[str]:
        """The explanation of `isp explain`, less the lines that the table of shortfalls says already."""
        if self.plan is None or (not self.plan.shortfalls() and self.plan.stage == "none"):
            return []
        return [line for line in explain_stage_fully(self.plan.last) if line not in self.shortfall_sentences]


class ReportedDay:
    """One day's runs, and the plan that they leave."""

    def __init__(self, day: dt.date, runs: list[ReportedRun]) -> None:
        self.day, self.runs = day, runs
        counted = [run for run in runs if run.is_in_force]
        alike = [run for run in counted if calendar_of(run.input).has_periods_of(calendar_of(counted[-1].input))]
        self.plan = PlanFigures([run.schedule for run in alike if run.schedule]) if alike else None
        self.parts = self.plan.parts if self.plan else []
        # The runs that give those parts, in the same order.
        self.in_force = [run for run in alike if run.schedule in dict(self.parts)]
        self.failed_runs = sum(run.result is not None and run.schedule is None for run in runs)
        self.changes: Changes | None = None


def reported_days(loaded: LoadedRuns, compare_with: LoadedRuns | None = None) -> list[ReportedDay]:
    """Returns the days in order. Each run is compared with its like in `compare_with`, or with the run before it."""
    days, others = _days(loaded), {day.day: day for day in _days(compare_with or LoadedRuns())}
    for day in days:
        if compare_with is not None:
            _compare_days(others.get(day.day) or ReportedDay(day.day, []), day)
            continue
        for index, run in enumerate(day.runs):
            earlier = [other for other in day.runs[:index] if other.result and other.standing.counts()]
            if run.result and earlier:
                other = next((other for other in reversed(earlier) if other.is_in_force), earlier[-1])
                run.changes = _changes(other.label, [other], other.plan, run.input, run.plan)
    return days


def _days(loaded: LoadedRuns) -> list[ReportedDay]:
    """Names each run by its gate, and numbers a day's runs of the same kind."""
    runs: list[tuple[RunInput, RunResult | None]] = [*loaded.runs, *((each, None) for each in loaded.without_result)]
    runs.sort(key=lambda run: (run[0].day, loaded.standings[run[0].run_id].sequence))
    labelled, seen = [], Counter[object]()
    counts = Counter((run_input.day, run_input.kind) for run_input, _ in runs)
    for run_input, result in runs:
        key = (run_input.day, run_input.kind)
        seen[key] += 1
        label = "Ad hoc run" if run_input.request else run_input.kind
        if counts[key] > 1:
            label += f" {seen[key]}"
        labelled.append(ReportedRun(run_input, result, label, loaded.standings[run_input.run_id]))
    return [ReportedDay(day, list(own)) for day, own in groupby(labelled, lambda run: run.input.day)]


def _compare_days(other: ReportedDay, day: ReportedDay) -> None:
    if day.plan and other.plan:
        latest = replace(day.plan.last.run_input, first_period=day.plan.periods.start)
        day.changes = _changes("the compared log's plan", other.in_force, other.plan, latest, day.plan)
    else:
        lacking = "The compared log" if day.plan else "This log"
        day.changes = Changes("the compared log", remarks=(f"{lacking} has no plan of this day: nothing is compared.",))
    for run in day.runs:
        if like := _like(run, day.runs, other.runs):
            run.changes = _changes(f"the compared log ({like.label})", [like], like.plan, run.input, run.plan)
        else:
            why = "This run is discarded" if run.discarded else "The compared log has no like run that is not discarded"
            run.changes = Changes("the compared log", remarks=(f"{why}, so it is not compared.",))


def _like(run: ReportedRun, own: list[ReportedRun], others: list[ReportedRun]) -> ReportedRun | None:
    """Returns the other log's run of the same gate or request, unless either is discarded.

    Two imports give one request different ids. So requests also pair if no others ask for the same period and reason.
    """

    def asked_alike(runs: list[ReportedRun]) -> list[ReportedRun]:
        left = [each for each in runs if each.input.request and each.input.run_id not in shared and not each.discarded]
        asked = run.input.first_period, run.input.reason
        return [each for each in left if (each.input.first_period, each.input.reason) == asked]

    shared = {each.input.run_id for each in own} & {each.input.run_id for each in others}
    found = [each for each in others if each.input.run_id == run.input.run_id]
    if asked_alike(own) == [run]:
        found = asked_alike(others)
    return found[0] if len(found) == 1 and not (run.discarded or found[0].discarded) else None


def _changes(
    against: str, runs: list[ReportedRun], before: PlanFigures | None, run_input: RunInput, after: PlanFigures | None
) -> Changes:
    """Compares an input and its plan with the earlier `runs`, which make the plan `before`."""
    remarks, comparison, last = [], None, runs[-1]
    if isinstance(last.result, RunFailed):
        remarks.append(f"That run failed with {last.result.code}, so there is no schedule to compare.")
    elif last.result is None:
        remarks.append("That run has no result, so there is no schedule to compare.")
    elif faulty := [run for run in runs if run.findings]:
        finding = faulty[0].findings[0].message
        remarks.append(f"The other side fails its audit, so do not rely on this comparison: {finding}")
    if before and after:
        if first_periods := first_shared_periods(before, after):
            comparison = Comparison(before, after, *first_periods)
        if not calendar_of(last.input).has_periods_of(calendar_of(run_input)):
            compared = "only totals are" if comparison else "nothing is"
            remarks.append(f"The two have different periods, so {compared} compared.")
    inputs = input_changes(replace(last.input, first_period=runs[0].input.first_period), run_input)
    return Changes(against, ", ".join(run.run_id for run in runs), tuple(remarks), inputs, comparison)

"""Prepares the runs of a report: names each, audits it again and pairs it with the run that it is compared with."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

from isp_contracts.results import Finding, RunCompleted, RunResult
from isp_worker.audit import audit_result, shape_findings, with_initial_states
from isp_worker.day.run_input import RunInput
from isp_worker.explain import input_changes
from isp_worker.operations.instructions import instruction_lines
from isp_worker.report.clock import Clock
from isp_worker.report.comparison import Comparison, have_same_periods
from isp_worker.report.schedule import Schedule
from isp_worker.report.shortfalls import ShortfallRow, causes, shortfall_rows
from isp_worker.report.totals import Totals, run_totals

Runs = Sequence[tuple[RunInput, RunResult]]


@dataclass(frozen=True)
class Changes:
    """How a run differs from the one named in `against`."""

    against: str
    before: RunResult
    inputs: list[str]
    # None unless both runs have a schedule, over periods of the same length.
    comparison: Comparison | None


@dataclass
class ReportedRun:
    """A run with what the report says about it. Each part is worked out when it is first asked for."""

    input: RunInput
    result: RunResult
    label: str
    # An operator took it back, so later runs do not start from it.
    discarded: bool = False
    # The run that it is compared with, and the words that name that run.
    compared_with: "tuple[ReportedRun, str] | None" = None

    @cached_property
    def covers(self) -> str:
        """The run's hours, in words."""
        first = self.input.first_period
        return "whole day" if first == 1 else Clock(self.input).span(first, self.input.period_count)

    @cached_property
    def schedule(self) -> Schedule | None:
        """None for a failed run, and for a result that does not fit its input."""
        if not isinstance(self.result, RunCompleted) or shape_findings(self.input, self.result):
            return None
        return Schedule(self.input, with_initial_states(self.input, self.result))

    @cached_property
    def findings(self) -> list[Finding]:
        """Those of a fresh audit or, for a failed run, those that it published."""
        if isinstance(self.result, RunCompleted):
            return audit_result(self.input, self.result)
        return self.result.findings or []

    @cached_property
    def totals(self) -> Totals | None:
        return run_totals(self.schedule) if self.schedule else None

    @cached_property
    def shortfalls(self) -> list[ShortfallRow]:
        return shortfall_rows(self.schedule) if self.schedule else []

    @cached_property
    def causes(self) -> list[str]:
        return causes(self.schedule) if self.schedule else []

    @cached_property
    def starts_and_stops(self) -> list[str]:
        return instruction_lines(self.schedule.result, self.schedule.clock) if self.schedule else []

    @cached_property
    def changes(self) -> Changes | None:
        if self.compared_with is None:
            return None
        (before, against), comparison = self.compared_with, None
        if before.schedule and self.schedule and have_same_periods(before.input, self.input):
            comparison = Comparison(before.schedule, self.schedule)
        return Changes(against, before.result, input_changes(before.input, self.input), comparison)


def reported_runs(runs: Runs, compare_with: Runs = (), discarded: Collection[str] = ()) -> list[ReportedRun]:
    """Returns the runs in order of day, then of trigger.

    Each is compared with the run of the same name in `compare_with`, or else with the last one before it that has a
    schedule and whose id is not in `discarded`.
    """
    reported, others = _labelled(runs, discarded), _labelled(compare_with, ())
    for index, run in enumerate(reported):
        if same_day := [other for other in others if other.input.day == run.input.day]:
            other = next((other for other in same_day if other.label == run.label), same_day[-1])
            run.compared_with = other, f"the compared log ({other.label})"
        elif earlier := [other for other in reported[:index] if other.input.day == run.input.day]:
            usable = (other for other in reversed(earlier) if other.schedule and not other.discarded)
            other = next(usable, earlier[-1])
            run.compared_with = other, other.label + " (discarded)" * other.discarded
    return reported


def _labelled(runs: Runs, discarded: Collection[str]) -> list[ReportedRun]:
    """Names each run by its gate, and numbers a day's runs of the same kind."""
    labelled, seen = [], Counter[object]()
    counts = Counter((run_input.day, run_input.kind) for run_input, _ in runs)
    for run_input, result in sorted(runs, key=lambda run: run[0].day):
        key = (run_input.day, run_input.kind)
        seen[key] += 1
        label = ("Ad hoc run" if run_input.request else run_input.kind) + f" {seen[key]}" * (counts[key] > 1)
        labelled.append(ReportedRun(run_input, result, label, run_input.run_id in discarded))
    return labelled

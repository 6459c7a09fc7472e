"""Prepares the runs of a report: names each, audits it again, pairs it with another, and sums up each day."""

import datetime as dt
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from isp_contracts.results import STAGES, Finding, RunCompleted, RunResult, Stage
from isp_worker.audit import audit_result, shape_findings
from isp_worker.day.in_force import pieces
from isp_worker.day.run_input import RunInput
from isp_worker.explain import input_changes
from isp_worker.explain.stage import describe_shortfall, explain_stage_fully
from isp_worker.plan.versions import lay_out
from isp_worker.report.comparison import Comparison, have_same_periods
from isp_worker.report.figures import Clock, RunFigures, name_with_area
from isp_worker.schedule.initial import with_initial_states
from isp_worker.schedule.instructions import instruction_lines
from isp_worker.schedule.totals import Totals, totals_of

Runs = Sequence[tuple[RunInput, RunResult]]


class ShortfallRow(NamedTuple):
    """One deficit, surplus or limitation, over all the periods that have it."""

    what: str
    peak: float
    unit: str
    hours: str
    # Only for energy: a reserve that is short delivers none.
    mwh: float | None
    # Limitation within `max_limitation`, which needs no relaxation.
    permitted: bool
    sentence: str


class Changes(NamedTuple):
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
    draft: bool = False
    # The run that it is compared with, and the words that name that run.
    compared_with: "tuple[ReportedRun, str] | None" = None

    @property
    def is_in_force(self) -> bool:
        return self.schedule is not None and not (self.discarded or self.draft)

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
    def findings(self) -> list[Finding]:
        """Those of a fresh audit or, for a failed run, those that it published."""
        if isinstance(self.result, RunCompleted):
            return audit_result(self.input, self.result)
        return self.result.findings or []

    @cached_property
    def totals(self) -> Totals | None:
        return totals_of((self.schedule, self.schedule.periods)) if self.schedule else None

    @cached_property
    def shortfalls(self) -> list[ShortfallRow]:
        """The gravest first."""
        if self.schedule is None:
            return []
        rows = []
        for short in self.schedule.shortfalls:
            if short.reserve:
                what, mwh = f"{name_with_area(short.reserve)} short", None
            else:
                what = f"{'Deficit' if short.sign > 0 else 'Surplus'} in {short.area}"
                mwh = sum(short.amounts.values()) * self.schedule.hours
            hours, sentence = self.schedule.clock.spans(short.amounts), describe_shortfall(self.schedule, short)
            peak, permitted = max(short.amounts.values()), not short.beyond_permitted
            rows.append(ShortfallRow(what, peak, short.unit, hours, mwh, permitted, sentence))
        return rows

    @cached_property
    def causes(self) -> list[str]:
        """The explanation of `isp explain`, less the lines that the table of shortfalls says already."""
        if self.schedule is None or (not self.shortfalls and self.schedule.result.relaxation_stage == "none"):
            return []
        in_table = {row.sentence for row in self.shortfalls}
        return [line for line in explain_stage_fully(self.schedule) if line not in in_table]

    @cached_property
    def starts_and_stops(self) -> list[str]:
        return instruction_lines(lay_out(self.input, [(self.input, self.schedule.result)])) if self.schedule else []

    @cached_property
    def changes(self) -> Changes | None:
        if self.compared_with is None:
            return None
        before, against = self.compared_with
        comparison = None
        if before.schedule and self.schedule and have_same_periods(before.input, self.input):
            comparison = Comparison(before.schedule, self.schedule)
        return Changes(against, before.result, input_changes(before.input, self.input), comparison)


def reported_runs(
    runs: Runs, compare_with: Runs = (), discarded: Collection[str] = (), drafts: Collection[str] = ()
) -> list[ReportedRun]:
    """Returns the runs in order of day, then of trigger.

    Each is compared with the run of the same name in `compare_with`, or else with the last one before it that has a
    schedule and whose id is in neither `discarded` nor `drafts`.
    """
    reported, others = _labelled(runs, discarded, drafts), _labelled(compare_with, (), ())
    for index, run in enumerate(reported):
        if same_day := [other for other in others if other.input.day == run.input.day]:
            other = next((other for other in same_day if other.label == run.label), same_day[-1])
            run.compared_with = other, f"the compared log ({other.label})"
        elif earlier := [other for other in reported[:index] if other.input.day == run.input.day]:
            usable = (other for other in reversed(earlier) if other.is_in_force)
            other = next(usable, earlier[-1])
            run.compared_with = other, f"{other.label} (discarded)" if other.discarded else other.label
    return reported


def _labelled(runs: Runs, discarded: Collection[str], drafts: Collection[str]) -> list[ReportedRun]:
    """Names each run by its gate, and numbers a day's runs of the same kind."""
    labelled, seen = [], Counter[object]()
    counts = Counter((run_input.day, run_input.kind) for run_input, _ in runs)
    for run_input, result in sorted(runs, key=lambda run: run[0].day):
        key = (run_input.day, run_input.kind)
        seen[key] += 1
        label = "Ad hoc run" if run_input.request else run_input.kind
        if counts[key] > 1:
            label += f" {seen[key]}"
        labelled.append(
            ReportedRun(run_input, result, label, run_input.run_id in discarded, run_input.run_id in drafts)
        )
    return labelled


class DaySummary(NamedTuple):
    """One day's runs, and the figures of the schedule that they leave in force."""

    day: dt.date
    runs: list[ReportedRun]
    # Those of which some periods are still in force, the last first.
    in_force: list[ReportedRun]
    # The highest stage among those. It and the totals are None if no run has a schedule.
    stage: Stage | None
    totals: Totals | None

    @property
    def failed_runs(self) -> int:
        return sum(run.schedule is None for run in self.runs)


def day_summaries(runs: list[ReportedRun]) -> list[DaySummary]:
    """Sums up each day. Each period counts once, as the last run that covers it scheduled it."""
    return [_summary(day, list(own)) for day, own in groupby(runs, lambda run: run.input.day)]


def _summary(day: dt.date, runs: list[ReportedRun]) -> DaySummary:
    counted = [run for run in runs if run.is_in_force]
    by_id = {run.input.run_id: run for run in counted if have_same_periods(run.input, counted[-1].input)}
    first_periods = [(run_id, run.input.first_period) for run_id, run in by_id.items()]
    shares = pieces(first_periods, counted[-1].input.period_count if counted else 0)[::-1]
    in_force = [by_id[piece.run_id] for piece in shares]
    stretches = [(run.schedule, piece.periods) for run, piece in zip(in_force, shares, strict=True) if run.schedule]
    stage = max((schedule.result.relaxation_stage for schedule, _ in stretches), key=STAGES.index, default=None)
    return DaySummary(day, runs, in_force, stage, totals_of(*stretches) if stretches else None)

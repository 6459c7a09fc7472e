"""Sums up each day of a report. Each period counts once, as the last run that covers it scheduled it."""

import datetime as dt
from dataclasses import dataclass
from itertools import groupby

from isp_contracts.results import STAGES, Stage
from isp_worker.report.comparison import have_same_periods
from isp_worker.report.runs import ReportedRun
from isp_worker.report.totals import Totals, added, run_totals


@dataclass(frozen=True)
class DaySummary:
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
    """Returns one summary for each day. The runs must be in order of day, then of trigger."""
    return [_summary(day, list(own)) for day, own in groupby(runs, lambda run: run.input.day)]


def _summary(day: dt.date, runs: list[ReportedRun]) -> DaySummary:
    in_force: list[ReportedRun] = []
    parts, stages = [], []
    for run in reversed(runs):
        if run.schedule is None or run.discarded or (in_force and not have_same_periods(run.input, in_force[0].input)):
            continue
        replaced_from = in_force[-1].input.first_period if in_force else run.schedule.periods.stop
        if periods := range(run.input.first_period, replaced_from):
            in_force.append(run)
            parts.append(run_totals(run.schedule, periods))
            stages.append(run.schedule.result.relaxation_stage)
    return DaySummary(day, runs, in_force, max(stages, key=STAGES.index, default=None), added(parts) if parts else None)

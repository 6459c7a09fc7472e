"""Finds the latest schedule in force, and renders it with the report's charts and what changed since the one before."""

import datetime as dt
import threading

import msgspec

from isp_worker.day.calendar import dispatch_day_at
from isp_worker.replay.run_names import short_name
from isp_worker.report.charts import Chart, fuel_styles
from isp_worker.report.runs import ReportedRun
from isp_worker.report.schedule import Schedule
from isp_worker.report.sections import Section
from isp_worker.report.system_charts import overview_sections
from isp_worker.report.templating import chart_collector, template_environment
from isp_worker.store.errors import ServiceError
from isp_worker.store.records import RunRecord
from isp_worker.store.view import ONE_DAY, ServerView

# Of which day a page shows the schedule. `latest` is the day of the last run that was triggered and has one.
CHOICES = ("latest", "today", "tomorrow")


class RenderedSchedule(msgspec.Struct, frozen=True):
    """The HTML of the schedule's panels by element id, and the charts that they refer to by place."""

    key: str
    panels: dict[str, str]
    charts: list[Chart]
    # With these the page marks the present on the charts.
    day_starts_at: dt.datetime | None = None
    period_minutes: int | None = None


class LatestSchedules:
    """Renders each schedule once, however many pages ask for it."""

    def __init__(self, view: ServerView) -> None:
        self._view = view
        self._lock = threading.Lock()
        self._rendered: dict[str, RenderedSchedule] = {}

    def key(self, choice: str) -> str:
        """Returns a text that changes whenever `read` would return something else."""
        return _key(self._runs(choice))

    def read(self, choice: str) -> RenderedSchedule:
        """Returns the schedule for one of `CHOICES`."""
        with self._lock:
            runs = self._runs(choice)
            if choice not in self._rendered or self._rendered[choice].key != _key(runs):
                self._rendered[choice] = self._render(runs)
            return self._rendered[choice]

    def _runs(self, choice: str) -> list[RunRecord]:
        """Returns the latest run in force, preceded by the one before it on its day if there is one."""
        now, fold = self._view.now(), self._view.fold()
        today = dispatch_day_at(fold.market(now.date()), now)
        if choice != "latest":
            return self._in_force(today + ONE_DAY * (choice == "tomorrow"))[-2:]
        found: list[list[RunRecord]] = []
        for day in reversed(fold.days()):
            if found and day < today:
                break
            if runs := self._in_force(day):
                found.append(runs[-2:])
        return max(found, key=lambda runs: runs[-1].sequence, default=[])

    def _in_force(self, day: dt.date) -> list[RunRecord]:
        return [run for run in self._view.runs(day) if run.summary and run.summary.stage and run.discarded is None]

    def _render(self, records: list[RunRecord]) -> RenderedSchedule:
        runs = list(map(self._reported, records))
        run = runs[-1] if runs else None
        if run and len(runs) > 1:
            run.compared_with = runs[0], runs[0].label
        charts: list[Chart] = []
        environment = template_environment("isp_worker.console")
        environment.globals.update(add_chart=chart_collector(charts), sections=_sections)
        macros = environment.get_template("schedule.html.j2").module
        panels = {name: str(getattr(macros, name)(run)) for name in ("schedule", "changed")}
        if run is None:
            return RenderedSchedule(_key(records), panels, charts)
        return RenderedSchedule(_key(records), panels, charts, run.input.day_starts_at, run.input.period_minutes)

    def _reported(self, record: RunRecord) -> ReportedRun:
        if (result := self._view.result(record.run_id)) is None:
            raise ServiceError(f"The server no longer has the result of {record.run_id}.")
        return ReportedRun(self._view.run_input(record), result, short_name(record.run_id))


def _key(runs: list[RunRecord]) -> str:
    # With the time, since a server that was restored from a backup solves a run of the same id again.
    return " ".join(f"{run.run_id}@{run.finished_at}" for run in runs)


def _sections(schedule: Schedule) -> list[Section]:
    return overview_sections(schedule, fuel_styles(map(schedule.fuel, schedule.result.entities)))

"""Renders the console's panels: those that change from second to second, and those of the latest schedule in force."""

import datetime as dt
import threading
import time

import msgspec

from isp_worker.day.calendar import dispatch_day_at
from isp_worker.operations.inputs import Inputs, inputs_of
from isp_worker.operations.lines import duration, period_at
from isp_worker.operations.status import arrived_lines, missing_lines, read_status
from isp_worker.replay.run_names import short_name
from isp_worker.report.charts import Chart
from isp_worker.report.page import template_environment
from isp_worker.report.runs import ReportedRun
from isp_worker.report.sections import overview_sections
from isp_worker.store.errors import ServiceError
from isp_worker.store.health import health_problems
from isp_worker.store.records import RunRecord
from isp_worker.store.server_checks import check_stored_format
from isp_worker.store.view import ONE_DAY, ServerView

# Of which day a page shows the schedule. `latest` is the day of the last run that was triggered and has one.
CHOICES = ("latest", "today", "tomorrow")

# However many pages are open, the server is read no more often than this.
_REUSE_S = 1.0
_STALLED_AFTER_S = 10
_NAMES = ("clock", "health", "gate", "lacks", "active", "runs", "rejections")


class RenderedPanels(msgspec.Struct, frozen=True):
    """The HTML of each panel by its element's id, and the server's time when it was read."""

    now: dt.datetime
    panels: dict[str, str]


class Panels:
    """Reads the server for all open pages, one at a time."""

    def __init__(self, view: ServerView) -> None:
        self._view = view
        self._lock = threading.Lock()
        self._last: tuple[float, RenderedPanels | Exception] | None = None
        self._inputs: tuple[object, Inputs] | None = None
        environment = template_environment([], "isp_worker.console")
        environment.filters.update(duration=duration)
        environment.globals.update(period_at=period_at, arrived_lines=arrived_lines, missing_lines=missing_lines)
        self._macros = environment.get_template("panels.html.j2").module

    def read(self) -> RenderedPanels:
        """Returns the panels, or raises what reading them raised.

        A failure is reused too, so that pages do not queue up to wait in turn for a server that is silent.
        """
        with self._lock:
            if self._last is None or time.monotonic() - self._last[0] > _REUSE_S:
                outcome: RenderedPanels | Exception
                try:
                    outcome = self._render()
                except Exception as error:
                    outcome = error
                self._last = time.monotonic(), outcome
            outcome = self._last[1]
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def _render(self) -> RenderedPanels:
        check_stored_format(self._view.client)
        problems = health_problems(self._view, _STALLED_AFTER_S)
        status, calendar_of = read_status(self._view, None, self._inputs_of), self._view.fold().calendar
        facts = {
            "status": status,
            "problems": problems,
            "calendar_of": calendar_of,
            "calendar": calendar_of(status.inputs.day),
        }
        return RenderedPanels(status.now, {name: str(getattr(self._macros, name)(facts)) for name in _NAMES})

    def _inputs_of(self, view: ServerView, day: dt.date, first_period: int) -> Inputs:
        """Works out what the next run lacks only when something has happened, since that is most of the work."""
        key = (day, first_period, view.last_commit(), view.open_run_ids())
        if self._inputs is None or self._inputs[0] != key:
            self._inputs = key, inputs_of(view, day, first_period)
        return self._inputs[1]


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
            return self._view.runs_in_force(today + ONE_DAY if choice == "tomorrow" else today)[-2:]
        found: list[list[RunRecord]] = []
        for day in reversed(fold.days()):
            if found and day < today:
                break
            if runs := self._view.runs_in_force(day):
                found.append(runs[-2:])
        return max(found, key=lambda runs: runs[-1].sequence, default=[])

    def _render(self, records: list[RunRecord]) -> RenderedSchedule:
        runs = list(map(self._reported, records))
        run = runs[-1] if runs else None
        if run and len(runs) > 1:
            run.compared_with = runs[0], runs[0].label
        charts: list[Chart] = []
        environment = template_environment(charts, "isp_worker.console")
        environment.globals.update(sections=overview_sections)
        macros = environment.get_template("schedule.html.j2").module
        panels = {name: str(getattr(macros, name)(run)) for name in ("schedule", "changed")}
        if run is None:
            return RenderedSchedule(_key(records), panels, charts)
        return RenderedSchedule(_key(records), panels, charts, run.input.day_starts_at, run.input.period_minutes)

    def _reported(self, record: RunRecord) -> ReportedRun:
        result = self._view.result(record.run_id)
        if result is None:
            raise ServiceError(f"The server no longer has the result of {record.run_id}.")
        return ReportedRun(self._view.run_input(record), result, short_name(record.run_id))


def _key(runs: list[RunRecord]) -> str:
    # With the time, since a server that was restored from a backup solves a run of the same id again.
    return " ".join(f"{run.run_id}@{run.finished_at}" for run in runs)

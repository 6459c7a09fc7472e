"""Renders the console's panels, which change from second to second, and the charts of each version of a plan."""

import datetime as dt
import functools
import threading
import time
from typing import NamedTuple

from isp_worker.day.calendar import ONE_DAY
from isp_worker.day.clock_times import listed
from isp_worker.operations.inputs import Inputs, inputs_of
from isp_worker.operations.lines import duration, period_at
from isp_worker.operations.plan import CheckedPlan, latest_versions, read_plan
from isp_worker.operations.runs import RunStatus, days_by_last_run, run_statuses
from isp_worker.operations.status import Status, arrived_lines, missing_lines, read_status
from isp_worker.replay.run_names import short_name
from isp_worker.report.charts import fuel_styles
from isp_worker.report.figures import RunFigures, fuel_of
from isp_worker.report.page import template_environment
from isp_worker.report.plans import PlanFigures
from isp_worker.report.sections import joined_chart, output_by_fuel, plant_grid
from isp_worker.schedule.instructions import action_text, change_lines
from isp_worker.store.health import health_problems
from isp_worker.store.records import REJECTIONS_KEPT, Rejection
from isp_worker.store.server_checks import check_stored_format
from isp_worker.store.view import ServerView

# However many pages are open, the service's state is read no more often than this.
_REUSE_S = 0.25
_STALLED_AFTER_S = 10
# Beside those of the current days, the runs of this many days that were run last are listed.
_DAYS_RUN_LAST = 5
_NAMES = ("clock", "actions", "health", "instructions", "gate", "active", "runs", "rejections")


class _Service(NamedTuple):
    """What every page shows, whichever day it asks for."""

    status: Status
    problems: list[str]
    today: dt.date
    # Oldest first.
    runs: list[RunStatus]


class _Day(NamedTuple):
    day: dt.date
    # The period under way. On another day it is None.
    period: int | None
    plan: CheckedPlan | None = None
    # While a run is in force. The key differs for every version, also for one that a restored server makes again.
    key: str = ""
    figures: PlanFigures | None = None
    changes: tuple[str, ...] = ()

    @property
    def flagged(self) -> list[str]:
        """The entities that make the plan outdated."""
        return [reason.entity for reason in self.plan.outdated or () if reason.entity] if self.plan else []


class Panels:
    """Reads the server for all open pages."""

    def __init__(self, view: ServerView) -> None:
        self._view = view
        self._lock = threading.Lock()
        self._last: tuple[float, _Service | Exception] | None = None
        environment = template_environment([], "isp_worker.console")
        environment.filters.update(duration=duration, short_name=short_name, action_text=action_text, joined=listed)
        environment.globals.update(period_at=period_at, arrived_lines=arrived_lines, missing_lines=missing_lines)
        self._macros = vars(environment.get_template("panels.html.j2").module)

    def read(self, choice: str | dt.date) -> dict[str, object]:
        """Returns the HTML of each panel by its element's id, and of each plan that is shown."""
        service, calendar_of = self._service(), self._view.fold().calendar
        shown = self._days_shown(service, choice)
        # Whichever day is shown, trouble with the current ones stays on the page.
        current = [plan.day for plan in service.status.plans if plan.day > service.today]
        days = {day: self._day(day) for day in sorted({service.today, *current, *shown})}
        facts = service._asdict() | {
            "calendar": calendar_of(service.status.inputs.day),
            "calendar_of": calendar_of,
            "days": list(days.values()),
            "shown": [days[day] for day in shown],
            "today_has_data": service.today in self._view.fold().days(),
            "not_in_plan": _not_in_plan(service),
            "rejections": _by_sender(service.status.rejections),
            "may_have_more_rejections": len(service.status.rejections) >= REJECTIONS_KEPT,
        }
        plans = [
            {"day": day.day, "key": day.key, "flagged": day.flagged, "html": str(self._macros["plan"](facts, day))}
            for day in map(days.__getitem__, shown)
        ]
        panels = {name: str(self._macros[name](facts)) for name in _NAMES}
        return {"now": service.status.now, "panels": panels, "plans": plans}

    def lacks(self) -> str:
        """Returns the HTML of what the next run lacks."""
        view, run = self._view, self._service().status.inputs
        state = view.last_commit(), tuple(view.open_run_ids())
        return str(self._macros["lacks"](_inputs(view, run.day, run.first_period, state)))

    def charts(self, choice: str | dt.date) -> dict[str, object]:
        """Returns the charts of the plans that are shown, by their keys."""
        found: dict[str, object] = {}
        for day in map(self._day, self._days_shown(self._service(), choice)):
            if plan := day.figures:
                fuels = fuel_styles(fuel_of(periods[0].timeline) for periods in plan.entities.values())
                output = joined_chart(plan, functools.partial(output_by_fuel, fuels=fuels, height=190))
                clock = {"day_starts_at": plan.layout.day_starts_at, "period_minutes": plan.layout.period_minutes}
                found[day.key] = {"charts": [plant_grid(plan), output], **clock}
        return found

    def _days_shown(self, service: _Service, choice: str | dt.date) -> list[dt.date]:
        """With no choice they are today and tomorrow, unless only other days have been run."""
        current = {"today": service.today, "tomorrow": service.today + ONE_DAY}
        if isinstance(choice, dt.date):
            return [choice]
        if choice in current:
            return [current[choice]]
        if service.runs and (choice == "latest" or not any(run.day in current.values() for run in service.runs)):
            return [service.runs[-1].day]
        return list(current.values())

    def _day(self, day: dt.date) -> _Day:
        period = self._view.fold().calendar(day).period_under_way(self._view.now())
        with self._lock:
            plan = read_plan(self._view, day)
            if plan is None:
                return _Day(day, period)
            key = f"{day} {plan.version} {[str(at) for _, at in self._view.plan_history(day)[-1:]]}"
            figures, changes = _version(self._view, day, key)
        return _Day(day, period, plan, key if figures else "", figures, changes)

    def _service(self) -> _Service:
        """A failure is reused too, so that pages do not queue up to wait in turn for a server that is silent."""
        with self._lock:
            if self._last is None or time.monotonic() - self._last[0] > _REUSE_S:
                outcome: _Service | Exception
                try:
                    outcome = self._read_service()
                except Exception as error:
                    outcome = error
                self._last = time.monotonic(), outcome
            outcome = self._last[1]
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def _read_service(self) -> _Service:
        view = self._view
        check_stored_format(view.client)
        problems, status = health_problems(view, _STALLED_AFTER_S), read_status(view, None, _inputs)
        days = {*(run.day for run in status.runs), *days_by_last_run(view)[-_DAYS_RUN_LAST:]}
        records = sorted((run for day in days for run in view.runs(day)), key=lambda run: run.sequence)
        return _Service(status, problems, view.today(), run_statuses(view, records))


@functools.lru_cache(maxsize=4)
def _inputs(view: ServerView, day: dt.date, first_period: int, _state: object = None) -> Inputs:
    """Is too slow to hold up an alarm. So the status takes an old answer, and only `Panels.lacks` gives the state."""
    return inputs_of(view, day, first_period)


@functools.lru_cache(maxsize=8)
def _version(view: ServerView, day: dt.date, _key: str) -> tuple[PlanFigures | None, tuple[str, ...]]:
    """Returns the figures of a day's plan, and what changed in its latest version, as `isp plan` words it."""
    *earlier, plan = latest_versions(view, day)
    records = view.records([piece.run_id for piece in plan.runs])
    runs = [RunFigures(view.run_input(record), view.solved_run(record)[1]) for record in records]
    return PlanFigures(runs) if runs else None, tuple(change_lines(earlier[-1], plan) if earlier else ())


def _not_in_plan(service: _Service) -> list[RunStatus]:
    """Returns each day's last draft and last failure that no later run in force has settled."""
    found: dict[tuple[dt.date, bool], RunStatus] = {}
    for run in service.runs:
        is_current = run.day >= service.today or service.status.now - run.triggered_at < ONE_DAY
        if run.discarded or not is_current:
            continue
        if run.draft or run.failure:
            found[run.day, run.draft] = run
        elif run.state == "completed":
            found = {key: other for key, other in found.items() if other.day != run.day}
    return list(found.values())


def _by_sender(rejections: list[Rejection]) -> list[list[Rejection]]:
    """Groups rejections by who sent them, and keeps their order."""
    groups: dict[str, list[Rejection]] = {}
    for rejection in rejections:
        groups.setdefault(rejection.sender, []).append(rejection)
    return list(groups.values())

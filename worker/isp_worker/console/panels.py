"""Renders the parts of the console that change from second to second: health, the next gate, runs and rejections."""

import datetime as dt
import threading
import time

import msgspec

from isp_worker.operations.inputs import Inputs, inputs_of
from isp_worker.operations.lines import duration, period_at
from isp_worker.operations.status import read_status
from isp_worker.operations.status_screen import arrived_lines, missing_lines
from isp_worker.report.templating import template_environment
from isp_worker.store.health import health_problems
from isp_worker.store.server_checks import check_stored_format
from isp_worker.store.view import ServerView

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
        environment = template_environment("isp_worker.console")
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

"""Requests a run for a plan that has become outdated, where the market asks for that."""

import datetime as dt
import time

import redis
import structlog

from isp_contracts.day_events import RunRequested
from isp_contracts.encoding import WORKER_SOURCE, encode_event
from isp_contracts.limits import MAX_REASON_LENGTH
from isp_worker.day.calendar import ONE_DAY
from isp_worker.operations.plan import PlanCheck
from isp_worker.operations.runs import with_stop_rule
from isp_worker.plan.outdated import Outdated
from isp_worker.store import keys
from isp_worker.store.records import RunRecord
from isp_worker.store.scripts import script
from isp_worker.store.view import ServerView

log = structlog.get_logger(__name__)

# While events keep coming, the plans are checked only this often, and the second check that finds one outdated asks.
_BUSY_CHECK_S = 9.0


class Reruns:
    """Watches today's and tomorrow's plans. Every worker does so, and a script lets only one of them ask."""

    def __init__(self, client: redis.Redis) -> None:
        self._view = ServerView(client)
        self._request = script(client, "request_rerun")
        self._last_state: object = None
        self._unchecked_since: float | None = None
        self._is_waiting = False

    def step(self) -> None:
        """Asks once a plan is outdated and nothing has happened since the step before."""
        view, today = self._view, self._view.today()
        fold, now = view.fold(), view.now()
        days = [day for day in (today, today + ONE_DAY) if fold.market(day).rerun_when_outdated]
        next_periods = {day: fold.calendar(day).first_period_from(now) for day in days}
        state = (view.last_sequence(), view.open_run_ids(), next_periods)
        is_quiet, self._last_state = state == self._last_state, state
        if not is_quiet and self._unchecked_since is None:
            self._unchecked_since = time.monotonic()
        if self._unchecked_since is None or not (is_quiet or time.monotonic() - self._unchecked_since > _BUSY_CHECK_S):
            return
        runs = {day: view.runs(day) for day in days}
        reasons = {day: self._new_reasons(day, runs[day], first) for day, first in next_periods.items() if first}
        if any(reasons.values()) and not (is_quiet or self._is_waiting):
            self._is_waiting, self._unchecked_since = True, time.monotonic()
            return
        # Today comes first, so that tomorrow's run starts from its result.
        for day in filter(reasons.get, reasons):
            self._ask(day, len(runs[day]), reasons[day][0])
        self._is_waiting, self._unchecked_since = False, None

    def _new_reasons(self, day: dt.date, runs: list[RunRecord], next_period: int) -> list[Outdated]:
        """Returns the reasons that no run has been asked to answer.

        What the last such run knew is not asked for again, whether it failed, was discarded or waits for approval. So
        only news can cause a request, and there is no loop.
        """
        plan = next(reversed(self._view.stored_plan(day).versions()), None)
        reasons = PlanCheck(self._view, plan).reasons() if plan else []
        last = next((run for run in reversed(runs) if run.first_period <= next_period), None)
        if plan is None or last is None or not reasons:
            return reasons
        answered = PlanCheck(self._view, plan, as_of=last).reasons()
        if last.request and last.request.source == WORKER_SOURCE:
            answered += [reason for reason in reasons if reason.code == "run_failed"]
        return [reason for reason in reasons if reason not in answered]

    def _ask(self, day: dt.date, run_count: int, reason: Outdated) -> None:
        request = RunRequested(day=day, reason=f"The plan is outdated. {reason.message}"[:MAX_REASON_LENGTH])
        event = encode_event(with_stop_rule(self._view, request), source=WORKER_SOURCE, id=f"rerun-{day}-{run_count}")
        if self._request([keys.runs(day), keys.plan(day), keys.EVENTS], [run_count, event]):
            log.info("run requested, as the plan is outdated", day=str(day), code=reason.code)

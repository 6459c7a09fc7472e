"""Checks that the service is doing its work, and not merely running."""

import time

from isp_worker.store.alarms import clock_step_s, read_alarms
from isp_worker.store.view import ServerView

# Work that is old but moving, as after downtime, is no stall.
_WATCH_S = 1.0


def health_problems(view: ServerView, stalled_after_s: float, host: str | None = None) -> list[str]:
    """Returns what is wrong, in words. With `host`, only that machine's workers count."""
    everywhere = view.workers()
    problems = [alarm.message for alarm in read_alarms(view, everywhere)]
    workers = [worker for worker in everywhere if host in (None, worker.host)]
    if not workers:
        problems.append("no worker is alive" + (f" on {host}" if host else ""))
    elif (silence := min(worker.ingest_silent_s for worker in workers)) > stalled_after_s:
        problems.append(f"ingest has been failing for {silence:.0f} s; the worker's log says why")
    commit = view.last_commit()
    # By a clock that has stepped, work looks due that is not.
    if not clock_step_s(everywhere) and view.ingest_lag_s() > stalled_after_s:
        time.sleep(_WATCH_S)
        if view.last_commit() == commit and (lag := view.ingest_lag_s()) > stalled_after_s:
            problems.append(f"ingest has stalled: an event or a gate has waited {lag:.0f} s")
    return problems

"""Every key on the server. A change of their layout or meaning is a change of `day.state.FORMAT_VERSION`."""

import datetime as dt

from isp_contracts.client import CURSOR, EVENTS, RECEIPTS, RESULTS

__all__ = ["CURSOR", "EVENTS", "RECEIPTS", "RESULTS"]

# Hash: `format`; `commit`, which names the last commit; its `writer`; and the last `sequence` number given out.
META = "isp:meta"
# Hash of totals, for the metrics.
COUNTERS = "isp:counters"
# List, newest first.
REJECTIONS = "isp:rejections"
# Hash of heartbeats by worker.
WORKERS = "isp:workers"
# Sorted set, by sequence: the runs that have no result yet.
OPEN_RUNS = "isp:open_runs"
# The summary of the latest completed run.
LAST_RUN = "isp:last_run"

# Celery's default queue, so that `send_task("isp.submit")` needs no routing; with kombu's lists for priorities.
SUBMIT_QUEUES = ("celery", *(f"celery\x06\x16{priority}" for priority in (3, 6, 9)))
SOLVE_QUEUE = "isp.solve"

# The section of the fold's state that the service adds: a key for each pruned day.
PRUNED = "pruned"


def state(section: str) -> str:
    """Hash: one section of the fold's state."""
    return f"isp:state:{section}"


def journal(day: dt.date | None) -> str:
    """List: the accepted events of a day, or of standing data, from which a day is exported."""
    return f"isp:journal:{day or 'standing'}"


def runs(day: dt.date) -> str:
    """Sorted set, by sequence: a day's run ids."""
    return f"isp:runs:{day}"


def run(run_id: str) -> str:
    """Hash: one run, from its frozen input to its result."""
    return f"isp:run:{run_id}"

"""Names every key on the server. A change of their layout or meaning is a change of `day.state.FORMAT_VERSION`."""

import datetime as dt
from collections.abc import Iterable

from isp_contracts.catalogue import PLANS_STREAM, REPEATS_STREAM
from isp_contracts.client import CURSOR, EVENTS, RECEIPTS, RESULTS

__all__ = ["CURSOR", "EVENTS", "RECEIPTS", "RESULTS"]

REPEATS, PLANS = REPEATS_STREAM, PLANS_STREAM

# Hash. Of the last commit: `format`, its name `commit`, its `writer`, the last `sequence` number given out, the
# `position` of the last entry handled and how many were `handled`. Of the outbox: the number of `changes`, the last
# one `released`, and the last `stamp`. Of the server: its `history`, its `clock_skew_s`, and `UncertainRuns`.
# Of the data: how many `upgrades_done`, the `upgraded_day` that the next has reached,
# and the name of the last prune or restore that has `rewritten` it.
META = "isp:meta"
# List: the outputs that wait for the replicas.
OUTBOX = "isp:outbox"
# Hash: the names of the latest changes, by their number modulo 1024.
CHANGES = "isp:changes"
# Hash of totals, for the metrics.
COUNTERS = "isp:counters"
# Hash, by the same names: when each total last rose, in milliseconds.
LAST_COUNTED = "isp:last_counted"
# Sorted set: see `standing.py`.
STANDING_INDEX = "isp:standing_index"
# Sorted set of days, by when each last had an event, a run or a result, in milliseconds.
DAYS_CHANGED = "isp:days_changed"
# List, newest first.
REJECTIONS = "isp:rejections"
# Hash of heartbeats by worker.
WORKERS = "isp:workers"
# Sorted set, by sequence: the runs that have no result yet.
OPEN_RUNS = "isp:open_runs"
# The summary of the latest completed run.
LAST_RUN = "isp:last_run"
# Set: the providers whose inboxes are read.
PROVIDERS = "isp:providers"
# Hash, by position: who sent each entry of the log that came from a provider and is not yet handled.
SENDERS = "isp:senders"
# Hash, by provider: the hash of its token for the gateway.
TOKENS = "isp:tokens"

# Celery's default queue, so that `send_task("isp.submit")` needs no routing; and the set in which producers declare it.
SUBMIT_QUEUE = "celery"
SUBMIT_BINDINGS = "_kombu.binding.celery"
SOLVE_QUEUE = "isp.solve"

# The sections that the service adds to the fold's state: a key for each pruned day, and for each provider the bytes
# that it has sent far ahead, by day.
PRUNED, SENT_AHEAD = "pruned", "sent_ahead"


def submit_queues(separators: Iterable[str]) -> list[str]:
    """Names kombu's lists for each priority, most urgent first, under any `priority_steps` and these separators."""
    return [SUBMIT_QUEUE, *(f"{SUBMIT_QUEUE}{sep}{priority}" for priority in range(1, 10) for sep in separators)]


# kombu's own separator, and the one that Celery's manual suggests.
SEPARATORS = ("\x06\x16", ":")
SUBMIT_QUEUES = tuple(submit_queues(SEPARATORS))


def state(section: str) -> str:
    """Names the hash of one section of the fold's state."""
    return f"isp:state:{section}"


def journal(day: dt.date | str | None) -> str:
    """Names the list of the accepted events of a day, an outage or standing data, from which a day is exported."""
    return f"isp:journal:{day or 'standing'}"


def provider(name: str) -> str:
    """Names the hash of what is left of a provider's rates, and of its totals."""
    return f"isp:provider:{name}"


def plan(day: dt.date) -> str:
    """Names the hash of a day's plan: the fields of `StoredPlan`, the revision `claimed`, and `rerun_after`."""
    return f"isp:plan:{day}"


def runs(day: dt.date) -> str:
    """Names the sorted set of a day's run ids, by sequence."""
    return f"isp:runs:{day}"


def run(run_id: str) -> str:
    """Names the hash of one run, from its frozen input to its result."""
    return f"isp:run:{run_id}"

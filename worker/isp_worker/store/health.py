"""Checks that the service is doing its work, and finds the alarms that `isp health` and `isp status` show."""

import time
from collections.abc import Sequence
from typing import Literal

import msgspec

from isp_contracts.providers import ProviderStreams
from isp_worker.day.clock_times import listed
from isp_worker.store import keys
from isp_worker.store.records import Heartbeat
from isp_worker.store.view import ServerView

# Work that is old but moving, as after downtime, is no stall.
_WATCH_S = 1.0
# Shares of the server's memory. A full one hovers just below its limit. deploy/alerts.yml has the same figures.
FILLING, _FULL = 0.8, 0.98


class Alarm(msgspec.Struct, frozen=True):
    code: Literal[
        "not_primary",
        "events_lost",
        "replicas_lacking",
        "replicas_differ",
        "clock_step",
        "server_full",
        "server_filling",
        "offers_waiting",
    ]
    message: str


def read_alarms(view: ServerView, workers: Sequence[Heartbeat]) -> list[Alarm]:
    alarms = []
    if view.is_replica():
        alarms.append(Alarm("not_primary", "the server is a replica: name the primary, or its sentinels"))
    if (loss := view.fold().open_loss()) is not None:
        text = loss.text_in(view.fold().calendar(loss.since.date()).zone)
        alarms.append(Alarm("events_lost", f"{text}. Have the events sent again, then run isp acknowledge"))
    if lacking := [worker for worker in workers if worker.replicas_in_step < worker.replicas]:
        counts = f"{lacking[0].replicas_in_step} of the {lacking[0].replicas} that ISP_REPLICAS asks for"
        alarms.append(Alarm("replicas_lacking", f"too few replicas, {counts}: receipts and results wait"))
    if len({worker.replicas for worker in workers}) > 1:
        alarms.append(Alarm("replicas_differ", "the workers differ in ISP_REPLICAS, so only the lowest is kept to"))
    if step := clock_step_s(workers):
        jump = f"the server's clock has stepped {abs(step):,.0f} s {'ahead' if step > 0 else 'back'}"
        effect = "gates and offers go by the workers' clocks" if step > 0 else "gates are late"
        alarms.append(Alarm("clock_step", f"{jump}: {effect} until it is set right"))
    memory = view.memory()
    if memory.share >= FILLING:
        used = f"the server has used {memory.share:.0%} of its {memory.limit_bytes / 1e6:,.0f} MB"
        code: Literal["server_full", "server_filling"] = "server_full" if memory.share >= _FULL else "server_filling"
        alarms.append(Alarm(code, f"{used}, and refuses events when full: run isp prune, or raise maxmemory"))
    if not workers and (waiting := _not_yet_timed(view)):
        alarms.append(Alarm("offers_waiting", f"{waiting} wait for a worker, so offers among them may become late"))
    return alarms


def _not_yet_timed(view: ServerView) -> str:
    """Counts the events that get their time only once a worker takes them, by where they wait."""
    counts = {name: view.client.xlen(ProviderStreams.of(name).inbox) for name in view.providers()}
    counts["Celery's queue"] = sum(map(view.client.llen, keys.SUBMIT_QUEUES))
    places = [f"{count:,} from {name}" for name, count in counts.items() if count]
    return f"events ({listed(places, 3)})" if places else ""


def clock_step_s(workers: Sequence[Heartbeat]) -> float:
    """Returns the largest step of the server's clock that a worker has noticed, or 0."""
    return max((worker.clock_step_s for worker in workers), key=abs, default=0.0)


def health_problems(view: ServerView, stalled_after_s: float, host: str | None = None) -> list[str]:
    """Returns what is wrong, in words. With `host`, only that machine's workers count."""
    everywhere = view.workers()
    problems = [alarm.message for alarm in read_alarms(view, everywhere) if alarm.code != "server_filling"]
    workers = [worker for worker in everywhere if host in (None, worker.host)]
    silence = min((worker.ingest_silent_s for worker in workers), default=None)
    if silence is None:
        problems.append("no worker is alive" + (f" on {host}" if host else ""))
    elif silence > stalled_after_s:
        problems.append(f"ingest has been failing for {silence:.0f} s; the worker's log says why")
    commit = view.last_commit()
    # By a clock that has stepped, work looks due that is not.
    if not clock_step_s(everywhere) and view.ingest_lag_s() > stalled_after_s:
        time.sleep(_WATCH_S)
        is_unchanged, lag = view.last_commit() == commit, view.ingest_lag_s()
        if is_unchanged and lag > stalled_after_s:
            problems.append(f"ingest has stalled: an event or a gate has waited {lag:.0f} s")
    return problems

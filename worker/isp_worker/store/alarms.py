"""Finds the conditions that fail `isp health` and head `isp status`, though a worker is alive."""

from collections.abc import Sequence
from typing import Literal

import msgspec

from isp_worker.store.records import Heartbeat
from isp_worker.store.view import ServerView


class Alarm(msgspec.Struct, frozen=True):
    code: Literal["not_primary", "events_lost", "replicas_lacking", "replicas_differ", "clock_step"]
    message: str


def read_alarms(view: ServerView, workers: Sequence[Heartbeat]) -> list[Alarm]:
    alarms = []
    if view.is_replica():
        alarms.append(Alarm("not_primary", "the server is a replica: name the primary, or its sentinels"))
    if (loss := view.fold().open_loss()) is not None:
        alarms.append(Alarm("events_lost", f"{loss.text}. Have the events sent again, then run isp acknowledge"))
    if lacking := [worker for worker in workers if worker.replicas_in_step < worker.replicas]:
        counts = f"{lacking[0].replicas_in_step} of the {lacking[0].replicas} that ISP_REPLICAS asks for"
        alarms.append(Alarm("replicas_lacking", f"too few replicas, {counts}: receipts and results wait"))
    if len({worker.replicas for worker in workers}) > 1:
        alarms.append(Alarm("replicas_differ", "the workers differ in ISP_REPLICAS, so only the lowest is kept to"))
    if step := clock_step_s(workers):
        jump = f"the server's clock has stepped {abs(step):,.0f} s {'ahead' if step > 0 else 'back'}"
        effect = "gates and offers go by the workers' clocks" if step > 0 else "gates are late"
        alarms.append(Alarm("clock_step", f"{jump}: {effect} until it is set right"))
    return alarms


def clock_step_s(workers: Sequence[Heartbeat]) -> float:
    """Returns the largest step of the server's clock that a worker has noticed, or 0."""
    return max((worker.clock_step_s for worker in workers), key=abs, default=0.0)

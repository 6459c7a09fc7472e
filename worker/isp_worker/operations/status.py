"""Reads all that `isp status` shows."""

import datetime as dt
from collections.abc import Callable

import msgspec

from isp_worker.day.calendar import dispatch_day_at
from isp_worker.day.fold import Fold
from isp_worker.day.gates import MissedGate, gate_run_id, gates_after
from isp_worker.day.standing_data import day_terms
from isp_worker.operations.inputs import Inputs, inputs_of, period_to_come
from isp_worker.operations.runs import RunStatus, run_statuses
from isp_worker.store.cached_state import CachedState
from isp_worker.store.health import Alarm, read_alarms
from isp_worker.store.records import Heartbeat, Rejection
from isp_worker.store.view import ONE_DAY, ServerView

_REJECTIONS_READ = 100
_RECENT = dt.timedelta(days=1)


class NextGate(msgspec.Struct, frozen=True, kw_only=True):
    run_id: str
    day: dt.date
    name: str
    at: dt.datetime
    seconds_left: float
    first_period: int
    # False while its day has had no event: it would be missed.
    will_fire: bool


class Status(msgspec.Struct, frozen=True, kw_only=True):
    now: dt.datetime
    next_gate: NextGate | None
    # For the next gate; if there is none, for a run asked for now.
    inputs: Inputs
    runs: list[RunStatus]
    # Newest first.
    rejections: list[Rejection]
    workers: list[Heartbeat]
    ingest_lag_s: float
    alarms: list[Alarm]
    # The first gate to come whose day has had no event. It may lie beyond `next_gate`.
    gate_without_data: NextGate | None
    # Oldest first.
    missed_gates: list[MissedGate]


def read_status(
    view: ServerView, day: dt.date | None, read_inputs: Callable[[ServerView, dt.date, int], Inputs] = inputs_of
) -> Status:
    """Reads one day's status. With no day it covers today on, or else the last day, and every unfinished run."""
    now, fold, workers = view.now(), view.fold(), view.workers()
    missed = [gate for gate in fold.missed_gates() if gate.day == day or (day is None and now - gate.at < _RECENT)]
    empty = fold.next_gate_without_data(now)
    today = dispatch_day_at(fold.market(now.date()), now)
    if day is None:
        days = [known for known in fold.days() if known >= today] or fold.days()[-1:] or [today]
        gate = _next_gate(view, fold, {*fold.days(), today, today + ONE_DAY, *([empty.day] if empty else [])}, now)
        run_days = sorted({*days, *(run.day for run in view.open_runs()), *(gate.day for gate in missed)})
    else:
        days, run_days, gate = [day], [day], _next_gate(view, fold, {day}, now)
    next_run = (gate.day, gate.first_period) if gate else (days[0], period_to_come(fold.calendar(days[0]), now))
    return Status(
        now=now,
        next_gate=gate,
        inputs=read_inputs(view, *next_run),
        runs=run_statuses(view, [run for each in run_days for run in view.runs(each)]),
        rejections=[
            rejection
            for rejection in view.recent_rejections(_REJECTIONS_READ)
            if (day is not None and rejection.day == day)
            or (now - rejection.at < _RECENT and (day is None or rejection.day is None))
        ],
        workers=workers,
        ingest_lag_s=round(view.ingest_lag_s(), 3),
        alarms=read_alarms(view, workers),
        gate_without_data=_next_gate(view, fold, {empty.day}, now) if empty and day in (None, empty.day) else None,
        missed_gates=missed,
    )


def _next_gate(view: ServerView, fold: Fold, days: set[dt.date], now: dt.datetime) -> NextGate | None:
    with_data, state = set(fold.days()), CachedState(view.client)
    gates = [
        NextGate(
            run_id=gate_run_id(day, gate.name),
            day=day,
            name=gate.name,
            at=gate.at,
            seconds_left=round((gate.at - now).total_seconds(), 3),
            first_period=gate.first_period,
            will_fire=day in with_data,
        )
        for day in sorted(days)
        for gate in (fold.pending_gates(day) if day in with_data else gates_after(day_terms(state, day), now))
    ]
    return min(gates, key=lambda gate: gate.at, default=None)

"""Reads where each run stands, and lays a day's runs out as a table."""

import datetime as dt
from collections.abc import Sequence
from typing import Literal

import msgspec

from isp_contracts.day_events import RunRequested
from isp_contracts.results import EndedBy, FailureCode, Stage
from isp_worker.day.calendar import Calendar
from isp_worker.operations.lines import Line, duration, period_at
from isp_worker.replay.narration import meaningful_bound
from isp_worker.replay.run_names import short_name
from isp_worker.schedule.wording import counted, figure
from isp_worker.store import keys
from isp_worker.store.records import Heartbeat, RunRecord
from isp_worker.store.view import ServerView

# Such a gap says nothing: the cost is near zero, or there is no real bound yet.
_HUGE_GAP = 9.99


class RunStatus(msgspec.Struct, frozen=True, kw_only=True):
    run_id: str
    day: dt.date
    kind: str
    reason: str | None
    first_period: int
    triggered_at: dt.datetime
    state: Literal["waiting", "under_way", "completed", "failed", "cancelled"]
    # What it waits for, the step that it is at, or why it failed.
    detail: str | None = None
    waits_for: str | None = None
    worker: str | None = None
    stage: Stage | None = None
    # While it is under way, of its best schedule so far.
    cost_eur: float | None = None
    gap: float | None = None
    seconds: float | None = None
    seconds_left: float | None = None
    ended_by: EndedBy | None = None
    failure: FailureCode | None = None
    # None while it is too far below the cost to say anything.
    bound_eur: float | None = None
    deficit_mwh: float = 0.0
    # Later runs no longer start from it.
    discarded: bool = False
    # It waits for approval.
    draft: bool = False

    @property
    def is_done(self) -> bool:
        return self.state in ("completed", "failed", "cancelled")


def run_statuses(view: ServerView, records: Sequence[RunRecord]) -> list[RunStatus]:
    now, workers = view.now(), view.workers()
    under_way = [run.run_id for run in view.open_runs() if run.state == "leased"]
    return [_status(record, now, workers, under_way) for record in records]


def days_by_last_run(view: ServerView) -> list[dt.date]:
    """Returns the days that have a run, ending with that of the run that was triggered last."""
    days = view.fold().known_days()
    with view.client.pipeline(transaction=False) as pipeline:
        for day in days:
            pipeline.zrange(keys.runs(day), -1, -1, withscores=True)
        sequences = {day: last[0][1] for day, last in zip(days, pipeline.execute(), strict=True) if last}
    return sorted(sequences, key=lambda day: sequences[day])


def with_stop_rule(view: ServerView, request: RunRequested) -> RunRequested:
    """Has an operator's run end when it stalls, since someone is waiting, unless the request or the market says."""
    if request.stop_when_stalled is not None or view.is_configured(request.day, "stop_when_stalled"):
        return request
    return msgspec.structs.replace(request, stop_when_stalled=True)


def progress_text(run: RunStatus) -> str:
    """Words the progress of a run that has no result yet."""
    if run.state == "waiting":
        return str(run.detail)
    parts = [duration(run.seconds or 0)]
    if run.stage not in (None, "none"):
        parts.append(f"stage {run.stage}")
    parts.append("no schedule yet" if run.cost_eur is None else f"best {run.cost_eur:,.0f} EUR")
    if run.gap is not None:
        parts.append(f"gap {_percent(run.gap)}")
    return f"{', '.join(parts)} ({run.detail})"


def run_table(runs: Sequence[RunStatus], calendar: Calendar, *, with_reasons: bool = False) -> list[Line]:
    """Lays out the runs of one day, 80 columns wide unless a gate has a long name."""
    width = max([19, *(len(short_name(run.run_id)) for run in runs)])

    def row(name: str, start: str, rest: str) -> str:
        return f"  {name:<{width}} {start:<11} {rest}".rstrip()

    def figures(stage: str, cost: str, gap: str, time: str) -> str:
        return f"{stage:<16} {cost:>12} {gap:>7} {time:>8}"

    lines = [Line(row(str(calendar.day), "From period", figures("Stage", "Cost, EUR", "Gap", "Time")), "heading")]
    for run in runs:
        name, start = short_name(run.run_id), period_at(calendar, run.first_period)
        if run.state == "failed":
            lines.append(Line(row(name, start, f"failed: {run.failure}"), "alarm"))
        elif run.state == "cancelled":
            lines.append(Line(row(name, start, "cancelled")))
        elif run.state == "waiting":
            lines.append(Line(row(name, start, str(run.detail))))
        else:
            cost = "-" if run.cost_eur is None else f"{round(run.cost_eur):,}"
            gap = "-" if run.gap is None else _percent(run.gap)
            text = row(name, start, figures(run.stage or "-", cost, gap, f"{run.seconds or 0:.1f} s"))
            lines.append(Line(text, "plain" if run.stage in (None, "none") else "warning"))
        if run.state == "under_way":
            lines.append(Line(f"    under way, at most {duration(run.seconds_left or 0)} left: {run.detail}"))
        deficit = figure(run.deficit_mwh)
        if deficit != "0":
            lines.append(Line(f"    leaves a deficit of {deficit} MWh, which its cost does not count", "alarm"))
        if run.discarded and run.state == "completed":
            lines.append(Line("    discarded: later runs do not start from it"))
        if run.draft:
            lines.append(Line(f"    a draft, not in the plan: isp approve {run.day} {name}", "warning"))
        if with_reasons and run.reason:
            lines.append(Line(f"    asked for: {run.reason}"))
    return lines


def _percent(gap: float) -> str:
    return f"{gap:.2%}" if gap < _HUGE_GAP else ">999%"


def _status(record: RunRecord, now: dt.datetime, workers: Sequence[Heartbeat], under_way: Sequence[str]) -> RunStatus:
    run = RunStatus(
        run_id=record.run_id,
        day=record.day,
        kind=record.kind,
        reason=record.reason,
        first_period=record.first_period,
        triggered_at=record.triggered_at,
        state="waiting",
        discarded=record.discarded is not None,
        draft=record.standing.is_draft,
    )
    if done := record.summary:
        outcome: Literal["failed", "completed"] = "failed" if done.failure else "completed"
        return msgspec.structs.replace(
            run,
            state="cancelled" if done.cancelled else outcome,
            detail=done.message,
            failure=done.failure,
            stage=done.stage,
            cost_eur=done.cost_eur,
            gap=done.gap,
            seconds=done.seconds,
            ended_by=done.ended_by,
            deficit_mwh=done.deficit_mwh,
        )
    if record.state == "publishing":
        return msgspec.structs.replace(run, detail="solved; its result waits for the replicas")
    if record.state == "leased" and record.lease_until and record.lease_until > now:
        return _under_way(run, record, now)
    detail = _wait(record, workers, [run_id for run_id in under_way if run_id != record.run_id])
    return msgspec.structs.replace(run, waits_for=record.waits_for, detail=detail + _setbacks(record))


def _under_way(run: RunStatus, record: RunRecord, now: dt.datetime) -> RunStatus:
    seconds = max((now - (record.started_at or now)).total_seconds(), 0.0)
    progress = record.progress
    cost = progress.cost_eur if progress else None
    bound = meaningful_bound(cost, progress.bound_eur if progress else None)
    return msgspec.structs.replace(
        run,
        state="under_way",
        detail=(progress.step if progress else "starting the solver") + _setbacks(record),
        worker=record.worker,
        stage=progress.stage if progress else None,
        cost_eur=cost,
        bound_eur=bound,
        gap=None if cost is None or bound is None else (cost - bound) / max(abs(cost), 1.0),
        seconds=seconds,
        seconds_left=round(max(record.time_limit_s - seconds, 0.0), 3),
    )


def _wait(record: RunRecord, workers: Sequence[Heartbeat], under_way: Sequence[str]) -> str:
    def named(run_id: str) -> str:
        return run_id.removeprefix(f"{record.day}/")

    if record.waits_for:
        return f"waiting for {named(record.waits_for)}"
    if all(worker.stopping for worker in workers):
        return "waiting: no worker is alive to take it"
    if record.state == "leased":
        return "waiting: its worker was lost"
    if under_way and all(worker.stopping or worker.busy >= worker.concurrency for worker in workers):
        return f"waiting for a slot, behind {', '.join(map(named, under_way))}"
    return "waiting to start"


def _setbacks(record: RunRecord) -> str:
    lost = record.failures + record.takeovers
    cause = f" ({record.last_failure})" if record.last_failure else ""
    told = "; told to stop" if record.stop_requested else ""
    return f"{told}; {counted(lost, 'attempt')} lost{cause}" if lost else told

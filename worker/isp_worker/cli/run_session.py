"""Finds, asks for and follows a run on the server, and shows its result."""

import datetime as dt
import time
from collections.abc import Sequence

import redis
import typer

from isp_contracts.client import EVENTS
from isp_contracts.day_events import RunRequested
from isp_contracts.results import RunFailed
from isp_worker.cli.sending import SOURCE, Delivery, exit_rejected, new_event_id, send_event
from isp_worker.cli.server_session import known_day
from isp_worker.cli.terminal import progress_line, say, show, usage_error, warn
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.no_effect import past_period_warnings
from isp_worker.day.triggers import ad_hoc_run_id
from isp_worker.operations.plan import runs_of_plan
from isp_worker.operations.runs import progress_text, run_statuses, with_stop_rule
from isp_worker.operations.summary import result_summary
from isp_worker.replay.run_names import match_run, short_name
from isp_worker.store.records import RunRecord
from isp_worker.store.view import ServerView

_POLL_S = 0.2


def find_run(runs: Sequence[RunRecord], wanted: str, day: dt.date) -> RunRecord:
    if not runs:
        usage_error(f"no run of {day} has been triggered yet")
    return runs[match_run([run.run_id for run in runs], wanted)]


def run_to_stop(view: ServerView, day: str | None, run: str | None) -> RunRecord | None:
    """Returns the run that is named, or else the one under way or first in line."""
    if day is None:
        first_in_line = [record for record in view.open_runs() if record.waits_for is None]
        under_way = [record for record in first_in_line if record.state == "leased"] or first_in_line
        if len(under_way) > 1:
            usage_error(f"name the day: runs of {' and '.join(str(record.day) for record in under_way)} are open")
        return next(iter(under_way), None)
    wanted = known_day(day, view)
    runs = view.runs(wanted)
    return find_run(runs, run, wanted) if run else next((record for record in runs if record.state != "done"), None)


def ask_for_run(
    view: ServerView, request: RunRequested, operator: str | None, *, wait: bool, as_json: bool = False
) -> None:
    """Sends the request and prints the run's id, or waits and prints its result."""
    event_id, calendar = new_event_id("run"), view.fold().calendar(request.day)
    run_id = ad_hoc_run_id(request.day, SOURCE, event_id)
    try:
        delivery = send_event(view, with_stop_rule(view, request), event_id, operator)
        if delivery.receipt is None:
            for warning in past_period_warnings(calendar, view.now(), request.from_period):
                warn(warning.message)
        if (record := view.run(run_id)) is not None:
            behind = f" It waits until {record.waits_for} has stalled; isp stop ends that sooner."
            start = ClockTimes(calendar).period(record.first_period)
            say(f"Asked for {run_id}, from {start}.{behind if record.waits_for else ''}")
        if not (wait or as_json):
            typer.echo(run_id)
            return
        record = follow_run(view, run_id, delivery)
    except KeyboardInterrupt:
        say("The run goes on.")
        say(f"  To see its result: isp results {request.day} {short_name(run_id)}")
        say(f"  To end it now:     isp stop {request.day} {short_name(run_id)}")
        raise typer.Exit(130) from None
    show_result(view, record, as_json=as_json, brief=True)


def follow_run(view: ServerView, run_id: str, delivery: Delivery) -> RunRecord:
    """Shows progress until the run has its result, also across a restart or a failover."""
    with progress_line() as update:
        while True:
            try:
                if (record := view.run(run_id)) is None:
                    _check_not_rejected(view, delivery.event_id)
                    if not view.client.xrange(EVENTS, delivery.position, delivery.position):
                        usage_error("the server has lost the request, as it may in a failover; ask again")
                    update("the request waits for a worker")
                elif record.state == "done":
                    return record
                else:
                    [run] = run_statuses(view, [record])
                    update(progress_text(run))
            except (redis.ConnectionError, redis.TimeoutError):
                update("the server cannot be reached; still trying")
            time.sleep(_POLL_S)


def show_result(view: ServerView, record: RunRecord, *, as_json: bool, brief: bool) -> None:
    """Prints a finished run. The command ends with status 1 if it failed or was cancelled."""
    event = view.result_event(record.run_id)
    if event is None:
        usage_error(f"{record.day} has been pruned; its log and results are in the archive")
    result = view.result(record.run_id)
    if as_json:
        typer.echo(event)
    elif result is None:
        say(f"{record.run_id} was discarded before it had a result.")
    else:
        rest_in = f"isp results {record.day} {short_name(record.run_id)}" if brief else None
        earlier = runs_of_plan(view, record.day, record.sequence)
        show(result_summary(view.run_input(record), result, earlier, rest_in=rest_in))
        warn_unless_in_force(record)
    if result is None or isinstance(result, RunFailed):
        raise typer.Exit(1)


def warn_unless_in_force(record: RunRecord) -> None:
    if record.discarded is not None:
        warn("this run is discarded: later runs do not start from it")
    elif record.standing.is_draft:
        warn(f"this run is a draft. To put it in the plan: isp approve {record.day} {short_name(record.run_id)}")


def _check_not_rejected(view: ServerView, event_id: str) -> None:
    for rejection in view.recent_rejections():
        if (rejection.receipt.event_source, rejection.receipt.event_id) == (SOURCE, event_id):
            exit_rejected(rejection.receipt)

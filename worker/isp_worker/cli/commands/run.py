"""`isp run`."""

import re
from typing import TYPE_CHECKING, Annotated

import typer

from isp_worker.cli.log_options import usage_error
from isp_worker.cli.server_session import DayArgument, known_day, parse_day, server_session

if TYPE_CHECKING:
    from isp_worker.day.calendar import Calendar


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    day: DayArgument,
    start: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="PERIOD|HH:MM",
            help="The first period, or a local market time. Default: the next period while the day is under way.",
        ),
    ] = None,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Why; it is kept in the log.")] = None,
    wait: Annotated[bool, typer.Option("--wait", help="Show progress, then the result.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Wait, and print the result event.")] = False,
    mip_gap: Annotated[float | None, typer.Option(metavar="G", help="End at this relative gap.")] = None,
    mip_gap_eur: Annotated[float | None, typer.Option(metavar="EUR", help="End at this absolute gap.")] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="S", help="Seconds for the run.")] = None,
    stop_when_stalled: Annotated[
        bool | None,
        typer.Option(
            "--stop-when-stalled/--keep-going",
            help="End when it no longer improves. Default: as the market is configured, else stop.",
        ),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="For the tie-break.")] = None,
) -> None:
    """Ask for an ad hoc run.

    Prints the run's id, or with --wait its result. Ctrl-C leaves the run going. Exits 1 if it is refused or fails.

    Example: isp run today --from 18:30 --reason "LAVRIO4 tripped" --wait
    """
    from isp_contracts.day_events import RunRequested
    from isp_worker.cli.run_session import (
        SOURCE,
        follow_run,
        new_event_id,
        request_from_options,
        send_request,
        show_result,
    )
    from isp_worker.cli.terminal import say
    from isp_worker.day.triggers import ad_hoc_run_id
    from isp_worker.shift.lines import period_at, short_name

    with server_session() as view:
        # The day's data may be among the events that no worker has handled yet.
        wanted = parse_day(day, view) if view.ingest_lag_s() else known_day(day, view)
        calendar = view.fold().calendar(wanted)
        if stop_when_stalled is None and not view.is_configured(wanted, "stop_when_stalled"):
            stop_when_stalled = True
        request = request_from_options(
            RunRequested,
            day=wanted,
            from_period=None if start is None else first_period(start, calendar),
            reason=reason,
            seed=seed,
            mip_gap=mip_gap,
            mip_gap_eur=mip_gap_eur,
            time_limit_s=time_limit,
            stop_when_stalled=stop_when_stalled,
        )
        event_id = new_event_id()
        run_id = ad_hoc_run_id(wanted, SOURCE, event_id)
        where = f"{wanted} {short_name(run_id)}"
        try:
            sent = send_request(view, request, event_id)
            if (record := view.run(run_id)) is not None:
                ahead = f" It waits until {record.waits_for} has stalled; isp stop ends that sooner."
                behind = ahead if record.waits_for else ""
                say(f"Asked for {run_id}, from period {period_at(calendar, record.first_period)}.{behind}")
            if not (wait or as_json):
                typer.echo(run_id)
                return
            record = follow_run(view, run_id, event_id, sent)
        except KeyboardInterrupt:
            say("The run goes on.")
            say(f"  To see its result: isp results {where}")
            say(f"  To end it now:     isp stop {where}")
            raise typer.Exit(130) from None
        show_result(view, record, as_json=as_json, brief=True)


def first_period(text: str, calendar: "Calendar") -> int:
    """A time means the first period that starts then or later."""
    from isp_contracts.refusal import shown

    text, periods = text.strip(), range(1, calendar.period_count + 1)
    if re.fullmatch(r"[0-9]{1,4}", text) and int(text) in periods:
        return int(text)
    if not re.fullmatch(r"([01]?[0-9]|2[0-3]):[0-5][0-9]", text):
        usage_error(
            f"--from expects a period from 1 to {periods[-1]}, or a local time such as 18:30; got {shown(text)}"
        )
    period = calendar.first_period_from_time(text.zfill(5))
    if period is None:
        last = calendar.local_start(periods[-1])
        usage_error(f"no period of {calendar.day} starts at {text} or later; the last starts at {last:%H:%M}")
    wall_times = {each: calendar.local_start(each).replace(tzinfo=None) for each in periods}
    if len(alike := [str(each) for each in periods if wall_times[each] == wall_times[period]]) > 1:
        usage_error(
            f"{text} comes twice on {calendar.day}, as the clocks go back; give the period: {' or '.join(alike)}"
        )
    return period

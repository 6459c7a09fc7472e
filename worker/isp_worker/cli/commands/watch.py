"""Defines the commands that show a day on the server: `status`, `inputs`, `results` and `log`."""

import contextlib
import datetime as dt
import time
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer
from rich.console import Console
from rich.live import Live

from isp_contracts.results import RunCompleted
from isp_worker.cli import options
from isp_worker.cli.server_session import known_day, parse_day, server_session
from isp_worker.cli.terminal import clipped, decline, say, show, warn
from isp_worker.day.clock_times import ClockTimes
from isp_worker.day.naming import find_name, moment_before
from isp_worker.operations.lines import Line
from isp_worker.replay.run_names import UnknownRun, match_run
from isp_worker.store.errors import ServiceError

if TYPE_CHECKING:
    from isp_worker.store.view import ServerView

_REFRESH_S = 1.0


def status(
    day: Annotated[
        str | None, typer.Argument(metavar="[DAY]", help="YYYY-MM-DD, today or tomorrow. Default: the current days.")
    ] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Refresh every second, until Ctrl-C.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print it all, as one line of JSON.")] = False,
) -> None:
    """Show the next gate, what it lacks, the runs and the workers.

    Example: isp status tomorrow --watch
    """
    import redis

    from isp_worker.operations.status import read_status, status_screen

    console = Console()

    def screen(view: "ServerView", height: int) -> list[Line]:
        return status_screen(read_status(view, _day(view, day)), view.fold().calendar, height)

    def print_once(view: "ServerView") -> None:
        if as_json:
            typer.echo(msgspec.json.encode(read_status(view, _day(view, day))))
        elif console.is_terminal:
            # The command and the next prompt take a row each.
            console.print(clipped(screen(view, console.height - 2)), no_wrap=True, overflow="ellipsis")
        else:
            show(screen(view, console.height - 2))

    with server_session() as view:
        if not watch:
            print_once(view)
            return
        _day(view, day)
        with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
            in_place = console.is_terminal and not as_json
            live = stack.enter_context(Live(console=console, screen=True, auto_refresh=False)) if in_place else None
            while True:
                try:
                    if live is None:
                        print_once(view)
                    else:
                        live.update(clipped(screen(view, console.height)), refresh=True)
                except (redis.ConnectionError, redis.TimeoutError):
                    # The last screen is taken away, lest it pass for the present.
                    lost = [Line("The server cannot be reached; still trying.", "alarm")]
                    if live is None:
                        show(lost, err=True)
                    else:
                        live.update(clipped(lost), refresh=True)
                time.sleep(_REFRESH_S)


def _day(view: "ServerView", text: str | None) -> dt.date | None:
    """Reads the day. Today, tomorrow and a day with a missed gate have a status even without data."""
    if text is None:
        return None
    day = parse_day(text, view)
    shown = {parse_day("today", view), parse_day("tomorrow", view), *(gate.day for gate in view.fold().missed_gates())}
    return day if day in shown else known_day(text, view)


def inputs(
    day: options.DayArgument,
    entity: Annotated[str | None, typer.Option(metavar="NAME", help="Only what concerns this entity.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print it all, with every value, as JSON.")] = False,
) -> None:
    """Show what is in force for a day, which event put it there, and what looks wrong.

    Example: isp inputs today --entity LAVRIO4
    """
    from isp_worker.operations.in_force import in_force_screen, read_in_force

    with server_session() as view:
        wanted, fold = known_day(day, view), view.fold()
        name = None if entity is None else find_name(fold.entities(wanted), entity)
        found = read_in_force(view, wanted, name)
        calendar = fold.calendar(wanted)
    if as_json:
        typer.echo(msgspec.json.encode(found))
    else:
        show(in_force_screen(found, ClockTimes(calendar), calendar.zone))


def results(
    day: options.DayArgument,
    run: Annotated[str | None, typer.Argument(metavar="[RUN]", help=options.RUN_HELP)] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result events, one on each line.")] = False,
) -> None:
    """List a day's runs, or sum up one.

    With a provider's URL it shows that provider's part. With RUN, exits 1 if that run has no schedule.

    Example: isp results today ISP2
    """
    from isp_worker.cli.run_session import find_run, show_result
    from isp_worker.operations.runs import progress_text, run_statuses, run_table

    with server_session(for_providers=True) as view:
        if view.provider is not None:
            _show_own_results(view, view.provider, parse_day(day, view), run, as_json=as_json)
            return
        wanted = known_day(day, view)
        runs = view.runs(wanted)
        if run is not None:
            record = find_run(runs, run, wanted)
            if record.state != "done":
                decline(f"{record.run_id} has no result yet: {progress_text(run_statuses(view, [record])[0])}.")
            show_result(view, record, as_json=as_json, brief=False)
        elif not runs:
            say(f"No run of {wanted} has been triggered yet.")
        elif as_json:
            for record in runs:
                if (event := view.result_event(record.run_id)) is None:
                    say(f"{record.run_id} has no result yet.")
                else:
                    typer.echo(event)
        else:
            show(run_table(run_statuses(view, runs), view.fold().calendar(wanted), with_reasons=True))


def _show_own_results(view: "ServerView", provider: str, day: dt.date, run: str | None, *, as_json: bool) -> None:
    """Ends the command with status 1 if the run that it names has no schedule, or no result yet."""
    from isp_worker.operations.provider_summary import own_run_table, own_summary
    from isp_worker.providers.own_results import own_plans, own_results

    every = list(own_results(view.client, provider))[::-1]
    found = [each for each in every if each.end.day == day]
    if not found:
        nearest = min((end.day for _, end in every), key=lambda other: abs(other - day), default=None)
        hint = f" The nearest day with one is {nearest}." if nearest else ""
        say(f"{provider} has no result for {day} yet.{hint}")
        raise typer.Exit(0 if run is None else 1)
    if run is not None:
        try:
            found = [found[match_run([end.run_id for _, end in found], run)]]
        except UnknownRun as error:
            decline(f"{provider} has no such result for {day} yet; {error}")
    try:
        plans = list(own_plans(view.client, provider, day))
    except ServiceError as error:
        plans = []
        warn(f"discarded runs cannot be marked. {error}")
    if as_json:
        discarded = {plan.cause for plan in plans if plan.cause_kind == "discarded"}
        for event, end in found:
            typer.echo(event)
            if end.run_id in discarded:
                warn(f"{end.run_id} is discarded")
    else:
        show(own_run_table([end for _, end in found], plans) if run is None else own_summary(found[0].end, plans))
    if run is not None and not isinstance(found[0].end, RunCompleted):
        raise typer.Exit(1)


def log(
    day: Annotated[str | None, typer.Argument(metavar="[DAY]", help=f"{options.DAY_HELP} Default: every day.")] = None,
    since: Annotated[
        str | None,
        typer.Option(
            metavar="WHEN",
            help="HH:MM, a span such as 8h, or a date and time. Default: 12h; with DAY, all.",
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print each entry, also the routine ones, as a line of JSON.")
    ] = False,
) -> None:
    """List what has happened, in order, with who and why: the note for the next shift.

    Example: isp log --since 14:00
    """
    from isp_worker.operations.shift_log import log_lines, missing_rejections, read_log

    with server_session() as view:
        wanted, now = None if day is None else known_day(day, view), view.now()
        zone = view.fold().calendar(wanted or now.date()).zone
        start = (
            dt.datetime.min.replace(tzinfo=dt.UTC) if wanted and not since else moment_before(since or "12h", now, zone)
        )
        happenings = read_log(view, start, wanted)
        missing = missing_rejections(view, start, zone)
    if not happenings:
        say("Nothing has happened in that time.")
    elif as_json:
        typer.echo(b"\n".join(map(msgspec.json.encode, happenings)))
    else:
        show(log_lines(happenings, zone))
    if missing:
        warn(missing)

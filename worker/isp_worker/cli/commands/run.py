"""Defines `isp run`."""

from typing import Annotated

import typer

from isp_worker.cli.options import GapEurOption, GapOption, OperatorOption, ReasonOption, StalledOption, TimeLimitOption
from isp_worker.cli.server_session import DayArgument, known_day, parse_day, server_session


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    day: DayArgument,
    start: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="T",
            help="The first period, or a local time HH:MM. Default: the next period while the day is under way.",
        ),
    ] = None,
    reason: ReasonOption = None,
    wait: Annotated[bool, typer.Option("--wait", help="Show progress, then the result.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Wait, and print the result event.")] = False,
    mip_gap: GapOption = None,
    mip_gap_eur: GapEurOption = None,
    time_limit: TimeLimitOption = None,
    stop_when_stalled: StalledOption = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="For the tie-break.")] = None,
    operator: OperatorOption = None,
) -> None:
    """Ask for an ad hoc run.

    Prints the run's id, or with --wait its result. Ctrl-C leaves the run going. Exits 1 if it is refused or fails.
    The run ends when it stalls, unless the market is configured otherwise or you pass --keep-going.

    Example: isp run today --from 18:30 --reason "LAVRIO4 tripped" --wait
    """
    from isp_contracts.day_events import RunRequested
    from isp_worker.cli.run_session import ask_for_run
    from isp_worker.cli.sending import event_from_options
    from isp_worker.day.naming import period_starting_from

    with server_session() as view:
        # The day's data may be among the events that no worker has handled yet.
        wanted = parse_day(day, view) if view.ingest_lag_s() else known_day(day, view)
        calendar = view.fold().calendar(wanted)
        request = event_from_options(
            RunRequested,
            day=wanted,
            from_period=None if start is None else period_starting_from(calendar, start, view.now()),
            reason=reason,
            seed=seed,
            mip_gap=mip_gap,
            mip_gap_eur=mip_gap_eur,
            time_limit_s=time_limit,
            stop_when_stalled=stop_when_stalled,
        )
        ask_for_run(view, request, operator, wait=wait, as_json=as_json)

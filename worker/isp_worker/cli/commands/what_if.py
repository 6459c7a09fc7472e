"""Defines `isp what-if`."""

from typing import TYPE_CHECKING, Annotated

import typer

from isp_worker.cli.log_options import EncodingOption, open_events, usage_error
from isp_worker.cli.options import CoresOption, GapEurOption, GapOption, StalledOption, TimeLimitOption, ToOption
from isp_worker.cli.server_session import DayArgument, known_day, server_session

if TYPE_CHECKING:
    from isp_worker.operations.what_if import WhatIf


def register(app: typer.Typer) -> None:
    app.command("what-if")(what_if)


def what_if(
    day: DayArgument,
    files: Annotated[
        list[str] | None, typer.Argument(metavar="[FILE]...", help="Events to try; - reads standard input.")
    ] = None,
    outages: Annotated[
        list[str] | None, typer.Option("--outage", metavar="ENTITY", help="Try an outage; may be repeated.")
    ] = None,
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="T", help="When the outage begins, or else the run: a period, HH:MM or now."),
    ] = None,
    end: ToOption = None,
    mw: Annotated[float | None, typer.Option(metavar="N", help="The MW that the outage leaves. Default: 0.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result event instead.")] = False,
    mip_gap: GapOption = None,
    mip_gap_eur: GapEurOption = None,
    time_limit: TimeLimitOption = None,
    stop_when_stalled: StalledOption = None,
    cores: CoresOption = 2,
    encoding: EncodingOption = None,
) -> None:
    """Solve the day as it stands plus some events or an outage, and show what differs from the last result.

    It solves on this machine, and changes nothing on the server. Exits 1 if an event is rejected or the run fails.

    Example: isp what-if today --outage LAVRIO4 --from 18:30 --time-limit 60
    """
    from isp_contracts.encoding import encode_output
    from isp_contracts.results import RunFailed
    from isp_worker.cli.declaring import first_period_to_replan, outage_event
    from isp_worker.cli.local_run import overrides_from_options, solve_here
    from isp_worker.cli.terminal import say, show, warn
    from isp_worker.day.naming import period_starting_from, window
    from isp_worker.operations.what_if import WhatIf, what_if_lines

    if not outages and (end is not None or mw is not None):
        usage_error("--to and --mw describe an outage, so they need --outage ENTITY")
    if outages and start is None:
        usage_error("--outage needs --from")
    overrides = overrides_from_options(mip_gap, mip_gap_eur, time_limit, stop_when_stalled)
    with server_session() as view:
        wanted, now = known_day(day, view), view.now()
        trial, calendar = WhatIf(view, wanted), view.fold().calendar(wanted)
        _try_files(trial, files or [], encoding)
        if outages:
            periods = window(calendar, start, end, now)
            for entity in outages:
                trial.add(outage_event(view, wanted, entity, periods, mw or 0, None, None))
            first = first_period_to_replan(calendar, now, periods[0])
        elif start is not None:
            first = period_starting_from(calendar, start, now)
        else:
            first = trial.requested_period or first_period_to_replan(calendar, now, trial.last_first_period)
        run_input = overrides.applied_to(trial.run_input(first))
    for note in trial.notes:
        warn(note)
    result = solve_here(run_input, cores)
    if as_json:
        typer.echo(encode_output(result))
    else:
        show(what_if_lines(run_input, result, trial.last_run))
    say("This was a trial: nothing was sent or published.")
    raise typer.Exit(1 if isinstance(result, RunFailed) else 0)


def _try_files(trial: "WhatIf", files: list[str], encoding: str | None) -> None:
    from isp_worker.cli.terminal import say
    from isp_worker.reading.text import display_name
    from isp_worker.replay.narration import rejection_line

    rejections = [
        rejection_line(rejection, display_name(file))
        for file in files
        for rejection in trial.add_file(display_name(file), open_events(file, encoding))
    ]
    for line in rejections:
        say(line)
    if rejections:
        raise typer.Exit(1)

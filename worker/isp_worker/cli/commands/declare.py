"""Defines the commands that declare a change for a window, or try one: `outage`, `constrain` and `what-if`."""

from typing import TYPE_CHECKING, Annotated

import typer

from isp_contracts.common import PRODUCTS
from isp_contracts.day_events import ConstraintDeclared
from isp_contracts.results import RunFailed
from isp_worker.cli.options import (
    CoresOption,
    DayArgument,
    EncodingOption,
    FromOption,
    GapEurOption,
    GapOption,
    OperatorOption,
    ReasonOption,
    RequiredDayOption,
    StalledOption,
    ThenRunOption,
    ThenWaitOption,
    TimeLimitOption,
    ToOption,
    open_events,
    usage_error,
)
from isp_worker.cli.sending import event_from_options
from isp_worker.cli.server_session import known_day, server_session
from isp_worker.cli.terminal import say, show, warn

if TYPE_CHECKING:
    from isp_worker.operations.what_if import WhatIf

_MOST_NAME_CHARACTERS = 150
# By whether it has a floor, and whether it has a cap.
_KINDS_OF_CONSTRAINT = {(True, False): "floor", (False, True): "cap", (True, True): "band"}


def outage(
    entity: Annotated[str, typer.Argument(metavar="ENTITY", help="The plant, battery or portfolio.")],
    day: RequiredDayOption,
    start: Annotated[str, typer.Option("--from", metavar="T", help="A period, a local time HH:MM, or now.")],
    end: ToOption = None,
    mw: Annotated[float, typer.Option(metavar="N", help="The MW that remain available.")] = 0,
    mode: Annotated[str | None, typer.Option(metavar="NAME", help="Only this mode. Default: all but pumping.")] = None,
    reason: ReasonOption = None,
    run: ThenRunOption = False,
    wait: ThenWaitOption = False,
    operator: OperatorOption = None,
) -> None:
    """Declare an entity unavailable, or partly so, for a window.

    The window covers every period that it touches; others keep their availability. Prints the event's id.

    Example: isp outage LAVRIO4 --day today --from 18:30 --to 21:00 --reason "tripped" --wait
    """
    from isp_worker.cli.declaring import day_to_declare_for, declare, outage_event
    from isp_worker.day.clock_times import ClockTimes
    from isp_worker.day.naming import window
    from isp_worker.schedule.wording import figure

    with server_session() as view:
        wanted = day_to_declare_for(day, view)
        calendar = view.fold().calendar(wanted)
        periods = window(calendar, start, end, view.now())
        event = outage_event(view, wanted, entity, periods, mw, mode, reason)
        subject = f"{event.entity} in the mode {event.mode}" if event.mode else event.entity
        state = f"has {figure(mw)} MW available" if mw else "is unavailable"
        meaning = f"{subject} {state} in {ClockTimes(calendar).periods(periods)}"
        declare(view, event, meaning, operator, run=run, wait=wait)


def constrain(
    entities: Annotated[list[str], typer.Argument(metavar="ENTITY...", help="The entities that are summed.")],
    day: RequiredDayOption,
    start: FromOption = None,
    end: ToOption = None,
    at_least: Annotated[float | None, typer.Option("--at-least", "--min", metavar="N", help="The floor.")] = None,
    at_most: Annotated[float | None, typer.Option("--at-most", "--max", metavar="N", help="The cap.")] = None,
    counted: Annotated[
        str,
        typer.Option("--of", metavar="WHAT", help="mw for output, on for the units running, or a product's awards."),
    ] = "mw",
    name: Annotated[
        str | None, typer.Option(metavar="TEXT", help="It replaces the day's constraint of this name.")
    ] = None,
    reason: ReasonOption = None,
    run: ThenRunOption = False,
    wait: ThenWaitOption = False,
    operator: OperatorOption = None,
) -> None:
    """Put a floor or a cap on the sum of some entities for a window, as a generic constraint.

    Prints the event's id.

    Example: isp constrain LAVRIO4 LAVRIO5 --day today --from 10:00 --to 16:00 --at-least 220 --reason "voltage"
    """
    from isp_worker.cli.declaring import day_to_declare_for, declare, entity_name
    from isp_worker.day.clock_times import ClockTimes
    from isp_worker.day.naming import find_name, window
    from isp_worker.operations.event_wording import constraint_text

    if at_least is None and at_most is None:
        usage_error("expected --at-least, --at-most or both")
    counted = find_name(("mw", "on", *PRODUCTS), counted, "quantity for --of")
    with server_session() as view:
        wanted = day_to_declare_for(day, view)
        calendar = view.fold().calendar(wanted)
        periods, clock = window(calendar, start, end, view.now()), ClockTimes(calendar)
        names = list(dict.fromkeys(entity_name(view, wanted, entity) for entity in entities))
        kind = _KINDS_OF_CONSTRAINT[at_least is not None, at_most is not None]
        subject = "+".join(names)[:_MOST_NAME_CHARACTERS]
        if counted != "mw":
            subject += f" {counted}"
        event = event_from_options(
            ConstraintDeclared,
            day=wanted,
            constraint=name or f"{kind} {subject} {clock.start(periods[0])}-{clock.start(periods[-1] + 1)}",
            first_period=periods[0],
            last_period=periods[-1],
            at_least=at_least,
            at_most=at_most,
            terms=[{"entity": each, counted: 1} for each in names],
            reason=reason,
        )
        if event.constraint in view.fold().preview(wanted).constraints:
            warn(f'this replaces the constraint "{event.constraint}"')
        declare(view, event, f"{constraint_text(event)} in {clock.periods(periods)}", operator, run=run, wait=wait)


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
    from isp_worker.cli.declaring import first_period_to_replan, outage_event
    from isp_worker.cli.local_run import overrides_from_options, solve_here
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
        show(what_if_lines(run_input, result, trial))
    say("This was a trial: nothing was sent or published.")
    raise typer.Exit(1 if isinstance(result, RunFailed) else 0)


def _try_files(trial: "WhatIf", files: list[str], encoding: str | None) -> None:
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

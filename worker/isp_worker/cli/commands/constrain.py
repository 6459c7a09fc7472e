"""Defines `isp constrain`."""

from typing import Annotated

import typer

from isp_worker.cli.log_options import usage_error
from isp_worker.cli.options import (
    FromOption,
    OperatorOption,
    ReasonOption,
    RequiredDayOption,
    ThenRunOption,
    ThenWaitOption,
    ToOption,
)
from isp_worker.cli.server_session import server_session

_MOST_NAME_CHARACTERS = 150


def register(app: typer.Typer) -> None:
    app.command()(constrain)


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
    from isp_contracts.common import PRODUCTS
    from isp_contracts.day_events import ConstraintDeclared
    from isp_worker.cli.declaring import day_to_declare_for, declare, entity_name
    from isp_worker.cli.sending import event_from_options
    from isp_worker.cli.terminal import warn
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
        kind = "cap" if at_least is None else "floor" if at_most is None else "band"
        subject = f"{'+'.join(names)[:_MOST_NAME_CHARACTERS]}{'' if counted == 'mw' else f' {counted}'}"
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

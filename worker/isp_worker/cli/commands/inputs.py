"""Defines `isp inputs`."""

from typing import Annotated

import typer

from isp_worker.cli.server_session import DayArgument, known_day, server_session


def register(app: typer.Typer) -> None:
    app.command()(inputs)


def inputs(
    day: DayArgument,
    entity: Annotated[str | None, typer.Option(metavar="NAME", help="Only what concerns this entity.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print it all, with every value, as JSON.")] = False,
) -> None:
    """Show what is in force for a day, which event put it there, and what looks wrong.

    Example: isp inputs today --entity LAVRIO4
    """
    import msgspec

    from isp_worker.cli.terminal import show
    from isp_worker.day.clock_times import ClockTimes
    from isp_worker.day.naming import find_name
    from isp_worker.operations.in_force import read_in_force
    from isp_worker.operations.in_force_screen import in_force_screen

    with server_session() as view:
        wanted, fold = known_day(day, view), view.fold()
        name = None if entity is None else find_name(fold.entities(wanted), entity)
        found = read_in_force(view, wanted, name)
        calendar = fold.calendar(wanted)
    if as_json:
        typer.echo(msgspec.json.encode(found))
    else:
        show(in_force_screen(found, ClockTimes(calendar), calendar.zone))

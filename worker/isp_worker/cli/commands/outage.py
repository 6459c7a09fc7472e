"""Defines `isp outage`."""

from typing import Annotated

import typer

from isp_worker.cli.options import (
    OperatorOption,
    ReasonOption,
    RequiredDayOption,
    ThenRunOption,
    ThenWaitOption,
    ToOption,
)
from isp_worker.cli.server_session import server_session


def register(app: typer.Typer) -> None:
    app.command()(outage)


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
    from isp_worker.explain.wording import figure

    with server_session() as view:
        wanted = day_to_declare_for(day, view)
        calendar = view.fold().calendar(wanted)
        periods = window(calendar, start, end, view.now())
        event = outage_event(view, wanted, entity, periods, mw, mode, reason)
        subject = f"{event.entity} in the mode {event.mode}" if event.mode else event.entity
        state = f"has {figure(mw)} MW available" if mw else "is unavailable"
        meaning = f"{subject} {state} in {ClockTimes(calendar).periods(periods)}"
        declare(view, event, meaning, operator, run=run, wait=wait)

"""Defines `isp withdraw`."""

from typing import Annotated

import typer

from isp_worker.cli.options import OperatorOption, ReasonOption
from isp_worker.cli.server_session import DayArgument, known_day, server_session


def register(app: typer.Typer) -> None:
    app.command()(withdraw)


def withdraw(
    day: DayArgument,
    event_id: Annotated[str, typer.Argument(metavar="ID", help="The event's id or its start, as in isp inputs.")],
    source: Annotated[str | None, typer.Option(metavar="NAME", help="Its source, if several used that id.")] = None,
    provider: Annotated[str | None, typer.Option(metavar="NAME", help="Its provider, if several used that id.")] = None,
    reason: ReasonOption = None,
    operator: OperatorOption = None,
) -> None:
    """Take an event back: the day goes on as if it had never come.

    Published results stay. Prints the withdrawal's id; withdrawing that brings the event back.

    Example: isp withdraw today outage-3f2a --reason "it was the other plant"
    """
    from isp_contracts.day_events import EventWithdrawn
    from isp_worker.cli.sending import event_from_options, new_event_id, send_event
    from isp_worker.cli.terminal import say
    from isp_worker.day.clock_times import ClockTimes
    from isp_worker.day.journal import find_event
    from isp_worker.day.naming import UnknownName
    from isp_worker.operations.event_wording import event_text
    from isp_worker.replay.run_names import short_name

    with server_session() as view:
        wanted, is_behind = known_day(day, view), view.ingest_lag_s() > 0
        try:
            target = find_event(view.stored_events(wanted), event_id, source, provider)
        except UnknownName:
            # It may be among the events that no worker has handled yet.
            if not is_behind:
                raise
            target = None
        if target is not None:
            event_id, source, provider = target.id, target.source, target.provider
        event = event_from_options(
            EventWithdrawn, day=wanted, event_id=event_id, event_source=source, event_provider=provider, reason=reason
        )
        delivery = send_event(view, event, new_event_id("withdraw"), operator)
        typer.echo(delivery.event_id)
        if target is None or delivery.receipt is None or delivery.receipt.warnings:
            return
        say(f"Withdrawn: {event_text(target.data, ClockTimes(view.fold().calendar(wanted)))}.")
        relied = [run for run in view.runs(wanted)[target.runs_before :] if run.discarded is None]
        if relied:
            say("These runs saw it. Discard any that was not carried out:")
        for run in relied:
            say(f"  isp discard {wanted} {short_name(run.run_id)}")
        say(f"No schedule changes before the next gate, or: isp run {wanted}")

"""Defines `isp acknowledge`."""

from typing import Annotated

import typer

from isp_worker.cli.options import OperatorOption
from isp_worker.cli.server_session import server_session


def register(app: typer.Typer) -> None:
    app.command()(acknowledge)


def acknowledge(
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="What was done; it is kept in the log.")] = None,
    operator: OperatorOption = None,
) -> None:
    """Acknowledge lost events, which ends their alarm and the warning events_lost.

    Have the producers send them again first. Exits 1 if no loss is open.

    Example: isp acknowledge --reason "the platform has sent today's events again"
    """
    from isp_contracts.losses import LossAcknowledged
    from isp_worker.cli.sending import event_from_options, new_event_id, send_event
    from isp_worker.cli.terminal import say

    with server_session() as view:
        if (loss := view.fold().open_loss()) is None:
            say("No loss is open, so there is nothing to acknowledge.")
            raise typer.Exit(1)
        request = event_from_options(LossAcknowledged, number=loss.number, reason=reason)
        send_event(view, request, new_event_id("acknowledge"), operator)
        if view.fold().open_loss() is None:
            say(f"Acknowledged: {loss.text}. Results from now on carry no warning of it.")

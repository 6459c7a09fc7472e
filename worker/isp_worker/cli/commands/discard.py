"""Defines `isp discard`."""

from typing import Annotated

import typer

from isp_worker.cli.options import RUN_HELP, OperatorOption, ReasonOption
from isp_worker.cli.server_session import DayArgument, known_day, server_session


def register(app: typer.Typer) -> None:
    app.command()(discard)


def discard(
    day: DayArgument,
    run: Annotated[str, typer.Argument(metavar="RUN", help=RUN_HELP)],
    reason: ReasonOption = None,
    operator: OperatorOption = None,
) -> None:
    """Discard a run, so that later runs no longer start from it.

    A published result stays; a run that has none yet is cancelled. This cannot be undone.

    Example: isp discard today last --reason "it answered a mistaken trip"
    """
    from isp_contracts.day_events import RunDiscarded
    from isp_worker.cli.run_session import find_run
    from isp_worker.cli.sending import event_from_options, new_event_id, send_event
    from isp_worker.cli.terminal import say, warn
    from isp_worker.day.clock_times import listed

    with server_session() as view:
        wanted = known_day(day, view)
        record = find_run(view.runs(wanted), run, wanted)
        event = event_from_options(RunDiscarded, day=wanted, run_id=record.run_id, reason=reason)
        receipt = send_event(view, event, new_event_id("discard"), operator).receipt
        if receipt is None or receipt.warnings:
            return
        runs = view.runs(wanted)
        summary = find_run(runs, record.run_id, wanted).summary
        fate = "It is cancelled." if summary and summary.cancelled else "Its result stays published."
        say(f"Discarded {record.run_id}: later runs do not start from it. {fate}")
        if later := [each.run_id for each in runs if each.sequence > record.sequence and each.discarded is None]:
            warn(f"{listed(later)} came after it and still {'counts' if len(later) == 1 else 'count'}")

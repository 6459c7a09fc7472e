"""Defines `isp stop`."""

from typing import TYPE_CHECKING, Annotated

import typer

from isp_worker.cli.log_options import usage_error
from isp_worker.cli.options import RUN_HELP, OperatorOption, ReasonOption
from isp_worker.cli.server_session import known_day, server_session

if TYPE_CHECKING:
    from isp_worker.store.records import RunRecord
    from isp_worker.store.view import ServerView


def register(app: typer.Typer) -> None:
    app.command()(stop)


def stop(
    day: Annotated[
        str | None, typer.Argument(metavar="[DAY]", help="Needed only if runs of several days are under way.")
    ] = None,
    run: Annotated[str | None, typer.Argument(metavar="[RUN]", help=f"{RUN_HELP} Default: the one under way.")] = None,
    reason: ReasonOption = None,
    wait: Annotated[bool, typer.Option("--wait", help="Show the result once it is published.")] = False,
    operator: OperatorOption = None,
) -> None:
    """Tell a run to publish its best schedule now.

    A run that has none yet publishes its first. Exits 1 if there is no run to stop.

    Example: isp stop today --reason "needed for dispatch" --wait
    """
    from isp_contracts.day_events import StopRequested
    from isp_worker.cli.run_session import follow_run, show_result
    from isp_worker.cli.sending import event_from_options, new_event_id, send_event
    from isp_worker.cli.terminal import say

    with server_session() as view:
        record = _run_to_stop(view, day, run)
        if record is None or record.state == "done":
            say(f"{record.run_id} has ended already." if record else "No run is under way or waiting.")
            raise typer.Exit(1)
        request = event_from_options(StopRequested, day=record.day, run_id=record.run_id, reason=reason)
        try:
            delivery = send_event(view, request, new_event_id("stop"), operator)
            has_one = record.progress is not None and record.progress.cost_eur is not None
            say(f"Told {record.run_id} to publish its {'best schedule now' if has_one else 'first schedule'}.")
            if wait:
                show_result(view, follow_run(view, record.run_id, delivery), as_json=False, brief=True)
        except KeyboardInterrupt:
            say(f"The request stands. To see the result: isp results {record.run_id}")
            raise typer.Exit(130) from None


def _run_to_stop(view: "ServerView", day: str | None, run: str | None) -> "RunRecord | None":
    from isp_worker.cli.run_session import find_run

    if day is None:
        first_in_line = [record for record in view.open_runs() if record.waits_for is None]
        under_way = [record for record in first_in_line if record.state == "leased"] or first_in_line
        if len(under_way) > 1:
            usage_error(f"name the day: runs of {' and '.join(str(record.day) for record in under_way)} are open")
        return next(iter(under_way), None)
    wanted = known_day(day, view)
    runs = view.runs(wanted)
    return find_run(runs, run, wanted) if run else next((record for record in runs if record.state != "done"), None)

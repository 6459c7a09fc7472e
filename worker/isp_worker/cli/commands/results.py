"""Defines `isp results`."""

from typing import Annotated

import typer

from isp_worker.cli.options import RUN_HELP
from isp_worker.cli.server_session import DayArgument, known_day, parse_day, server_session


def register(app: typer.Typer) -> None:
    app.command()(results)


def results(
    day: DayArgument,
    run: Annotated[str | None, typer.Argument(metavar="[RUN]", help=RUN_HELP)] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result events, one on each line.")] = False,
) -> None:
    """List a day's runs, or sum up one.

    With a provider's URL it shows that provider's part. With RUN, exits 1 if that run has no schedule.

    Example: isp results today ISP2
    """
    from isp_worker.cli.provider_results import show_own_results
    from isp_worker.cli.run_session import find_run, show_result
    from isp_worker.cli.terminal import say, show
    from isp_worker.operations.runs import progress_text, run_statuses, run_table

    with server_session(for_providers=True) as view:
        if view.provider is not None:
            show_own_results(view, view.provider, parse_day(day, view), run, as_json=as_json)
            return
        wanted = known_day(day, view)
        runs = view.runs(wanted)
        if run is not None:
            record = find_run(runs, run, wanted)
            if record.state != "done":
                say(f"{record.run_id} has no result yet: {progress_text(run_statuses(view, [record])[0])}.")
                raise typer.Exit(1)
            show_result(view, record, as_json=as_json, brief=False)
        elif not runs:
            say(f"No run of {wanted} has been triggered yet.")
        elif as_json:
            for record in runs:
                if (event := view.result_event(record.run_id)) is None:
                    say(f"{record.run_id} has no result yet.")
                else:
                    typer.echo(event)
        else:
            show(run_table(run_statuses(view, runs), view.fold().calendar(wanted), with_reasons=True))

"""Defines `isp export`."""

import typer

from isp_worker.cli.server_session import DayArgument, known_day, server_session


def register(app: typer.Typer) -> None:
    app.command()(export)


def export(day: DayArgument) -> None:
    """Print the log that reproduces a day's runs in isp replay.

    Example: isp export 2024-01-15 > day.jsonl
    """
    from isp_worker.service.export import export_day
    from isp_worker.store.view import ONE_DAY

    with server_session() as view:
        wanted = known_day(day, view)
        unfinished = [run.run_id for run in view.open_runs() if run.day == wanted - ONE_DAY]
        lines = export_day(view, wanted)
    for line in lines:
        typer.echo(line)
    for run_id in unfinished:
        typer.echo(f"{run_id} has no result yet, so the log lacks it. Export again once it has.", err=True)

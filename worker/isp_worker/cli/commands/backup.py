"""Defines `isp backup` and `isp restore`."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from isp_worker.cli.server_session import server_session, service_errors

if TYPE_CHECKING:
    from isp_worker.store.view import ServerView


def register(app: typer.Typer) -> None:
    app.command()(backup)
    app.command()(restore)


def backup(file: Annotated[Path, typer.Argument(metavar="FILE", help="An earlier backup there is replaced.")]) -> None:
    """Save all of the service's data, as it is at one moment, while workers run.

    Example: isp backup monday.isp
    """
    from isp_worker.store.backup_file import write_backup
    from isp_worker.store.snapshot import snapshot_commands

    with server_session() as view:
        write_backup(snapshot_commands(view.client), file)
        typer.echo(f"Saved {_contents(view)} in {file}.", err=True)


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Of isp backup, or a snapshot of Redis (.rdb).")],
    replace: Annotated[bool, typer.Option("--replace", help="Discard the data that the server holds.")] = False,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Restore into this folder of an isp up that is stopped.")
    ] = None,
) -> None:
    """Load a backup into the server. What came after the backup must then be sent again.

    Example: isp restore monday.isp
    """
    from isp_worker.store import restore as restoring
    from isp_worker.store.backup_file import read_backup
    from isp_worker.store.embedded import EmbeddedServer

    with service_errors(), contextlib.ExitStack() as stack:
        url = None if data is None else stack.enter_context(EmbeddedServer(data)).url
        view = stack.enter_context(server_session(url=url))
        restoring.restore(view.client, read_backup(file), replace=replace)
        typer.echo(f"Restored {_contents(view)}.", err=True)
    typer.echo("Have the producers send again what came after the backup, then ask for a run.", err=True)


def _contents(view: "ServerView") -> str:
    from isp_worker.explain.wording import counted

    days = view.fold().days()
    return f"the standing data and {counted(len(days), 'day')}" + (f", the last {days[-1]}" if days else "")

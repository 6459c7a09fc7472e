"""Defines `isp health`."""

import socket
from typing import Annotated

import typer

from isp_worker.cli.server_session import server_session


def register(app: typer.Typer) -> None:
    app.command()(health)


def health(
    local: Annotated[
        bool, typer.Option("--local", help="Count only the workers of this machine or container.")
    ] = False,
    stalled_after: Annotated[
        float, typer.Option(min=0, metavar="S", help="How long an event or a gate may wait.")
    ] = 10,
) -> None:
    """Check that a worker is alive, that ingest keeps up and that no alarm stands.

    Exits 0 if so, 1 if not, and 2 if the server cannot be reached.

    Example: isp health --local
    """
    from isp_worker.service.health import health_problems

    with server_session() as view:
        problems = health_problems(view, stalled_after, socket.gethostname() if local else None)
    typer.echo(f"unhealthy: {'; '.join(problems)}" if problems else "healthy")
    raise typer.Exit(1 if problems else 0)

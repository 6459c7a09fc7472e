"""Defines `isp up`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from isp_worker.cli.commands.console import LOOPBACK, PORT, announced_console
from isp_worker.cli.server_session import service_errors


def register(app: typer.Typer) -> None:
    app.command()(up)


def up(
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the days are kept. Default: ~/.local/state/isp-worker.")
    ] = None,
    concurrency: Annotated[
        int | None,
        typer.Option(min=1, max=64, metavar="N", help="Runs solved at once. Default: ISP_CONCURRENCY, or 2."),
    ] = None,
    console: Annotated[bool, typer.Option("--console", help="Also serve the live page, on loopback.")] = False,
    console_port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help=f"The same on this port, not {PORT}; 0 takes a free one."),
    ] = None,
) -> None:
    """Run an embedded, persistent server and a worker, until SIGTERM or Ctrl-C.

    Your other commands find it when ISP_REDIS_URL is unset.

    Example: isp up --data ./isp-data --console
    """
    from isp_worker.service.settings import read_settings
    from isp_worker.service.standalone import run_standalone

    with service_errors():
        settings = read_settings(concurrency=concurrency)
        if not console and console_port is None:
            run_standalone(data, settings)
            return
        from isp_worker.console.serving import Console

        page = Console(LOOPBACK, PORT if console_port is None else console_port)
        run_standalone(data, settings, partial(announced_console, page))

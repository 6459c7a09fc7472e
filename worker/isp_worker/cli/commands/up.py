"""`isp up`."""

from pathlib import Path
from typing import Annotated

import typer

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
) -> None:
    """Run an embedded, persistent server and a worker, until SIGTERM or Ctrl-C.

    Your other commands find it when ISP_REDIS_URL is unset.

    Example: isp up --data ./isp-data
    """
    from isp_worker.service.settings import read_settings
    from isp_worker.service.standalone import run_standalone

    with service_errors():
        run_standalone(data, read_settings(concurrency=concurrency))

"""Defines `isp worker`."""

from typing import Annotated

import typer

from isp_worker.cli.server_session import service_errors


def register(app: typer.Typer) -> None:
    app.command()(worker)


def worker(
    concurrency: Annotated[
        int | None,
        typer.Option(min=1, max=64, metavar="N", help="Runs solved at once. Default: ISP_CONCURRENCY, or 2."),
    ] = None,
) -> None:
    """Handle events and solve runs, until SIGTERM or Ctrl-C. Any number of workers may share a server.

    Example: ISP_REDIS_URL=redis://localhost:6379 isp worker --concurrency 1
    """
    from isp_worker.service.settings import read_settings
    from isp_worker.service.worker import Worker
    from isp_worker.store.discovery import server_url

    with service_errors():
        Worker(server_url(), read_settings(concurrency=concurrency)).run()

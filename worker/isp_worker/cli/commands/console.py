"""Defines `isp console`, which serves the live page."""

import contextlib
import signal
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from isp_worker.cli.server_session import server_session, service_errors

if TYPE_CHECKING:
    from isp_worker.console.serving import Console

LOOPBACK, PORT = "127.0.0.1", 8470


def register(app: typer.Typer) -> None:
    app.command()(console)


def console(
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. Any but loopback needs ISP_CONSOLE_TOKEN.")
    ] = LOOPBACK,
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any that is free.")] = PORT,
) -> None:
    """Serve a live, read-only page for the control room, until SIGTERM or Ctrl-C.

    It shows the next gate and what it lacks, the runs, the latest schedule and what changed, rejections and health.

    Example: isp console --port 8470
    """
    from isp_worker.console.serving import Console
    from isp_worker.service.logs import configure_logs
    from isp_worker.store.connection import secrets
    from isp_worker.store.discovery import server_url

    with service_errors():
        page, url = Console(host, port), server_url()
        # A wrong address or password ends the command here. A later outage shows on the page.
        with server_session(url=url):
            configure_logs("warning", secrets(url))
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with contextlib.suppress(KeyboardInterrupt), announced_console(page, url):
            while True:
                signal.pause()


@contextlib.contextmanager
def announced_console(page: "Console", url: str) -> Iterator[None]:
    """Serves the page until the block ends, and prints its address."""
    with page.serving(url):
        typer.echo(f"The console is at {page.address}" + " and asks for ISP_CONSOLE_TOKEN" * bool(page.token))
        yield

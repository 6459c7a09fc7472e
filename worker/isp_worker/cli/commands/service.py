"""Defines the commands that run and check the service: `up`, `worker`, `health` and `console`."""

import contextlib
import signal
import socket
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from isp_worker.cli.options import ConcurrencyOption
from isp_worker.cli.server_session import server_session

if TYPE_CHECKING:
    from isp_worker.console.serving import Console

_LOOPBACK, _PORT = "127.0.0.1", 8470


def up(
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the days are kept. Default: ~/.local/state/isp-worker.")
    ] = None,
    concurrency: ConcurrencyOption = None,
    console: Annotated[bool, typer.Option("--console", help="Also serve the live page, on loopback.")] = False,
    console_port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help=f"The same on this port, not {_PORT}; 0 takes a free one."),
    ] = None,
) -> None:
    """Run an embedded, persistent server and a worker, until SIGTERM or Ctrl-C.

    Your other commands find it when ISP_REDIS_URL is unset.

    Example: isp up --data ./isp-data --console
    """
    from isp_worker.service.settings import read_settings
    from isp_worker.service.worker import run_standalone

    settings = read_settings(concurrency=concurrency)
    if not console and console_port is None:
        run_standalone(data, settings)
        return
    from isp_worker.console.serving import Console

    page = Console(_LOOPBACK, _PORT if console_port is None else console_port)
    run_standalone(data, settings, partial(_announced_console, page))


def worker(concurrency: ConcurrencyOption = None) -> None:
    """Handle events and solve runs, until SIGTERM or Ctrl-C. Any number of workers may share a server.

    Example: ISP_REDIS_URL=redis://localhost:6379 isp worker --concurrency 1
    """
    from isp_worker.service.settings import read_settings
    from isp_worker.service.worker import Worker
    from isp_worker.store.connection import server_url

    Worker(server_url(), read_settings(concurrency=concurrency)).run()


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
    from isp_worker.store.health import health_problems

    with server_session() as view:
        problems = health_problems(view, stalled_after, socket.gethostname() if local else None)
    typer.echo(f"unhealthy: {'; '.join(problems)}" if problems else "healthy")
    raise typer.Exit(1 if problems else 0)


def console(
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where to listen. Any but loopback needs ISP_CONSOLE_TOKEN.")
    ] = _LOOPBACK,
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 takes any that is free.")] = _PORT,
) -> None:
    """Serve a live, read-only page for the control room, until SIGTERM or Ctrl-C.

    It shows the next gate and what it lacks, the runs, the latest schedule and what changed, rejections and health.

    Example: isp console --port 8470
    """
    from isp_worker.console.serving import Console
    from isp_worker.service.logs import configure_logs
    from isp_worker.store.connection import secrets, server_url

    page, url = Console(host, port), server_url()
    # A wrong address or password ends the command here. A later outage shows on the page.
    with server_session(url=url):
        configure_logs("warning", secrets(url))
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), _announced_console(page, url):
        while True:
            signal.pause()


@contextlib.contextmanager
def _announced_console(page: "Console", url: str) -> Iterator[None]:
    """Serves the page until the block ends, and prints its address."""
    with page.serving(url):
        login = " and asks for ISP_CONSOLE_TOKEN" if page.token else ""
        typer.echo(f"The console is at {page.address}{login}")
        yield

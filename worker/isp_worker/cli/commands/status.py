"""Defines `isp status`."""

import contextlib
import datetime as dt
import time
from typing import TYPE_CHECKING, Annotated

import typer

from isp_worker.cli.server_session import known_day, parse_day, server_session

if TYPE_CHECKING:
    from isp_worker.operations.lines import Line
    from isp_worker.store.view import ServerView

_REFRESH_S = 1.0


def register(app: typer.Typer) -> None:
    app.command()(status)


def status(
    day: Annotated[
        str | None, typer.Argument(metavar="[DAY]", help="YYYY-MM-DD, today or tomorrow. Default: the current days.")
    ] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Refresh every second, until Ctrl-C.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print it all, as one line of JSON.")] = False,
) -> None:
    """Show the next gate, what it lacks, the runs and the workers.

    Example: isp status tomorrow --watch
    """
    from rich.console import Console
    from rich.live import Live

    from isp_worker.cli.terminal import clipped, show
    from isp_worker.operations.lines import Line

    console = Console()

    def print_once(view: "ServerView") -> None:
        if as_json:
            typer.echo(_json(view, day))
        elif console.is_terminal:
            # The command and the next prompt take a row each.
            console.print(clipped(_screen(view, day, console.height - 2)), no_wrap=True, overflow="ellipsis")
        else:
            show(_screen(view, day, console.height - 2))

    with server_session() as view:
        if not watch:
            print_once(view)
            return
        _day(view, day)
        with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
            in_place = console.is_terminal and not as_json
            live = stack.enter_context(Live(console=console, screen=True, auto_refresh=False)) if in_place else None
            while True:
                try:
                    if live is None:
                        print_once(view)
                    else:
                        live.update(clipped(_screen(view, day, console.height)), refresh=True)
                except _outages():
                    # The last screen is taken away, lest it pass for the present.
                    lost = [Line("The server cannot be reached; still trying.", "alarm")]
                    if live is None:
                        show(lost, err=True)
                    else:
                        live.update(clipped(lost), refresh=True)
                time.sleep(_REFRESH_S)


def _outages() -> tuple[type[Exception], ...]:
    import redis

    return redis.ConnectionError, redis.TimeoutError


def _day(view: "ServerView", text: str | None) -> dt.date | None:
    """Reads the day. Today, tomorrow and a day with a missed gate have a status even without data."""
    if text is None:
        return None
    day = parse_day(text, view)
    shown = {parse_day("today", view), parse_day("tomorrow", view), *(gate.day for gate in view.fold().missed_gates())}
    return day if day in shown else known_day(text, view)


def _json(view: "ServerView", day: str | None) -> bytes:
    import msgspec

    from isp_worker.operations.status import read_status

    return msgspec.json.encode(read_status(view, _day(view, day)))


def _screen(view: "ServerView", day: str | None, height: int) -> list["Line"]:
    from isp_worker.operations.status import read_status
    from isp_worker.operations.status_screen import status_screen

    return status_screen(read_status(view, _day(view, day)), view.fold().calendar, height)

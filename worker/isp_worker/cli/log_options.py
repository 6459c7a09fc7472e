"""Opens the logs that a command names, and ends a command on a usage error."""

import datetime as dt
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

if TYPE_CHECKING:
    from isp_worker.reading.log import LogEntry

EncodingOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The file's code page, such as cp1253. Needed only where it cannot be told."),
]


def usage_error(message: str) -> NoReturn:
    typer.echo(f"isp: {message}", err=True)
    raise typer.Exit(2)


def open_log(path: str, encoding: str | None) -> Iterator["LogEntry"]:
    from isp_worker.reading.log import read_log
    from isp_worker.reading.text import UnreadableFile

    try:
        return read_log(path, encoding)
    except UnreadableFile as error:
        usage_error(str(error))


def open_events(path: str, encoding: str | None) -> list["LogEntry"]:
    """Reads a whole log. An empty file, as a failed export leaves, is an error."""
    from isp_worker.reading.text import display_name

    entries = list(open_log(path, encoding))
    if not entries:
        usage_error(f"{display_name(path)} holds no events")
    return entries


def parse_until(text: str | None) -> dt.datetime | None:
    if text is None:
        return None
    try:
        moment = dt.datetime.fromisoformat(text.strip().upper())
        if moment.tzinfo is not None:
            return moment.astimezone(dt.UTC)
    except (ValueError, OverflowError):
        pass
    usage_error(f"--until expects a time with its offset, such as 2024-01-15T23:00:00Z or …T23:00+02:00; got {text!r}")

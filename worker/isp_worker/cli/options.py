"""Declares the options that several commands share, each with one spelling and help text, and reads their values."""

import datetime as dt
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from isp_worker.cli.terminal import say
from isp_worker.run_control import SolverName

if TYPE_CHECKING:
    from isp_worker.reading.log import LogEntry

DAY_HELP = "YYYY-MM-DD, yesterday, today or tomorrow."
RUN_HELP = "A run's id or its start, a gate's name, ad_hoc or last."

DayArgument = Annotated[str, typer.Argument(metavar="DAY", help=DAY_HELP)]
UntilOption = Annotated[
    str | None,
    typer.Option("--until", metavar="TIME", help="Move the clock on after the last event, as in the replay."),
]
RequiredDayOption = Annotated[str, typer.Option("--day", metavar="DAY", help=DAY_HELP)]
EntityArgument = Annotated[str, typer.Argument(metavar="ENTITY", help="The plant, battery or portfolio.")]
ReasonOption = Annotated[str | None, typer.Option("--reason", metavar="TEXT", help="Why; it is kept in the log.")]
OperatorOption = Annotated[
    str | None,
    typer.Option(
        "--operator", metavar="NAME", envvar="ISP_OPERATOR", help="Who; it is kept in the log. Default: your login."
    ),
]
FromOption = Annotated[
    str | None, typer.Option("--from", metavar="T", help="A period, a local time HH:MM, or now. Default: the start.")
]
ToOption = Annotated[
    str | None,
    typer.Option("--to", metavar="T", help="The last period, or the local time of the end. Default: the day's end."),
]
ThenRunOption = Annotated[bool, typer.Option("--run", help="Then ask for a run.")]
ThenWaitOption = Annotated[bool, typer.Option("--wait", help="Then ask for a run, and show its result.")]
GapOption = Annotated[float | None, typer.Option("--mip-gap", metavar="G", help="End a run at this relative gap.")]
GapEurOption = Annotated[
    float | None, typer.Option("--mip-gap-eur", metavar="EUR", help="End a run at this absolute gap.")
]
TimeLimitOption = Annotated[float | None, typer.Option("--time-limit", metavar="S", help="Seconds for a run.")]
StalledOption = Annotated[
    bool | None, typer.Option("--stop-when-stalled/--keep-going", help="End a run when it no longer improves.")
]
ConcurrencyOption = Annotated[
    int | None, typer.Option(min=1, max=64, metavar="N", help="Runs solved at once. Default: ISP_CONCURRENCY, or 2.")
]
CoresOption = Annotated[int, typer.Option("--cores", min=1, max=256, metavar="N", help="Processor cores for a run.")]
SolverOption = Annotated[
    SolverName, typer.Option("--solver", envvar="ISP_SOLVER", case_sensitive=False, help="The solver of the MIPs.")
]
GatewayOption = Annotated[
    str | None,
    typer.Option("--gateway", metavar="URL", envvar="ISP_GATEWAY_URL", help="As a provider, use this gateway."),
]
TokenOption = Annotated[
    str | None,
    typer.Option("--token", metavar="TOKEN", envvar="ISP_TOKEN", help="For the gateway. The variable is safer."),
]
EncodingOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The file's code page, such as cp1253. Needed only where it cannot be told."),
]


def usage_error(message: str) -> NoReturn:
    say(f"isp: {message}")
    raise typer.Exit(2)


def open_log(path: str, encoding: str | None) -> Iterator["LogEntry"]:
    from isp_worker.reading.log import read_log

    return read_log(path, encoding)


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

"""Declares the options that several commands share, each with one spelling and help text, and reads their values."""

import datetime as dt
from typing import Annotated

import typer

from isp_worker.cli.terminal import usage_error
from isp_worker.reading.log import LogEntry, read_log
from isp_worker.reading.text import display_name
from isp_worker.run_control import SolverName

DAY_HELP = "YYYY-MM-DD, yesterday, today or tomorrow."
RUN_HELP = "A run's id or its start, a gate's name, ad_hoc or last."

DayArgument = Annotated[str, typer.Argument(metavar="DAY", help=DAY_HELP)]
Until = Annotated[
    str | None,
    typer.Option("--until", metavar="TIME", help="Move the clock on after the last event, as in the replay."),
]
Day = Annotated[str, typer.Option("--day", metavar="DAY", help=DAY_HELP)]
EntityArgument = Annotated[str, typer.Argument(metavar="ENTITY", help="The plant, battery or portfolio.")]
Reason = Annotated[str | None, typer.Option("--reason", metavar="TEXT", help="Why; it is kept in the log.")]
Operator = Annotated[
    str | None,
    typer.Option(
        "--operator", metavar="NAME", envvar="ISP_OPERATOR", help="Who; it is kept in the log. Default: your login."
    ),
]
From = Annotated[
    str | None, typer.Option("--from", metavar="T", help="A period, a local time HH:MM, or now. Default: the start.")
]
To = Annotated[
    str | None,
    typer.Option("--to", metavar="T", help="The last period, or the local time of the end. Default: the day's end."),
]
ThenRun = Annotated[bool, typer.Option("--run", help="Then ask for a run.")]
ThenWait = Annotated[bool, typer.Option("--wait", help="Then ask for a run, and show its result.")]
Gap = Annotated[float | None, typer.Option("--mip-gap", metavar="G", help="End a run at this relative gap.")]
GapEur = Annotated[float | None, typer.Option("--mip-gap-eur", metavar="EUR", help="End a run at this absolute gap.")]
TimeLimit = Annotated[float | None, typer.Option("--time-limit", metavar="S", help="Seconds for a run.")]
Stalled = Annotated[
    bool | None, typer.Option("--stop-when-stalled/--keep-going", help="End a run when it no longer improves.")
]
Concurrency = Annotated[
    int | None, typer.Option(min=1, max=64, metavar="N", help="Runs solved at once. Default: ISP_CONCURRENCY, or 2.")
]
Cores = Annotated[int, typer.Option("--cores", min=1, max=256, metavar="N", help="Processor cores for a run.")]
Solver = Annotated[
    SolverName, typer.Option("--solver", envvar="ISP_SOLVER", case_sensitive=False, help="The solver of the MIPs.")
]
Gateway = Annotated[
    str | None,
    typer.Option("--gateway", metavar="URL", envvar="ISP_GATEWAY_URL", help="As a provider, use this gateway."),
]
Token = Annotated[
    str | None,
    typer.Option("--token", metavar="TOKEN", envvar="ISP_TOKEN", help="For the gateway. The variable is safer."),
]
Encoding = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The file's code page, such as cp1253. Needed only where it cannot be told."),
]


def open_events(path: str, encoding: str | None) -> list[LogEntry]:
    """Reads a whole log. An empty file, as a failed export leaves, is an error."""
    entries = list(read_log(path, encoding))
    if not entries:
        usage_error(f"{display_name(path)} holds no events")
    return entries


def parse_until(text: str | None) -> dt.datetime | None:
    if text is None:
        return None
    try:
        moment = dt.datetime.fromisoformat(text.strip().upper())
        if moment.tzinfo is None:
            raise ValueError
        return moment.astimezone(dt.UTC)
    except (ValueError, OverflowError):
        examples = "2024-01-15T23:00:00Z or …T23:00+02:00"
        usage_error(f"--until expects a time with its offset, such as {examples}; got {text!r}")

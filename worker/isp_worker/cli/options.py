"""Declares the options that several commands share, so that each has one spelling and one help text."""

from typing import Annotated

import typer

DAY_HELP = "YYYY-MM-DD, yesterday, today or tomorrow."
RUN_HELP = "A run's id or its start, a gate's name, ad_hoc or last."

RequiredDayOption = Annotated[str, typer.Option("--day", metavar="DAY", help=DAY_HELP)]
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
CoresOption = Annotated[int, typer.Option("--cores", min=1, max=256, metavar="N", help="Processor cores for a run.")]

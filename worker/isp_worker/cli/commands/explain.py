"""Defines `isp explain`: why a run, or one entity in it, came out as it did."""

import shutil
import sys
import textwrap
from typing import Annotated

import typer

from isp_worker.cli.log_options import EncodingOption
from isp_worker.cli.options import RUN_HELP
from isp_worker.cli.run_source import DayOption, LogArgument, ResultsArgument, UntilOption, load_runs, pick_run


def register(app: typer.Typer) -> None:
    app.command()(explain)


def explain(
    log: LogArgument = None,
    results: ResultsArgument = None,
    run: Annotated[str | None, typer.Option(metavar="RUN", help=f"{RUN_HELP} Default: the last not discarded.")] = None,
    entity: Annotated[str | None, typer.Option(metavar="NAME", help="Explain this entity.")] = None,
    period: Annotated[
        str | None,
        typer.Option(metavar="N|HH:MM", help="Explain this period, or the one under way at this local time or now."),
    ] = None,
    day: DayOption = None,
    until: UntilOption = None,
    encoding: EncodingOption = None,
) -> None:
    """Say why a run reached its stage and what changed since the previous one, or why an entity runs as it does.

    Example: isp explain day.jsonl results.jsonl --run ISP3 --entity LAVRIO4 --period 19:30
    """
    from isp_contracts.results import RunFailed
    from isp_worker.explain.answer import answer
    from isp_worker.explain.wording import escaped

    loaded = load_runs(log, results, day, until, encoding)
    for entry in loaded.unreadable:
        typer.echo(escaped(f"Line {entry.position} of the results is left out: {entry.cause}"), err=True)
    in_force = [each for each in loaded.runs if each[1].run_id not in loaded.discarded]
    run_input, result = pick_run(in_force if run is None and in_force else loaded.runs, run)
    if result.run_id in loaded.discarded:
        typer.echo("This run is discarded: later runs do not start from it.", err=True)
    compared = [each for each in loaded.runs if each[1] is result or each[1].run_id not in loaded.discarded]
    _print(answer((run_input, result), compared, entity, period))
    if isinstance(result, RunFailed):
        raise typer.Exit(1)
    others = [other.run_id for _, other in loaded.runs if other is not result]
    if run is None and others:
        typer.echo(escaped(f"Other runs, for --run: {', '.join(others)}"), err=True)


def _print(lines: list[str]) -> None:
    from isp_worker.explain.wording import escaped

    for line in map(escaped, lines):
        if sys.stdout.isatty():
            indent = " " * (len(line) - len(line.lstrip()) + 2)
            line = textwrap.fill(line, shutil.get_terminal_size().columns, subsequent_indent=indent)
        typer.echo(line)

"""Defines `isp report`, which writes runs as a page with charts, or as tables."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from isp_worker.cli.log_options import EncodingOption, usage_error
from isp_worker.cli.run_source import DayOption, LogArgument, ResultsArgument, UntilOption, load_runs

if TYPE_CHECKING:
    from isp_worker.replay.pairing import LoadedRuns


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="Ends in .html, .xlsx or .csv.")],
    log: LogArgument = None,
    results: ResultsArgument = None,
    day: DayOption = None,
    compare: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="LOG RESULTS", help="Show what changed since this other replay of the same day."),
    ] = None,
    note: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Shown at the top, for instance to say which data is modelled.")
    ] = None,
    until: UntilOption = None,
    encoding: EncodingOption = None,
) -> None:
    """Write the runs as one HTML page with charts that works offline, or as tidy tables.

    Example: isp report day.jsonl results.jsonl -o report.html
    """
    from isp_worker.report.write import SUFFIXES, NothingToCompare, write_report

    if output.suffix.lower() not in SUFFIXES:
        usage_error(f"-o expects a name that ends in .html, .xlsx or .csv; got {str(output)!r}")
    loaded = _reportable(load_runs(log, results, day, until, encoding))
    others = _reportable(load_runs(*compare, None, until, encoding)).runs if compare else []
    try:
        write_report(loaded.runs, output, note=note, compare_with=others, discarded=loaded.discarded)
    except NothingToCompare as error:
        usage_error(f"--compare: {error}")
    except OSError as error:
        usage_error(f"cannot write {output}: {error.strerror}")
    typer.echo(f"Wrote {output}: {len(loaded.runs)} run{'s' * (len(loaded.runs) != 1)}.", err=True)


def _reportable(loaded: "LoadedRuns") -> "LoadedRuns":
    """Says what is left out, and ends the command if that is everything."""
    from isp_worker.explain.wording import escaped

    for text in loaded.left_out():
        typer.echo(f"warning: {escaped(text)}", err=True)
    if not loaded.runs:
        usage_error("no run of the log has a result. Replay this very log; a gate may need the replay's --until")
    return loaded

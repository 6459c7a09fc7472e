"""Loads the runs for `audit`, `explain` and `report`: from a log with its results, or from a day on the server."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from isp_worker.cli.log_options import open_log, parse_until, usage_error

if TYPE_CHECKING:
    from isp_contracts.results import RunResult
    from isp_worker.day.run_input import RunInput
    from isp_worker.replay.pairing import LoadedRuns

LogArgument = Annotated[
    str | None,
    typer.Argument(metavar="[LOG]", help="A file of events, or - for standard input; or a DAY on the server."),
]
ResultsArgument = Annotated[
    str | None,
    typer.Argument(metavar="[RESULTS]", help="Its results, as isp replay or isp results --json prints them."),
]
DayOption = Annotated[
    str | None,
    typer.Option("--day", metavar="DAY", help="Read this day (or today, tomorrow) from the server, in place of files."),
]
UntilOption = Annotated[
    str | None,
    typer.Option("--until", metavar="TIME", help="Move the clock on after the last event, as in the replay."),
]


def load_runs(
    log: str | None,
    results: str | None,
    day: str | None,
    until: str | None,
    encoding: str | None = None,
    *,
    later_gates: bool = True,
) -> "LoadedRuns":
    """Ends the command with status 2 and one line where the arguments or the files are at fault."""
    from isp_worker.replay.pairing import pair_results

    if day is not None:
        if log is not None or until is not None:
            usage_error("--day reads the server, so it goes without LOG, RESULTS and --until")
        return _from_server(day)
    if log is None or results is None:
        usage_error("expected LOG and RESULTS, or --day DAY")
    if log == results == "-":
        usage_error("only one of LOG and RESULTS can be standard input")
    loaded = pair_results(
        open_log(log, encoding), open_log(results, encoding), parse_until(until), later_gates=later_gates
    )
    if not (loaded.runs or loaded.without_result or loaded.unexpected or loaded.unreadable):
        usage_error("LOG triggers no run and RESULTS holds no result; expected the events first, then their results")
    return loaded


def pick_run(runs: Sequence[tuple["RunInput", "RunResult"]], wanted: str | None) -> tuple["RunInput", "RunResult"]:
    """Returns the run that `match_run` finds."""
    from isp_worker.replay.run_names import match_run

    if not runs:
        usage_error("none of the runs has a result")
    return runs[match_run([result.run_id for _, result in runs], wanted)]


def _from_server(day: str) -> "LoadedRuns":
    from isp_worker.cli.server_session import known_day, server_session
    from isp_worker.replay.pairing import LoadedRuns

    with server_session() as view:
        wanted = known_day(day, view)
        pairs, discarded = view.day_runs(wanted), set(view.fold().discarded_runs(wanted))
    if not pairs:
        usage_error(f"no run of {day} has been triggered yet")
    return LoadedRuns(
        runs=[(run_input, result) for run_input, result in pairs if result is not None],
        without_result=[run_input for run_input, result in pairs if result is None],
        discarded=discarded,
    )

"""Defines `explain`, `audit` and `report`, which read runs from a log with its results, or from the server."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from isp_contracts.results import Finding, RunFailed
from isp_worker.audit import audit_result
from isp_worker.cli import options
from isp_worker.cli.server_session import known_day, server_session
from isp_worker.cli.terminal import say, show, usage_error, warn
from isp_worker.day.clock_times import ClockTimes
from isp_worker.reading.log import read_log
from isp_worker.replay.pairing import LoadedRuns, pair_results
from isp_worker.replay.run_names import match_run
from isp_worker.schedule.wording import counted, escaped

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


def explain(
    log: LogArgument = None,
    results: ResultsArgument = None,
    run: Annotated[
        str | None, typer.Option(metavar="RUN", help=f"{options.RUN_HELP} Default: the last not discarded.")
    ] = None,
    entity: Annotated[str | None, typer.Option(metavar="NAME", help="Explain this entity.")] = None,
    period: Annotated[
        str | None,
        typer.Option(metavar="N|HH:MM", help="Explain this period, or the one under way at this local time or now."),
    ] = None,
    day: DayOption = None,
    until: options.Until = None,
    encoding: options.Encoding = None,
) -> None:
    """Say why a run reached its stage and what changed since the previous one, or why an entity runs as it does.

    Example: isp explain day.jsonl results.jsonl --run ISP3 --entity LAVRIO4 --period 19:30
    """
    from isp_worker.explain.answer import answer

    loaded = _load_runs(log, results, day, until, encoding)
    for entry in loaded.unreadable:
        say(f"Line {entry.position} of the results is left out: {entry.cause}")
    choices = loaded.to_explain(run)
    if not choices:
        usage_error("none of the runs has a result")
    run_input, result = choices[match_run([each.run_id for _, each in choices], run)]
    for note in loaded.standing_notes(run_input.run_id):
        say(note)
    show((line, "plain") for line in answer((run_input, result), loaded.compared_with(result), entity, period))
    if isinstance(result, RunFailed):
        raise typer.Exit(1)
    others = [other.run_id for _, other in loaded.runs if other is not result]
    if run is None and others:
        say(f"Other runs, for --run: {', '.join(others)}")


def audit(
    log: LogArgument = None,
    results: ResultsArgument = None,
    day: DayOption = None,
    until: options.Until = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print each finding as a line of JSON.")] = False,
    encoding: options.Encoding = None,
) -> None:
    """Re-check results against every rule, without the solver, and print each rule that they break.

    A missing, extra or unreadable result is a finding too. Exits 1 if there is any finding.

    Example: isp audit day.jsonl results.jsonl
    """
    loaded = _load_runs(log, results, day, until, encoding, later_gates=False)
    count = 0
    for run_id, finding, where in _findings(loaded, still_running=day is not None):
        count += 1
        if as_json:
            typer.echo(msgspec.json.encode({"run_id": run_id, **msgspec.to_builtins(finding)}))
        else:
            about = ", ".join(filter(None, [run_id, finding.entity, where]))
            typer.echo(escaped(f"{about}: {finding.rule} (Article {finding.clause}): {finding.message}"))
    failed = [result for _, result in loaded.runs if isinstance(result, RunFailed)]
    for result in failed:
        say(f"{result.run_id} failed with {result.code}, so it has no schedule to audit.")
    if day is not None:
        for run_input in loaded.without_result:
            say(f"{run_input.run_id} has no result yet.")
    verdict = counted(count, "finding") if count else "no rule is broken"
    say(f"Audited {counted(len(loaded.runs) - len(failed), 'schedule')}: {verdict}.")
    raise typer.Exit(1 if count else 0)


def _findings(loaded: LoadedRuns, still_running: bool) -> Iterator[tuple[str | None, Finding, str | None]]:
    """Yields each finding with its run and, in words, its period or line."""
    for run_input, result in loaded.runs:
        clock = ClockTimes(run_input)
        for finding in audit_result(run_input, result):
            period = finding.period or 0
            yield result.run_id, finding, clock.period(period) if 1 <= period <= run_input.period_count else None
    for run_id, finding in loaded.pairing_findings(still_running=still_running):
        yield run_id, finding, None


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
    until: options.Until = None,
    encoding: options.Encoding = None,
) -> None:
    """Write the plan and the runs as one HTML page with charts that works offline, or as tidy tables.

    Example: isp report day.jsonl results.jsonl -o report.html
    """
    from isp_worker.operations.plan import read_plan
    from isp_worker.report.write import SUFFIXES, NothingToCompare, write_report

    if output.suffix.lower() not in SUFFIXES:
        usage_error(f"-o expects a name that ends in .html, .xlsx or .csv; got {str(output)!r}")
    loaded = _reportable(_load_runs(log, results, day, until, encoding))
    others = _reportable(_load_runs(*compare, None, until, encoding)) if compare else None
    outdated = None
    if day is not None:
        with server_session() as view:
            plan = read_plan(view, loaded.runs[0][0].day)
        outdated = plan.causes if plan else None
    try:
        write_report(loaded, output, note=note, compare_with=others, outdated=outdated)
    except NothingToCompare as error:
        usage_error(f"--compare: {error}")
    except OSError as error:
        usage_error(f"cannot write {output}: {error.strerror}")
    say(f"Wrote {output}: {counted(len(loaded.runs), 'run')}.")


def _reportable(loaded: LoadedRuns) -> LoadedRuns:
    """Says what is left out, and ends the command if that is everything."""
    for text in loaded.left_out():
        warn(text)
    if not loaded.runs:
        usage_error("no run of the log has a result. Replay this very log; a gate may need the replay's --until")
    return loaded


def _load_runs(
    log: str | None,
    results: str | None,
    day: str | None,
    until: str | None,
    encoding: str | None = None,
    *,
    later_gates: bool = True,
) -> LoadedRuns:
    """Ends the command with status 2 and one line where the arguments or the files are at fault."""
    if day is not None:
        if log is not None or until is not None:
            usage_error("--day reads the server, so it goes without LOG, RESULTS and --until")
        return _from_server(day)
    if log is None or results is None:
        usage_error("expected LOG and RESULTS, or --day DAY")
    if log == results == "-":
        usage_error("only one of LOG and RESULTS can be standard input")
    loaded = pair_results(
        read_log(log, encoding), read_log(results, encoding), options.parse_until(until), later_gates=later_gates
    )
    if not (loaded.runs or loaded.without_result or loaded.unexpected or loaded.unreadable):
        usage_error("LOG triggers no run and RESULTS holds no result; expected the events first, then their results")
    return loaded


def _from_server(day: str) -> LoadedRuns:

    with server_session() as view:
        wanted = known_day(day, view)
        pairs, standings = view.day_runs(wanted), {run.run_id: run.standing for run in view.runs(wanted)}
    if not pairs:
        usage_error(f"no run of {day} has been triggered yet")
    return LoadedRuns(
        runs=[(run_input, result) for run_input, result in pairs if result is not None],
        without_result=[run_input for run_input, result in pairs if result is None],
        standings=standings,
    )

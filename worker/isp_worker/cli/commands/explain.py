"""`isp explain`: why a run, or one entity in it, came out as it did."""

import shutil
import sys
import textwrap
from typing import TYPE_CHECKING, Annotated

import typer

from isp_worker.cli.log_options import EncodingOption, usage_error
from isp_worker.cli.run_source import DayOption, LogArgument, ResultsArgument, UntilOption, load_runs, pick_run

if TYPE_CHECKING:
    from isp_contracts.results import RunResult
    from isp_worker.day.run_input import RunInput
    from isp_worker.explain.run_view import RunView


def register(app: typer.Typer) -> None:
    app.command()(explain)


def explain(
    log: LogArgument = None,
    results: ResultsArgument = None,
    run: Annotated[
        str | None, typer.Option(metavar="ID", help="A run's id, or a gate's name such as ISP2. Default: the last run.")
    ] = None,
    entity: Annotated[str | None, typer.Option(metavar="NAME", help="Explain this entity.")] = None,
    period: Annotated[
        str | None,
        typer.Option(metavar="N|HH:MM", help="Explain this period, or the one under way at this local time."),
    ] = None,
    day: DayOption = None,
    until: UntilOption = None,
    encoding: EncodingOption = None,
) -> None:
    """Say why a run reached its stage and what changed since the previous one, or why an entity runs as it does.

    Example: isp explain day.jsonl results.jsonl --run ISP3 --entity LAVRIO4 --period 19:30
    """
    from isp_contracts.results import RunFailed
    from isp_worker.audit import audit_result
    from isp_worker.explain.run import explain_failure, heading
    from isp_worker.explain.run_view import RunView
    from isp_worker.explain.wording import escaped

    loaded = load_runs(log, results, day, until, encoding)
    for entry in loaded.unreadable:
        typer.echo(escaped(f"Line {entry.position} of the results is left out: {entry.cause}"), err=True)
    run_input, result = pick_run(loaded.runs, run)
    if isinstance(result, RunFailed):
        _print(explain_failure(result))
        raise typer.Exit(1)
    findings = audit_result(run_input, result)
    if any(finding.rule == "result_shape" for finding in findings):
        usage_error(escaped(f"{result.run_id} does not fit the log ({findings[0].message}); isp audit says more"))
    view = RunView(run_input, result)
    caution = [f"Caution: this result breaks rules ({len(findings)} findings); see isp audit."] if findings else []
    _print([heading(view), *caution, "", *_answer(view, loaded.runs, entity, period)])
    others = [other.run_id for _, other in loaded.runs if other is not result]
    if run is None and others:
        typer.echo(escaped(f"Other runs, for --run: {', '.join(others)}"), err=True)


def _answer(
    view: "RunView", runs: list[tuple["RunInput", "RunResult"]], entity: str | None, period: str | None
) -> list[str]:
    from isp_worker.explain.entity import explain_entity, explain_entity_in_period
    from isp_worker.explain.period import explain_period
    from isp_worker.explain.run import explain_run, previous_run

    number = None if period is None else _period(view, period)
    if entity is None:
        return explain_run(view, previous_run(view, runs)) if number is None else explain_period(view, number)
    name = _entity(view, entity)
    return explain_entity(view, name) if number is None else explain_entity_in_period(view, name, number)


def _entity(view: "RunView", wanted: str) -> str:
    from isp_contracts.refusal import one_of

    names = list(view.run_input.entities)
    alike = [wanted] if wanted in names else [name for name in names if name.casefold() == wanted.casefold()]
    if len(alike) != 1:
        usage_error(f"no such entity in this run: {one_of(names, wanted)}")
    return alike[0]


def _period(view: "RunView", wanted: str) -> int:
    covered = view.walk.period_numbers
    found = [number for number in covered if str(number) == wanted.strip() or view.clock.covers(number, wanted)]
    if len(found) > 1:
        usage_error(f"{wanted} comes twice on this day; give the number: {' or '.join(map(view.clock.period, found))}")
    if not found:
        usage_error(f"--period expects a number or a time HH:MM within {view.clock.periods(covered)}; got {wanted!r}")
    return found[0]


def _print(lines: list[str]) -> None:
    from isp_worker.explain.wording import escaped

    for line in map(escaped, lines):
        if sys.stdout.isatty():
            indent = " " * (len(line) - len(line.lstrip()) + 2)
            line = textwrap.fill(line, shutil.get_terminal_size().columns, subsequent_indent=indent)
        typer.echo(line)

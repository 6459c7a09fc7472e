"""Defines `isp audit`: each rule that published results break."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from isp_worker.cli.log_options import EncodingOption
from isp_worker.cli.run_source import DayOption, LogArgument, ResultsArgument, UntilOption, load_runs

if TYPE_CHECKING:
    from isp_contracts.results import Finding
    from isp_worker.replay.pairing import LoadedRuns


def register(app: typer.Typer) -> None:
    app.command()(audit)


def audit(
    log: LogArgument = None,
    results: ResultsArgument = None,
    day: DayOption = None,
    until: UntilOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print each finding as a line of JSON.")] = False,
    encoding: EncodingOption = None,
) -> None:
    """Re-check results against every rule, without the solver, and print each rule that they break.

    A missing, extra or unreadable result is a finding too. Exits 1 if there is any finding.

    Example: isp audit day.jsonl results.jsonl
    """
    import msgspec

    from isp_contracts.results import RunFailed
    from isp_worker.explain.wording import escaped

    loaded = load_runs(log, results, day, until, encoding, later_gates=False)
    count = 0
    for run_id, finding, where in _findings(loaded, still_running=day is not None):
        count += 1
        if as_json:
            typer.echo(msgspec.json.encode({"run_id": run_id, **msgspec.to_builtins(finding)}))
        else:
            about = ", ".join(filter(None, [run_id, finding.entity, where]))
            typer.echo(escaped(f"{about}: {finding.rule} (Article {finding.clause}): {finding.message}"))
    failed = [result for _, result in loaded.runs if isinstance(result, RunFailed)]
    notes = [f"{result.run_id} failed with {result.code}, so it has no schedule to audit." for result in failed]
    if day is not None:
        notes += [f"{run_input.run_id} has no result yet." for run_input in loaded.without_result]
    audited = len(loaded.runs) - len(failed)
    verdict = f"{count} finding{'s' * (count != 1)}" if count else "no rule is broken"
    for note in [*notes, f"Audited {audited} schedule{'s' * (audited != 1)}: {verdict}."]:
        typer.echo(escaped(note), err=True)
    raise typer.Exit(1 if count else 0)


def _findings(loaded: "LoadedRuns", still_running: bool) -> Iterator[tuple[str | None, "Finding", str | None]]:
    """Yields each finding with its run and, in words, its period or line."""
    from isp_worker.audit import audit_result
    from isp_worker.day.clock_times import ClockTimes

    for run_input, result in loaded.runs:
        clock = ClockTimes(run_input)
        for finding in audit_result(run_input, result):
            in_day = finding.period is not None and finding.period <= run_input.period_count
            yield result.run_id, finding, clock.period(finding.period) if finding.period and in_day else None
    for run_id, finding in loaded.pairing_findings(still_running=still_running):
        yield run_id, finding, None

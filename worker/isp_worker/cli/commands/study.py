"""Defines the commands for many days under several scenarios: `study` and `study-worker`."""

import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from isp_worker.cli import options
from isp_worker.cli.local_run import overrides_from_options, require_solver
from isp_worker.cli.terminal import say, show, usage_error, warn
from isp_worker.reading.log import read_log
from isp_worker.schedule.totals import range_text
from isp_worker.schedule.wording import counted

if TYPE_CHECKING:
    from isp_worker.study.output import ScenarioTotal
    from isp_worker.study.scenarios import Scenario

_SERVER = typer.Option(metavar="URL", envvar="ISP_STUDY_URL", help="The Redis server of the study's workers.")


def study(
    logs: Annotated[list[str], typer.Argument(metavar="LOG...", help="Files of events, each of one day or several.")],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FOLDER", help="For the tables, the page and the runs.")],
    scenario: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=WHAT",
            help="A file of events or tables, or a change: afrr_up+100, load-5%, energy_price:ENTITY+10,"
            " capacity_price:ENTITY+50%, out:ENTITY. Repeat a name to combine several.",
        ),
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(min=1, max=256, metavar="N", help="Runs at a time. Default: one a core, or 32 with --server."),
    ] = None,
    server: Annotated[str | None, _SERVER] = None,
    until: options.Until = None,
    mip_gap: options.Gap = None,
    mip_gap_eur: options.GapEur = None,
    time_limit: options.TimeLimit = None,
    stop_when_stalled: options.Stalled = None,
    solver: options.Solver = "highs",
) -> None:
    """Solve each day as it is and under each scenario, and compare costs and earnings.

    The same command resumes after an interruption. Exits 1 if a day has no result; the others are still written.

    Example: isp study days/*.jsonl --scenario more=afrr_up+100 -o study
    """
    from isp_worker.study.conduct import StudyOptions, conduct_study
    from isp_worker.study.output import INDICATIVE, PAGE, remarks, scenario_totals, write_study

    scenarios, entries = _scenarios(scenario or []), {log: read_log(log, None) for log in logs}
    overrides = overrides_from_options(mip_gap, mip_gap_eur, time_limit, stop_when_stalled)
    if not server:
        require_solver(solver)
    settings = StudyOptions(
        jobs=jobs, server=server, solver=solver, until=options.parse_until(until), overrides=overrides, on_progress=say
    )
    try:
        outcomes = conduct_study(entries, scenarios, out, settings)
        write_study(outcomes, scenarios, out)
    except OSError as error:
        usage_error(f"cannot write {error.filename or out}: {error.strerror}")
    except KeyboardInterrupt:
        say(f"Interrupted. The finished runs are kept in {out}, so the same command resumes.")
        raise typer.Exit(128 + signal.SIGINT) from None
    errors = remarks(outcomes, errors=True)
    for text in remarks(outcomes, errors=False):
        warn(text)
    show([(f"no result: {text}", "alarm") for text in errors], err=True)
    show([(_total_line(total), "plain") for total in scenario_totals(outcomes)])
    say(f"Wrote {out / PAGE}, summary.csv, earnings.csv and earnings_by_period.csv.", INDICATIVE)
    raise typer.Exit(1 if errors else 0)


def _scenarios(given: list[str]) -> list["Scenario"]:
    from isp_worker.study.scenarios import named_scenario

    by_name: dict[str, Scenario] = {}
    for option in given:
        name, _, part = option.partition("=")
        if not part:
            usage_error(f"--scenario expects NAME=FILE or NAME=CHANGE, such as more=afrr_up+100; got {option!r}")
        by_name.setdefault(name, named_scenario(name)).add(part)
    return list(by_name.values())


def _total_line(total: "ScenarioTotal") -> str:

    if not total.days:
        return f"{total.name}: no day to sum."
    line = f"{total.name}: {total.cost_eur:,.0f} EUR over {counted(total.days, 'day')}"
    if total.difference is None:
        return f"{line}."
    sentences = [f"{line}, {total.difference.eur:+,.0f} EUR against the base.", range_text(total.difference)]
    if total.days_not_like_for_like:
        sentences.append(f"Not like for like on {counted(total.days_not_like_for_like, 'day')}.")
    return " ".join(filter(None, sentences))


def study_worker(
    server: Annotated[str, _SERVER],
    concurrency: Annotated[
        int | None, typer.Option(min=1, max=256, metavar="N", help="Runs solved at once. Default: one a core.")
    ] = None,
) -> None:
    """Solve the runs of studies that are given this server, until SIGTERM or Ctrl-C. It serves no live market.

    Example: isp study-worker --server redis://studies:6379
    """
    from isp_worker.study.workers import serve, usable_cores

    serve(server, concurrency or usable_cores())

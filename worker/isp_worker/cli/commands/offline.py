"""Defines the commands that work on a log with no server: `replay` and `model`."""

from pathlib import Path
from typing import Annotated

import typer

from isp_contracts.encoding import encode_output
from isp_contracts.receipts import EventAccepted, EventRejected, EventWarning
from isp_contracts.results import RunCompleted, RunFailed, RunResult
from isp_worker.audit import shape_findings
from isp_worker.cli import options
from isp_worker.cli.local_run import overrides_from_options, require_solver, solve_here
from isp_worker.cli.terminal import say, usage_error
from isp_worker.day.run_input import RunInput
from isp_worker.reading.log import read_log
from isp_worker.reading.text import display_name
from isp_worker.replay import narration
from isp_worker.replay.engine import solve_playback
from isp_worker.replay.pairing import LoadedRuns, pair_results
from isp_worker.replay.playback import Playback
from isp_worker.replay.run_names import match_run


def replay(
    log: Annotated[str, typer.Argument(metavar="LOG", help="A file of events; - reads standard input.")],
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Move the clock on to this time after the last event.")
    ] = None,
    mip_gap: options.Gap = None,
    mip_gap_eur: options.GapEur = None,
    time_limit: options.TimeLimit = None,
    stop_when_stalled: options.Stalled = None,
    plans: Annotated[bool, typer.Option("--plans", help="Then print every version of each day's plan.")] = False,
    cores: options.Cores = 2,
    solver: options.Solver = "highs",
    encoding: options.Encoding = None,
) -> None:
    """Play a log with no server, and print its rejections and results as JSON Lines.

    The gap, time and stop options override the log. Exits 1 if an event was rejected or a run failed.

    Example: isp replay day.jsonl --until 2024-01-15T23:00:00Z > results.jsonl
    """
    require_solver(solver)
    overrides = overrides_from_options(mip_gap, mip_gap_eur, time_limit, stop_when_stalled)
    end = options.parse_until(until)
    playback = Playback(options.open_events(log, encoding), end)
    all_well, any_run, solved = True, False, {}
    said: set[EventWarning] = set()

    def solve(run_input: RunInput) -> RunResult:
        result = solve_here(run_input, cores, solver)
        if plans and isinstance(result, RunCompleted):
            solved[result.run_id] = run_input, result
        return result

    for output in solve_playback(playback, solve, overrides):
        if isinstance(output, EventAccepted):
            say(*narration.warning_lines(output, f"{display_name(log)}:{output.position}", said))
            continue
        typer.echo(encode_output(output))
        all_well &= not isinstance(output, EventRejected | RunFailed)
        if isinstance(output, EventRejected):
            say(*narration.rejection_lines(output, display_name(log)))
        else:
            any_run = True
            say(narration.result_line(output))
    for plan in playback.plans(solved):
        typer.echo(encode_output(plan))
    remarks = narration.unseen_event_lines(playback.fold) if any_run else [narration.no_run_line(playback.fold)]
    say(*narration.missed_gate_lines(playback.fold), *remarks)
    raise typer.Exit(0 if all_well else 1)


def model(
    log: Annotated[str, typer.Argument(metavar="LOG", help="A file of events; - reads standard input.")],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="The file to write: .mps or .lp.")],
    run: Annotated[
        str | None, typer.Option(metavar="ID", help="A run's id, or a gate such as ISP2. Default: the last run.")
    ] = None,
    results: Annotated[
        str | None, typer.Option(metavar="FILE", help="The log's results, as isp replay prints them.")
    ] = None,
    plain: Annotated[bool, typer.Option("--plain", help="Leave out the rows that only tighten the model.")] = False,
    until: options.Until = None,
    encoding: options.Encoding = None,
) -> None:
    """Write a run's model as an MPS or LP file with readable names, for another solver.

    It minimises cost. Each relaxation is capped at what the run's result reached, or at zero without --results.

    Example: isp model day.jsonl --results results.jsonl -o day.lp
    """
    if out.suffix.lower() not in (".mps", ".lp"):
        usage_error(f"--out expects a name that ends in .mps or .lp; got {out.name!r}")
    if log == results == "-":
        usage_error("only one of LOG and --results can be standard input")

    events = options.open_events(log, encoding)
    published = () if results is None else read_log(results, encoding)
    loaded = pair_results(events, published, options.parse_until(until), later_gates=True)
    run_input = _pick(loaded, run)
    _write(run_input, None if results is None else _result_of(run_input, loaded), out, tighten=not plain)


def _pick(loaded: LoadedRuns, wanted: str | None) -> RunInput:
    # Where there are results, a run that has one comes first.
    inputs = [*loaded.without_result, *(run_input for run_input, _ in loaded.runs)]
    if not inputs:
        usage_error("LOG triggers no run (a gate may need --until)")
    return inputs[match_run([run.run_id for run in inputs], wanted)]


def _result_of(run_input: RunInput, loaded: LoadedRuns) -> RunCompleted:

    result = next((result for paired, result in loaded.runs if paired is run_input), None)
    if not isinstance(result, RunCompleted):
        usage_error(f"--results holds no schedule for {run_input.run_id}")
    if findings := shape_findings(run_input, result):
        usage_error(f"the result of {run_input.run_id} does not fit LOG: {findings[0].message}")
    return result


def _write(run_input: RunInput, result: RunCompleted | None, out: Path, *, tighten: bool) -> None:
    from isp_worker.problem.system import build_problem, periods_without_load_forecast
    from isp_worker.solve.export.model_file import cost_program, levels_reached, write_model

    if missing := periods_without_load_forecast(run_input):
        usage_error(f"{run_input.run_id} has no model: a load forecast is missing for {', '.join(missing)}")
    problem = build_problem(run_input)
    caps = {} if result is None else levels_reached(problem, result)
    whole = cost_program(problem, "none" if result is None else result.relaxation_stage, caps, tighten=tighten)
    try:
        write_model(whole, out)
    except OSError as error:
        usage_error(f"cannot write {out}: {error.strerror or error}")
    rows, columns = whole.program.rows.shape
    size = f"{rows:,} rows, {columns:,} columns, {int(whole.program.integer.sum()):,} of them binary"
    say(f"Wrote {run_input.run_id} to {out}: {size}. It minimises cost in EUR.")
    if result is None:
        say(
            "Every relaxation is held at zero, and no earlier run of LOG is seen. "
            "If the run needed a relaxation or a contracted unit, the model is infeasible: pass --results."
        )
    else:
        reached = "".join(f"{level} {amount:.3f}, " for level, amount in caps.items())
        say(f"Relaxations are capped at what the result reached: {reached}{'others' if caps else 'all'} 0.")
    if whole.in_conflict:
        say(f"Held at baseline, since their own rules conflict: {', '.join(whole.in_conflict)}.")

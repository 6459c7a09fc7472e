"""Solves a run on this machine, with progress on standard error, for `replay` and `what-if`."""

import typer

from isp_contracts.results import RunResult
from isp_worker.cli.terminal import say, usage_error
from isp_worker.day.run_input import RunInput
from isp_worker.replay import narration
from isp_worker.replay.engine import Overrides, solve_isolated
from isp_worker.run_control import RunControl, SolverName
from isp_worker.solve.backend.interface import check_solver


def overrides_from_options(
    mip_gap: float | None, mip_gap_eur: float | None, time_limit: float | None, stop_when_stalled: bool | None
) -> Overrides:
    try:
        return Overrides(
            mip_gap=mip_gap, mip_gap_eur=mip_gap_eur, time_limit_s=time_limit, stop_when_stalled=stop_when_stalled
        )
    except ValueError as error:
        usage_error(str(error))


def require_solver(solver: SolverName) -> None:
    if warning := check_solver(solver):
        say(f"isp: {warning}")


def solve_here(run_input: RunInput, cores: int, solver: SolverName) -> RunResult:
    def report_death(output: str) -> None:
        typer.echo(output, err=True)

    say(narration.start_line(run_input))
    control = RunControl(cores=cores, solver=solver, on_progress=narration.progress_lines(say))
    return solve_isolated(run_input, control, report_death)

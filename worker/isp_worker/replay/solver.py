"""Solves a replay's run as a live worker does, with one attempt."""

from collections.abc import Callable

from isp_contracts.results import RunResult
from isp_worker.day.run_input import RunInput
from isp_worker.execution.isolated import SolverDied, execute_isolated
from isp_worker.solve.control import RunControl


def solve_isolated(run_input: RunInput, control: RunControl, on_death: Callable[[str], None]) -> RunResult:
    try:
        return execute_isolated(run_input, control)
    except SolverDied as died:
        on_death(f"{run_input.run_id}: {died}\n{died.output}".strip())
        return died.last_resort(run_input)

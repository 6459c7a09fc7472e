"""The calls to HiGHS: MIPs by default, and every LP. Each uses one thread, and so gives the same answer every time."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from isp_worker.model.matrix import Floats, Indices
from isp_worker.solve.backend.interface import Limits, Solved, Watcher
from isp_worker.solve.backend.program import Program

Options = Mapping[str, bool | int | float | str]
Status = highspy.HighsModelStatus

# These cost more than they give on unit commitment.
_LEAN: Options = {"mip_find_analytic_centre": False, "mip_heuristic_run_feasibility_jump": False}
_NO_SUB_MIPS: Options = {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")}
_BY_EFFORT: dict[str, Options] = {
    "all": _LEAN,
    # Simplex can take many minutes over the root LP of a whole day, which the interior point method solves in one.
    "bound": {**_LEAN, **_NO_SUB_MIPS, "mip_lp_solver": "ipx"},
    "branching": {**_LEAN, **_NO_SUB_MIPS, "mip_detect_symmetry": False, "mip_allow_restart": False},
}
# No objective here is unbounded below.
_INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible)
# After any other, the bound that HiGHS reports means nothing.
_BOUND_HOLDS = (Status.kOptimal, Status.kTimeLimit, Status.kSolutionLimit, Status.kInterrupt)
_DEVEX_PRICING: Options = {"simplex_dual_edge_weight_strategy": 1}


def load(program: Program, options: Options) -> Any:
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS does not take {name}={value!r}")
    rows = program.rows
    highs.passModel(
        rows.shape[1],
        rows.shape[0],
        rows.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.objective.constant,
        program.objective.coefficients,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        rows.indptr.astype(np.int32),
        rows.indices.astype(np.int32),
        rows.data,
        program.integer.astype(np.int32),
    )
    return highs


def solve_mip(
    program: Program, limits: Limits, seconds: float, start: Floats | None, watcher: Watcher | None
) -> Solved:
    options = {
        "time_limit": seconds,
        "mip_rel_gap": limits.relative_gap,
        "mip_abs_gap": limits.absolute_gap,
        "mip_max_nodes": limits.nodes or highspy.kHighsIInf,
        "mip_max_improving_sols": limits.solutions or highspy.kHighsIInf,
        "objective_bound": limits.cutoff,
        "presolve": "choose" if limits.presolve else "off",
    }
    highs = load(program, {**_BY_EFFORT[limits.effort], **options})
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    if watcher is not None:
        highs.cbMipImprovingSolution.subscribe(lambda event: watcher.on_solution(np.array(event.data_out.mip_solution)))
        highs.cbMipInterrupt.subscribe(lambda event: watcher.on_bound(event.data_out.mip_dual_bound))
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(watcher.should_stop()))
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    values, bound = None, -math.inf
    if status in _INFEASIBLE:
        bound = math.inf
    elif status in _BOUND_HOLDS and info.mip_dual_bound < math.inf:
        bound = info.mip_dual_bound
    if bound < math.inf and info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        values = np.array(highs.getSolution().col_value)
    return Solved(values, bound, optimal=status == Status.kOptimal, status=_ended(highs))


def solve_lp(
    program: Program, seconds: float, should_stop: Callable[[], bool] | None, *, presolve: bool, tolerance: float
) -> tuple[Solved, Any]:
    """Returns an LP's values, duals and basis. Its bound is left to the caller, who has it from the duals."""
    options: Options = {"time_limit": seconds, "primal_feasibility_tolerance": tolerance}
    highs = load(program, options if presolve else {**options, "presolve": "off"})
    if should_stop is not None:
        highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(should_stop()))
    highs.run()
    status, solution, basis = highs.getModelStatus(), highs.getSolution(), highs.getBasis()
    # A solution that is a little short of the tolerances has the status "unknown".
    if status not in (Status.kOptimal, Status.kUnknown) or not (solution.value_valid and solution.dual_valid):
        return Solved(None, math.inf if status in _INFEASIBLE else -math.inf, status=_ended(highs)), None
    values, duals = np.array(solution.col_value), np.array(solution.row_dual)
    return Solved(values, -math.inf, duals, status=_ended(highs)), basis if basis.valid else None


def _ended(highs: Any) -> str:
    """Frees a solver's memory, and returns how it ended."""
    status = highs.modelStatusToString(highs.getModelStatus())
    # The callbacks refer back to it, so its memory would otherwise wait for the garbage collector.
    highs.clearCallbacks()
    highs.releaseMemory()
    return f"HiGHS ended with the status {status!r}"


class Simplex:
    """An LP that is solved again and again as its bounds change, each time from a basis."""

    def __init__(self, program: Program) -> None:
        # Devex pricing spares recomputing the steepest-edge weights of a given basis.
        self._highs = load(program, {"presolve": "off", **_DEVEX_PRICING})

    def bound_columns(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        order = np.argsort(columns)  # HiGHS wants them in rising order
        self._highs.changeColsBounds(len(columns), columns[order].astype(np.int32), lower[order], upper[order])

    def bound_row(self, row: int, lower: float, upper: float) -> None:
        self._highs.changeRowBounds(row, lower, upper)

    def solve(self, basis: Any = None, cutoff: float = math.inf) -> float | None:
        """Returns the optimum, from this basis or the last; None if there is none below the cutoff."""
        if basis is not None:
            self._highs.setBasis(basis)
        self._highs.setOptionValue("objective_bound", cutoff)
        self._highs.run()
        return self._highs.getObjectiveValue() if self._highs.getModelStatus() == Status.kOptimal else None

    def values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    def basis(self) -> Any:
        return self._highs.getBasis()

    def dual_ray(self) -> Floats | None:
        """Returns the weights of the rows in the proof that the last LP was infeasible, if there is one."""
        if self._highs.getModelStatus() != Status.kInfeasible or not self._highs.getDualRayExist()[1]:
            return None
        return np.array(self._highs.getDualRay()[2])

    def directions(self, rows: Sequence[int]) -> Iterator[tuple[Indices, Floats]]:
        """Yields, for each row, the columns that the basis moves when that row's bounds rise by 1, and their steps."""
        basic = np.asarray(self._highs.getBasicVariables()[1])
        for row in rows:
            steps = np.asarray(self._highs.getBasisInverseCol(row)[1])
            moved = np.flatnonzero(steps)
            # A negative number stands for a row's own slack.
            moved = moved[basic[moved] >= 0]
            yield basic[moved], steps[moved]


def write_file(program: Program, name: str, columns: list[str], rows: list[str], path: Path) -> None:
    """Writes a program in the format that the suffix names, `.mps` or `.lp`. Raises `OSError`."""
    highs = load(program, {})
    named = highs.getLp()
    named.model_name_, named.col_names_, named.row_names_ = name, columns, rows
    highs.passModel(named)
    if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise OSError("HiGHS could not write the model")
    if path.suffix == ".lp":
        # CBC takes the short headings for variables. The sections of general and semi-continuous variables are empty.
        text = re.sub(r"^(gen|semi)\n", "", path.read_text(encoding="ascii"), flags=re.MULTILINE)
        path.write_text(re.sub("^bin$", "binary", text, flags=re.MULTILINE), encoding="ascii")

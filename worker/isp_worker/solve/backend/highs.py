"""The calls to HiGHS. Each uses one thread, and so gives the same answer every time."""

import ctypes
import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from isp_worker.model.matrix import Floats
from isp_worker.solve.backend.pool import SolverFailed, SolverPool
from isp_worker.solve.backend.program import Part, Program
from isp_worker.solve.tolerances import FEASIBILITY

Options = Mapping[str, bool | int | float | str]
Status = highspy.HighsModelStatus

# These cost more than they give on unit commitment.
LEAN: Options = {"mip_find_analytic_centre": False, "mip_heuristic_run_feasibility_jump": False}
NO_SUB_MIPS: Options = {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")}
# For the thousands of small MIPs, which branching solves sooner than any heuristic.
SMALL: Options = {
    **LEAN,
    **NO_SUB_MIPS,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_rel_gap": 0.0,
}
# A callback needs Python's lock, which is not worth taking for a solve that ends in a moment.
_INTERRUPTIBLE_COLUMNS = 3000
_LARGE_COLUMNS = 20_000
# No objective here is unbounded below.
_INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible)


@dataclass(frozen=True)
class Solved:
    values: Floats | None
    bound: float  # infinite if there is no solution, minus infinite if nothing is known
    duals: Floats | None = None
    # Of an LP: its basis, if it has one, and the program to which that belongs.
    basis: Any = None
    program: Program | None = None
    # Of a MIP: whether HiGHS closed its gap.
    optimal: bool = False
    # How the solver says that it ended.
    status: str = ""

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf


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


def solve(
    pool: SolverPool,
    program: Program,
    options: Options,
    start: Floats | None = None,
    *,
    on_solution: Callable[[Floats], None] | None = None,
    on_bound: Callable[[float], None] | None = None,
    give_up: Callable[[], bool] | None = None,
) -> Solved:
    """Solves an LP or a MIP. Call it from one of the pool's threads."""
    pool.check()
    part = program.unfixed()
    if part is None:
        return Solved(None, math.inf)
    inner = part.program
    if not len(part.columns):
        return Solved(part.around, inner.objective.constant, np.zeros_like(program.row_lower))
    highs = load(inner, {**options, "time_limit": pool.seconds_left()})
    is_mip = bool(inner.integer.any())
    if start is not None and is_mip:
        highs.setSolution(len(part.columns), np.arange(len(part.columns), dtype=np.int32), start[part.columns])
    if on_solution is not None:
        highs.cbMipImprovingSolution.subscribe(lambda event: on_solution(_values(part, event.data_out.mip_solution)))
    if on_bound is not None:
        highs.cbMipInterrupt.subscribe(lambda event: on_bound(event.data_out.mip_dual_bound))
    if give_up is not None or len(part.columns) > _INTERRUPTIBLE_COLUMNS:
        callbacks = [highs.cbMipInterrupt] if is_mip else [highs.cbIpmInterrupt, highs.cbSimplexInterrupt]
        for callback in callbacks:
            callback.subscribe(lambda event: event.interrupt(pool.seconds_left() <= 0 or bool(give_up and give_up())))
    highs.run()
    solved = _read_mip(highs, part) if is_mip else _read_lp(highs, program, part)
    solved = replace(solved, status=highs.modelStatusToString(highs.getModelStatus()))
    # The callbacks refer back to it, so its memory would otherwise wait for the garbage collector.
    highs.clearCallbacks()
    highs.releaseMemory()
    if len(part.columns) > _LARGE_COLUMNS:
        hand_back_free_memory()
    return solved


def required(pool: SolverPool, solved: Solved, purpose: str) -> Floats:
    """Returns the values of a program that the run cannot do without. Raises `Interrupted` or `SolverFailed`."""
    pool.check()
    if solved.values is None:
        raise SolverFailed(f"HiGHS ended with the status {solved.status!r} in {purpose}")
    return solved.values


def solve_with_binaries_fixed(pool: SolverPool, program: Program, values: Floats) -> Solved:
    """Solves the LP that is left when the binaries take these values.

    A MIP's solution is feasible only to the MIP's tolerance, which presolve does not always grant, so it may try twice.
    """
    fixed = program.fixing(program.integer, np.round(values)).continuous()
    solved = solve(pool, fixed, {})
    if solved.values is None:
        solved = solve(pool, fixed, {"presolve": "off", "primal_feasibility_tolerance": FEASIBILITY})
    return solved


def solve_mostly_integral(pool: SolverPool, program: Program) -> Solved:
    """Solves a MIP whose LP nearly always has a whole optimum, as one entity's rules do, in a tenth of the time."""
    relaxed = solve(pool, program.continuous(), {})
    if relaxed.values is not None:
        whole = np.where(program.integer, np.round(relaxed.values), relaxed.values)
        if program.admits(whole):
            return Solved(whole, relaxed.bound)
    return solve(pool, program, SMALL)


def _values(part: Part, found: Any) -> Floats:
    values = np.clip(np.asarray(found, dtype=float), part.program.lower, part.program.upper)
    return part.whole(np.where(part.program.integer, np.round(values), values))


def _read_mip(highs: Any, part: Part) -> Solved:
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in _INFEASIBLE:
        return Solved(None, math.inf)
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    trusted = status in (Status.kOptimal, Status.kTimeLimit, Status.kSolutionLimit, Status.kInterrupt)
    bound = info.mip_dual_bound if trusted and info.mip_dual_bound < math.inf else -math.inf
    return Solved(
        _values(part, highs.getSolution().col_value) if found else None, bound, optimal=status == Status.kOptimal
    )


def _read_lp(highs: Any, program: Program, part: Part) -> Solved:
    status, solution = highs.getModelStatus(), highs.getSolution()
    if status in _INFEASIBLE:
        return Solved(None, math.inf)
    # Without crossover, an interior point that is a little short of the tolerances has the status "unknown".
    if status not in (Status.kOptimal, Status.kUnknown) or not (solution.value_valid and solution.dual_valid):
        return Solved(None, -math.inf)
    duals = np.zeros_like(program.row_lower)
    duals[part.rows] = solution.row_dual
    values, basis = _values(part, solution.col_value), highs.getBasis()
    return Solved(values, program.bound_from_duals(duals), duals, basis if basis.valid else None, program)


_malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def hand_back_free_memory() -> None:
    """Returns freed memory to the system. glibc keeps it in each thread's arena, where no other thread can use it."""
    if _malloc_trim is not None:
        _malloc_trim(ctypes.c_size_t(0))

"""Solves a program: takes out what its bounds already decide, and hands the rest to HiGHS or to the run's MIP solver.

Call these functions from one of the pool's threads.
"""

import ctypes
import math
import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from isp_worker.model.matrix import Floats, Mask
from isp_worker.solve.backend import highs
from isp_worker.solve.backend.interface import Basis, Limits, Solved, Watcher, mip_solver
from isp_worker.solve.backend.pool import SolverFailed, SolverPool
from isp_worker.solve.backend.program import Part, Program
from isp_worker.solve.tolerances import FEASIBILITY, LP_FEASIBILITY

# A callback needs Python's lock, which is not worth taking for a solve that ends in a moment.
_INTERRUPTIBLE_COLUMNS = 3000
# Up to this size, simplifying a MIP takes longer than it saves.
_SMALL_COLUMNS = 1500
_LARGE_COLUMNS = 20_000
_malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def solve_lp(
    pool: SolverPool,
    program: Program,
    *,
    presolve: bool = False,
    tolerance: float = LP_FEASIBILITY,
    unused: Mask | None = None,
) -> Solved:
    """Solves a program with every column continuous.

    HiGHS's `presolve` pays only where the commitment is free. Columns that are `unused` are held at zero, but stay in
    the basis's program, so that a dive can use them.
    """
    pool.check()
    part = program.continuous().simplified()
    if part is None:
        return Solved(None, math.inf, status="its bounds contradict each other")
    inner = part.program
    if unused is not None:
        inner = inner.fixing(unused[part.columns], inner.lower)
    solved, statuses = Solved(inner.lower, -math.inf, np.zeros(len(part.rows))), None
    if len(part.columns):
        should_stop = _stop_check(pool, part)
        solved, statuses = highs.solve_lp(
            inner, pool.seconds_left(), should_stop, presolve=presolve, tolerance=tolerance
        )
        hand_back_free_memory(part)
    if solved.values is None or solved.duals is None:
        return solved
    duals, basis = part.duals_in(program, solved.duals), None if statuses is None else Basis(part, statuses)
    return Solved(_values(part, solved.values), program.bound_from_duals(duals), duals, basis, status=solved.status)


def solve_mip(
    pool: SolverPool, program: Program, limits: Limits, start: Floats | None = None, watcher: Watcher | None = None
) -> Solved:
    pool.check()
    part = program.simplified() if limits.presolve and len(program.lower) > _SMALL_COLUMNS else program.unfixed()
    if part is None:
        return Solved(None, math.inf, status="its bounds contradict each other")
    if not part.program.integer.any():
        solved = solve_lp(pool, part.program, presolve=limits.presolve)
        solved = replace(solved, duals=None, basis=None, optimal=solved.values is not None)
    else:
        own_start = None if start is None else start[part.columns]
        own_watcher = _watching(pool, part, watcher)
        solved = mip_solver(pool.solver).solve_mip(part.program, limits, pool.seconds_left(), own_start, own_watcher)
        hand_back_free_memory(part)
    return solved if solved.values is None else replace(solved, values=_values(part, solved.values))


def solve_with_binaries_fixed(pool: SolverPool, program: Program, values: Floats) -> Solved:
    """Solves the LP that is left when the binaries take these values.

    A MIP's solution is feasible only to the MIP's tolerance, which is wider than an LP's, so it may try twice.
    """
    fixed = program.fixing(program.integer, np.round(values))
    solved = solve_lp(pool, fixed)
    return solve_lp(pool, fixed, tolerance=FEASIBILITY) if solved.values is None else solved


def solve_mostly_integral(pool: SolverPool, program: Program) -> Solved:
    """Solves a MIP whose LP nearly always has a whole optimum, as one entity's rules do, in a tenth of the time."""
    relaxed = solve_lp(pool, program, presolve=True)
    if relaxed.values is not None:
        whole = np.where(program.integer, np.round(relaxed.values), relaxed.values)
        if program.admits(whole):
            return Solved(whole, relaxed.bound)
    return solve_mip(pool, program, Limits())


def required(pool: SolverPool, solved: Solved, purpose: str) -> Floats:
    """Returns the values of a program that the run cannot do without. Raises `Interrupted` or `SolverFailed`."""
    pool.check()
    if solved.values is None:
        raise SolverFailed(f"in {purpose}, {solved.status}")
    return solved.values


def hand_back_free_memory(after: Part) -> None:
    """Returns freed memory to the system. glibc keeps it in each thread's arena, where no other thread can use it."""
    if _malloc_trim is not None and len(after.columns) > _LARGE_COLUMNS:
        _malloc_trim(ctypes.c_size_t(0))


def _stop_check(pool: SolverPool, part: Part) -> Callable[[], bool] | None:
    return (lambda: pool.seconds_left() <= 0) if len(part.columns) > _INTERRUPTIBLE_COLUMNS else None


def _watching(pool: SolverPool, part: Part, outer: Watcher | None) -> Watcher | None:
    """Returns a watcher of a part's solve, which keeps the deadline and passes on what the whole program's wants."""
    if outer is None:
        should_stop = _stop_check(pool, part)
        return None if should_stop is None else Watcher(should_stop=should_stop)
    highest = -math.inf

    def on_bound(bound: float) -> None:
        nonlocal highest
        if highest < bound < math.inf:
            highest = bound
            outer.on_bound(bound)
            # Each round of cuts frees copies of the LP.
            hand_back_free_memory(part)

    return Watcher(
        should_stop=lambda: pool.seconds_left() <= 0 or outer.should_stop(),
        on_solution=lambda values: outer.on_solution(_values(part, values)),
        on_bound=on_bound,
    )


def _values(part: Part, found: Floats) -> Floats:
    values = np.clip(found, part.program.lower, part.program.upper)
    return part.whole(np.where(part.program.integer, np.round(values), values))

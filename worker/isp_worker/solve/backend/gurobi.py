"""Solves MIPs with Gurobi, through gurobipy."""

import math
import threading
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from isp_worker.model.matrix import Floats
from isp_worker.solve.backend.interface import Limits, Solved, SolverUnavailable, Watcher
from isp_worker.solve.backend.program import Program

# The licence that comes with the package admits this many variables and rows.
_FREE_LICENCE_SIZE = 2000
_STATUS_NAMES = {getattr(GRB.Status, name): name for name in dir(GRB.Status) if name.isupper()}
_BOUND_HOLDS = (GRB.OPTIMAL, GRB.TIME_LIMIT, GRB.NODE_LIMIT, GRB.SOLUTION_LIMIT, GRB.INTERRUPTED)
# An environment holds the licence, and serves one thread.
_of_thread = threading.local()


def check() -> str | None:
    try:
        with gurobipy.Model(env=_environment()) as model:
            model.addVars(_FREE_LICENCE_SIZE + 1)
            model.optimize()
    except gurobipy.GurobiError as error:
        if error.errno != GRB.Error.SIZE_LIMIT_EXCEEDED:
            raise SolverUnavailable(f"Gurobi cannot be used: {error}") from None
        return f"Gurobi's licence admits only {_FREE_LICENCE_SIZE:,} variables or rows, which is too few for a real day"
    return None


def solve_mip(
    program: Program, limits: Limits, seconds: float, start: Floats | None, watcher: Watcher | None
) -> Solved:
    try:
        with gurobipy.Model(env=_environment()) as model:
            columns = _load(model, program)
            _limit(model, limits, seconds)
            if start is not None:
                columns.Start = start
            model.optimize(None if watcher is None else lambda _, where: _follow(model, where, columns, watcher))
            described = f"Gurobi ended with the status {_STATUS_NAMES[model.Status]!r}"
            if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD, GRB.CUTOFF):
                return Solved(None, math.inf, status=described)
            values = np.array(columns.X) if model.SolCount else None
            if values is None and start is not None and program.admits(start):
                # It was stopped before it had read the start.
                values = start
            bound = _finite(model.ObjBound) if model.Status in _BOUND_HOLDS else -math.inf
            return Solved(values, bound, optimal=model.Status == GRB.OPTIMAL, status=described)
    except gurobipy.GurobiError as error:
        return Solved(None, -math.inf, status=f"Gurobi refused: {error}")


def _environment() -> Any:
    if not hasattr(_of_thread, "environment"):
        _of_thread.environment = gurobipy.Env(params={"OutputFlag": 0, "Threads": 1})
    return _of_thread.environment


def _load(model: Any, program: Program) -> Any:
    kinds = np.where(program.integer, GRB.INTEGER, GRB.CONTINUOUS)
    columns = model.addMVar(len(kinds), program.lower, program.upper, program.objective.coefficients, kinds)
    model.ObjCon = program.objective.constant
    is_equation = program.row_lower == program.row_upper
    for sense, sides, rows in (
        (GRB.EQUAL, program.row_lower, is_equation),
        (GRB.GREATER_EQUAL, program.row_lower, np.isfinite(program.row_lower) & ~is_equation),
        (GRB.LESS_EQUAL, program.row_upper, np.isfinite(program.row_upper) & ~is_equation),
    ):
        if rows.any():
            model.addMConstr(program.rows[rows], columns, sense, sides[rows])
    return columns


def _limit(model: Any, limits: Limits, seconds: float) -> None:
    parameters = model.Params
    parameters.TimeLimit = min(seconds, GRB.INFINITY)
    parameters.MIPGap, parameters.MIPGapAbs = limits.relative_gap, limits.absolute_gap
    parameters.NodeLimit, parameters.SolutionLimit = limits.nodes or GRB.INFINITY, limits.solutions or GRB.MAXINT
    parameters.Cutoff = min(limits.cutoff, GRB.INFINITY)
    # By default a binary of 0.00001 counts as 0, which lets a unit that is off give a hundredth of a MW.
    parameters.IntFeasTol, parameters.FeasibilityTol = 1e-9, 1e-8
    if not limits.presolve:
        parameters.Presolve = 0


def _follow(model: Any, where: int, columns: Any, watcher: Watcher) -> None:
    if where == GRB.Callback.MIPSOL:
        watcher.on_solution(np.array(model.cbGetSolution(columns)))
    elif where == GRB.Callback.MIP:
        watcher.on_bound(_finite(model.cbGet(GRB.Callback.MIP_OBJBND)))
    if watcher.should_stop():
        model.terminate()


def _finite(bound: float) -> float:
    return bound if abs(bound) < GRB.INFINITY else -math.inf

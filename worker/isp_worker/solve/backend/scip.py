"""Solves MIPs with SCIP, through PySCIPOpt."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING
from pyscipopt.scip import Expr, ExprCons, Term

from isp_worker.model.matrix import Floats
from isp_worker.solve.backend.interface import Limits, Solved, Watcher
from isp_worker.solve.backend.program import Program

# SCIP's tolerance is relative to a row's size, and its default of 1e-6 would allow a thousandth of a MW.
_FEASIBILITY = 1e-9
_FOLLOWED = (
    SCIP_EVENTTYPE.BESTSOLFOUND | SCIP_EVENTTYPE.LPSOLVED | SCIP_EVENTTYPE.NODESOLVED | SCIP_EVENTTYPE.ROWADDEDLP
)


def check() -> None:
    """SCIP needs no licence."""


def solve_mip(
    program: Program, limits: Limits, seconds: float, start: Floats | None, watcher: Watcher | None
) -> Solved:
    model, variables = _load(program)
    _limit(model, limits, seconds)
    if start is not None:
        solution = model.createSol()
        for variable, value in zip(variables, start.tolist(), strict=True):
            model.setSolVal(solution, variable, value)
        model.addSol(solution)

    def best() -> Floats:
        solution = model.getBestSol()
        return np.array([model.getSolVal(solution, variable) for variable in variables])

    def bound() -> float:
        found = model.getDualbound()
        return float(found) if abs(found) < model.infinity() else -math.inf

    def follow(_: Any, event: Any) -> None:
        assert watcher is not None
        if event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
            watcher.on_solution(best())
        watcher.on_bound(bound())
        if watcher.should_stop():
            model.interruptSolve()

    if watcher is not None:
        model.attachEventHandlerCallback(follow, [_FOLLOWED])
    try:
        model.optimizeNogil()
    except Exception as error:  # PySCIPOpt raises the base class for an error in SCIP.
        return Solved(None, -math.inf, status=f"SCIP failed with {error}")
    status = model.getStatus()
    described = f"SCIP ended with the status {status!r}"
    if status in ("infeasible", "inforunbd"):
        return Solved(None, math.inf, status=described)
    values = best() if model.getNSols() else None
    return Solved(values, bound(), optimal=status in ("optimal", "gaplimit"), status=described)


def _load(program: Program) -> tuple[Any, list[Any]]:
    model = pyscipopt.Model()
    model.hideOutput()
    columns = (program.lower, program.upper, program.integer, program.objective.coefficients)
    variables = [
        model.addVar(lb=lower, ub=upper, vtype="I" if integer else "C", obj=cost)
        for lower, upper, integer, cost in zip(*(array.tolist() for array in columns), strict=True)
    ]
    model.addObjoffset(program.objective.constant)
    terms = [Term(variable) for variable in variables]
    entries = [terms[column] for column in program.rows.indices.tolist()]
    values, places = program.rows.data.tolist(), pairwise(program.rows.indptr.tolist())
    for (first, end), lower, upper in zip(places, program.row_lower.tolist(), program.row_upper.tolist(), strict=True):
        row = Expr(dict(zip(entries[first:end], values[first:end], strict=True)))
        model.addCons(ExprCons(row, lower if lower > -math.inf else None, upper if upper < math.inf else None))
    return model, variables


def _limit(model: Any, limits: Limits, seconds: float) -> None:
    if limits.effort != "all":
        model.setHeuristics(SCIP_PARAMSETTING.FAST)
    if limits.effort == "branching":
        model.setSeparating(SCIP_PARAMSETTING.FAST)
        model.setPresolve(SCIP_PARAMSETTING.FAST)
    if not limits.presolve:
        model.setPresolve(SCIP_PARAMSETTING.OFF)
    if limits.cutoff < math.inf:
        model.setObjlimit(limits.cutoff)
    model.setParams(
        {
            "limits/time": min(seconds, model.infinity()),
            "limits/gap": limits.relative_gap,
            "limits/absgap": limits.absolute_gap,
            "limits/totalnodes": limits.nodes or -1,
            "limits/bestsol": limits.solutions or -1,
            "numerics/feastol": _FEASIBILITY,
            # The worker's own handler of Ctrl-C must stay in place.
            "misc/catchctrlc": False,
        }
    )

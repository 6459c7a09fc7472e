"""Solves the reduced program's LP: a bound, and a commitment that is nearly whole and nearly right."""

from isp_worker.solve.backend.highs import Solved, solve
from isp_worker.solve.backend.program import Program
from isp_worker.solve.search import Known, Search


def bound_by_lp(search: Search, known: Known) -> Known:
    attempt = ("lp",)
    if attempt in known.exhausted:
        return Known()
    program = search.reduced.continuous()
    solved = search.pool.do(lambda: solve_lp(search, program))
    return Known() if solved.values is None else Known(lp=solved, bound=solved.bound, exhausted=frozenset([attempt]))


def solve_lp(search: Search, program: Program) -> Solved:
    """Solves an LP by the method that suits the model, and by simplex if that fails."""
    solved = solve(search.pool, program, search.settings.lp)
    return solve(search.pool, program, {}) if solved.values is None and search.settings.lp else solved

"""Solves the reduced program's LP whole: a bound, and a commitment that is nearly whole and nearly right."""

from isp_worker.solve.backend.highs import solve
from isp_worker.solve.search import Known, Search

SOLVED = ("LP",)


def bound_by_lp(search: Search, known: Known) -> Known:
    if SOLVED in known.exhausted:
        return Known()
    lp = search.pool.do(lambda: solve(search.pool, search.reduced.continuous(), {}))
    return Known() if lp.values is None else Known(lp=lp, bound=lp.bound, exhausted=frozenset([SOLVED]))

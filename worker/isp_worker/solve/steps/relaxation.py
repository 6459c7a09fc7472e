"""The LP relaxation: a first bound, and a commitment that is nearly integral and nearly right."""

from concurrent.futures import Future

from isp_worker.solve.highs import Options, Solved, solve
from isp_worker.solve.program import Program
from isp_worker.solve.search import Search

_INTERIOR_POINT: Options = {"solver": "ipx", "run_crossover": "off"}
# Simplex is several times quicker while few rows tie the entities together, and half as quick on a whole Greek day.
_SIMPLEX_SYSTEM_ROWS = 250


def suits_simplex(search: Search) -> bool:
    system_rows = sum(tag.entity is None for tag in search.model.matrix.row_tags)
    return search.is_small or system_rows <= _SIMPLEX_SYSTEM_ROWS


def solve_relaxed(search: Search, program: Program) -> Solved:
    solved = None if suits_simplex(search) else solve(search.crew, program, _INTERIOR_POINT)
    return solve(search.crew, program, {}) if solved is None or solved.values is None else solved


def begin_relaxation(search: Search) -> Future[Solved]:
    program = search.core.relaxed()
    return search.crew.begin(lambda: solve_relaxed(search, program))


def finish_relaxation(search: Search, pending: Future[Solved] | None = None) -> None:
    search.begin("relaxation")
    solved = search.crew.result(pending or begin_relaxation(search))
    if solved.values is not None:
        search.relaxation = solved
        search.raise_bound(solved.bound)

"""The LP relaxation: a first bound, and a commitment that is nearly integral and nearly right."""

from concurrent.futures import Future

from isp_worker.solve.highs import Options, Solved, solve
from isp_worker.solve.search import Search

# Half the time of simplex. An interior point also shows which choices are close calls.
INTERIOR_POINT: Options = {"solver": "ipx", "run_crossover": "off"}


def begin_relaxation(search: Search) -> Future[Solved]:
    program = search.core.relaxed()

    def relax() -> Solved:
        solved = Solved(None, search.bound) if search.is_small else solve(search.crew, program, INTERIOR_POINT)
        return solved if solved.values is not None else solve(search.crew, program, {})

    return search.crew.begin(relax)


def finish_relaxation(search: Search, pending: Future[Solved]) -> None:
    search.begin("relaxation")
    solved = search.crew.result(pending)
    if solved.values is not None:
        search.relaxation = solved.values
        search.raise_bound(solved.bound)

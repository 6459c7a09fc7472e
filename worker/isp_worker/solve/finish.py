"""From a candidate to a schedule with its prices."""

import contextlib
from dataclasses import replace

from isp_contracts.results import Prices
from isp_worker.model.levels import COST, LEVELS
from isp_worker.model.matrix import Floats, sum_of
from isp_worker.solve.crew import Crew, Interrupted
from isp_worker.solve.previous_commitment import keep_previous_commitment
from isp_worker.solve.prices import marginal_costs
from isp_worker.solve.program import Program
from isp_worker.solve.quantities import settle_quantities
from isp_worker.solve.read_back import Schedule, read_prices, read_schedule
from isp_worker.solve.search import Gap, Search
from isp_worker.solve.standing import Candidate
from isp_worker.solve.tie_break import break_ties_in_choices


def _search_at(crew: Crew, candidate: Candidate) -> Search:
    """Over the schedules that relax no more than the candidate."""
    matrix, market = candidate.model.matrix, candidate.model.problem.run_input.market
    program = Program.of(matrix, matrix.sums[COST])
    for level in LEVELS:
        program = program.capping_level(matrix.sums[level], candidate.reached(level))
    return Search(crew, candidate.model, program, Gap(market.mip_gap, market.mip_gap_eur), lambda *_: None)


def settle_choices(crew: Crew, candidate: Candidate, *, proven: bool) -> Floats:
    """The tie-break among binaries, as far as time allows."""
    search = _search_at(crew, candidate)
    search.proven = proven
    values = candidate.values
    with contextlib.suppress(Interrupted):
        values = keep_previous_commitment(search, values)
        values = break_ties_in_choices(search, values)
    return values


def price_schedule(crew: Crew, candidate: Candidate) -> tuple[Candidate, Schedule, Prices]:
    model, matrix = candidate.model, candidate.model.matrix
    values = crew.do(lambda: settle_quantities(crew, matrix, candidate.values, candidate.caps))
    schedule = read_schedule(model, values)
    relaxed = sum_of([matrix.sums[level] for level in LEVELS]).coefficients > 0
    whole = Program.of(matrix, matrix.sums[COST])
    costs = marginal_costs(crew, matrix, whole.fixing(whole.integer | relaxed, values).relaxed(), values)
    return replace(candidate, values=values), schedule, read_prices(model, schedule, costs)

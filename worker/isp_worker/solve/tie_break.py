"""Among schedules of equal cost, the one with the least sum of rank × MW (rules, section 6, ties)."""

from functools import partial

from isp_worker.model.levels import COST, TIE_BREAK
from isp_worker.model.matrix import Floats, Linear
from isp_worker.solve.highs import LEAN, SMALL, Options, solve
from isp_worker.solve.program import Program
from isp_worker.solve.search import Search
from isp_worker.solve.steps.windows import polish, polish_or_keep, solve_window, sweep, windows_of

_EXACT = {"mip_rel_gap": 0.0, "mip_abs_gap": 1e-6}
_EQUAL_EUR = 1e-4
_NODES = 1000


def break_ties_in_choices(search: Search, values: Floats) -> Floats:
    """Over the binaries: across commitments too if no gap is allowed, else for this commitment."""
    across_commitments = search.gap.relative == search.gap.absolute == 0 and search.proven
    program = search.program if across_commitments else search.program.fixing(search.commitment, values)
    if not (program.integer & (program.lower < program.upper)).any():
        return values
    weighted = program.minimising(_cost_then_rank(search))
    # Costs are compared under the same caps, margins included.
    values = polish_or_keep(search, program, values)
    if not across_commitments:
        values = _period_by_period(search, weighted, values)
    if across_commitments or search.is_small:
        options = {**LEAN, **_EXACT, **({} if across_commitments else {"mip_max_nodes": _NODES})}
        found = search.crew.do(partial(_best_rank, search, weighted, options, values))
        polished = None if found is None else polish(search, program, found)
        if polished is not None and search.value_of(polished) <= search.value_of(values) + 10 * _EQUAL_EUR:
            return polished
    return values


def _cost_then_rank(search: Search) -> Linear:
    """Cost weighs so much that the last in rank still wins by asking one cent less."""
    sums, problem = search.model.matrix.sums, search.model.problem
    weight = 0.01 * problem.horizon.hours / (2 * len(problem.entities))
    return sums[COST].plus(weight, sums[TIE_BREAK])


def _best_rank(search: Search, weighted: Program, options: Options, values: Floats) -> Floats | None:
    """A weighted sum is far quicker to solve than a cap on cost, which is needed only if the sum trades cost away."""
    cost = search.value_of(values) + _EQUAL_EUR
    found = solve(search.crew, weighted, options, values).values
    if search.value_of(found) > cost:
        found = solve(search.crew, weighted.capping(search.program.objective, cost), options, values).values
    return found


def _period_by_period(search: Search, weighted: Program, values: Floats) -> Floats:
    def resolve(window: range, values: Floats) -> Floats | None:
        found = solve_window(search, weighted, window, values, {**SMALL, **_EXACT, "mip_max_nodes": _NODES})
        return found if search.value_of(found) <= search.value_of(values) + _EQUAL_EUR else None

    return polish_or_keep(search, search.program, sweep(search, weighted, values, windows_of(search, 1), resolve))

"""Finds, among schedules of equal cost, the one with the least sum of rank × MW (rules, ties)."""

from functools import partial

from isp_worker.model.matrix import Floats, Linear
from isp_worker.model.sums import TIE_BREAK
from isp_worker.solve import tuning
from isp_worker.solve.backend.highs import LEAN, SMALL, Options, solve
from isp_worker.solve.backend.program import Program
from isp_worker.solve.heuristics.neighbourhoods import redispatch, redispatch_or_keep, solve_window, sweep, windows_of
from isp_worker.solve.search import Search, is_small
from isp_worker.solve.tolerances import EQUAL_EUR

_EXACT = {"mip_rel_gap": 0.0, "mip_abs_gap": 1e-6}


def break_ties_in_choices(search: Search, values: Floats, *, proven: bool) -> Floats:
    """Breaks ties among the binaries: across commitments too if no gap is allowed, else for this commitment."""
    across_commitments = search.gap.relative == search.gap.absolute == 0 and proven
    program = search.program if across_commitments else search.program.fixing(search.commitment, values)
    if not (program.integer & (program.lower < program.upper)).any():
        return values
    weighted = program.minimising(_cost_then_rank(search))
    # Costs are compared under the same caps, margins included.
    values = redispatch_or_keep(search, program, values)
    if not across_commitments:
        values = _period_by_period(search, weighted, values)
    if across_commitments or is_small(search.model):
        values = values if across_commitments else redispatch_or_keep(search, program, values)
        options = {**LEAN, **_EXACT, **({} if across_commitments else {"mip_max_nodes": tuning.TIE_BREAK_NODES})}
        found = search.pool.do(partial(_best_rank, search, weighted, options, values))
        exact = None if found is None else redispatch(search, program, found)
        if exact is not None and search.value_of(exact) <= search.value_of(values) + 10 * EQUAL_EUR:
            return exact
    return values


def _cost_then_rank(search: Search) -> Linear:
    """Returns a weighted sum in which the last in rank still wins by asking one cent less."""
    problem = search.model.problem
    weight = 0.01 * problem.horizon.hours / (2 * len(problem.entities))
    return search.model.cost.plus(weight, search.model.matrix.sum(TIE_BREAK))


def _best_rank(search: Search, weighted: Program, options: Options, values: Floats) -> Floats | None:
    """Minimises the weighted sum, and only if that trades cost away, again under a slower cap on cost."""
    cost = search.value_of(values) + EQUAL_EUR
    found = solve(search.pool, weighted, options, values).values
    if search.value_of(found) > cost:
        found = solve(search.pool, weighted.capping(search.program.objective, cost), options, values).values
    return found


def _period_by_period(search: Search, weighted: Program, values: Floats) -> Floats:
    def resolve(window: range, values: Floats) -> Floats | None:
        found = solve_window(
            search, weighted, window, values, {**SMALL, **_EXACT, "mip_max_nodes": tuning.TIE_BREAK_NODES}
        )
        return found if search.value_of(found) <= search.value_of(values) + EQUAL_EUR else None

    return sweep(search, weighted, values, windows_of(search, 1), resolve)

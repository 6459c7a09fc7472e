"""Chooses among schedules of equal cost (rules, ties).

A re-run first keeps the previous commitment wherever a change saves nothing. Then the least sum of rank × MW wins.
"""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from isp_worker.model.matrix import Floats, Linear, Mask
from isp_worker.model.sums import LEVELS, TIE_BREAK
from isp_worker.solve import tuning
from isp_worker.solve.backend.interface import Limits
from isp_worker.solve.backend.pool import Interrupted, SolverPool
from isp_worker.solve.backend.program import Program
from isp_worker.solve.backend.solver import (
    solve_mip,
)
from isp_worker.solve.heuristics.neighbourhoods import (
    in_window,
    redispatch,
    redispatch_or_keep,
    solve_window,
    sweep,
    windows_of,
)
from isp_worker.solve.heuristics.rounding import nearest_commitment
from isp_worker.solve.heuristics.warm_start import known_statuses, previous_run
from isp_worker.solve.incumbents import Candidate, cap_for, level_of
from isp_worker.solve.search import Gap, Search, is_small
from isp_worker.solve.tolerances import EQUAL_EUR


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
        limits = Limits(effort="all", nodes=None if across_commitments else tuning.TIE_BREAK_NODES)
        found = search.pool.do(partial(_best_rank, search, weighted, limits, values))
        exact = None if found is None else redispatch(search, program, found)
        if exact is not None and search.value_of(exact) <= search.value_of(values) + 10 * EQUAL_EUR:
            return exact
    return values


def _cost_then_rank(search: Search) -> Linear:
    """Returns a weighted sum in which the last in rank still wins by asking one cent less."""
    problem = search.model.problem
    weight = 0.01 * problem.horizon.hours / (2 * len(problem.entities))
    return search.model.cost.plus(weight, search.model.matrix.sum(TIE_BREAK))


def _best_rank(search: Search, weighted: Program, limits: Limits, values: Floats) -> Floats | None:
    """Minimises the weighted sum, and only if that trades cost away, again under a slower cap on cost."""
    cost = search.value_of(values) + EQUAL_EUR
    found = solve_mip(search.pool, weighted, limits, values).values
    if search.value_of(found) > cost:
        found = solve_mip(search.pool, weighted.capping(search.program.objective, cost), limits, values).values
    return found


def _period_by_period(search: Search, weighted: Program, values: Floats) -> Floats:
    def resolve(values: Floats, window: range) -> Floats | None:
        found = solve_window(search, weighted, window, values, Limits(nodes=tuning.TIE_BREAK_NODES))
        return found if search.value_of(found) <= search.value_of(values) + EQUAL_EUR else None

    return sweep(search, weighted, values, windows_of(search, 1), resolve)


def keep_previous_commitment(search: Search, values: Floats) -> Floats:
    """Goes back for all that changed at once, which undoes a swap between twins, and then for each alone."""
    if previous_run(search.model.problem) is None:
        return values
    matrix = search.model.matrix
    previous = nearest_commitment(search, known_statuses(search.model))
    differs = search.commitment & (np.abs(values - previous) > 0.5)
    changed = [matrix.entities[number] for number in np.unique(matrix.columns.entity[differs])]
    groups = [[name] for name in changed]
    if len(changed) > 1:
        groups.insert(0, changed)
    go_back = partial(_go_back, search, previous)
    for group, found in zip(groups, search.pool.map(partial(go_back, values), groups), strict=True):
        if found is not None:
            again = search.pool.do(partial(go_back, values, group))
            values = values if again is None else again
    return values


def _go_back(search: Search, previous: Floats, values: Floats, names: list[str]) -> Floats | None:
    matrix, program = search.model.matrix, search.program
    own: Mask = matrix.of_entity(*names)
    times = matrix.columns.time[own & search.commitment & (np.abs(values - previous) > 0.5)]
    if not len(times):
        return None
    reverted = np.where(own & search.commitment, previous, values)
    nearby = in_window(search, range(times.min() - 1, times.max() + 2))
    trial = program.fixing(search.commitment | (program.integer & ~own) | ~nearby, reverted)
    cost = search.value_of(values) + EQUAL_EUR
    found = solve_mip(search.pool, trial, Limits(nodes=tuning.PREVIOUS_COMMITMENT_NODES, cutoff=cost)).values
    return found if search.value_of(found) <= cost else None


def settle_choices(pool: SolverPool, candidate: Candidate, caps: Mapping[str, float], *, proven: bool) -> Candidate:
    """Breaks ties among the binaries, as far as time allows, over the schedules that relax no more than this one."""
    model, values = candidate.model, candidate.values
    market = model.problem.run_input.market

    reached = {level: cap_for(level_of(model.matrix, level, values), caps.get(level)) for level in LEVELS}
    gap = Gap(market.mip_gap, market.mip_gap_eur)
    search = Search(pool, model, model.cost, gap, reached)
    with contextlib.suppress(Interrupted):
        values = keep_previous_commitment(search, values)
        values = break_ties_in_choices(search, values, proven=proven)
    return replace(candidate, values=values)

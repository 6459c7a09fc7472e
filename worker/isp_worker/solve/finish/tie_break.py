"""Chooses among schedules of equal cost (rules, ties).

A re-run first keeps the previous commitment wherever a change saves nothing. Then the least sum of rank × MW wins.
"""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from isp_worker.model.matrix import NO_ENTITY, WHOLE_RUN, Floats, Indices, Linear, Mask
from isp_worker.model.roles import Role
from isp_worker.model.sums import LEVELS
from isp_worker.solve import tuning
from isp_worker.solve.backend.interface import Limits
from isp_worker.solve.backend.pool import Interrupted, SolverPool
from isp_worker.solve.backend.program import Program
from isp_worker.solve.backend.solver import (
    solve_lp,
    solve_mip,
)
from isp_worker.solve.heuristics.neighbourhoods import (
    redispatch,
    redispatch_or_keep,
    solve_window,
    sweep,
)
from isp_worker.solve.heuristics.rounding import nearest_commitment
from isp_worker.solve.heuristics.warm_start import known_statuses, previous_run
from isp_worker.solve.incumbents import Candidate, cap_for, level_of
from isp_worker.solve.search import Gap, Search, is_small
from isp_worker.solve.tolerances import EQUAL_EUR, FEASIBILITY

_PRICE_DECIMALS = 6


def settle_choices(
    pool: SolverPool, candidate: Candidate, settled: Mapping[str, float], *, proven: bool, until: Callable[[], float]
) -> Candidate:
    """Breaks ties among the binaries, over the schedules that relax no more than this one.

    A small model, or a `proven` one that allows no gap, then gets a MIP of the whole run, with the deadline `until`.
    """
    model, values = candidate.model, candidate.values
    market = model.problem.run_input.market
    caps = {level: cap_for(level_of(model.matrix, level, values), settled.get(level)) for level in LEVELS}
    search = Search(pool, model, model.cost, Gap(market.mip_gap, market.mip_gap_eur), caps)
    values = _among_equal_prices(search, keep_previous_commitment(search, values))
    across_commitments = proven and market.mip_gap == market.mip_gap_eur == 0
    if across_commitments or is_small(model):
        with SolverPool(pool.cores, until, pool.solver) as limited, contextlib.suppress(Interrupted):
            values = _over_the_whole_run(replace(search, pool=limited), values, across_commitments=across_commitments)
    return replace(candidate, values=values)


def _cost_then_rank(search: Search) -> Linear:
    """Returns a weighted sum in which the last in rank still wins by asking one cent less."""
    problem = search.model.problem
    weight = 0.01 * problem.horizon.hours / (2 * len(problem.entities))
    return search.model.cost.plus(weight, search.model.tie_break)


def _best_rank(search: Search, weighted: Program, limits: Limits, values: Floats) -> Floats | None:
    """Minimises the weighted sum, and only if that trades cost away, again under a slower cap on cost."""
    cost = search.value_of(values) + EQUAL_EUR
    found = solve_mip(search.pool, weighted, limits, values).values
    if search.value_of(found) > cost:
        found = solve_mip(search.pool, weighted.capping(search.program.objective, cost), limits, values).values
    return found


def _among_equal_prices(search: Search, values: Floats) -> Floats:
    """Makes anew, period by period, the choices of the entities whose prices tie. All else stays as it is."""
    committed = search.program.fixing(search.commitment, values)
    tied = _of_tied_entities(search, committed, values) & ~search.commitment
    weighted = committed.minimising(_cost_then_rank(search))

    def resolve(values: Floats, window: range) -> Floats | None:
        found = solve_window(search, weighted, window, values, Limits(nodes=tuning.TIE_BREAK_NODES), kept=~tied)
        return found if search.value_of(found) <= search.value_of(values) + EQUAL_EUR else None

    periods = np.unique(search.model.matrix.columns.time[tied & committed.integer]).tolist()
    return sweep(search, weighted, values, [range(t, t + 1) for t in periods], resolve)


def _of_tied_entities(search: Search, program: Program, values: Floats) -> Mask:
    """Returns an entity's columns in each period in which one of its steps ties with another's, or costs nothing.

    A tie needs a step that is in use, and one of the same price with room that would lower the sum of rank × MW.
    """
    matrix, columns, length = search.model.matrix, search.model.matrix.columns, search.model.problem.horizon.length
    part = program.simplified()
    steps = np.arange(len(values)) if part is None else part.columns
    steps = steps[(matrix.with_role(Role.QUANTITY, Role.AWARD) & (columns.entity != NO_ENTITY))[steps]]
    price = search.model.cost.coefficients[steps].round(_PRICE_DECIMALS)
    rank = search.model.tie_break.coefficients[steps]
    # The steps of one product are those of one name.
    names = _numbered([label.name for label in columns.labels])[columns.label[steps]]
    group = _numbered((_numbered(price) * len(columns.labels) + names) * length + columns.time[steps])
    in_use, has_room = values[steps] > FEASIBILITY, values[steps] < columns.upper[steps] - FEASIBILITY
    last_in_use, first_with_room = np.full(len(steps), -np.inf), np.full(len(steps), np.inf)
    np.maximum.at(last_in_use, group[in_use], rank[in_use])
    np.minimum.at(first_with_room, group[has_room], rank[has_room])
    gives_way, takes_over = in_use & (rank > first_with_room[group]), has_room & (rank < last_in_use[group])
    tied = steps[gives_way | takes_over | (in_use & (price == 0) & (rank > 0))]
    place = columns.entity * length + columns.time
    return np.isin(place, place[tied])


def _numbered(items: ArrayLike) -> Indices:
    """Returns a number for each item, which equal items share."""
    return np.unique(np.asarray(items), return_inverse=True)[1]


def _over_the_whole_run(search: Search, values: Floats, *, across_commitments: bool) -> Floats:
    program = search.program if across_commitments else search.program.fixing(search.commitment, values)
    if not (program.integer & (program.lower < program.upper)).any():
        return values
    # Costs are compared under the same caps, margins included.
    values = redispatch_or_keep(search, program, values)
    limits = Limits(effort="all", nodes=None if across_commitments else tuning.TIE_BREAK_NODES)
    found = search.pool.do(partial(_best_rank, search, program.minimising(_cost_then_rank(search)), limits, values))
    exact = None if found is None else redispatch(search, program, found)
    return exact if exact is not None and search.value_of(exact) <= search.value_of(values) + 10 * EQUAL_EUR else values


def keep_previous_commitment(search: Search, values: Floats) -> Floats:
    """Goes back for all that changed at once, which undoes a swap between twins, and then for each alone."""
    if previous_run(search.model.problem) is None:
        return values
    matrix, statuses = search.model.matrix, known_statuses(search.model)

    def entities_in(columns: Mask) -> list[str]:
        return [matrix.entities[number] for number in np.unique(matrix.columns.entity[columns])]

    unlike = entities_in(search.statuses & (np.abs(values - statuses) > 0.5))
    previous = np.where(matrix.of_entity(*unlike), nearest_commitment(search, statuses, unlike), values)
    changed = entities_in(search.commitment & (np.abs(values - previous) > 0.5))
    groups = [[name] for name in changed]
    if len(changed) > 1:
        groups.insert(0, changed)
    before = values
    for group, found in zip(groups, search.pool.map(partial(_go_back, search, previous, before), groups), strict=True):
        if found is not None and values is not before:
            found = search.pool.do(partial(_go_back, search, previous, values, group))
        values = values if found is None else found
    return values


def _go_back(search: Search, previous: Floats, values: Floats, names: list[str]) -> Floats | None:
    """Returns a schedule that costs no more and has these entities' previous commitment, if there is one nearby."""
    matrix, program = search.model.matrix, search.program
    own = matrix.of_entity(*names)
    times = np.unique(matrix.columns.time[own & search.commitment & (np.abs(values - previous) > 0.5)])
    if not len(times):
        return None
    reverted = np.where(own & search.commitment, previous, values)
    nearby = np.isin(matrix.columns.time, [*(times - 1), *times, *(times + 1), WHOLE_RUN])
    trial = program.fixing(search.commitment | (program.integer & ~own) | ~nearby, reverted)
    cost = search.value_of(values) + EQUAL_EUR
    # Most changes save money, which the LP shows in a fraction of the time.
    if solve_lp(search.pool, trial).bound > cost:
        return None
    found = solve_mip(search.pool, trial, Limits(nodes=tuning.PREVIOUS_COMMITMENT_NODES, cutoff=cost)).values
    return found if search.value_of(found) <= cost else None

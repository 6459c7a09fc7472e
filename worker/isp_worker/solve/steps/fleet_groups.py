"""In place of a relaxation too large to solve in time: one for each group of entities, which serves its share."""

import math
from dataclasses import replace

import numpy as np

from isp_worker.model.matrix import NO_ENTITY, Floats, Linear, Mask
from isp_worker.solve.highs import Solved, solve
from isp_worker.solve.program import Part, Program
from isp_worker.solve.search import Search
from isp_worker.solve.steps.relaxation import solve_relaxed

_GROUP_COLUMNS = 40_000


def relax_in_groups(search: Search, draft: Floats) -> None:
    search.begin("relaxation in groups")
    program, groups = search.core.relaxed(), _groups(search)
    shared = search.model.matrix.entity == NO_ENTITY
    system_rows = program.rows_holding(shared)
    # Each group goes on giving what it gives in the draft, and takes an equal part of the flows and of what is lacking.
    given, share = np.where(shared, 0.0, draft), 1 / len(groups)
    activity = program.rows @ given
    shares = replace(
        program,
        row_lower=np.where(system_rows, activity + share * (program.row_lower - activity), program.row_lower),
        row_upper=np.where(system_rows, activity + share * (program.row_upper - activity), program.row_upper),
        lower=np.where(shared, share * program.lower, program.lower),
        upper=np.where(shared, share * program.upper, program.upper),
    )

    def relax(group: Mask) -> tuple[Part, Solved]:
        part = shares.part(group | shared, given)
        return part, solve_relaxed(search, part.program)

    values, prices = given.copy(), np.zeros_like(program.row_lower)
    for part, solved in search.crew.map(relax, groups):
        if solved.values is not None and solved.duals is not None:
            values[part.columns] = solved.values + np.where(shared, values, 0.0)[part.columns]
            prices[part.rows] += share * solved.duals
    duals = _entity_duals(search, program, groups, system_rows, np.where(system_rows, prices, 0.0))
    search.relaxation = Solved(values, program.bound_from_duals(duals), duals)
    search.raise_bound(search.relaxation.bound)


def _groups(search: Search) -> list[Mask]:
    """Dealt out like cards, so that each is a small copy of the fleet."""
    matrix, entities = search.model.matrix, search.model.problem.entities

    def likeness(name: str) -> tuple[str, int, float]:
        registration = entities[name].registration
        return registration.category, len(registration.modes), max(mode.max_mw for mode in registration.modes)

    ordered = sorted(matrix.entities, key=likeness)
    count = min(math.ceil(len(matrix.lower) / _GROUP_COLUMNS), len(ordered))
    return [matrix.of_entity(*ordered[number::count]) for number in range(count)]


def _entity_duals(search: Search, program: Program, groups: list[Mask], system_rows: Mask, prices: Floats) -> Floats:
    """Completes the groups' mean prices to duals of the whole, from what each entity would do at those prices."""
    own = program.with_rows(~system_rows).minimising(Linear(program.objective.coefficients - program.rows.T @ prices))
    own_rows, duals = np.flatnonzero(~system_rows), prices.copy()

    def respond(group: Mask) -> tuple[Part, Solved]:
        part = own.part(group, own.lower)
        return part, solve(search.crew, part.program, {})

    for part, solved in search.crew.map(respond, groups):
        if solved.duals is not None:
            duals[own_rows[part.rows]] = solved.duals
    return duals

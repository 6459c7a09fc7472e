"""Solves the reduced program's LP: a bound, and a commitment that is nearly whole and nearly right.

A large LP is solved by column generation, in a fifth of the time that it takes whole. Slow units keep a guessed
commitment, except around the hours in which it changes. At that LP's prices each unit then says what it would do alone.
This is a Lagrangian bound, true at any prices, and the unit is freed wherever its answer differs. Two rounds are usual.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from isp_worker.model.matrix import NO_ENTITY, Floats, Indices, Linear, Mask, sum_of
from isp_worker.model.roles import Role
from isp_worker.model.sums import PRIOR_LEVELS
from isp_worker.solve import tuning
from isp_worker.solve.backend.interface import Solved
from isp_worker.solve.backend.solver import (
    solve_lp,
)
from isp_worker.solve.heuristics.rounding import nearest_commitment, slow_entities
from isp_worker.solve.search import Known, Search
from isp_worker.solve.tolerances import INTEGRALITY, NOTICEABLE_MW

SOLVED = ("LP",)


def bound_by_lp(search: Search, known: Known) -> Known:
    if SOLVED in known.exhausted:
        return Known()
    lp = search.pool.do(lambda: solve_lp(search.pool, search.reduced, presolve=True))
    return Known() if lp.values is None else Known(lp=lp, bound=lp.bound, exhausted=frozenset([SOLVED]))


def bound_from_incumbent(search: Search, known: Known) -> Known:
    """Starts from the commitment of the best solution, freed wherever an earlier LP's differs from it."""
    if known.reduced is None or SOLVED in known.exhausted:
        return Known()
    guesses = [] if known.lp is None or known.lp.values is None else [known.lp.values]
    return generate_columns(search, known.reduced, guesses)


def bound_from_guesses(search: Search, guesses: Sequence[Floats]) -> Known:
    """Starts from the commitment that is nearest to the first guess, freed wherever any guess differs from it."""
    return generate_columns(search, nearest_commitment(search, guesses[0], slow_entities(search)), guesses)


def generate_columns(search: Search, committed: Floats, guesses: Sequence[Floats]) -> Known:
    """Returns the last restricted LP's solution, with the best bound of all rounds and the duals that gave it."""
    matrix, entity = search.model.matrix, search.model.matrix.columns.entity
    fixed = _settled(search, committed, guesses, slow_entities(search), search.periods_in(tuning.FREED_MINUTES))
    # From the second round on, the LP does without the dear awards and the slacks that it has not used.
    dear = unused = np.zeros_like(fixed)
    best: Solved | None = None
    for _ in range(tuning.GENERATION_ROUNDS):
        program = search.reduced.fixing(fixed | dear, np.where(dear, 0.0, committed))
        lp = search.pool.do(partial(solve_lp, search.pool, program, presolve=True, unused=unused))
        if lp.values is None or lp.duals is None:
            break
        restricted = np.unique(entity[fixed]).tolist()
        response = respond(search, lp.duals, restricted)
        strongest = response if best is None or response.bound > best.bound else best
        is_first, best = best is None, replace(lp, bound=strongest.bound, duals=strongest.duals)
        value = search.value_of(lp.values)
        enough = max(
            tuning.GENERATION_PART_OF_GAP * search.allowed_gap(lp.values),
            tuning.GENERATION_GAP * min(abs(value), abs(search.model.cost.at(lp.values))),
            NOTICEABLE_MW / 10,
        )
        if value - best.bound <= enough:
            break
        # Free the units that would gain most by acting alone, in the periods in which they would act otherwise.
        own = np.isin(entity, restricted)
        gain_by_column = response.net_cost.coefficients * (lp.values - response.values)
        gains = np.bincount(entity[own], gain_by_column[own])
        eager = [name for name, gain in zip(search.model.parts, gains, strict=False) if gain > enough / len(gains)]
        others = search.statuses & ~matrix.of_entity(*eager)
        still_fixed = fixed & (others | _settled(search, committed, [response.values], eager, 1))
        reduced_cost = search.objective.coefficients - search.reduced.rows.T @ response.duals
        unwanted = (lp.values == 0) & (reduced_cost > 0) & (dear | unused | is_first)
        still_dear = unwanted & _dear_awards(search, response.net_cost)
        still_unused = unwanted & matrix.with_role(Role.SLACK)
        if (still_fixed == fixed).all() and (is_first or ((still_dear == dear) & (still_unused == unused)).all()):
            break
        fixed, dear, unused = still_fixed, still_dear, still_unused
    return Known() if best is None else Known(lp=best, bound=best.bound, exhausted=frozenset([SOLVED]))


def _dear_awards(search: Search, net_cost: Linear) -> Mask:
    """Returns the steps of capacity offers that lie well above the price of their product."""
    price = search.objective.coefficients - net_cost.coefficients
    above = net_cost.coefficients > tuning.DEAR_PART_OF_PRICE * np.abs(price) + tuning.DEAR_EUR
    dear: Mask = search.model.matrix.with_role(Role.AWARD) & above
    return dear


def _settled(search: Search, committed: Floats, guesses: Sequence[Floats], names: list[str], margin: int) -> Mask:
    """Returns these entities' status columns that lie over `margin` periods from any change, and from any doubt."""
    settled = np.zeros(len(committed), dtype=bool)
    for part, place in search.model.placed_parts():
        if part.facts.name not in names:
            continue
        own, *guessed = (
            np.array([part.in_state(state, each[place]) for state in part.states]) for each in (committed, *guesses)
        )
        doubt = (np.abs(np.diff(own, prepend=own[:, :1])) > INTEGRALITY).any(axis=0) | (own.sum(axis=0) < 0.5)
        for guess in guessed:
            doubt |= (np.abs(guess - own) > INTEGRALITY).any(axis=0)
        near = np.convolve(doubt, np.ones(2 * margin + 1))[margin : margin + len(doubt)] > 0
        for columns in part.states.values():
            settled[place][columns[(columns >= 0) & ~near]] = True
    return settled


@dataclass(frozen=True)
class Response:
    values: Floats
    # What each column costs its entity at the prices.
    net_cost: Linear
    # For all rows of the reduced program.
    duals: Floats
    bound: float


def respond(search: Search, prices: Floats, numbers: Iterable[int]) -> Response:
    """Solves the LPs of the entities at these places, at the duals of an LP in which all others were free."""
    program, priced = search.reduced.continuous(), _rows_between_entities(search)
    duals = prices.copy()
    own = program.with_rows(~priced).minimising(
        Linear(program.objective.coefficients - program.rows.T @ (priced * prices))
    )
    own_rows, values = np.flatnonzero(~priced), program.lower.copy()
    # A row with a slack is in the block of its one entity, and so is that slack.
    entity = search.model.matrix.columns.entity.copy()
    row_entity = own.spread_of_rows(entity)[1]
    shared = entity[own.rows.indices] == NO_ENTITY
    entity[own.rows.indices[shared]] = np.repeat(row_entity, np.diff(own.rows.indptr))[shared]

    def solve_entity(number: int) -> tuple[Indices, Indices, Solved]:
        part = own.part(entity == number, own.lower)
        return part.columns, part.rows, solve_lp(search.pool, part.program)

    for columns, rows, solved in search.pool.map(solve_entity, numbers):
        if solved.values is not None and solved.duals is not None:
            values[columns], duals[own_rows[rows]] = solved.values, solved.duals
    return Response(values, own.objective, duals, program.bound_from_duals(duals))


def _rows_between_entities(search: Search) -> Mask:
    """Returns the system's rows, but for the limits and constraints on one entity, which it can keep by itself."""
    matrix, program = search.model.matrix, search.reduced
    first, last = program.spread_of_rows(matrix.columns.entity)
    prior = program.rows_holding(sum_of([matrix.sum(level) for level in PRIOR_LEVELS]).coefficients > 0)
    between: Mask = search.reduced_system_rows & ~(prior & (first == last))
    return between

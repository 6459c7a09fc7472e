"""Solves a large LP by column generation, in a fifth of the time that it takes whole.

Slow units keep a guessed commitment, except around the hours in which it changes. At that LP's prices each unit then
says what it would do alone, which gives a true bound, and is freed wherever that differs. Two rounds are usual.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from isp_worker.model.matrix import Floats, Mask
from isp_worker.solve import tuning
from isp_worker.solve.backend.highs import Solved, solve
from isp_worker.solve.bounds.entity_prices import respond
from isp_worker.solve.bounds.lp import SOLVED
from isp_worker.solve.heuristics.rounding import nearest_commitment, slow_entities
from isp_worker.solve.search import Known, Search
from isp_worker.solve.tolerances import INTEGRALITY, NOTICEABLE_MW


def bound_from_incumbent(search: Search, known: Known) -> Known:
    """Starts from the commitment of the best solution."""
    if known.reduced is None or SOLVED in known.exhausted:
        return Known()
    return generate_columns(search, known.reduced, [])


def bound_from_guesses(search: Search, guesses: Sequence[Floats]) -> Known:
    """Starts from the commitment that is nearest to the first guess, freed wherever any guess differs from it."""
    return generate_columns(search, nearest_commitment(search, guesses[0], slow_entities(search)), guesses)


def generate_columns(search: Search, committed: Floats, guesses: Sequence[Floats]) -> Known:
    whole, entity = search.reduced.continuous(), search.model.matrix.columns.entity
    fixed = _settled(search, committed, guesses, slow_entities(search), search.periods_in(tuning.FREED_MINUTES))
    best: Solved | None = None
    for _ in range(tuning.GENERATION_ROUNDS):
        program = whole.fixing(fixed, committed)
        lp = search.pool.do(lambda: solve(search.pool, program, {}))  # noqa: B023
        if lp.values is None or lp.duals is None:
            break
        restricted = np.unique(entity[fixed]).tolist()
        response = respond(search, lp.duals, restricted)
        raised = best is None or response.bound > best.bound
        best = (
            replace(lp, bound=response.bound, duals=response.duals)
            if best is None or raised
            else replace(lp, bound=best.bound, duals=best.duals)
        )
        enough = max(
            tuning.GENERATION_PART_OF_GAP * search.gap.allowed(lp.bound),
            tuning.GENERATION_GAP * abs(lp.bound),
            NOTICEABLE_MW / 10,
        )
        own = np.isin(entity, restricted)
        gains = np.bincount(entity[own], (response.net_cost.coefficients * (lp.values - response.values))[own])
        eager = [name for name, gain in zip(search.model.parts, gains, strict=False) if gain > enough / len(gains)]
        others = search.statuses & ~search.model.matrix.of_entity(*eager)
        narrowed = fixed & (others | _settled(search, committed, [response.values], eager, 1))
        if lp.bound - best.bound <= enough or (narrowed == fixed).all():
            break
        fixed = narrowed
    return Known() if best is None else Known(lp=best, bound=best.bound, exhausted=frozenset([SOLVED]))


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

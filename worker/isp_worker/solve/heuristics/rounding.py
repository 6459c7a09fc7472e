"""Makes a solution from a guess at the statuses: each entity takes its nearest path, and the rest follows."""

from collections.abc import Collection

import numpy as np

from isp_worker.model.entity import EntityModel
from isp_worker.model.matrix import Floats, Linear
from isp_worker.model.roles import Role
from isp_worker.model.sums import CERTAIN_MISS
from isp_worker.solve import tuning
from isp_worker.solve.backend.highs import Solved, required, solve, solve_mostly_integral
from isp_worker.solve.backend.program import Program, without_capacity
from isp_worker.solve.heuristics.dive import dive
from isp_worker.solve.heuristics.neighbourhoods import made_feasible, redispatch, solve_window, sweep, window_options
from isp_worker.solve.search import Known, Search
from isp_worker.solve.tolerances import FEASIBILITY


def round_lp(search: Search, known: Known) -> Known:
    """Dives for the slow entities. The quick ones follow in a second, smaller LP, which knows what the slow ones do."""
    if (lp := known.lp) is None or lp.values is None:
        return Known()
    matrix, slow = search.model.matrix, slow_entities(search)
    quick = [name for name in matrix.entities if name not in slow]
    rounded = nearest_commitment(search, _dived(search, lp, slow), slow)
    program = search.reduced.continuous().fixing(search.commitment & matrix.of_entity(*slow), rounded)
    second = search.pool.do(lambda: solve(search.pool, program, {}))
    if second.values is None:
        return Known()
    return Known(reduced=dispatch(search, nearest_commitment(search, _dived(search, second, quick), quick)))


def round_without_dive(search: Search, known: Known) -> Known:
    """Rounds all statuses at once, upward in doubt. Among hundreds of units, one too many hardly matters."""
    if known.lp is None or (values := known.lp.values) is None:
        return Known()
    guess = values.copy()
    for part, place in search.model.placed_parts():
        for state, columns in part.states.items():
            present = columns[columns >= 0]
            share = values[place][present]
            guess[place][present] = share >= 1 - tuning.ROUND_UP_FROM if state is None else share > tuning.ROUND_UP_FROM
    return Known(reduced=dispatch(search, nearest_commitment(search, guess), rough=True))


def _dived(search: Search, lp: Solved, names: list[str]) -> Floats:
    assert lp.values is not None
    dived = search.pool.do(lambda: dive(search, lp, names))
    return lp.values if dived is None else dived


def nearest_commitment(search: Search, guess: Floats, names: Collection[str] | None = None) -> Floats:
    """Returns the guess with the columns of these entities, or all, replaced by schedules that keep their own rules."""
    distance = search.distance_from(guess).coefficients

    def nearest(placed: tuple[EntityModel, slice]) -> Floats:
        matrix, place = placed[0].matrix, placed[1]
        rounded = np.where(search.commitment[place], np.round(guess[place]), guess[place])
        own_rules = Program.of(matrix, Linear(distance[place])).without(search.deferred[place])
        if not (np.abs(rounded - guess[place]) > FEASIBILITY).any() and own_rules.admits(rounded):
            return rounded
        objective = Linear(distance[place]).plus(tuning.CHANGES_PER_MISS, matrix.sum(CERTAIN_MISS))
        solved = solve_mostly_integral(search.pool, without_capacity(matrix).minimising(objective))
        return required(search.pool, solved, f"rounding the commitment of {placed[0].facts.name}")

    chosen = [
        (part, place)
        for part, place in search.model.placed_parts()
        if (names is None or part.facts.name in names) and search.commitment[place].any()
    ]
    rounded = guess.copy()
    for (_, place), values in zip(chosen, search.pool.map(nearest, chosen), strict=True):
        rounded[place] = values
    return rounded


def dispatch(search: Search, committed: Floats, *, rough: bool = False) -> Floats | None:
    """Returns a reduced solution with this commitment. An LP spreads energy over the day, then each period chooses.

    A `rough` one keeps the choices that the LP has made whole, wherever that relaxes nothing more.
    """
    program = search.reduced.fixing(search.commitment, committed)
    spread = search.pool.do(lambda: solve(search.pool, program.continuous(), {})).values
    if spread is None:
        return None

    fractional = program.integer & (np.abs(spread - np.round(spread)) > FEASIBILITY)
    relaxed = Linear(search.model.matrix.with_role(Role.SLACK).astype(float))

    def resolve(values: Floats, window: range) -> Floats | None:
        options = window_options(search, window, values)
        if rough:
            kept = program.integer & ~fractional
            found = solve_window(search, program, window, values, options, from_start=False, kept=kept)
            if found is not None and relaxed.at(found) <= relaxed.at(values) + FEASIBILITY:
                return found
        return solve_window(search, program, window, values, options, from_start=False)

    periods = [range(t, t + 1) for t in np.unique(search.model.matrix.columns.time[fractional]).tolist()]
    chosen = sweep(search, program, spread, periods, resolve)
    chosen = np.where(program.integer & ~fractional, np.round(chosen), chosen)
    if rough or not periods:
        return made_feasible(search, program, chosen)
    return redispatch(search, program, chosen)


def slow_entities(search: Search) -> list[str]:
    """Names the entities whose start and stop take longer than a short window, which could mend a bad rounding."""
    return [
        name
        for name, part in search.model.parts.items()
        if max(mode.min_up_minutes for mode in part.facts.registration.modes) >= tuning.SLOW_MINUTES
        or any(move.trajectory for move in part.facts.moves)
    ]

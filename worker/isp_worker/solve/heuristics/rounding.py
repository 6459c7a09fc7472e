"""Makes a solution from a guess at the statuses: each entity takes its nearest path, and the rest follows."""

import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np

from isp_worker.model.assemble import EntityModel
from isp_worker.model.matrix import Floats, Indices, Linear, Mask
from isp_worker.model.roles import Role
from isp_worker.model.sums import CERTAIN_MISS
from isp_worker.solve import tuning
from isp_worker.solve.backend.highs import Simplex
from isp_worker.solve.backend.interface import Solved
from isp_worker.solve.backend.program import Program, without_capacity
from isp_worker.solve.backend.solver import (
    required,
    solve_lp,
    solve_mostly_integral,
)
from isp_worker.solve.heuristics.neighbourhoods import made_feasible, redispatch, solve_window, sweep, window_limits
from isp_worker.solve.search import Known, Search
from isp_worker.solve.tolerances import FEASIBILITY, INTEGRALITY, NOTICEABLE_MW


def round_lp(search: Search, known: Known) -> Known:
    """Dives for the slow entities. The quick ones follow in a second, smaller LP, which knows what the slow ones do."""
    if (lp := known.lp) is None or lp.values is None:
        return Known()
    matrix, slow = search.model.matrix, slow_entities(search)
    quick = [name for name in matrix.entities if name not in slow]
    rounded = nearest_commitment(search, _dived(search, lp, slow), slow)
    program = search.reduced.continuous().fixing(search.commitment & matrix.of_entity(*slow), rounded)
    second = search.pool.do(lambda: solve_lp(search.pool, program))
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

    def nearest(part: EntityModel, place: slice) -> Floats:
        rounded = np.where(search.commitment[place], np.round(guess[place]), guess[place])
        is_whole = np.abs(np.round(guess[place]) - guess[place]) <= FEASIBILITY
        own_rules = Program.of(part.matrix, Linear(distance[place])).without(search.deferred[place])
        if is_whole[search.commitment[place] | search.output_choices[place]].all() and own_rules.admits(rounded):
            return rounded
        objective = Linear(distance[place]).plus(tuning.CHANGES_PER_MISS, part.matrix.sum(CERTAIN_MISS))
        solved = solve_mostly_integral(search.pool, without_capacity(part.matrix).minimising(objective))
        return required(search.pool, solved, f"rounding the commitment of {part.facts.name}")

    chosen = search.commitment if names is None else search.commitment & search.model.matrix.of_entity(*names)
    return _entity_by_entity(search, guess, chosen, nearest)


def _nearest_output_choices(search: Search, values: Floats) -> Floats:
    """Returns an LP's values with each entity's output choices made whole, as near as its own rules allow."""
    choices = search.output_choices
    distance = np.where(choices, 1 - 2 * values, 0.0)

    def nearest(part: EntityModel, place: slice) -> Floats:
        program = without_capacity(part.matrix).fixing(search.commitment[place], values[place])
        solved = solve_mostly_integral(search.pool, program.minimising(Linear(distance[place])))
        return required(search.pool, solved, f"rounding the output of {part.facts.name}")

    return _entity_by_entity(search, values, choices & (np.abs(values - np.round(values)) > FEASIBILITY), nearest)


def _entity_by_entity(
    search: Search, values: Floats, chosen: Mask, solve_entity: Callable[[EntityModel, slice], Floats]
) -> Floats:
    """Returns the values with new ones for each entity that has a chosen column."""
    parts = [(part, place) for part, place in search.model.placed_parts() if chosen[place].any()]
    changed = values.copy()
    for (_, place), own in zip(parts, search.pool.map(lambda placed: solve_entity(*placed), parts), strict=True):
        changed[place] = own
    return changed


def dispatch(search: Search, committed: Floats, *, rough: bool = False) -> Floats | None:
    """Returns a reduced solution with this commitment. An LP spreads energy over the day, then each period chooses.

    A `rough` one keeps the choices that the LP has made whole, wherever that relaxes nothing more.
    """
    program = search.reduced.fixing(search.commitment, committed)
    spread = search.pool.do(lambda: solve_lp(search.pool, program)).values
    if spread is not None and search.output_choices.any():
        # One period cannot make these choices alone, as ramps and stored energy hold its output.
        narrowed = program.fixing(search.output_choices, np.round(_nearest_output_choices(search, spread)))
        spread = search.pool.do(lambda: solve_lp(search.pool, narrowed)).values
    if spread is None:
        return None

    fractional = program.integer & (np.abs(spread - np.round(spread)) > FEASIBILITY)
    relaxed = Linear(search.model.matrix.with_role(Role.SLACK).astype(float))

    def resolve(values: Floats, window: range) -> Floats | None:
        limits = window_limits(search, window, values)
        if rough:
            kept = program.integer & ~fractional
            found = solve_window(search, program, window, values, limits, from_start=False, kept=kept)
            if found is not None and relaxed.at(found) <= relaxed.at(values) + FEASIBILITY:
                return found
        return solve_window(search, program, window, values, limits, from_start=False)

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


class _Node(NamedTuple):
    values: Floats | None
    value: float
    relaxed: float  # the sum of all slacks
    basis: Any


def dive(search: Search, lp: Solved, names: list[str]) -> Floats | None:
    """Returns the LP's values with whole statuses for these entities. Call it from one of the pool's threads.

    From the LP's basis, it fixes statuses a few periods at a time, the largest units first, and lets the others answer.
    """
    if lp.basis is None or lp.values is None:
        return None
    part, basis = lp.basis.part, lp.basis.statuses
    size, time = _unit_sizes(search, names)[part.columns], search.model.matrix.columns.time[part.columns]
    simplex = Simplex(part.program)
    slack = search.model.matrix.with_role(Role.SLACK)[part.columns]

    def child(parent: _Node, columns: Indices, decided: Floats, cutoff: float = math.inf) -> _Node:
        """Solves the LP with these decisions from its parent's basis, and undoes them."""
        search.pool.check()
        simplex.bound_columns(columns, decided, decided)
        value, found = simplex.solve(parent.basis, cutoff), _Node(None, math.inf, math.inf, None)
        if value is not None:
            values = simplex.values()
            found = _Node(values, value, float(values[slack].sum()), simplex.basis())
        simplex.bound_columns(columns, part.program.lower[columns], part.program.upper[columns])
        return found

    values = lp.values[part.columns]
    node = _Node(values, lp.bound, float(values[slack].sum()), basis)
    while (undecided := (size > 0) & (np.minimum(values, 1 - values) > INTEGRALITY)).any():
        columns = _largest_apart(size * values, undecided, time, search.periods_in(tuning.INDEPENDENT_MINUTES))
        decided, allowed = (values[columns] > tuning.ROUND_UP_FROM).astype(float), node.relaxed + NOTICEABLE_MW
        best = child(node, columns, decided)
        # Decisions that leave no solution, or relax more, are taken one at a time, and then tried the other way.
        if best.relaxed > allowed and len(columns) > 1:
            columns, decided = columns[:1], decided[:1]
            best = child(node, columns, decided)
        if best.relaxed > allowed and (other := child(node, columns, 1 - decided, best.value)).value < best.value:
            best, decided = other, 1 - decided
        if best.values is None:
            break
        simplex.bound_columns(columns, decided, decided)
        node, values = best, best.values
    return part.whole(values)


def _unit_sizes(search: Search, names: list[str]) -> Floats:
    """Returns, for each `on` column of these entities, a little more than its mode's technical minimum."""
    size = np.zeros(len(search.model.matrix.columns))
    for part, place in search.model.placed_parts():
        if part.facts.name not in names:
            continue
        for name, mode in part.facts.modes.items():
            columns = part.states[name]
            size[place][columns[columns >= 0]] = 1 + abs(mode.registered.min_mw)
    return size


def _largest_apart(weight: Floats, undecided: Mask, time: Indices, apart: int) -> Indices:
    chosen = []
    while undecided.any():
        column = int(np.argmax(np.where(undecided, weight, -1.0)))
        chosen.append(column)
        undecided = undecided & (np.abs(time - time[column]) >= apart)
    return np.array(chosen)

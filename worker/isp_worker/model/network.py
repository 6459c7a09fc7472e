"""The binaries of an entity's commitment (c.x, c.xiii, c.xiv, c.xvii).

The entity is one unit of flow through its states, `off` and `on` in each mode. Each start, stop and transition at each
period is an arc. Plain units, combined cycles and pumped storage are then one case.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from isp_worker.model.builder import Builder, Expr
from isp_worker.model.registry import own_rules_set_for
from isp_worker.model.roles import Role, Tag
from isp_worker.problem.entity import EntityFacts
from isp_worker.problem.horizon import Horizon
from isp_worker.problem.moves import Move
from isp_worker.problem.system import Problem

State = str | None
"""`on` in the named mode, or `off`."""


@dataclass(frozen=True)
class Arc:
    """A move that begins at a given time."""

    move: Move
    begins: int
    taken: Expr

    @property
    def arrives(self) -> int:
        return self.begins + len(self.move.trajectory)


@dataclass
class Commitment:
    """An entity's binaries: its states in each period, and the arcs between them."""

    problem: Problem
    entity: EntityFacts
    # Only the states that it can be in are present.
    states: dict[tuple[State, int], Expr] = field(default_factory=dict)
    # Whether it needs no binaries, since it is on wherever it can be. Its states are then constants.
    stays_on: bool = False
    arcs: list[Arc] = field(default_factory=list)
    arriving: dict[tuple[State, int], list[Arc]] = field(default_factory=lambda: defaultdict(list))
    leaving: dict[tuple[State, int], list[Arc]] = field(default_factory=lambda: defaultdict(list))

    @property
    def horizon(self) -> Horizon:
        return self.problem.horizon

    def is_in(self, state: State, t: int) -> Expr:
        if t < 0:
            return int(self.entity.move_under_way is None and state == self.entity.initial.mode)
        return self.states.get((state, t), 0)

    def starts(self) -> list[Arc]:
        """Those that begin in the run."""
        return [arc for t in self.horizon.times for arc in self.leaving[None, t]]

    def minimum_periods(self, state: State) -> int:
        return max(1, self.horizon.periods_covering(self._minimum_minutes(state)))

    def periods_held_initially(self, state: State) -> int:
        if not self.is_in(state, -1):
            return 0
        initial = self.entity.initial
        return max(self.horizon.periods_still_held(self._minimum_minutes(state), initial.minutes), initial.start_failed)

    def is_lost(self, state: State, t: int) -> bool:
        return state is not None and self.entity.modes[state].unavailable[t]

    def can_be_in(self, state: State, t: int) -> bool:
        return self.entity.allows(0.0, t) if state is None else self.entity.outputs[state][t] is not None

    def _minimum_minutes(self, state: State) -> float:
        entity = self.entity
        return entity.registration.min_down_minutes if state is None else entity.modes[state].registered.min_up_minutes


def add_network(builder: Builder, problem: Problem, entity: EntityFacts) -> Commitment:
    """Adds a binary for each state and arc that the entity's data leave possible.

    Tightening: an entity that loses nothing by being on wherever it can gets none.
    """
    commitment = Commitment(problem, entity)
    if builder.tighten and _may_stay_on(commitment):
        (mode,) = entity.modes
        commitment.stays_on = True
        for t in problem.horizon.times:
            state = mode if commitment.can_be_in(mode, t) else None
            commitment.states[state, t] = 1
        return commitment
    _add_states_and_arcs(builder, commitment)
    return commitment


def _may_stay_on(commitment: Commitment) -> bool:
    """Whether being on wherever it can loses nothing, so that the entity needs no binaries."""
    entity = commitment.entity
    if len(entity.modes) > 1 or entity.initial.minutes == 0 or entity.initial.start_failed or entity.move_under_way:
        return False
    if not entity.moves_freely or any(own_rules_set_for(entity.registration)):
        return False
    ((name, mode),) = entity.modes.items()
    return mode.registered.min_mw <= 0 <= mode.registered.max_mw and all(
        commitment.can_be_in(name, t) or commitment.can_be_in(None, t) for t in commitment.horizon.times
    )


def _add_states_and_arcs(builder: Builder, commitment: Commitment) -> None:
    """Walks forward in time, leaving out what cannot be reached."""
    entity, horizon = commitment.entity, commitment.horizon
    if (under_way := entity.move_under_way) is not None:
        builder.require(Tag("trajectory", entity.name, 0), _fits(commitment, under_way, 0))
        arc = Arc(under_way, 0, 1)
        commitment.arcs.append(arc)
        commitment.arriving[under_way.target, arc.arrives].append(arc)
    # The earliest time at which each state that it may be in can be left.
    free_from: dict[State, int] = {}
    if under_way is None:
        free_from[entity.initial.mode] = commitment.periods_held_initially(entity.initial.mode)
    for t in horizon.times:
        for number, move in enumerate(entity.moves):
            released = move.source in free_from and (t >= free_from[move.source] or commitment.is_lost(move.source, t))
            if released and _may_begin(commitment, move, t) and _fits(commitment, move, t):
                tag = Tag(move.kind, entity.name, t, (move.source or "off", move.target or "off", number))
                arc = Arc(move, t, builder.binary(tag, Role.MOVE))
                commitment.arcs.append(arc)
                commitment.leaving[move.source, t].append(arc)
                commitment.arriving[move.target, arc.arrives].append(arc)
        for state in (None, *entity.modes):
            if commitment.arriving[state, t]:
                free_from.setdefault(state, t + commitment.minimum_periods(state))
            if state in free_from and commitment.can_be_in(state, t):
                tag = Tag("off", entity.name, t) if state is None else Tag("on", entity.name, t, (state,))
                commitment.states[state, t] = builder.binary(tag, Role.STATUS)
            else:
                free_from.pop(state, None)


def _may_begin(commitment: Commitment, move: Move, t: int) -> bool:
    entity = commitment.entity
    if move.kind == "start":
        never_lands = t + len(move.trajectory) >= commitment.horizon.length
        gives_nothing = not any(mw for _, mw in move.trajectory[: commitment.horizon.length - t])
        if never_lands and gives_nothing and move.cost_eur >= 0:
            return False  # no better than staying off, and `sync` would read as an instruction
        return follows_initial_off(commitment, move, t) or any(stops_before(commitment, move, t))
    if move.kind == "trip":
        return commitment.is_lost(move.source, t)
    if move.kind == "stop" and move.source is not None:
        if commitment.is_lost(move.source, t) and not move.trajectory:
            return False  # the same as a trip
        stop_max = entity.modes[move.source].registered.stop_max_mw
        return t > 0 or stop_max is None or entity.initial.mw <= stop_max
    return True


def _fits(commitment: Commitment, move: Move, begins: int) -> bool:
    times = range(begins, commitment.horizon.length)
    arrives = begins + len(move.trajectory)
    return all(commitment.entity.allows(mw, t) for t, (_, mw) in zip(times, move.trajectory, strict=False)) and (
        arrives not in times or commitment.can_be_in(move.target, arrives)
    )


def follows_initial_off(commitment: Commitment, start: Move, t: int) -> bool:
    spent = commitment.entity.initial.minutes
    off_minutes = None if spent is None else spent + t * commitment.horizon.minutes
    return bool(commitment.is_in(None, -1)) and start.follows(off_minutes)


def stops_before(commitment: Commitment, start: Move, t: int) -> Iterator[Arc]:
    """Yields the stops after which a start at `t` would be of this type."""
    (least, below), minutes = start.off_minutes, commitment.horizon.minutes
    shortest = max(commitment.minimum_periods(None), math.ceil(least / minutes))
    longest = t if math.isinf(below) else min(t, math.ceil(below / minutes) - 1)
    for periods_off in range(shortest, longest + 1):
        yield from commitment.arriving[None, t - periods_off]

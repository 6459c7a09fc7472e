"""The rules on an entity's path through its states (c.x, c.xiii, c.xiv, c.xvii)."""

import math
from collections.abc import Iterable

from isp_worker.model.builder import Builder, Expr, Tag, total
from isp_worker.model.network import Arc, Commitment, State, follows_initial_off, stops_before


def taken(arcs: Iterable[Arc]) -> Expr:
    return total(arc.taken for arc in arcs)


def moves(builder: Builder, commitment: Commitment) -> None:
    """A state is entered and left by moves alone, so an entity has one status and at most one mode."""
    for t in commitment.horizon.times:
        for state in (None, *commitment.entity.modes):
            change = taken(commitment.arriving[state, t]) - taken(commitment.leaving[state, t])
            builder.require(
                Tag("moves", commitment.entity.name, t, (state or "off",)),
                commitment.is_in(state, t) == commitment.is_in(state, t - 1) + change,
            )


def minimum_up_time(builder: Builder, commitment: Commitment) -> None:
    for mode in commitment.entity.modes:
        _minimum_time(builder, commitment, mode, "minimum_up_time")


def minimum_down_time(builder: Builder, commitment: Commitment) -> None:
    _minimum_time(builder, commitment, None, "minimum_down_time")


def _minimum_time(builder: Builder, commitment: Commitment, state: State, rule: str) -> None:
    periods, held_initially = commitment.minimum_periods(state), commitment.periods_held_initially(state)
    since = 0  # an outage frees the entity from the minimum time of all earlier arrivals
    for t in commitment.horizon.times:
        if commitment.is_lost(state, t):
            since, held_initially = t + 1, 0
        recent = [arc for s in range(max(since, t - periods + 1), t + 1) for arc in commitment.arriving[state, s]]
        if recent or t < held_initially:
            tag = Tag(rule, commitment.entity.name, t, (state or "off",))
            builder.require(tag, commitment.is_in(state, t) >= taken(recent) + int(t < held_initially))


def start_type(builder: Builder, commitment: Commitment) -> None:
    """A start follows a stop that is recent enough for its type, and a time off that is long enough."""
    name, horizon = commitment.entity.name, commitment.horizon
    starts = commitment.starts()
    for number, arc in enumerate(starts):
        if math.isfinite(arc.move.off_minutes[1]) and not follows_initial_off(commitment, arc.move, arc.begins):
            stops = stops_before(commitment, arc.move, arc.begins)
            builder.require(Tag("start_type", name, arc.begins, ("recent", number)), arc.taken <= taken(stops))
    least = commitment.minimum_periods(None)
    off_periods = [max(least, horizon.periods_covering(arc.move.off_minutes[0])) for arc in starts]
    if max(off_periods, default=least) > least:
        # The times off before two starts never overlap, so one row per period serves all types.
        for t in horizon.times:
            needing = [arc for arc, off in zip(starts, off_periods, strict=True) if arc.begins - off <= t < arc.begins]
            if needing:
                builder.require(Tag("start_type", name, t, ("off",)), taken(needing) <= commitment.is_in(None, t))


def maximum_run_time(builder: Builder, commitment: Commitment) -> None:
    """Not off implies a recent start."""
    entity, horizon = commitment.entity, commitment.horizon
    limit = entity.registration.max_run_minutes
    if limit is None:
        return
    periods = horizon.periods_within(limit)
    for t in range(horizon.periods_within(limit - entity.initial.run_minutes), horizon.length):
        recent = [arc for s in range(t - periods + 1, t + 1) for arc in commitment.leaving[None, s]]
        builder.require(Tag("maximum_run_time", entity.name, t), commitment.is_in(None, t) + taken(recent) >= 1)


def maximum_activations(builder: Builder, commitment: Commitment) -> None:
    entity = commitment.entity
    if (limit := entity.registration.max_activations) is not None:
        left = max(0, limit - entity.initial.activations)
        builder.require(Tag("maximum_activations", entity.name), taken(commitment.starts()) <= left)


def commitment_cost(builder: Builder, commitment: Commitment) -> None:
    for arc in commitment.arcs:
        builder.add_to("commitment", arc.move.cost_eur, arc.taken)
    for (state, _), is_on in commitment.states.items():
        if state is not None:
            per_hour = commitment.entity.modes[state].registered.running_cost_eur_per_h
            builder.add_to("commitment", per_hour * commitment.horizon.hours, is_on)


COMMITMENT_RULES = (
    moves,
    minimum_up_time,
    minimum_down_time,
    start_type,
    maximum_run_time,
    maximum_activations,
    commitment_cost,
)

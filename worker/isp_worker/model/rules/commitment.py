"""The rules on an entity's path through its states (c.x, c.xiii, c.xiv, c.xvii)."""

import math
from collections.abc import Iterable

from isp_worker.model.builder import Builder, Expr, total
from isp_worker.model.network import Arc, Commitment, State, follows_initial_off, stops_before
from isp_worker.model.registry import entity_rule
from isp_worker.model.roles import Tag


@entity_rule("c.xiii, c.xiv, c.xvii", worked_logs=["combined-cycle-transition", "pumped-storage-never-does-both"])
def moves(builder: Builder, commitment: Commitment) -> None:
    """u(t) = u(t−1) + Σ x arriving − Σ x leaving, for each state, so an entity has one status and at most one mode."""
    if commitment.stays_on:
        return
    for t in commitment.horizon.times:
        for state in (None, *commitment.entity.modes):
            after = total([commitment.is_in(state, t), *(arc.taken for arc in commitment.leaving[state, t])])
            before = total([commitment.is_in(state, t - 1), *(arc.taken for arc in commitment.arriving[state, t])])
            builder.require(Tag("moves", commitment.entity.name, t, (state or "off",)), after == before)


@entity_rule(
    "c.x",
    worked_logs=["minimum-up-time-follows-a-later-start", "minimum-up-time-rounds-up"],
    fields=["min_up_minutes"],
    needs_whole_run=False,
    tells_idle_from_off=True,
)
def minimum_up_time(builder: Builder, commitment: Commitment) -> None:
    """u(t) ≥ Σ x that arrived within the minimum time, and since the mode was last unavailable.

    These are known as the turn-on inequalities.
    """
    for mode in commitment.entity.modes:
        _minimum_time(builder, commitment, mode, "minimum_up_time")


@entity_rule(
    "c.x",
    worked_logs=["minimum-down-time-to-the-end-of-the-day"],
    fields=["min_down_minutes"],
    needs_whole_run=False,
    tells_idle_from_off=True,
)
def minimum_down_time(builder: Builder, commitment: Commitment) -> None:
    """off(t) ≥ Σ x that arrived in `off` within the minimum time."""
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
            builder.require(tag, commitment.is_in(state, t) >= _taken(recent) + int(t < held_initially))


@entity_rule("c.x", worked_logs=["start-after-a-long-stop-is-cold", "start-hot", "start-type-is-not-a-choice"])
def start_type(builder: Builder, commitment: Commitment) -> None:
    """A start's x ≤ Σ x of the stops that are recent enough for its type; Σ x of starts that need t off ≤ off(t).

    The first keeps a hotter start from being chosen for its cost, and the second a colder one for its trajectory.
    """
    name, horizon = commitment.entity.name, commitment.horizon
    starts = commitment.starts()
    for number, arc in enumerate(starts):
        if math.isfinite(arc.move.off_minutes[1]) and not follows_initial_off(commitment, arc.move, arc.begins):
            stops = stops_before(commitment, arc.move, arc.begins)
            builder.require(Tag("start_type", name, arc.begins, ("recent", number)), arc.taken <= _taken(stops))
    least = commitment.minimum_periods(None)
    off_periods = [max(least, horizon.periods_covering(arc.move.off_minutes[0])) for arc in starts]
    if max(off_periods, default=least) > least:
        # The times off before two starts never overlap, so one row per period serves all types.
        for t in horizon.times:
            needing = [arc for arc, off in zip(starts, off_periods, strict=True) if arc.begins - off <= t < arc.begins]
            if needing:
                builder.require(Tag("start_type", name, t, ("off",)), _taken(needing) <= commitment.is_in(None, t))


@entity_rule(
    "c.x",
    worked_logs=["activation-limits"],
    fields=["max_run_minutes"],
    needs_whole_run=False,
    tells_idle_from_off=True,
)
def maximum_run_time(builder: Builder, commitment: Commitment) -> None:
    """off(t) + Σ x of starts within the run time ≥ 1."""
    entity, horizon = commitment.entity, commitment.horizon
    limit = entity.registration.max_run_minutes
    if limit is None:
        return
    periods = horizon.periods_within(limit)
    for t in range(horizon.periods_within(limit - entity.initial.run_minutes), horizon.length):
        recent = [arc for s in range(max(t - periods + 1, 0), t + 1) for arc in commitment.leaving[None, s]]
        builder.require(Tag("maximum_run_time", entity.name, t), commitment.is_in(None, t) + _taken(recent) >= 1)


@entity_rule(
    "c.x",
    worked_logs=["activation-limits"],
    fields=["max_activations"],
    needs_whole_run=False,
    tells_idle_from_off=True,
)
def maximum_activations(builder: Builder, commitment: Commitment) -> None:
    """Σ x of starts ≤ what is left of the day's limit."""
    entity = commitment.entity
    limit = entity.registration.max_activations
    if limit is not None:
        left = max(0, limit - entity.initial.activations)
        builder.require(Tag("maximum_activations", entity.name), _taken(commitment.starts()) <= left)


@entity_rule("b", worked_logs=["start-after-a-long-stop-is-cold"])
def commitment_cost(builder: Builder, commitment: Commitment) -> None:
    """Cost = Σ a move's cost × x + Σ running cost × Δ × u."""
    for arc in commitment.arcs:
        builder.add_to("commitment", arc.move.cost_eur, arc.taken, arc.begins)
    for (state, t), is_on in commitment.states.items():
        if state is not None:
            per_hour = commitment.entity.modes[state].registered.running_cost_eur_per_h
            builder.add_to("commitment", per_hour * commitment.horizon.hours, is_on, t)


def _taken(arcs: Iterable[Arc]) -> Expr:
    return total(arc.taken for arc in arcs)

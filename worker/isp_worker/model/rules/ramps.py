"""Ramp rates, which energy shares with mFRR (c.x).

q is the output above the technical minimum while on in the mode, and 0 otherwise. A row is left out where the range is
too small to reach the limit.
"""

from isp_worker.model.builder import Builder, Expr, total
from isp_worker.model.network import Commitment
from isp_worker.model.registry import entity_rule
from isp_worker.model.roles import Tag
from isp_worker.model.running import ceilings_at
from isp_worker.model.sums import OUTPUT
from isp_worker.problem.availability import Span, technical_minimum
from isp_worker.problem.entity import ModeFacts


@entity_rule("c.x", worked_logs=["ramp-from-the-initial-output", "ramp-is-shared-with-mfrr"])
def ramp_up(builder: Builder, commitment: Commitment) -> None:
    """q(t) − q(t−1) + mFRR up ≤ limit.

    Tightening: the limit is multiplied by u(t), and lowered by an arriving start's ceiling.
    """
    for name, mode in commitment.entity.modes.items():
        for t in commitment.horizon.times:
            limit = mode.ramp_limits["up"][t]
            if _q_range(commitment, mode, t).high - _q_range(commitment, mode, t - 1).low > limit:
                rise = _change(builder, commitment, mode, t, t - 1) + builder.sum("mfrr_up", t, mode=name)
                most = _tightened(commitment, mode, t, limit, arriving=True) if builder.tighten else limit
                builder.require(Tag("ramp_up", commitment.entity.name, t, (name,)), rise <= most)


@entity_rule("c.x", worked_logs=["ramp-down-from-the-initial-output", "outage-overrides-ramp-and-minimum-up-time"])
def ramp_down(builder: Builder, commitment: Commitment) -> None:
    """q(t−1) − q(t) + mFRR down ≤ limit, tightened like `ramp_up` by u(t−1) and a leaving stop."""
    for name, mode in commitment.entity.modes.items():
        for t in commitment.horizon.times:
            limit = mode.ramp_limits["down"][t]
            if _q_range(commitment, mode, t - 1).high - _q_range(commitment, mode, t).low > limit:
                fall = _change(builder, commitment, mode, t - 1, t) + builder.sum("mfrr_down", t, mode=name)
                most = _tightened(commitment, mode, t - 1, limit, arriving=False) if builder.tighten and t else limit
                builder.require(Tag("ramp_down", commitment.entity.name, t, (name,)), fall <= most)


def _tightened(commitment: Commitment, mode: ModeFacts, t: int, limit: float, *, arriving: bool) -> Expr:
    """Returns the limit × u(t), less what the ceiling of each arriving, or each leaving, move takes off it."""
    minimum = mode.registered.min_mw
    if minimum < 0:
        return limit
    lost = []
    for ceiling, taken in ceilings_at(commitment, mode, t).items():
        shortfall = minimum + limit - max(ceiling.output, minimum)
        if ceiling.arriving == arriving and shortfall:
            lost.append(shortfall * total(taken))
    return limit * commitment.is_in(mode.registered.name, t) - total(lost)


def _change(builder: Builder, commitment: Commitment, mode: ModeFacts, to: int, since: int) -> Expr:
    def q(t: int) -> Expr:
        name = mode.registered.name
        if t < 0:
            return mode.initial_q
        return builder.sum(OUTPUT, t, mode=name) - technical_minimum(mode.registered) * commitment.is_in(name, t)

    return q(to) - q(since)


def _q_range(commitment: Commitment, mode: ModeFacts, t: int) -> Span:
    """Returns where q can lie, with or without an award."""
    if t < 0:
        return Span(mode.initial_q, mode.initial_q)
    span = mode.ranges[t]
    if span is None or (mode.registered.name, t) not in commitment.states:
        return Span(0.0, 0.0)
    minimum = technical_minimum(mode.registered)
    return Span(min(span.low - minimum, 0.0), max(span.high - minimum, 0.0))

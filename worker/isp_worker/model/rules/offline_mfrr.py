"""Upward mFRR from a unit that is off, and could start in time (rules, mFRR from a unit that is off)."""

from isp_worker.model.award_limits import ruled_out_awards
from isp_worker.model.builder import Builder, Expr, total
from isp_worker.model.network import Commitment
from isp_worker.model.registry import entity_rule
from isp_worker.model.roles import Role, Tag
from isp_worker.model.rules.minimum_quantity import keep_award_out_of
from isp_worker.model.sums import TIE_BREAK
from isp_worker.problem.capacity_offers import minimum_award_mw
from isp_worker.problem.entity import ModeFacts


@entity_rule("c.x", worked_logs=["offline-mfrr", "offline-mfrr-waits-for-the-minimum-down-time"])
def offline_mfrr(builder: Builder, commitment: Commitment) -> None:
    """With a binary y for each mode, technical minimum × y ≤ r ≤ largest × y, and r is paid step by step.

    Σ y + Σ x of the stops that ended within the minimum down time ≤ off(t).
    """
    entity, horizon = commitment.entity, commitment.horizon
    modes = [mode for mode in entity.modes.values() if mode.registered.offline_mfrr_max_mw]
    if not modes:
        return
    min_down = entity.registration.min_down_minutes
    periods_down = horizon.periods_covering(min_down)
    first = 0
    if commitment.is_in(None, -1) and entity.initial.minutes is not None:
        first = horizon.periods_covering(min_down - entity.initial.minutes)
    for t in range(first, horizon.length):
        if (None, t) not in commitment.states:
            continue
        holds = [_hold_while_off(builder, commitment, mode, t) for mode in modes]
        recent = [arc.taken for s in range(t - periods_down + 1, t + 1) for arc in commitment.arriving[None, s]]
        builder.require(Tag("offline_mfrr", entity.name, t), total([*holds, *recent]) <= commitment.is_in(None, t))


def largest_while_off(mode: ModeFacts, t: int) -> float:
    """Returns the most that a mode can hold while its entity is off."""
    registered, available, offer = mode.registered, mode.ranges[t], mode.capacity[t].get("mfrr_up")
    if not registered.offline_mfrr_max_mw or available is None or offer is None:
        return 0.0
    registered_max = registered.capacity_max_mw.get("mfrr_up", 0.0)
    return min(registered.offline_mfrr_max_mw, registered_max, available.high, offer.steps[-1].to_mw)


def _hold_while_off(builder: Builder, commitment: Commitment, mode: ModeFacts, t: int) -> Expr:
    """Adds one mode's award, and returns its binary; or 0 if it can hold none."""
    entity, hours = commitment.entity, commitment.horizon.hours
    least, most = mode.registered.min_mw, largest_while_off(mode, t)
    if commitment.problem.run_input.market.minimum_award:
        least = max(least, minimum_award_mw(entity.registration))
    if most < least:
        return 0

    def tag(name: str, *detail: str | int) -> Tag:
        return Tag(name, entity.name, t, (mode.registered.name, *detail))

    offer, holds = mode.capacity[t]["mfrr_up"], builder.binary(tag("holds_while_off"), Role.CHOICE)
    parts, level = [], 0.0
    for number, step in enumerate(offer.steps):
        width = min(step.to_mw, most) - level
        if width <= 0:
            break
        level += width
        part = builder.continuous(tag("mfrr_while_off", number), width, role=Role.AWARD)
        parts.append(part)
        builder.require(tag("offline_mfrr", number), part <= width * holds)
        # It belongs to no mode's sums, so neither a ramp nor a term that names a mode counts it.
        builder.add_to("mfrr_up", 1, part, t)
        builder.add_to("capacity", step.price * hours, part, t)
        builder.add_to("activation", offer.activation_price * hours, part, t)
        builder.add_to(TIE_BREAK, 1, part, t)
    builder.require(tag("offline_mfrr", "least"), total(parts) >= least * holds)
    keep_award_out_of(
        builder, tag("minimum_capacity_quantity", "off"), total(parts), most, ruled_out_awards(offer), holds
    )
    return holds

"""An entity's Balancing Capacity (rules, Balancing Capacity)."""

from isp_worker.model.award_limits import room_for_awards
from isp_worker.model.builder import Expr, is_constant, total
from isp_worker.model.registry import period_rule
from isp_worker.model.roles import Role
from isp_worker.model.running import Running, room
from isp_worker.model.sums import TIE_BREAK, rate_under_agc
from isp_worker.problem.availability import Span
from isp_worker.problem.capacity_offers import (
    COUNTS_FOR_RAMP_MW,
    DIRECTIONS,
    PRODUCT_OF,
    RAMP_REQUIREMENT,
    SERVICES,
    Direction,
    agc_ramp_rate,
    agc_range,
    is_portfolio,
    minimum_award_mw,
    ramp_rate,
)


@period_rule("b, c.x", worked_logs=["capacity-steps-and-minimum-award", "capacity-expected-activation-cost"])
def capacity_offer(running: Running) -> None:
    """r = Σ steps, each paid as bid. r ≤ its largest × u, or × g for aFRR, and g ≤ u.

    Tightening: each step is bounded by that binary, and not only their sum.
    """
    builder = running.builder
    if _needs_agc_binary(running):
        running.under_agc = builder.binary(running.tag("under_agc"), Role.CHOICE)
        if not is_constant(running.on):
            running.require(running.under_agc <= running.on, "agc_range", "on")
    for product, offer, most in running.case.awards:
        switch = running.under_agc if product.startswith("afrr") and running.under_agc is not None else running.on
        parts, level = [], 0.0
        for number, step in enumerate(offer.steps):
            width = min(step.to_mw, most) - level
            if width <= 0:
                break
            level += width
            part = builder.continuous(running.tag(product, number), width, role=Role.AWARD)
            parts.append(part)
            running.add_to(product, 1, part)
            running.add_to("capacity", step.price * running.hours, part)
            running.add_to("activation", offer.activation_price * running.hours, part)
            running.add_to(TIE_BREAK, 1, part)
            if builder.tighten and not is_constant(switch):
                running.require(part <= width * switch, "capacity_offer", product, number)
        running.awards[product] = total(parts)
        if not builder.tighten and not is_constant(switch):
            running.require(running.awards[product] <= most * switch, "capacity_offer", product)


@period_rule(
    "c.x",
    worked_logs=["capacity-shares-headroom-and-footroom", "start-and-stop-limits"],
    fields=["start_max_mw", "stop_max_mw"],
    needs_whole_run=False,
    tells_idle_from_off=True,
)
def headroom(running: Running) -> None:
    """p + Σ upward r ≤ top × u, less what the limit of an arriving start or a leaving stop takes off the top."""
    case, awards = running.case, _awards(running, "up")
    ceilings = [(ceiling.arriving, ceiling.limit, taken) for ceiling, taken in running.ceilings.items()]
    # From below the range, so that a limit under the technical minimum forbids its move.
    band = Span(min(case.mode_range.low, 0.0), case.mode_range.high)
    if awards or any(ceiling.limit < band.high for ceiling in case.ceilings):
        used = running.output + total(awards) - band.low * running.on
        for part, most in enumerate(room(band, running.on, ceilings, exclusive=case.exclusive_moves)):
            running.require(used <= most, "headroom", part)


@period_rule("c.ix, c.x", worked_logs=["capacity-shares-headroom-and-footroom", "mandatory-hydro"])
def footroom(running: Running) -> None:
    """p − Σ downward r ≥ max(bottom, floor) × u."""
    if awards := _awards(running, "down"):
        running.require(running.output - total(awards) >= running.case.bottom * running.on, "footroom")


@period_rule("c.x", worked_logs=["capacity-limited-by-activation-time"])
def activation_time(running: Running) -> None:
    """aFRR + mFRR ≤ ramp rate × `mfrr_minutes` × u."""
    for direction in DIRECTIONS:
        products = (PRODUCT_OF["afrr", direction], PRODUCT_OF["mfrr", direction])
        limit = ramp_rate(running.mode, direction) * running.market.mfrr_minutes
        if min(_largest(running, *products), room_for_awards(running.case, direction)) > limit:
            together = total(running.awards.get(product, 0) for product in products)
            running.require(together <= limit * running.on, "activation_time", direction)


@period_rule("c.x", worked_logs=["capacity-agc-range"])
def agc_limits(running: Running) -> None:
    """p + aFRR up ≤ AGC top × g + top × (u − g), and likewise below.

    Tightening: aFRR up + down ≤ the AGC range's width × g.
    """
    under_agc = running.under_agc
    if under_agc is None:
        return
    case, agc, free = running.case, agc_range(running.mode), running.on - under_agc
    top, bottom = min(agc.high, case.mode_range.high), max(agc.low, case.bottom)
    up, down = running.awards.get("afrr_up", 0), running.awards.get("afrr_down", 0)
    if top < case.mode_range.high:
        running.require(running.output + up <= top * under_agc + case.outputs.high * free, "agc_range", "up")
    if bottom > case.bottom:
        running.require(running.output - down >= bottom * under_agc + case.outputs.low * free, "agc_range", "down")
    if running.builder.tighten and _largest(running, "afrr_up", "afrr_down") > top - bottom:
        running.require(up + down <= (top - bottom) * under_agc, "agc_range", "width")


@period_rule("c.xv, c.xvi", worked_logs=["portfolio-load-afrr-rules", "portfolio-intermittent-res-afrr-rules"])
def portfolio_products(running: Running) -> None:
    """For a portfolio, p and mFRR ≤ their largest × (u − g): aFRR only at zero output and without mFRR."""
    if running.under_agc is None or not is_portfolio(running.entity):
        return
    outputs, free = running.case.outputs, running.on - running.under_agc
    running.require(running.output <= outputs.high * free, "portfolio_products", "high")
    if outputs.low < 0:
        running.require(running.output >= outputs.low * free, "portfolio_products", "low")
    for product, _, most in running.case.awards:
        if product.startswith("mfrr"):
            running.require(running.awards[product] <= most * free, "portfolio_products", product)


@period_rule("c.v", worked_logs=["capacity-afrr-ramp-requirement"])
def counts_for_ramp(running: Running) -> None:
    """With a binary y ≤ g and aFRR ≥ y × 1 MW, the entity gives its AGC rate × y to the aFRR ramp requirement (c.v).

    Tightening: a counted rate is capped at the requirement.
    """
    for (direction, requirement), required in zip(RAMP_REQUIREMENT.items(), running.case.required_ramps, strict=True):
        award = running.awards.get(PRODUCT_OF["afrr", direction])
        if award is None or not required:
            continue
        counts = running.builder.binary(running.tag("counts_for_ramp", direction), Role.DEFERRED)
        running.require(award >= COUNTS_FOR_RAMP_MW * counts, "afrr_ramp_requirement", direction)
        running.require(counts <= running.under_agc, "afrr_ramp_requirement", direction, "agc")
        rate = agc_ramp_rate(running.mode, direction)
        rate = min(rate, required) if running.builder.tighten else rate
        running.add_to(requirement, rate, counts)
        running.add_to(rate_under_agc(requirement), rate, running.under_agc)


@period_rule("13.3", worked_logs=["capacity-steps-and-minimum-award"])
def minimum_award(running: Running) -> None:
    """least × s ≤ up + down ≤ largest × s, with a binary s for FCR and for mFRR, and g for aFRR (Article 13.3)."""
    if not running.market.minimum_award:
        return
    least = minimum_award_mw(running.entity)
    for service in SERVICES:
        products = [PRODUCT_OF[service, direction] for direction in DIRECTIONS]
        largest = _largest(running, *products)
        if not largest:
            continue
        both_ways = total(running.awards.get(product, 0) for product in products)
        if service == "afrr":
            selected = running.under_agc
        else:
            selected = running.builder.binary(running.tag("selected", service), Role.DEFERRED)
            running.require(both_ways <= largest * selected, "minimum_award", service, "selected")
        running.require(both_ways >= least * selected, "minimum_award", service)


def _needs_agc_binary(running: Running) -> bool:
    mode_range = running.case.mode_range
    return _largest(running, "afrr_up", "afrr_down") > 0 and (
        running.market.minimum_award
        or is_portfolio(running.entity)
        or mode_range.overlap(agc_range(running.mode)) != mode_range
        or any(running.case.required_ramps)
    )


def _largest(running: Running, *products: str) -> float:
    return sum(award.most_mw for award in running.case.awards if award.product in products)


def _awards(running: Running, direction: Direction) -> list[Expr]:
    products = (PRODUCT_OF[service, direction] for service in SERVICES)
    return [running.awards[product] for product in products if product in running.awards]

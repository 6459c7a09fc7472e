"""An entity's Balancing Capacity (rules, section 4)."""

from dataclasses import dataclass

from isp_contracts.common import Product, Requirement
from isp_contracts.standing import MarketConfigured
from isp_worker.model.builder import Builder, Expr, Kind, is_constant, total
from isp_worker.model.ceilings import start_and_stop_ceilings
from isp_worker.model.energy import Running
from isp_worker.model.network import Commitment
from isp_worker.problem.availability import Span
from isp_worker.problem.capacity_offers import (
    DIRECTIONS,
    PRODUCT_OF,
    SERVICES,
    Direction,
    OfferedCapacity,
    Service,
    agc_range,
    is_portfolio,
    minimum_award_mw,
    ramp_rate,
)

RAMP_REQUIREMENT: dict[Direction, Requirement] = {"up": "afrr_ramp_up", "down": "afrr_ramp_down"}
COUNTS_FOR_RAMP_MW = 1.0
# An award is capped a little above what can be of use, so that the cap never sets a price.
_CAP_MARGIN_MW = 0.01


@dataclass(frozen=True)
class Demand:
    """What the market asks of an entity's capacity in one period."""

    market: MarketConfigured
    hours: float
    required: dict[Requirement, float]  # the larger of its zone's and the system's


def add_capacity(builder: Builder, running: Running, demand: Demand) -> None:
    most = _largest_awards(builder, running, demand)
    if _needs_agc_binary(running, demand, most):
        running.under_agc = builder.binary(running.tag("under_agc"), Kind.CHOICE)
        if not is_constant(running.on):
            builder.require(running.tag("agc_range", "on"), running.under_agc <= running.on)
    for product, mw in most.items():
        capacity_offer(builder, running, product, mw, demand.hours)
    if not most:
        return
    footroom(builder, running)
    activation_time(builder, running, most, demand.market)
    if running.under_agc is not None:
        agc_limits(builder, running, most)
        counts_for_ramp(builder, running, demand)
    if demand.market.minimum_award:
        minimum_award(builder, running, most)


def _largest_awards(builder: Builder, running: Running, demand: Demand) -> dict[Product, float]:
    entity, offers = running.entity, running.mode.capacity[running.t]
    least = minimum_award_mw(entity.registration) if demand.market.minimum_award else 0
    most = {}
    for (service, direction), product in PRODUCT_OF.items():
        if product not in offers or (service == "afrr" and _outputs_under_agc(running) is None):
            continue
        mw = offers[product].most_mw
        if builder.tighten:
            mw = min(mw, _room(running, direction), _of_use(offers[product], demand, service, direction, least))
        if mw > 0:
            most[product] = mw
    return most


def _room(running: Running, direction: Direction) -> float:
    if direction == "up":
        return running.mode_range.high - running.outputs.low
    return running.outputs.high - _bottom(running)


def _of_use(offer: OfferedCapacity, demand: Demand, service: Service, direction: Direction, least: float) -> float:
    if offer.steps[0].price < 0:
        return offer.most_mw
    counted = COUNTS_FOR_RAMP_MW if service == "afrr" and demand.required.get(RAMP_REQUIREMENT[direction]) else 0.0
    return max(demand.required.get(PRODUCT_OF[service, direction], 0.0), least, counted) + _CAP_MARGIN_MW


def _outputs_under_agc(running: Running) -> Span | None:
    outputs = running.outputs.overlap(agc_range(running.mode.registered))
    return outputs.overlap(Span(0.0, 0.0)) if outputs and is_portfolio(running.entity.registration) else outputs


def _needs_agc_binary(running: Running, demand: Demand, most: dict[Product, float]) -> bool:
    if "afrr_up" not in most and "afrr_down" not in most:
        return False
    return (
        demand.market.minimum_award
        or is_portfolio(running.entity.registration)
        or running.mode_range.overlap(agc_range(running.mode.registered)) != running.mode_range
        or any(demand.required.get(requirement) for requirement in RAMP_REQUIREMENT.values())
    )


def capacity_offer(builder: Builder, running: Running, product: Product, most: float, hours: float) -> None:
    """An award is paid step by step, as bid, and needs the entity on; aFRR needs it under AGC."""
    offer = running.mode.capacity[running.t][product]
    switch = running.under_agc if product.startswith("afrr") and running.under_agc is not None else running.on
    parts, level = [], 0.0
    for number, step in enumerate(offer.steps):
        if (width := min(step.to_mw, most) - level) <= 0:
            break
        level += width
        parts.append(part := builder.continuous(running.tag(product, number), width))
        builder.add_to("capacity", step.price * hours, part)
        if builder.tighten and not is_constant(switch):
            builder.require(running.tag("capacity_offer", product, number), part <= width * switch)
    running.awards[product] = award = total(parts)
    builder.add_to("activation", offer.activation_price * hours, award)
    builder.add_to("tie_break", running.entity.rank, award)
    if not builder.tighten and not is_constant(switch):
        builder.require(running.tag("capacity_offer", product), award <= most * switch)


def headroom(builder: Builder, commitment: Commitment, running: Running) -> None:
    """Output and all upward awards stay in the mode's range, and within the start limit and the stop limit."""
    ceilings = start_and_stop_ceilings(commitment, running.mode, running.t)
    # From below the range, so that a limit under the technical minimum forbids its move.
    band = Span(min(running.mode_range.low, 0.0), running.mode_range.high)
    awards = _awards(running, "up")
    limited = any(most < band.high for _, most in (*ceilings.arriving, *ceilings.leaving))
    if awards or limited:
        for part, room in enumerate(ceilings.room(band, running.on)):
            used = running.output + total(awards) - band.low * running.on
            builder.require(running.tag("headroom", part), used <= room)


def footroom(builder: Builder, running: Running) -> None:
    if awards := _awards(running, "down"):
        builder.require(running.tag("footroom"), running.output - total(awards) >= _bottom(running) * running.on)


def activation_time(builder: Builder, running: Running, most: dict[Product, float], market: MarketConfigured) -> None:
    """aFRR and mFRR together; each alone is limited in its offer."""
    for direction in DIRECTIONS:
        products = [p for p in (PRODUCT_OF["afrr", direction], PRODUCT_OF["mfrr", direction]) if p in most]
        limit = ramp_rate(running.mode.registered, direction) * market.mfrr_minutes
        if min(sum(most[product] for product in products), _room(running, direction)) > limit:
            together = total(running.awards[product] for product in products)
            builder.require(running.tag("activation_time", direction), together <= limit * running.on)


def agc_limits(builder: Builder, running: Running, most: dict[Product, float]) -> None:
    """The AGC range (c.x); and for a portfolio, aFRR only at zero output and without mFRR (c.xv, c.xvi)."""
    under_agc, free = running.under_agc, running.on - running.under_agc
    agc, outputs = agc_range(running.mode.registered), running.outputs
    top, bottom = min(agc.high, running.mode_range.high), max(agc.low, _bottom(running))
    up, down = running.awards.get("afrr_up", 0), running.awards.get("afrr_down", 0)
    if top < running.mode_range.high:
        builder.require(running.tag("agc_range", "up"), running.output + up <= top * under_agc + outputs.high * free)
    if bottom > _bottom(running):
        lowest = bottom * under_agc + outputs.low * free
        builder.require(running.tag("agc_range", "down"), running.output - down >= lowest)
    if builder.tighten and most.get("afrr_up", 0) + most.get("afrr_down", 0) > top - bottom:
        builder.require(running.tag("agc_range", "width"), up + down <= (top - bottom) * under_agc)
    if is_portfolio(running.entity.registration):
        builder.require(running.tag("portfolio_products", "high"), running.output <= outputs.high * free)
        if outputs.low < 0:
            builder.require(running.tag("portfolio_products", "low"), running.output >= outputs.low * free)
        for product in (PRODUCT_OF["mfrr", direction] for direction in DIRECTIONS):
            if product in most:
                tag = running.tag("portfolio_products", product)
                builder.require(tag, running.awards[product] <= most[product] * free)


def counts_for_ramp(builder: Builder, running: Running, demand: Demand) -> None:
    """Only an entity with at least 1 MW of aFRR counts towards the aFRR ramp requirement (c.v)."""
    for direction, requirement in RAMP_REQUIREMENT.items():
        award = running.awards.get(PRODUCT_OF["afrr", direction])
        if award is not None and demand.required.get(requirement):
            counts = builder.binary(running.tag("counts_for_ramp", direction), Kind.MINOR)
            running.counts_for_ramp[direction] = counts
            builder.require(running.tag("afrr_ramp_requirement", direction), award >= COUNTS_FOR_RAMP_MW * counts)
            builder.require(running.tag("afrr_ramp_requirement", direction, "agc"), counts <= running.under_agc)


def minimum_award(builder: Builder, running: Running, most: dict[Product, float]) -> None:
    """Article 13.3."""
    least = minimum_award_mw(running.entity.registration)
    for service in SERVICES:
        products = [p for p in (PRODUCT_OF[service, direction] for direction in DIRECTIONS) if p in most]
        if not products:
            continue
        both_ways = total(running.awards[product] for product in products)
        if service == "afrr":
            selected = running.under_agc
        else:
            selected = builder.binary(running.tag("selected", service), Kind.MINOR)
            largest = sum(most[product] for product in products)
            builder.require(running.tag("minimum_award", service, "selected"), both_ways <= largest * selected)
        builder.require(running.tag("minimum_award", service), both_ways >= least * selected)


def _awards(running: Running, direction: Direction) -> list[Expr]:
    products = (PRODUCT_OF[service, direction] for service in SERVICES)
    return [running.awards[product] for product in products if product in running.awards]


def _bottom(running: Running) -> float:
    floor = running.entity.floors[running.t]
    return running.mode_range.low if floor is None else max(running.mode_range.low, floor)

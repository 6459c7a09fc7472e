"""Derives what a mode may be awarded in a period, and at what price (rules, Balancing Capacity)."""

import math
from typing import Literal, NamedTuple

from isp_contracts.common import PRODUCTS, Product, Requirement, Step
from isp_contracts.standing import Agc, EntityRegistered, MarketConfigured, Mode
from isp_worker.day.run_input import EnergyOffer, EntityInput
from isp_worker.problem.availability import Span, is_pumping

Service = Literal["fcr", "afrr", "mfrr"]
Direction = Literal["up", "down"]
SERVICES: tuple[Service, ...] = ("fcr", "afrr", "mfrr")
DIRECTIONS: tuple[Direction, ...] = ("up", "down")
PRODUCT_OF: dict[tuple[Service, Direction], Product] = dict(
    zip(((service, direction) for service in SERVICES for direction in DIRECTIONS), PRODUCTS, strict=True)
)
RAMP_REQUIREMENT: dict[Direction, Requirement] = {"up": "afrr_ramp_up", "down": "afrr_ramp_down"}
# The least aFRR with which an entity counts towards the aFRR ramp requirement (c.v).
COUNTS_FOR_RAMP_MW = 1.0


class OfferedCapacity(NamedTuple):
    steps: tuple[Step, ...]
    most_mw: float
    activation_price: float  # EUR per MW awarded and hour


def ramp_rate(mode: Mode, direction: Direction) -> float:
    return mode.ramp_up_mw_per_min if direction == "up" else mode.ramp_down_mw_per_min


def agc_ramp_rate(mode: Mode, direction: Direction) -> float:
    agc = mode.agc or Agc()
    own = agc.ramp_up_mw_per_min if direction == "up" else agc.ramp_down_mw_per_min
    return ramp_rate(mode, direction) if own is None else own


def agc_range(mode: Mode) -> Span:
    agc = mode.agc or Agc()
    return Span(mode.min_mw if agc.min_mw is None else agc.min_mw, mode.max_mw if agc.max_mw is None else agc.max_mw)


def is_portfolio(entity: EntityRegistered) -> bool:
    """Says whether an entity is a load or an intermittent RES portfolio, to which c.xv or c.xvi applies."""
    return entity.category == "load" or entity.intermittent


def minimum_award_mw(entity: EntityRegistered) -> int:
    largest = max(max(abs(mode.min_mw), abs(mode.max_mw)) for mode in entity.modes)
    return min(max(math.floor(largest / 50 + 0.5), 1), 10)


def offered_capacity(
    entity: EntityInput, mode: Mode, index: int, baseline: float, market: MarketConfigured
) -> dict[Product, OfferedCapacity]:
    registration = entity.registration
    if registration.contracted:
        return {}
    own = entity.mode_capacity_offers.get(mode.name)
    offer = (own[index] if own else None) or entity.capacity_offer[index]
    energy_offer, side_baseline = _side_of(entity, mode, index, baseline)
    offered = {}
    for (service, direction), product in PRODUCT_OF.items():
        steps = offer.get(product)
        barred = service == "afrr" and registration.category == "load" and entity.market_schedule_mw[index] != 0
        if not steps or barred:
            continue
        most = min(mode.capacity_max_mw.get(product, 0.0), steps[-1].to_mw)
        if service != "fcr":
            most = min(most, ramp_rate(mode, direction) * market.mfrr_minutes)
        if service == "afrr":
            most = min(most, agc_ramp_rate(mode, direction) * market.afrr_minutes)
        # The ramp rate does not limit what is held while off.
        if most > 0 or (product == "mfrr_up" and mode.offline_mfrr_max_mw):
            price = _activation_price(energy_offer, side_baseline, direction)
            offered[product] = OfferedCapacity(steps, most, market.activation_share.get(product, 0.0) * price)
    return offered


def _side_of(entity: EntityInput, mode: Mode, index: int, baseline: float) -> tuple[EnergyOffer | None, float]:
    registration = entity.registration
    if is_pumping(registration, mode):
        return entity.pumping_offer[index], min(baseline, 0.0)
    two_sides = any(is_pumping(registration, other) for other in registration.modes)
    return entity.energy_offer[index], max(baseline, 0.0) if two_sides else baseline


def _activation_price(offer: EnergyOffer | None, baseline: float, direction: Direction) -> float:
    sign = 1 if direction == "up" else -1
    steps = () if offer is None else offer.up if direction == "up" else offer.down
    if not steps:
        return 0.0
    step = next((step for step in steps if sign * (step.to_mw - baseline) > 0), steps[-1])
    return max(0.0, sign * step.price)

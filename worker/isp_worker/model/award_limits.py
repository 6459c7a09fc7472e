"""How much of each product an entity can usefully be awarded in a period."""

from collections import defaultdict
from dataclasses import dataclass

from isp_contracts.common import Product, Requirement
from isp_contracts.standing import EntityRegistered, Mode
from isp_worker.model.running import Award, Case
from isp_worker.problem.availability import Span
from isp_worker.problem.capacity_offers import (
    COUNTS_FOR_RAMP_MW,
    PRODUCT_OF,
    RAMP_REQUIREMENT,
    Direction,
    OfferedCapacity,
    agc_range,
    is_portfolio,
)
from isp_worker.problem.constraints import constrained_products
from isp_worker.problem.entity import EntityFacts
from isp_worker.problem.system import Problem

# An award is capped a little above what can be of use, so that the cap never sets a price.
_CAP_MARGIN_MW = 0.01


@dataclass(frozen=True)
class Demand:
    """What the market asks of an entity's capacity in one period."""

    required: dict[Requirement, float]  # the larger of its zone's and the system's; 0 where there is none
    constrained: set[Product]  # by a generic constraint, which may ask for more


def demands_on(problem: Problem, entity: EntityFacts) -> list[Demand]:
    needs = [need for need in problem.needs if need.counts(entity)]
    demands = []
    for t, constrained in enumerate(problem.horizon.cut(constrained_products(problem.run_input, entity.name))):
        required: dict[Requirement, float] = defaultdict(float)
        for need in needs:
            required[need.requirement] = max(required[need.requirement], need.required[t])
        demands.append(Demand(required, constrained))
    return demands


def possible_awards(
    entity: EntityRegistered,
    mode: Mode,
    case: Case,
    offers: dict[Product, OfferedCapacity],
    demand: Demand | None,
    least_mw: float,
) -> tuple[Award, ...]:
    """Returns each product that can be awarded, with its largest award.

    Tightening, given a `demand`: an award is capped at the room in the range, and just above the larger of its
    requirement and the minimum award, or the minimum quantity that this falls in. More can be of use only at a negative
    price or to a generic constraint.
    """
    awards = []
    for (service, direction), product in PRODUCT_OF.items():
        offer = offers.get(product)
        if offer is None or (service == "afrr" and not _can_be_under_agc(entity, mode, case.outputs)):
            continue
        most = offer.most_mw
        if demand is not None:
            most = min(most, room_for_awards(case, direction))
            if offer.steps[0].price >= 0 and product not in demand.constrained:
                useful = max(demand.required[product], least_mw)
                if service == "afrr" and demand.required[RAMP_REQUIREMENT[direction]] > 0:
                    useful = max(useful, COUNTS_FOR_RAMP_MW)
                for stretch in ruled_out_awards(offer):
                    if stretch.low < useful < stretch.high:
                        useful = stretch.high
                most = min(most, useful + _CAP_MARGIN_MW)
        if most > 0:
            awards.append(Award(product, offer, most))
    return tuple(awards)


def ruled_out_awards(offer: OfferedCapacity) -> list[Span]:
    """Returns the stretches of an award, their ends excepted, that would take less than a step's minimum quantity."""
    starts = [0.0, *(step.to_mw for step in offer.steps)]
    return [
        Span(start, min(start + step.minimum_quantity_mw, step.to_mw))
        for start, step in zip(starts, offer.steps, strict=False)
        if step.minimum_quantity_mw
    ]


def room_for_awards(case: Case, direction: Direction) -> float:
    return case.mode_range.high - case.outputs.low if direction == "up" else case.outputs.high - case.bottom


def _can_be_under_agc(entity: EntityRegistered, mode: Mode, outputs: Span) -> bool:
    under_agc = outputs.overlap(agc_range(mode))
    return under_agc is not None and (under_agc.holds(0.0) or not is_portfolio(entity))

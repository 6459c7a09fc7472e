"""Works out what a generic constraint's terms come to (rules, generic constraints)."""

from collections.abc import Mapping

from isp_contracts.common import Product
from isp_contracts.day_events import Term
from isp_contracts.standing import Mode
from isp_worker.day.run_input import Constraint, RunInput
from isp_worker.problem.availability import Span, held_mode, technical_minimum
from isp_worker.problem.entity import EntityFacts

# The solver's tolerances are absolute, so it would overlook a constraint whose coefficients are all far below 1.
_SCALED_BELOW = 0.1
_LARGEST_SCALE = 1e15
_LARGEST_SCALED_LIMIT = 1e6
_LEAST_MISS_WEIGHT = 0.01


def row_scale(constraint: Constraint) -> float:
    """Returns the factor by which the model multiplies a constraint: 1, or what raises its largest coefficient to 1."""
    largest = max(
        abs(each) for term in constraint.terms for each in (term.mw, term.on, *term.award_coefficients().values())
    )
    if largest == 0 or largest >= _SCALED_BELOW:
        return 1.0
    limit = max(abs(constraint.at_least or 0.0), abs(constraint.at_most or 0.0))
    return 1 / min(max(largest, limit / _LARGEST_SCALED_LIMIT, 1 / _LARGEST_SCALE), 1.0)


def miss_weight(constraint: Constraint) -> float:
    """Returns what one unit of a scaled constraint's miss adds to the total miss."""
    return max(1 / row_scale(constraint), _LEAST_MISS_WEIGHT)


def term_value(term: Term, on_in: Mode | None, mw: float, awards: Mapping[Product, float]) -> float:
    """Returns what a term counts for an entity at this output, which is `on` in the given mode or in none."""
    if term.mode is not None and (on_in is None or on_in.name != term.mode):
        return 0.0
    counts_as_on = on_in is not None and technical_minimum(on_in) != 0
    awarded = sum(coefficient * awards.get(product, 0.0) for product, coefficient in term.award_coefficients().items())
    return term.mw * mw + term.on * counts_as_on + awarded


def held_value(term: Term, entity: EntityFacts, t: int) -> float:
    return term_value(term, held_mode(entity.registration, entity.baseline[t]), entity.baseline[t], {})


def range_while_on(constraint: Constraint, entity: EntityFacts, mode: str, t: int) -> Span:
    """Returns bounds on the sum of a constraint's terms, all of this entity, while it is on in a mode."""
    facts, outputs = entity.modes[mode], entity.outputs[mode][t] or Span(0.0, 0.0)
    ends = [sum(term_value(term, facts.registered, mw, {}) for term in constraint.terms) for mw in outputs]
    awards = [
        coefficient * facts.capacity[t][product].most_mw
        for term in constraint.terms
        for product, coefficient in term.award_coefficients().items()
        if term.mode in (None, mode) and product in facts.capacity[t]
    ]
    return Span(min(ends) + sum(min(mw, 0.0) for mw in awards), max(ends) + sum(max(mw, 0.0) for mw in awards))


def largest_sum(constraint: Constraint, entities: Mapping[str, EntityFacts]) -> float:
    """Returns a number that the scaled constraint's sum cannot exceed in magnitude."""
    largest, scale = 1.0, row_scale(constraint)
    for term in constraint.terms:
        size = max(abs(mode.min_mw) + abs(mode.max_mw) for mode in entities[term.entity].registration.modes)
        per_mw = abs(term.mw) + sum(map(abs, term.award_coefficients().values()))
        largest += scale * (abs(term.on) + size * per_mw)
    return largest


def constrained_products(run_input: RunInput, entity: str) -> list[set[Product]]:
    """Returns, for each period of the day, the products whose award to this entity counts in a constraint."""
    products: list[set[Product]] = [set() for _ in range(run_input.period_count)]
    for constraint in run_input.constraints.values():
        named = {product for term in constraint.terms if term.entity == entity for product in term.award_coefficients()}
        for index in range(constraint.first_period - 1, constraint.last_period):
            products[index] |= named
    return products

"""The names of the model's sums. An award is summed under its product's name."""

from isp_contracts.common import Requirement
from isp_contracts.results import Stage

OUTPUT = "output"
# The positive part of the output.
INJECTION = "injection"
# 1 while on in a mode.
ON = "on"
# A battery's energy at a period's end.
STORED = "stored"

ENTITY_COST_PARTS = ("energy", "capacity", "activation", "commitment")
SURPLUS_COST = "surplus_cost"
COST_PARTS = (*ENTITY_COST_PARTS, SURPLUS_COST)
# Balancing energy and awards, in MW. The tie-break weighs them by their entity's rank.
TIE_BREAK = "tie_break"
# The MWh outside an entity's real offers. The entity's own rules hold it at its least.
OFFER_EXCESS = "offer_excess"
# Likewise the MWh by which a battery misses its declared limits.
STORED_LIMIT_MISS = "stored_limit_miss"
OWN_EXCESSES = (STORED_LIMIT_MISS, OFFER_EXCESS)

# A level is an amount that is minimised before cost (rules, relaxation). These come first, in this order. They depend
# on neither balance nor reserves, and no schedule may be published above their least.
ENERGY_LIMIT_EXCESS = "energy_limit_excess"
CONSTRAINT_MISS = "constraint_miss"
PRIOR_LEVELS = (ENERGY_LIMIT_EXCESS, CONSTRAINT_MISS)

DEFICIT = "deficit"
SURPLUS = "surplus"
STAGE_THAT_ALLOWS: dict[str, Stage] = {
    DEFICIT: "balance_lifted",
    "afrr_lifted": "afrr_lifted",
    "afrr_ramp_lifted": "afrr_lifted",
    "fcr_lifted": "fcr_lifted",
    "mfrr_lifted": "mfrr_lifted",
}
ALWAYS_ALLOWED = (SURPLUS, *(f"{service}_limitation" for service in ("afrr", "afrr_ramp", "fcr", "mfrr")))
SHORTFALLS = (*STAGE_THAT_ALLOWS, *ALWAYS_ALLOWED)
LEVELS = (*PRIOR_LEVELS, *SHORTFALLS)
# The part of the constraints' miss that follows from single entities' commitments.
CERTAIN_MISS = "certain_miss"


def lifted_level(requirement: Requirement) -> str:
    return f"{requirement.rsplit('_', 1)[0]}_lifted"


def limitation_level(requirement: Requirement) -> str:
    return f"{requirement.rsplit('_', 1)[0]}_limitation"


def rate_under_agc(requirement: Requirement) -> str:
    """Names the sum of the AGC rates of all entities under AGC, whether or not they hold enough to count."""
    return f"{requirement}_under_agc"

"""The names of the model's sums, in the order in which a run minimises them (rules, section 6)."""

from isp_contracts.common import Requirement
from isp_contracts.results import Stage

ENERGY_LIMIT_EXCESS = "energy_limit_excess"
COST = "cost"
TIE_BREAK = "tie_break"
COST_PARTS = ("energy", "capacity", "activation", "commitment")

_SERVICES = ("afrr", "afrr_ramp", "fcr", "mfrr")

STAGE_THAT_ALLOWS: dict[str, Stage] = {
    "deficit": "balance_lifted",
    "afrr_lifted": "afrr_lifted",
    "afrr_ramp_lifted": "afrr_lifted",
    "fcr_lifted": "fcr_lifted",
    "mfrr_lifted": "mfrr_lifted",
}
ALWAYS_ALLOWED = ("surplus", *(f"{service}_limitation" for service in _SERVICES))
RELAXATIONS = (*STAGE_THAT_ALLOWS, *ALWAYS_ALLOWED)
LEVELS = (ENERGY_LIMIT_EXCESS, *RELAXATIONS)


def lifted_level(requirement: Requirement) -> str:
    return f"{requirement.rsplit('_', 1)[0]}_lifted"


def limitation_level(requirement: Requirement) -> str:
    return f"{requirement.rsplit('_', 1)[0]}_limitation"

"""Which rules bind whom, and the clause that each comes from. A rule's name is its function's name."""

from collections.abc import Callable, Iterator

from isp_contracts.results import Prices
from isp_worker.audit.checks import Outcome
from isp_worker.audit.rules import (
    baseline,
    capacity,
    commitment,
    constraints,
    cost,
    energy,
    prices,
    ramps,
    stage,
    storage,
    system,
)
from isp_worker.audit.walk import EntityWalk, RunWalk

EntityRule = Callable[[EntityWalk], Iterator[Outcome]]
SystemRule = Callable[[RunWalk], Iterator[Outcome]]
PriceRule = Callable[[RunWalk, Prices], Iterator[Outcome]]

# What limits the schedule of an entity that is not held.
SCHEDULE_RULES: dict[EntityRule, str] = {
    baseline.availability: "13.2 c.x",
    baseline.mandatory_output: "13.2 c.ix",
    energy.energy_offer: "13.2 c.x",
    energy.energy_quantity: "13.2 offer quantities",
    commitment.moves: "13.2 c.xiii, c.xiv, c.xvii",
    commitment.start_type: "13.2 c.x",
    commitment.trajectory: "13.2 c.x, c.xvii",
    commitment.output_range: "13.2 c.x",
    commitment.minimum_up_time: "13.2 c.x",
    commitment.minimum_down_time: "13.2 c.x",
    commitment.maximum_run_time: "13.2 c.x",
    commitment.maximum_activations: "13.2 c.x",
    ramps.ramp_up: "13.2 c.x",
    ramps.ramp_down: "13.2 c.x",
    ramps.start_limit: "13.2 c.x",
    ramps.stop_limit: "13.2 c.x",
    capacity.capacity_offer: "13.2 c.x",
    capacity.headroom: "13.2 c.x",
    capacity.footroom: "13.2 c.ix, c.x",
    capacity.activation_time: "13.2 c.x",
    capacity.agc_range: "13.2 c.x",
    capacity.portfolio_products: "13.2 c.xv, c.xvi",
    capacity.minimum_award: "13.3",
    storage.storage_range: "13.2 c.x",
    storage.stored_energy_limit: "13.2 c.x",
    storage.sustained_awards: "13.2 c.x",
}
_OF_EVERY_ENTITY: dict[EntityRule, str] = {
    baseline.baseline: "13.2 c.i",
    commitment.initial_state: "13.2 c.x",
    storage.stored_energy: "13.2 c.x",
}

FREE_RULES: dict[EntityRule, str] = {**_OF_EVERY_ENTITY, **SCHEDULE_RULES, commitment.idle_is_off: "13.2 a.i"}
HELD_RULES: dict[EntityRule, str] = {**_OF_EVERY_ENTITY, baseline.held: "13.2 c.vii, c.viii"}

SYSTEM_RULES: dict[SystemRule, str] = {
    system.imbalance: "13.2 c.i",
    system.zonal_balance: "13.2 c.i, d",
    system.corridor: "13.2 c.ii",
    system.requirement: "13.2 c.iii, c.iv, c.vi",
    system.afrr_ramp_requirement: "13.2 c.v",
    system.energy_limit: "13.2 c.xi, c.xii",
    stage.relaxation_stage: "13.2 e, lifting a to d",
    constraints.generic_constraint: "13.2 c.x",
    cost.cost: "13.2 b",
    cost.surplus_cost: "13.2 d",
}

PRICE_RULES: dict[PriceRule, str] = {
    prices.price_of_energy: "13.2 b",
    prices.price_across_corridor: "13.2 b",
    prices.price_of_capacity: "13.2 b",
    prices.price_against_offers: "13.2 b",
    prices.price_of_constraint: "13.2 b",
}

CLAUSES: dict[str, str] = {
    "result_shape": "13.2 a",
    "one_result": "13.2 a",
    "extended_offer": "13.2 offer quantities",
    "price_shape": "13.2 b",
    **{
        rule.__name__: clause
        for rules in (FREE_RULES, HELD_RULES, SYSTEM_RULES, PRICE_RULES)
        for rule, clause in rules.items()
    },
}

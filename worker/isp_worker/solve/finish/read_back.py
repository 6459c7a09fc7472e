"""Reads the solver's values back as the numbers that a result publishes."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from isp_contracts.common import PRODUCTS, Product, Requirement
from isp_contracts.results import Cost, EntitySchedule, Flow, Status
from isp_worker.day.run_input import Constraint
from isp_worker.model.assemble import EntityModel, Model, value_in
from isp_worker.model.matrix import NO_ENTITY, Floats
from isp_worker.model.sums import DEFICIT, ENERGY_LIMIT_EXCESS, ENTITY_COST_PARTS, OUTPUT, SURPLUS, SURPLUS_COST
from isp_worker.problem.availability import held_mode
from isp_worker.problem.capacity_offers import (
    COUNTS_FOR_RAMP_MW,
    DIRECTIONS,
    PRODUCT_OF,
    RAMP_REQUIREMENT,
    agc_ramp_rate,
)
from isp_worker.problem.constraints import row_scale, term_value
from isp_worker.problem.entity import EntityFacts
from isp_worker.problem.system import Need

Step = tuple[Status, str | None, float]
Limitation = dict[str, dict[Requirement, list[float]]]
# Awards are rounded one by one, so their sum may miss a requirement by this much and mean nothing.
_NOISE_MW = 2e-5


def tidy(value: float, decimals: int = 6) -> float:
    return round(float(value), decimals) + 0.0  # the sum turns -0.0 into 0.0


@dataclass(frozen=True)
class Schedule:
    entities: dict[str, EntitySchedule]
    cost: Cost
    imbalance: dict[str, list[float]]
    surplus: dict[str, list[float]]
    deficit: dict[str, list[float]]
    flows: list[Flow]
    limitation: Limitation
    excess_mwh: dict[str, float]  # of the energy limits that are exceeded
    constraints: dict[str, list[float | None]]
    # For each constraint that is missed, by how much at each time.
    missed: dict[str, dict[int, float]]


def read_schedule(model: Model, values: Floats) -> Schedule:
    problem, matrix = model.problem, model.matrix
    series: dict[tuple[str | int, ...], list[float]] = defaultdict(lambda: [0.0] * problem.horizon.length)
    for column in np.flatnonzero((values != 0) & (matrix.columns.entity == NO_ENTITY)).tolist():
        tag = matrix.columns.tag(column)
        series[tag.name, *tag.detail][tag.t or 0] = tidy(values[column])
    own = {part.facts.name: (part, values[place]) for part, place in model.placed_parts()}
    entities = {name: _entity_schedule(model, entity, own.get(name)) for name, entity in problem.entities.items()}
    limitation: Limitation = defaultdict(dict)
    for need in problem.needs:
        limitation[need.scope][need.requirement] = _limitation(model, need, entities)
    parts = {part: tidy(matrix.sum(part).at(values), 4) for part in ENTITY_COST_PARTS}
    if problem.run_input.market.surplus_price is not None:
        parts["surplus"] = tidy(matrix.sum(SURPLUS_COST).at(values), 4)
    excess = {name: series[ENERGY_LIMIT_EXCESS, name][0] for name in problem.run_input.energy_limits}
    constraints = problem.run_input.constraints
    sums = {name: _constraint_sums(model, constraint, entities) for name, constraint in constraints.items()}
    missed = {name: constraint_misses(constraints[name], amounts) for name, amounts in sums.items()}
    return Schedule(
        entities=entities,
        cost=Cost(total=tidy(sum(parts.values()), 4), **parts),
        imbalance={zone: list(map(tidy, mw)) for zone, mw in problem.imbalance.items()},
        surplus={zone: series[SURPLUS, zone] for zone in problem.imbalance},
        deficit={zone: series[DEFICIT, zone] for zone in problem.imbalance},
        flows=[
            Flow(from_zone=line.from_zone, to_zone=line.to_zone, mw=series["flow", line.from_zone, line.to_zone])
            for line in problem.run_input.corridors
        ],
        limitation=dict(limitation),
        excess_mwh={name: mwh for name, mwh in excess.items() if mwh > _NOISE_MW},
        constraints=sums,
        missed={name: misses for name, misses in missed.items() if misses},
    )


def _entity_schedule(model: Model, entity: EntityFacts, own: tuple[EntityModel, Floats] | None) -> EntitySchedule:
    """Reads one entity, given its model and values; or without them, publishes it as held."""
    horizon = model.problem.horizon

    def per_period(name: str) -> list[float]:
        if own is None:
            return [0.0] * horizon.length
        amounts: list[float] = own[0].matrix.by_entity(name, own[1], horizon.length)[0].tolist()
        return amounts

    awards = {product: list(map(tidy, per_period(product))) for product in PRODUCTS}
    if own is None:
        modes = [held_mode(entity.registration, mw) for mw in entity.baseline]
        steps: list[Step] = [
            ("on", mode.name, mw) if mode else ("off", None, mw)
            for mode, mw in zip(modes, entity.baseline, strict=True)
        ]
    else:
        steps = _path(*own, per_period(OUTPUT))
        if own[0].idle_is_off:
            _idle_is_off(entity, steps, awards)
    outputs = [mw for _, _, mw in steps]
    moved = [mw - baseline for mw, baseline in zip(outputs, entity.baseline, strict=True)]
    parts = {part: tidy(sum(per_period(part)), 4) for part in ENTITY_COST_PARTS}
    return EntitySchedule(
        status=[status for status, _, _ in steps],
        mode=[mode for _, mode, _ in steps],
        mw=list(map(tidy, outputs)),
        energy_up_mw=[tidy(max(mw, 0.0)) for mw in moved],
        energy_down_mw=[tidy(max(-mw, 0.0)) for mw in moved],
        capacity_mw=awards,
        initial=entity.initial,
        stored_mwh=None if entity.storage is None else list(map(tidy, entity.storage.path(outputs, horizon.hours))),
        baseline_mw=list(map(tidy, entity.baseline)),
        cost_eur=Cost(total=tidy(sum(parts.values()), 4), **parts),
    )


def _path(part: EntityModel, values: Floats, outputs: list[float]) -> list[Step]:
    steps: list[Step] = [("off", None, 0.0)] * len(outputs)
    for mode in part.facts.modes:
        for t in np.flatnonzero(part.in_state(mode, values) > 0.5).tolist():
            steps[t] = ("on", mode, outputs[t])
    taken = value_in(np.array([column for _, _, column in part.moves], dtype=np.intp), values) > 0.5
    for number in np.flatnonzero(taken).tolist():
        move, begins, _ = part.moves[number]
        for t, (status, mw) in zip(range(begins, len(outputs)), move.trajectory, strict=False):
            steps[t] = (status, move.mode, mw)
    return steps


def _constraint_sums(model: Model, constraint: Constraint, schedules: dict[str, EntitySchedule]) -> list[float | None]:
    def total(t: int) -> float:
        counted = 0.0
        for term in constraint.terms:
            own, modes = schedules[term.entity], model.problem.entities[term.entity].modes
            on_in = modes[name].registered if own.status[t] == "on" and (name := own.mode[t]) is not None else None
            counted += term_value(term, on_in, own.mw[t], {product: mw[t] for product, mw in own.capacity_mw.items()})
        return tidy(counted, 6 + math.ceil(math.log10(row_scale(constraint))))

    horizon = model.problem.horizon
    return [total(t) if constraint.holds_in(horizon.period(t)) else None for t in horizon.times]


def constraint_misses(constraint: Constraint, sums: list[float | None]) -> dict[int, float]:
    """Returns by how much a constraint's published sums miss it, at each time at which they do."""
    limits = [
        (sign, limit) for sign, limit in ((1, constraint.at_least), (-1, constraint.at_most)) if limit is not None
    ]
    misses = {
        t: max(sign * (limit - value) for sign, limit in limits) for t, value in enumerate(sums) if value is not None
    }
    # Each term's MW were rounded, and its coefficient multiplies that.
    noise = _NOISE_MW / row_scale(constraint) + 1e-6 * sum(
        abs(term.mw) + sum(map(abs, term.award_coefficients().values())) for term in constraint.terms
    )
    return {t: miss for t, miss in misses.items() if miss > noise}


def _idle_is_off(entity: EntityFacts, steps: list[Step], awards: dict[Product, list[float]]) -> None:
    for t, (_, _, mw) in enumerate(steps):
        only_just_on = t == 0 and (entity.initial.minutes == 0 or entity.move_under_way is not None)
        if tidy(mw) == 0 and not only_just_on and not any(award[t] for award in awards.values()):
            steps[t] = ("off", None, 0.0)


def _limitation(model: Model, need: Need, schedules: dict[str, EntitySchedule]) -> list[float]:
    short = list(need.required)
    ramp = next((direction for direction in DIRECTIONS if RAMP_REQUIREMENT[direction] == need.requirement), None)
    product = next(p for p in PRODUCTS if p == need.requirement) if ramp is None else PRODUCT_OF["afrr", ramp]
    for name, entity in model.problem.entities.items():
        if not need.counts(entity):
            continue
        for t, (mode, award) in enumerate(zip(schedules[name].mode, schedules[name].capacity_mw[product], strict=True)):
            if ramp is None:
                short[t] -= award
            elif mode is not None and award >= COUNTS_FOR_RAMP_MW - 1e-6:
                short[t] -= agc_ramp_rate(entity.modes[mode].registered, ramp)
    return [tidy(mw) if mw > _NOISE_MW else 0.0 for mw in short]

"""The solver's values as the numbers that a result publishes."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from isp_contracts.common import PRODUCTS, Product, Requirement
from isp_contracts.results import Cost, EntitySchedule, Flow, Prices, Status
from isp_worker.model.assemble import Model
from isp_worker.model.capacity import COUNTS_FOR_RAMP_MW, RAMP_REQUIREMENT
from isp_worker.model.levels import COST_PARTS
from isp_worker.model.matrix import Floats
from isp_worker.problem.availability import held_mode
from isp_worker.problem.capacity_offers import DIRECTIONS, PRODUCT_OF, agc_ramp_rate
from isp_worker.problem.entity import EntityFacts
from isp_worker.problem.system import Need

Step = tuple[Status, str | None, float]
Limitation = dict[str, dict[Requirement, list[float]]]
# Awards are rounded one by one, so their sum may miss a requirement by this much and mean nothing.
_NOISE_MW = 2e-5


def _tidy(value: float, decimals: int = 6) -> float:
    return round(value, decimals) + 0.0  # the sum turns -0.0 into 0.0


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


def read_schedule(model: Model, values: Floats) -> Schedule:
    problem, matrix = model.problem, model.matrix
    series: dict[tuple[str | int | None, ...], list[float]] = defaultdict(lambda: [0.0] * problem.horizon.length)
    for column in np.flatnonzero(values):
        tag = matrix.column_tags[column]
        series[(tag.name, tag.entity) if tag.entity is not None else (tag.name, *tag.detail)][tag.t or 0] += values[
            column
        ]

    def tidy(*key: str) -> list[float]:
        return [_tidy(float(value)) for value in series[key]]

    entities = {
        name: _entity_schedule(model, entity, values, {product: tidy(product, name) for product in PRODUCTS})
        for name, entity in problem.entities.items()
    }
    limitation: Limitation = defaultdict(dict)
    for need in problem.needs:
        limitation[need.scope][need.requirement] = _limitation(model, need, entities)
    parts = {part: _tidy(matrix.sums[part].at(values), 4) for part in COST_PARTS}
    excess = {name: tidy("energy_limit_excess", name)[0] for name in problem.run_input.energy_limits}
    return Schedule(
        entities=entities,
        cost=Cost(total=_tidy(sum(parts.values()), 4), **parts),
        imbalance={zone: list(map(_tidy, mw)) for zone, mw in problem.imbalance.items()},
        surplus={zone: tidy("surplus", zone) for zone in problem.imbalance},
        deficit={zone: tidy("deficit", zone) for zone in problem.imbalance},
        flows=[
            Flow(from_zone=line.from_zone, to_zone=line.to_zone, mw=tidy("flow", line.from_zone, line.to_zone))
            for line in problem.run_input.corridors
        ],
        limitation=dict(limitation),
        excess_mwh={name: mwh for name, mwh in excess.items() if mwh > _NOISE_MW},
    )


def read_prices(model: Model, schedule: Schedule, marginal_costs: dict[int, float | None]) -> Prices:
    """None where the balance or the requirement was relaxed."""
    horizon = model.problem.horizon
    found = {
        (*tag.detail, tag.t): None if cost is None else _tidy(cost / horizon.hours, 4)
        for row, cost in marginal_costs.items()
        for tag in [model.matrix.row_tags[row]]
    }
    return Prices(
        energy={
            zone: [None if surplus[t] or schedule.deficit[zone][t] else found[zone, t] for t in horizon.times]
            for zone, surplus in schedule.surplus.items()
        },
        # The aFRR ramp is met by discrete choices alone, so it has no row and costs nothing at the margin.
        capacity={
            scope: {
                requirement: [None if short[t] else found.get((scope, requirement, t), 0.0) for t in horizon.times]
                for requirement, short in requirements.items()
            }
            for scope, requirements in schedule.limitation.items()
        },
    )


def _entity_schedule(
    model: Model, entity: EntityFacts, values: Floats, awards: dict[Product, list[float]]
) -> EntitySchedule:
    if entity.name in model.dispatches:
        steps = _path(model, entity.name, values)
        if entity.idle_is_off:
            _idle_is_off(entity, steps, awards)
    else:
        modes = [held_mode(entity.registration, mw) for mw in entity.baseline]
        steps = [("on", m.name, mw) if m else ("off", None, mw) for m, mw in zip(modes, entity.baseline, strict=True)]
    moved = [mw - baseline for (_, _, mw), baseline in zip(steps, entity.baseline, strict=True)]
    return EntitySchedule(
        status=[status for status, _, _ in steps],
        mode=[mode for _, mode, _ in steps],
        mw=[_tidy(mw) for _, _, mw in steps],
        energy_up_mw=[_tidy(max(mw, 0.0)) for mw in moved],
        energy_down_mw=[_tidy(max(-mw, 0.0)) for mw in moved],
        capacity_mw=awards,
        initial=entity.initial,
    )


def _path(model: Model, name: str, values: Floats) -> list[Step]:
    matrix, dispatch, length = model.matrix, model.dispatches[name], model.problem.horizon.length
    steps: list[Step] = [("off", None, 0.0)] * length
    for (mode, t), running in dispatch.running.items():
        if matrix.value(running.on, values) > 0.5:
            steps[t] = ("on", mode, running.outputs.low + sum(matrix.value(f, values) for _, f in running.filled))
    for arc in dispatch.commitment.arcs:
        if matrix.value(arc.taken, values) > 0.5:
            for t, (status, mw) in zip(range(arc.begins, length), arc.move.trajectory, strict=False):
                steps[t] = (status, arc.move.mode, mw)
    return steps


def _idle_is_off(entity: EntityFacts, steps: list[Step], awards: dict[Product, list[float]]) -> None:
    for t, (_, _, mw) in enumerate(steps):
        only_just_on = t == 0 and (entity.initial.minutes == 0 or entity.move_under_way is not None)
        if _tidy(mw) == 0 and not only_just_on and not any(award[t] for award in awards.values()):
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
    return [_tidy(mw) if mw > _NOISE_MW else 0.0 for mw in short]

"""Derives the whole problem of a run: its entities, and what the system needs of them (rules, the system)."""

import hashlib
from dataclasses import dataclass, replace

from isp_contracts.common import SYSTEM, ForecastKind, Requirement
from isp_worker.day.run_input import RunInput
from isp_worker.problem.entity import EntityFacts, Extension, energy_curves, entity_facts
from isp_worker.problem.horizon import Horizon

_CATEGORY_ORDER = ("res", "hydro", "storage", "load", "thermal")
_SHORTAGE_SIGN: dict[ForecastKind, int] = {"load": 1, "losses": 1, "res": -1, "net_import": -1}


@dataclass(frozen=True)
class Need:
    """One requirement of a zone or of the system."""

    scope: str
    requirement: Requirement
    required: list[float]
    max_limitation: list[float]

    def counts(self, entity: EntityFacts) -> bool:
        return self.scope in (SYSTEM, entity.zone)


@dataclass(frozen=True)
class Problem:
    run_input: RunInput
    horizon: Horizon
    entities: dict[str, EntityFacts]
    imbalance: dict[str, list[float]]
    needs: list[Need]

    def with_extended_offers(self, entity: EntityFacts) -> EntityFacts:
        """Returns the entity with the last step of each offer reaching the end of its span."""
        declared = self.run_input.entities[entity.name]
        curves = energy_curves(declared, entity.spans, entity.baseline, self.horizon, extended=True)
        return replace(entity, curves=curves, extension=Extension([curve.reach for curve in entity.curves]))


def horizon_of(run_input: RunInput) -> Horizon:
    length = run_input.period_count - run_input.first_period + 1
    return Horizon(run_input.first_period, length, run_input.period_minutes)


def periods_without_load_forecast(run_input: RunInput) -> dict[str, list[int]]:
    horizon = horizon_of(run_input)
    missing = {}
    for zone in run_input.market.zones:
        load = run_input.forecasts.get(zone, {}).get("load")
        periods = map(horizon.period, horizon.times)
        if lacking := [period for period in periods if load is None or load.forecast_mw[period - 1] is None]:
            missing[zone] = lacking
    return missing


def build_problem(run_input: RunInput, horizon: Horizon | None = None) -> Problem:
    horizon = horizon or horizon_of(run_input)
    entities = {name: entity_facts(run_input, name, horizon) for name in run_input.entities}
    none = [0.0] * run_input.period_count
    needs = [
        Need(scope, requirement, horizon.cut(required), horizon.cut(sent.max_limitation.get(requirement, none)))
        for scope, sent in run_input.requirements.items()
        for requirement, required in sent.required.items()
    ]
    return Problem(run_input, horizon, entities, _imbalance(run_input, entities, horizon), needs)


def _imbalance(run_input: RunInput, entities: dict[str, EntityFacts], horizon: Horizon) -> dict[str, list[float]]:
    imbalance = {zone: [0.0] * horizon.length for zone in run_input.market.zones}
    for zone, forecasts in run_input.forecasts.items():
        for kind, series in forecasts.items():
            scheduled = horizon.cut(series.scheduled_mw)
            for t, forecast in enumerate(horizon.cut(series.forecast_mw)):
                if forecast is not None:
                    imbalance[zone][t] += _SHORTAGE_SIGN[kind] * (forecast - scheduled[t])
    for name, entity in entities.items():
        for t, scheduled_mw in enumerate(horizon.cut(run_input.entities[name].market_schedule_mw)):
            imbalance[entity.zone][t] += scheduled_mw - entity.baseline[t]
    return imbalance


def tie_break_ranks(run_input: RunInput) -> dict[str, int]:
    """Returns each entity's rank from 1: by category, then highest ramp-up rate, then by lot."""

    def priority(name: str) -> tuple[int, float, bytes]:
        entity = run_input.entities[name].registration
        lot = hashlib.sha256(f"{run_input.seed}/{name}".encode()).digest()
        return _CATEGORY_ORDER.index(entity.category), -max(mode.ramp_up_mw_per_min for mode in entity.modes), lot

    return {name: rank for rank, name in enumerate(sorted(run_input.entities, key=priority), 1)}

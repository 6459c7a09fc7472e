"""Cuts each provider's part out of a run's result.

Every part is built anew from named fields, so a field that is added to results reaches no provider by default.
"""

from collections.abc import Iterable

import msgspec

from isp_contracts.results import (
    Cost,
    EntitySchedule,
    Prices,
    RequestReference,
    RunCancelled,
    RunCompleted,
    RunEnd,
    RunFailed,
    RunWarning,
    SolverReport,
)
from isp_worker.day.permissions import limit_name
from isp_worker.day.triggers import Trigger

_FAILED = "The run gave no schedule. The operator has the details."
_COST_PARTS = ("total", "energy", "capacity", "activation", "commitment")


class Holding(msgspec.Struct, frozen=True, omit_defaults=True):
    """What is one provider's in a run."""

    entities: list[str] = []
    # The energy limits that cover none but these entities.
    energy_limits: list[str] = []


class Recipients(msgspec.Struct, frozen=True):
    """The providers that get a part of a run's result, as they were at its trigger."""

    timezone: str
    holdings: dict[str, Holding]


def recipients_of(trigger: Trigger, known: Iterable[str]) -> Recipients | None:
    """Returns every provider that is known or has an entity on the run's day, or None if there is none."""
    owners = trigger.providers
    holdings = {provider: Holding() for provider in sorted({*known, *owners.values()})}
    for entity, provider in owners.items():
        holdings[provider].entities.append(entity)
    for name, limit in trigger.run_input.energy_limits.items():
        sole, *others = {owners.get(entity) for entity in limit.entities}
        if sole is not None and not others:
            holdings[sole].energy_limits.append(name)
    return Recipients(trigger.run_input.market.timezone, holdings) if holdings else None


def provider_part(result: RunEnd, provider: str, recipients: Recipients) -> RunEnd:
    """Returns what a provider may see of a result. The operator's ids and reasons are free text, so they are not."""
    run_id, day, kind = result.run_id, result.day, result.kind
    if isinstance(result, RunFailed):
        return RunFailed(run_id=run_id, day=day, kind=kind, code=result.code, message=_FAILED)
    if isinstance(result, RunCancelled):
        return RunCancelled(run_id=run_id, day=day, kind=kind, discarded_by=RequestReference(source="operator", id=""))
    holding, solver = recipients.holdings[provider], result.solver
    entities = {name: result.entities[name] for name in holding.entities if name in result.entities}
    return RunCompleted(
        run_id=run_id,
        day=day,
        kind=kind,
        provider=provider,
        timezone=recipients.timezone,
        first_period=result.first_period,
        period_minutes=result.period_minutes,
        starts_at=result.starts_at,
        relaxation_stage=result.relaxation_stage,
        cost_eur=_summed_cost(entities.values()),
        entities=entities,
        imbalance_mw=result.imbalance_mw,
        surplus_mw=result.surplus_mw,
        deficit_mw=result.deficit_mw,
        limitation=result.limitation,
        prices=result.prices and Prices(energy=result.prices.energy, capacity=result.prices.capacity),
        warnings=[_in_own_terms(each, provider) for each in result.warnings if _is_own(each, provider, holding)],
        # The type requires these, so they are blank. The bound tells the others' cost, and the digest tests a guess.
        flows_mw=[],
        solver=SolverReport(status=solver.status, gap=solver.gap, bound_eur=0, seconds=solver.seconds),
        seed=0,
        input_digest="",
    )


def _summed_cost(schedules: Iterable[EntitySchedule]) -> Cost:
    costs = [schedule.cost_eur for schedule in schedules if schedule.cost_eur is not None]
    return Cost(**{part: round(sum(getattr(cost, part) for cost in costs), 6) for part in _COST_PARTS})


def _is_own(warning: RunWarning, provider: str, holding: Holding) -> bool:
    """A warning speaks only of the entity, energy limit and constraint that its fields name."""
    if warning.constraint is not None or (warning.entity is not None and warning.entity not in holding.entities):
        return False
    if warning.declaration is None:
        return warning.entity is not None
    left_out_of_own_limit = warning.entity is not None and warning.declaration.startswith(limit_name("", provider))
    return warning.declaration in holding.energy_limits or left_out_of_own_limit


def _in_own_terms(warning: RunWarning, provider: str) -> RunWarning:
    declaration = warning.declaration and warning.declaration.removeprefix(limit_name("", provider))
    return msgspec.structs.replace(warning, declaration=declaration)

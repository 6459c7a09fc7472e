"""Puts the runs in force together as versions of a day's plan, and cuts out a provider's part."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

from msgspec.structs import replace

from isp_contracts.common import PRODUCTS
from isp_contracts.plans import Instruction, PlanEntity, PlanRun, PlanUpdated
from isp_contracts.results import EntitySchedule, RunCompleted
from isp_worker.day.in_force import PlanStep, after_steps, pieces
from isp_worker.day.run_input import RunInput
from isp_worker.schedule.instructions import changes_between, plant_instructions

SolvedRun = tuple[RunInput, RunCompleted]


def further_versions(
    first_periods: Mapping[str, int],
    steps: Sequence[PlanStep],
    previous: PlanUpdated | None,
    load: Callable[[str], SolvedRun],
) -> Iterator[PlanUpdated]:
    """Yields a version for each step after `previous`. `first_periods` is by run id, in the order of the triggers."""
    done = previous.version if previous else 0
    for version, step in enumerate(steps[done:], done + 1):
        day_input, _ = load(step.run_id)
        in_force = [(run_id, first_periods[run_id]) for run_id in after_steps(first_periods, steps[:version])]
        runs = [load(piece.run_id) for piece in pieces(in_force, day_input.period_count)]
        previous = replace(lay_out(day_input, runs, previous), version=version, cause=step.run_id, cause_kind=step.kind)
        yield previous


def lay_out(day_input: RunInput, runs: Sequence[SolvedRun], previous: PlanUpdated | None = None) -> PlanUpdated:
    """Returns the plan that these runs make, oldest first, as the version 0 that the run of `day_input` caused."""
    count = day_input.period_count
    by_id = {result.run_id: (run_input, result) for run_input, result in runs}
    shares = pieces([(result.run_id, result.first_period) for _, result in runs], count)
    entities: dict[str, PlanEntity] = {}
    instructions: list[Instruction] = []
    before: RunCompleted | None = None
    for piece in shares:
        run_input, result = by_id[piece.run_id]
        for name, schedule in result.entities.items():
            entities[name] = _overlaid(entities.get(name) or _blank(count), schedule, piece)
        instructions += [each for each in plant_instructions(run_input, result, before) if each.period in piece.periods]
        before = result
    # An entity that has lost its only run is shown with nothing, so that its provider sees that.
    for name, entity in (previous.entities if previous else {}).items():
        if name not in entities and any(entity.status):
            entities[name] = _blank(count)
    return PlanUpdated(
        day=day_input.day,
        version=0,
        cause=day_input.run_id,
        cause_kind="completed",
        runs=shares,
        entities=dict(sorted(entities.items())),
        instructions=instructions,
        changes=changes_between(previous.instructions if previous else [], instructions),
        day_starts_at=day_input.day_starts_at,
        period_minutes=day_input.period_minutes,
        period_count=count,
        timezone=day_input.market.timezone,
    )


def plan_with(run: SolvedRun, earlier: Sequence[SolvedRun] = ()) -> tuple[PlanUpdated, PlanUpdated]:
    """Returns the plan that some earlier runs make, and what this run makes of it."""
    before = lay_out(run[0], earlier)
    return before, lay_out(run[0], [*earlier, run], before)


def provider_plan(
    plan: PlanUpdated, previous: PlanUpdated | None, provider: str, held: Mapping[str, Collection[str]]
) -> PlanUpdated:
    """Returns what a provider may see: of each run's periods, the entities that `held` names under that run's id."""

    def own_instructions(version: PlanUpdated) -> list[Instruction]:
        run_at = {period: piece.run_id for piece in version.runs for period in piece.periods}
        return [each for each in version.instructions if each.entity in held[run_at[each.period]]]

    entities: dict[str, PlanEntity] = {}
    for name in sorted(plan.entities.keys() & {name for names in held.values() for name in names}):
        entities[name] = _blank(plan.period_count)
        for piece in plan.runs:
            if name in held[piece.run_id]:
                entities[name] = _overlaid(entities[name], plan.entities[name], piece, piece.first_period - 1)
    instructions = own_instructions(plan)
    changes = changes_between(own_instructions(previous) if previous else [], instructions)
    return replace(plan, provider=provider, entities=entities, instructions=instructions, changes=changes)


def _blank(count: int) -> PlanEntity:
    nothing: list[Any] = [None] * count
    return PlanEntity(status=nothing, mode=nothing, mw=nothing, capacity_mw=dict.fromkeys(PRODUCTS, nothing))


def _overlaid(entity: PlanEntity, source: EntitySchedule | PlanEntity, piece: PlanRun, start: int = 0) -> PlanEntity:
    """Returns the entity with a piece's periods taken from `source`, whose lists have them from index `start` on."""

    def overlay(kept: Sequence[Any] | None, values: Sequence[Any]) -> list[Any]:
        whole_day = list(kept or [None] * len(entity.status))
        whole_day[piece.first_period - 1 : piece.last_period] = values[start : start + len(piece.periods)]
        return whole_day

    return PlanEntity(
        status=overlay(entity.status, source.status),
        mode=overlay(entity.mode, source.mode),
        mw=overlay(entity.mw, source.mw),
        capacity_mw={name: overlay(entity.capacity_mw[name], source.capacity_mw[name]) for name in PRODUCTS},
        stored_mwh=overlay(entity.stored_mwh, source.stored_mwh) if source.stored_mwh else entity.stored_mwh,
    )

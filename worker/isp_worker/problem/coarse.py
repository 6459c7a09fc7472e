"""Restates a run in longer periods. This only guides the search: neither its schedules nor its bounds are valid."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import ceil
from statistics import fmean
from typing import TypeVar

from isp_worker.problem.entity import EntityFacts
from isp_worker.problem.horizon import Horizon
from isp_worker.problem.system import Problem, build_problem

T = TypeVar("T")


def coarsened(problem: Problem, step: int) -> Problem:
    """Merges every `step` periods. Entities keep the data of the first, and the system needs the mean of all."""
    fine = problem.horizon
    coarse = build_problem(
        problem.run_input, Horizon(fine.first_period, ceil(fine.length / step), fine.minutes * step, step)
    )

    def merged(series: Sequence[T], merge: Callable[[Sequence[T]], T]) -> list[T]:
        return [merge(series[start : start + step]) for start in range(0, fine.length, step)]

    def with_last_limits(entity: EntityFacts) -> EntityFacts:
        if entity.storage is None or (exact := problem.entities[entity.name].storage) is None:
            return entity
        least, most = (merged(series, lambda group: group[-1]) for series in (exact.least_mwh, exact.most_mwh))
        return replace(entity, storage=replace(entity.storage, least_mwh=least, most_mwh=most))

    return replace(
        coarse,
        entities={name: with_last_limits(entity) for name, entity in coarse.entities.items()},
        imbalance={
            zone: [
                mw - scheduled
                for mw, scheduled in zip(
                    merged(_output_needed(problem, zone), fmean), _baselines(coarse, zone), strict=True
                )
            ]
            for zone in problem.imbalance
        },
        needs=[
            replace(need, required=merged(need.required, fmean), max_limitation=merged(need.max_limitation, fmean))
            for need in problem.needs
        ],
    )


def _output_needed(problem: Problem, zone: str) -> list[float]:
    return [sum(pair) for pair in zip(problem.imbalance[zone], _baselines(problem, zone), strict=True)]


def _baselines(problem: Problem, zone: str) -> list[float]:
    members = [entity for entity in problem.entities.values() if entity.zone == zone]
    return [sum(entity.baseline[t] for entity in members) for t in problem.horizon.times]

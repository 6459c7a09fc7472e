"""Checks that a result is one for this run, with every figure present and finite. The rules rely on it."""

import datetime as dt
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

from isp_contracts.common import PRODUCTS, SYSTEM
from isp_contracts.results import EntitySchedule, Prices, RunCompleted
from isp_contracts.standing import EntityRegistered
from isp_worker.audit.checks import Breach, Check, Outcome, Quantity
from isp_worker.day.run_input import RunInput
from isp_worker.schedule.declared import find_mode
from isp_worker.schedule.run import RunTimeline


def result_shape(run_input: RunInput, result: RunCompleted) -> Iterator[tuple[str | None, Iterable[Outcome]]]:
    """Yields the outcomes in groups, each with the entity that it concerns, if any."""
    yield None, _heading(run_input, result)
    yield None, _system_series(run_input, result)
    yield None, _constraint_series(run_input, result)
    for name in sorted(result.entities.keys() - run_input.entities.keys()):
        yield name, [Breach(None, "the result has this entity, but it is not registered for the day")]
    for name, entity in run_input.entities.items():
        if name in result.entities:
            yield name, _schedule(run_input, entity.registration, result.entities[name])
        else:
            yield name, [Breach(None, "the result lacks this entity")]


def price_shape(run: RunTimeline, prices: Prices) -> Iterator[Outcome]:
    """Checks that each price series is there, whole and finite."""
    if run.warned_of("prices_withheld"):
        yield Breach(None, "a warning says that the prices are withheld, but the result has them")
    yield from _price_series(run, "prices.energy", prices.energy, run.market.zones)
    for area in dict.fromkeys([*run.result.limitation, *prices.capacity]):
        expected = run.result.limitation.get(area, {})
        yield from _price_series(run, f"prices.capacity.{area}", prices.capacity.get(area, {}), expected)
    if prices.constraints is not None:
        yield from _price_series(run, "prices.constraints", prices.constraints, run.run_input.constraints)


def first_period_without_load(run_input: RunInput, zone: str) -> int | None:
    load = run_input.forecasts.get(zone, {}).get("load")
    periods = range(run_input.first_period, run_input.period_count + 1)
    return next((period for period in periods if load is None or load.forecast_mw[period - 1] is None), None)


def _heading(run_input: RunInput, result: RunCompleted) -> Iterator[Outcome]:
    elapsed = dt.timedelta(minutes=run_input.period_minutes * (run_input.first_period - 1))
    for field, expected in (
        ("day", run_input.day),
        ("first_period", run_input.first_period),
        ("period_minutes", run_input.period_minutes),
        ("starts_at", run_input.day_starts_at + elapsed),
    ):
        if getattr(result, field) != expected:
            yield Breach(None, f"{field} is {getattr(result, field)}, but the run's is {expected}")


def _schedule(run_input: RunInput, registration: EntityRegistered, schedule: EntitySchedule) -> Iterator[Outcome]:
    yield _length(run_input, "status", schedule.status)
    yield _length(run_input, "mode", schedule.mode)
    for field in ("mw", "energy_up_mw", "energy_down_mw", "baseline_mw", "stored_mwh"):
        if getattr(schedule, field) is not None:
            yield from _series(run_input, field, getattr(schedule, field))
    if (schedule.stored_mwh is None) != (registration.storage is None):
        yield Breach(None, "it lacks stored_mwh" if registration.storage else "it has stored_mwh, but is not storage")
    yield from _keys("capacity_mw", schedule.capacity_mw, PRODUCTS)
    for product, awards in schedule.capacity_mw.items():
        yield from _series(run_input, f"capacity_mw.{product}", awards)
    for period, (status, mode) in enumerate(zip(schedule.status, schedule.mode, strict=False), run_input.first_period):
        if status == "off" and mode is not None:
            yield Breach(period, f"it is off, yet its mode is {mode!r} and not null")
        elif status != "off" and find_mode(registration, mode) is None:
            yield Breach(period, f"its status is {status}, but {mode!r} is not one of its modes")


def _system_series(run_input: RunInput, result: RunCompleted) -> Iterator[Outcome]:
    zones = run_input.market.zones
    for field in ("imbalance_mw", "surplus_mw", "deficit_mw"):
        yield from _keys(field, getattr(result, field), zones)
        for zone, values in getattr(result, field).items():
            yield from _series(run_input, f"{field}.{zone}", values)
    corridors = sorted(f"{corridor.from_zone} to {corridor.to_zone}" for corridor in run_input.corridors)
    flows = sorted(f"{flow.from_zone} to {flow.to_zone}" for flow in result.flows_mw)
    if flows != corridors:
        yield Breach(None, f"flows_mw has {flows}, but the corridors are {corridors}")
    for flow in result.flows_mw:
        yield from _series(run_input, f"the flow from {flow.from_zone} to {flow.to_zone}", flow.mw)
    for area, requirements in run_input.requirements.items():
        for name in sorted(requirements.required.keys() - result.limitation.get(area, {}).keys()):
            yield Breach(None, f"limitation lacks {area}.{name}")
    for area, limitations in result.limitation.items():
        if area != SYSTEM and area not in zones:
            yield Breach(None, f"limitation has the unknown {area!r}")
        for name, values in limitations.items():
            yield from _series(run_input, f"limitation.{area}.{name}", values)


def _constraint_series(run_input: RunInput, result: RunCompleted) -> Iterator[Outcome]:
    published = result.constraints or {}
    yield from _keys("constraints", published, run_input.constraints)
    for name, constraint in run_input.constraints.items():
        if name not in published:
            continue
        field = f"constraints.{name}"
        yield from _series(run_input, field, [value or 0.0 for value in published[name]])
        periods = range(run_input.first_period, run_input.period_count + 1)
        for period, value in zip(periods, published[name], strict=False):
            if value is None and constraint.holds_in(period):
                yield Breach(period, f"{field} is null in a period in which the constraint holds")
            elif value is not None and not constraint.holds_in(period):
                yield Breach(period, f"{field} is not null outside the constraint's periods")


def _keys(field: str, found: Collection[str], expected: Collection[str]) -> list[Breach]:
    missing = [Breach(None, f"{field} lacks {key!r}") for key in expected if key not in found]
    return missing + [Breach(None, f"{field} has the unknown {key!r}") for key in found if key not in expected]


def _length(run_input: RunInput, field: str, values: Sequence[object]) -> Check:
    periods = run_input.period_count - run_input.first_period + 1
    subject = Quantity(f"the length of {field}", "")
    return Check(None, subject, len(values), "==", "the run's number of periods", periods, 0)


def _series(run_input: RunInput, field: str, values: Sequence[float]) -> Iterator[Outcome]:
    yield _length(run_input, field, values)
    for period, value in enumerate(values, run_input.first_period):
        if not math.isfinite(value):
            yield Breach(period, f"{field} is {value}, not a finite number")


def _price_series(
    run: RunTimeline, field: str, published: Mapping[Any, Sequence[float | None]], keys: Collection[str]
) -> Iterator[Breach]:
    yield from _keys(field, published, keys)
    for key, values in published.items():
        if key in keys and len(values) != len(run.periods):
            yield Breach(None, f"{field}.{key} has {len(values)} values for {len(run.periods)} periods")
        elif key in keys and not all(value is None or math.isfinite(value) for value in values):
            yield Breach(None, f"{field}.{key} has a value that is not a finite number")

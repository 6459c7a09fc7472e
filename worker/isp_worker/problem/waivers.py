"""Sets aside one of an entity's rules or declarations at a time, to find which of them conflict."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import msgspec

from isp_worker.problem.availability import Span, registered_range, technical_minimum
from isp_worker.problem.capacity_offers import DIRECTIONS, Direction, ramp_rate
from isp_worker.problem.energy_curve import EnergyCurve, Segment
from isp_worker.problem.entity import EntityFacts, ModeFacts
from isp_worker.problem.horizon import Horizon
from isp_worker.problem.moves import Move

_LONGEST_DAY_HOURS = 26
_MODE_RULES = (
    ("min_up_minutes", 0, "its minimum up time", "minutes"),
    ("start_max_mw", None, "its start limit", "MW"),
    ("stop_max_mw", None, "its stop limit", "MW"),
)
_ENTITY_RULES = (
    ("min_down_minutes", 0, "its minimum down time", "minutes"),
    ("max_run_minutes", None, "its maximum run time", "minutes"),
    ("max_activations", None, "its maximum activations", "a day"),
)


@dataclass(frozen=True)
class Waiver:
    description: str
    apply: Callable[[EntityFacts], EntityFacts]


def waivers_for(entity: EntityFacts, horizon: Horizon) -> list[Waiver]:
    """Returns the waivers that could matter to an entity. Applied in this order, each only adds schedules."""
    return [*_declarations(entity, horizon), *_characteristics(entity)]


def _declarations(entity: EntityFacts, horizon: Horizon) -> Iterator[Waiver]:
    if floors := [floor for floor in entity.floors if floor is not None]:
        yield Waiver(f"its mandatory output (up to {max(floors):g} MW)", _without_floor)
    if any(not curve.segments for curve in entity.curves[: horizon.length]):
        yield Waiver("its baseline, which it cannot leave where it has no energy offer", _with_boundless_offers)
    else:
        yield Waiver("the reach of its energy offers", _with_boundless_offers)
    if any(span != registered_range(mode.registered) for mode in entity.modes.values() for span in mode.ranges):
        yield Waiver("its declared availability", _fully_available)
    if (storage := entity.storage) is not None:
        if any(mwh is not None for mwh in (*storage.least_mwh, *storage.most_mwh)):
            yield Waiver("its declared stored-energy limits", _without_stored_energy_limits)
        usable = f"{storage.registered.min_mwh:g} to {storage.registered.max_mwh:g} MWh"
        yield Waiver(f"its usable range ({usable}, with {storage.initial_mwh:g} stored)", _without_usable_range)


def _characteristics(entity: EntityFacts) -> Iterator[Waiver]:
    modes = entity.registration.modes
    if any(minimums := [technical_minimum(mode) for mode in modes]):
        yield Waiver(f"its technical minimum ({_figures(minimums)} MW)", _without_technical_minimum)
    if any(move.trajectory for move in entity.moves) or not all(mode.starts for mode in modes):
        yield Waiver("its start, stop and transition trajectories", _with_instant_moves)
    for direction in DIRECTIONS:
        rates = _figures([ramp_rate(mode, direction) for mode in modes])
        yield Waiver(f"its ramp-{direction} rate ({rates} MW/min)", partial(_without_ramp, direction))
    for field, absent, name, unit in _MODE_RULES:
        if values := [value for mode in modes if (value := getattr(mode, field)) != absent]:
            yield Waiver(f"{name} ({_figures(values)} {unit})", partial(_modes_registered_with, {field: absent}))
    for field, absent, name, unit in _ENTITY_RULES:
        if (value := getattr(entity.registration, field)) != absent:
            yield Waiver(f"{name} ({value:g} {unit})", partial(_registered_with, {field: absent}))


def _figures(values: list[float]) -> str:
    return " or ".join(f"{value:g}" for value in sorted(set(values)))


def _whole_span(entity: EntityFacts) -> Span:
    limits = [0.0, *(mw for mode in entity.registration.modes for mw in (mode.min_mw, mode.max_mw))]
    return Span(min(limits), max(limits))


def _each_mode(entity: EntityFacts, change: Callable[[ModeFacts], ModeFacts]) -> EntityFacts:
    return replace(entity, modes={name: change(mode) for name, mode in entity.modes.items()})


def _without_floor(entity: EntityFacts) -> EntityFacts:
    return replace(entity, floors=[None] * len(entity.floors))


def _with_boundless_offers(entity: EntityFacts) -> EntityFacts:
    span = _whole_span(entity)
    return replace(entity, curves=[EnergyCurve(span.low, (Segment(*span, 0.0),))] * len(entity.curves))


def _fully_available(entity: EntityFacts) -> EntityFacts:
    length = len(entity.spans)
    entity = _each_mode(entity, lambda mode: replace(mode, ranges=[registered_range(mode.registered)] * length))
    return replace(entity, spans=[_whole_span(entity)] * length)


def _without_stored_energy_limits(entity: EntityFacts) -> EntityFacts:
    unlimited: list[float | None] = [None] * len(entity.spans)
    return replace(entity, storage=entity.storage and replace(entity.storage, least_mwh=unlimited, most_mwh=unlimited))


def _without_usable_range(entity: EntityFacts) -> EntityFacts:
    if (storage := entity.storage) is None:
        return entity
    span, battery = _whole_span(entity), storage.registered
    beyond_a_day = _LONGEST_DAY_HOURS * (span.high - span.low) / battery.discharge_efficiency
    wide = msgspec.structs.replace(battery, min_mwh=-beyond_a_day, max_mwh=battery.max_mwh + beyond_a_day)
    return replace(entity, storage=replace(storage, registered=wide))


def _without_technical_minimum(entity: EntityFacts) -> EntityFacts:
    def from_zero(mode: ModeFacts) -> ModeFacts:
        return replace(mode, ranges=[span and Span(min(span.low, 0.0), max(span.high, 0.0)) for span in mode.ranges])

    return _each_mode(entity, from_zero)


def _with_instant_moves(entity: EntityFacts) -> EntityFacts:
    instant = [replace(move, trajectory=()) for move in entity.moves if move.trajectory]
    instant += [Move("start", None, mode.name) for mode in entity.registration.modes if not mode.starts]
    under_way = entity.move_under_way and replace(entity.move_under_way, trajectory=())
    return replace(entity, moves=entity.moves + instant, move_under_way=under_way)


def _without_ramp(direction: Direction, entity: EntityFacts) -> EntityFacts:
    span = _whole_span(entity)
    boundless = [2 * (span.high - span.low)] * len(entity.spans)
    return _each_mode(entity, lambda mode: replace(mode, ramp_limits={**mode.ramp_limits, direction: boundless}))


def _modes_registered_with(changes: dict[str, Any], entity: EntityFacts) -> EntityFacts:
    return _each_mode(entity, lambda m: replace(m, registered=msgspec.structs.replace(m.registered, **changes)))


def _registered_with(changes: dict[str, Any], entity: EntityFacts) -> EntityFacts:
    return replace(entity, registration=msgspec.structs.replace(entity.registration, **changes))

"""Sets aside one of an entity's rules or declarations at a time, to find which of them conflict."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import msgspec

from isp_worker.model.registry import REGISTRATION_FIELDS, describe, own_rules_set_for, owner_of, registered_values
from isp_worker.problem.availability import Span, registered_range, technical_minimum
from isp_worker.problem.capacity_offers import DIRECTIONS, Direction, ramp_rate
from isp_worker.problem.energy_curve import EnergyCurve, Segment
from isp_worker.problem.entity import EntityFacts, ModeFacts
from isp_worker.problem.horizon import Horizon
from isp_worker.problem.moves import Move

_LONGEST_DAY_HOURS = 26


@dataclass(frozen=True)
class Waiver:
    description: str
    apply: Callable[[EntityFacts], EntityFacts]
    # Whether the rule that it waives can be harder to keep in a shorter run.
    needs_whole_run: bool = False


def waivers_for(entity: EntityFacts, horizon: Horizon) -> list[Waiver]:
    """Returns the waivers that could matter to an entity. Applied in this order, each only adds schedules."""
    return [*_declarations(entity, horizon), *_characteristics(entity), *_registered_rules(entity)]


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


def _registered_rules(entity: EntityFacts) -> Iterator[Waiver]:
    """Yields a waiver for each field that brings a rule into force, in the order in which the contract has them."""
    rules = {field: rule for rule in own_rules_set_for(entity.registration) for field in rule.fields}
    for field in sorted(rules, key=REGISTRATION_FIELDS.index):
        values, described = registered_values(entity.registration, field), describe(field)
        if values:
            amount = f"{_figures(values)} {described.unit}".rstrip()
            yield Waiver(f"its {described.label} ({amount})", partial(_reset, field), rules[field].needs_whole_run)


def _figures(values: list[Any]) -> str:
    texts = (f"{value:g}" if isinstance(value, float) else str(value) for value in sorted(set(values)))
    return " or ".join(texts)


def whole_span(entity: EntityFacts) -> Span:
    limits = [0.0, *(mw for mode in entity.registration.modes for mw in (mode.min_mw, mode.max_mw))]
    return Span(min(limits), max(limits))


def _each_mode(entity: EntityFacts, change: Callable[[ModeFacts], ModeFacts]) -> EntityFacts:
    return replace(entity, modes={name: change(mode) for name, mode in entity.modes.items()})


def _without_floor(entity: EntityFacts) -> EntityFacts:
    return replace(entity, floors=[None] * len(entity.floors))


def _with_boundless_offers(entity: EntityFacts) -> EntityFacts:
    span = whole_span(entity)
    return replace(entity, curves=[EnergyCurve(span.low, (Segment(*span, 0.0),))] * len(entity.curves))


def _fully_available(entity: EntityFacts) -> EntityFacts:
    length = len(entity.spans)
    entity = _each_mode(entity, lambda mode: replace(mode, ranges=[registered_range(mode.registered)] * length))
    return replace(entity, spans=[whole_span(entity)] * length)


def _without_usable_range(entity: EntityFacts) -> EntityFacts:
    if (storage := entity.storage) is None:
        return entity
    span, battery = whole_span(entity), storage.registered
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
    span = whole_span(entity)
    boundless = [2 * (span.high - span.low)] * len(entity.spans)
    return _each_mode(entity, lambda mode: replace(mode, ramp_limits={**mode.ramp_limits, direction: boundless}))


def _reset(field: str, entity: EntityFacts) -> EntityFacts:
    """Returns the entity as if it had not registered a field."""

    def reset(part: Any) -> Any:
        if not isinstance(part, owner_of(field)):
            return part
        return msgspec.structs.replace(part, **{field: describe(field).default})

    storage = entity.storage and replace(entity.storage, registered=reset(entity.storage.registered))
    entity = _each_mode(entity, lambda mode: replace(mode, registered=reset(mode.registered)))
    modes = tuple(mode.registered for mode in entity.modes.values())
    registration = msgspec.structs.replace(
        reset(entity.registration), modes=modes, storage=reset(entity.registration.storage)
    )
    return replace(entity, registration=registration, storage=storage)

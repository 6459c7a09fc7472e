"""Derives an entity's ranges, floor, baseline and offer sides for one period from its declarations."""

from typing import NamedTuple

import msgspec

from isp_contracts.common import Step
from isp_contracts.standing import EntityRegistered, Mode
from isp_worker.day.run_input import CapacityOffer, EnergyOffer, EntityInput


class Range(NamedTuple):
    low: float
    high: float

    def cut(self, mw: float) -> float:
        return min(max(mw, self.low), self.high)


class Declared(NamedTuple):
    # Of the available modes only.
    ranges: dict[str, Range]
    # From the lowest output to the Available Capacity.
    span: Range
    # None where there is no mandatory output.
    floor: float | None
    baseline: float


class Side(NamedTuple):
    """The part of the output that one energy offer prices."""

    pumping: bool
    # The signs of output that belong to this side.
    part: Range
    span: Range
    baseline: float
    offer: EnergyOffer | None

    def extended(self) -> "Side":
        """Returns the side with the last step of each list reaching the end of the span."""
        if self.offer is None:
            return self
        up, down = _reaching(self.offer.up, self.span.high, 1), _reaching(self.offer.down, self.span.low, -1)
        return self._replace(offer=msgspec.structs.replace(self.offer, up=up, down=down))


def _reaching(steps: tuple[Step, ...], level: float, sign: int) -> tuple[Step, ...]:
    if not steps or sign * steps[-1].to_mw >= sign * level:
        return steps
    return (*steps[:-1], msgspec.structs.replace(steps[-1], to_mw=level))


_ANY = Range(float("-inf"), float("inf"))


def is_pumping(registration: EntityRegistered, mode: Mode) -> bool:
    return registration.category == "hydro" and mode.max_mw < 0


def registered_range(mode: Mode) -> Range:
    return Range(mode.min_mw, mode.max_mw)


def technical_minimum(mode: Mode) -> float:
    return registered_range(mode).cut(0.0)


def find_mode(registration: EntityRegistered, name: str | None) -> Mode | None:
    return next((mode for mode in registration.modes if mode.name == name), None)


def held_mode(registration: EntityRegistered, baseline: float) -> Mode | None:
    """Returns the mode of an entity that runs at its baseline; None for `off`."""
    if baseline == 0:
        return None
    return min(registration.modes, key=lambda mode: abs(registered_range(mode).cut(baseline) - baseline))


def declared_in(entity: EntityInput, period: int) -> Declared:
    """Derives one period's ranges, floor and baseline. Stored energy has not cut this baseline yet."""
    index = period - 1
    ranges = {
        mode.name: available
        for mode in entity.registration.modes
        if (available := _available_range(entity, mode, index)) is not None
    }
    span = Range(min([0.0, *(r.low for r in ranges.values())]), max([0.0, *(r.high for r in ranges.values())]))
    mandatory = min(entity.mandatory_mw[index], span.high)
    floor = mandatory if mandatory > 0 else None
    if entity.fixed_schedule_mw is not None:
        wanted = entity.fixed_schedule_mw[index]
    elif floor is not None:
        wanted = max(entity.market_schedule_mw[index], floor)
    else:
        wanted = entity.market_schedule_mw[index]
    return Declared(ranges, span, floor, span.cut(wanted))


def _available_range(entity: EntityInput, mode: Mode, index: int) -> Range | None:
    pumping = is_pumping(entity.registration, mode)
    own = entity.mode_available_mw.get(mode.name)
    declarations = (own[index] if own else None, None if pumping else entity.available_mw[index])
    cap = min((value for value in declarations if value is not None), default=float("inf"))
    caps_consumption = pumping or entity.registration.storage is not None
    left = Range(max(mode.min_mw, -cap) if caps_consumption else mode.min_mw, min(mode.max_mw, cap))
    return left if cap > 0 and left.low <= left.high else None


def sides_in(entity: EntityInput, period: int, declared: Declared) -> tuple[Side, ...]:
    """Returns the entity's only side; or its generating side, then its pumping side."""
    span, baseline, offer = declared.span, declared.baseline, entity.energy_offer[period - 1]
    if not any(is_pumping(entity.registration, mode) for mode in entity.registration.modes):
        return (Side(False, _ANY, span, baseline, offer),)
    return (
        Side(False, Range(0.0, _ANY.high), Range(0.0, span.high), max(baseline, 0.0), offer),
        Side(True, Range(_ANY.low, 0.0), Range(span.low, 0.0), min(baseline, 0.0), entity.pumping_offer[period - 1]),
    )


def capacity_offer_in(entity: EntityInput, period: int, mode: Mode) -> CapacityOffer:
    """Returns the mode's own capacity offer if it has steps, else the one that names no mode."""
    own = entity.mode_capacity_offers.get(mode.name)
    if own and any(own[period - 1].values()):
        return own[period - 1]
    return entity.capacity_offer[period - 1]

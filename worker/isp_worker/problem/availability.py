"""Derives what an entity can give in a period, and its baseline (rules, availability and baseline)."""

from dataclasses import dataclass
from typing import NamedTuple

from isp_contracts.standing import EntityRegistered, Mode
from isp_worker.day.run_input import EntityInput

MW_TOLERANCE = 1e-9


class Span(NamedTuple):
    low: float
    high: float

    def cut(self, mw: float) -> float:
        return min(max(mw, self.low), self.high)

    def holds(self, mw: float) -> bool:
        return self.low - MW_TOLERANCE <= mw <= self.high + MW_TOLERANCE

    def overlap(self, other: "Span") -> "Span | None":
        low, high = max(self.low, other.low), min(self.high, other.high)
        return Span(low, max(low, high)) if low <= high + MW_TOLERANCE else None


@dataclass(frozen=True)
class Availability:
    ranges: dict[str, Span]  # of the available modes
    span: Span  # from the lowest output to the Available Capacity
    floor: float | None
    baseline: float


def is_pumping(entity: EntityRegistered, mode: Mode) -> bool:
    return entity.category == "hydro" and mode.max_mw < 0


def registered_range(mode: Mode) -> Span:
    return Span(mode.min_mw, mode.max_mw)


def technical_minimum(mode: Mode) -> float:
    return registered_range(mode).cut(0.0)


def held_mode(entity: EntityRegistered, baseline: float) -> Mode | None:
    """Returns the mode in which a held entity at this output is published, or None for off."""
    if baseline == 0:
        return None
    return min(entity.modes, key=lambda mode: abs(registered_range(mode).cut(baseline) - baseline))


def availability(entity: EntityInput, index: int) -> Availability:
    ranges = {
        mode.name: span for mode in entity.registration.modes if (span := _mode_range(entity, mode, index)) is not None
    }
    span = Span(min([0.0, *(r.low for r in ranges.values())]), max([0.0, *(r.high for r in ranges.values())]))
    mandatory = min(entity.mandatory_mw[index], span.high)
    floor = mandatory if mandatory > 0 else None
    if entity.fixed_schedule_mw is not None:
        wanted = entity.fixed_schedule_mw[index]
    else:
        scheduled = entity.market_schedule_mw[index]
        wanted = scheduled if floor is None else max(scheduled, floor)
    return Availability(ranges, span, floor, span.cut(wanted))


def _mode_range(entity: EntityInput, mode: Mode, index: int) -> Span | None:
    pumping = is_pumping(entity.registration, mode)
    own = entity.mode_available_mw.get(mode.name)
    declarations = (own[index] if own else None, None if pumping else entity.available_mw[index])
    declared = min((mw for mw in declarations if mw is not None), default=None)
    if declared is None:
        return registered_range(mode)
    if declared == 0:
        return None
    caps_consumption = pumping or entity.registration.storage is not None
    return registered_range(mode).overlap(Span(-declared if caps_consumption else mode.min_mw, declared))

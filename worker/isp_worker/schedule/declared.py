"""Derives what an entity's declarations allow in one period: its ranges, floor, baseline and offers."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from isp_contracts.common import Step
from isp_contracts.standing import Agc, EntityRegistered, Mode, Storage
from isp_worker.day.run_input import EnergyOffer, EntityInput


class Range(NamedTuple):
    low: float
    high: float

    def cut(self, mw: float) -> float:
        return min(max(mw, self.low), self.high)

    def holds(self, mw: float) -> bool:
        return self.low <= mw <= self.high


ANY_OUTPUT = Range(-math.inf, math.inf)
GENERATING = Range(0.0, math.inf)
CONSUMING = Range(-math.inf, 0.0)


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

    # The signs of output that belong to this side.
    part: Range
    span: Range
    baseline: float
    offer: EnergyOffer | None

    @property
    def pumping(self) -> bool:
        return self.part == CONSUMING

    def steps(self, sign: int) -> tuple[Step, ...]:
        """Returns the upward (sign 1) or downward (sign -1) steps."""
        if self.offer is None:
            return ()
        return self.offer.up if sign > 0 else self.offer.down

    def step_at(self, mw: float) -> Step | None:
        """Returns the step that prices an output."""
        sign = 1 if mw > self.baseline else -1
        return step_beyond(self.steps(sign), mw, sign)

    def levels(self) -> Range:
        """Returns the lowest and highest output that the steps reach."""
        down, up = self.steps(-1), self.steps(1)
        low = min(down[-1].to_mw, self.baseline) if down else self.baseline
        high = max(up[-1].to_mw, self.baseline) if up else self.baseline
        return Range(low, high)

    def quantities(self) -> tuple[float, float]:
        """Returns the most downward and the most upward energy, as fixed when the offer was accepted."""
        if self.offer is None:
            return 0.0, 0.0
        scheduled = self.span.cut(self.offer.schedule_mw)
        return scheduled - self.span.low, self.span.high - scheduled

    def offered(self) -> Range:
        """Returns the output that both the steps and the quantities allow."""
        low, high = self.levels()
        downward, upward = self.quantities()
        return Range(max(low, self.baseline - downward), min(high, self.baseline + upward))

    def extended(self) -> "Side":
        """Returns the side with the last step of each list reaching the end of the span."""
        if self.offer is None:
            return self
        up, down = _reaching(self.offer.up, self.span.high, 1), _reaching(self.offer.down, self.span.low, -1)
        return self._replace(offer=replace(self.offer, up=up, down=down))


def _reaching(steps: tuple[Step, ...], level: float, sign: int) -> tuple[Step, ...]:
    if not steps or sign * steps[-1].to_mw >= sign * level:
        return steps
    return (*steps[:-1], replace(steps[-1], to_mw=level))


def step_beyond(steps: Sequence[Step], mw: float, sign: int) -> Step | None:
    """Returns the step that holds the first MW above (sign 1) or below (sign -1) a level."""
    return next((step for step in steps if sign * step.to_mw > sign * mw), None)


def area_under(steps: Sequence[Step], start: float, end: float, sign: int) -> float:
    """Returns the area under the prices from `start` to `end`, for levels that rise (sign 1) or fall (sign -1)."""
    return sum((mw * step.price for step, mw in parts_taken(steps, start, end, sign)), 0.0)


def parts_taken(steps: Sequence[Step], start: float, end: float, sign: int) -> Iterator[tuple[Step, float]]:
    """Yields each step that has a part from `start` to `end`, with that part's width."""
    reached = sign * start
    for step in steps:
        level = min(sign * step.to_mw, sign * end)
        if level > reached:
            yield step, level - reached
            reached = level


def minimum_stretches(steps: Sequence[Step], start: float, end: float, sign: int) -> Iterator[tuple[float, float]]:
    """Yields where each step with a minimum quantity begins, and where that quantity is reached.

    Only what lies from `start` to `end` is on offer. The levels rise (sign 1) or fall (sign -1).
    """
    begins = start
    for step, width in parts_taken(steps, start, end, sign):
        if step.minimum_quantity_mw:
            yield begins, begins + sign * min(step.minimum_quantity_mw, width)
        begins = step.to_mw


def is_pumping(registration: EntityRegistered, mode: Mode) -> bool:
    return registration.category == "hydro" and mode.max_mw < 0


def is_portfolio(registration: EntityRegistered) -> bool:
    return registration.category == "load" or registration.intermittent


def registered_range(mode: Mode) -> Range:
    return Range(mode.min_mw, mode.max_mw)


def technical_minimum(mode: Mode) -> float:
    return registered_range(mode).cut(0.0)


def largest_mw(registration: EntityRegistered) -> float:
    """Returns the largest registered output or consumption."""
    return max(max(-mode.min_mw, mode.max_mw) for mode in registration.modes)


def agc_range_of(mode: Mode) -> Range:
    agc = mode.agc or Agc()
    return Range(mode.min_mw if agc.min_mw is None else agc.min_mw, mode.max_mw if agc.max_mw is None else agc.max_mw)


def ramp_rate(mode: Mode, sign: int) -> float:
    """Returns the rate up (sign 1) or down (sign -1), in MW/min."""
    return mode.ramp_up_mw_per_min if sign > 0 else mode.ramp_down_mw_per_min


def agc_ramp_rate(mode: Mode, sign: int) -> float:
    agc = mode.agc or Agc()
    rate = agc.ramp_up_mw_per_min if sign > 0 else agc.ramp_down_mw_per_min
    return ramp_rate(mode, sign) if rate is None else rate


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
    ranges = {}
    for mode in entity.registration.modes:
        if available := _available_range(entity, mode, index):
            ranges[mode.name] = available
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
    cap = min((value for value in declarations if value is not None), default=math.inf)
    caps_consumption = pumping or entity.registration.storage is not None
    left = Range(max(mode.min_mw, -cap) if caps_consumption else mode.min_mw, min(mode.max_mw, cap))
    return left if cap > 0 and left.low <= left.high else None


def sides_in(entity: EntityInput, period: int, declared: Declared) -> tuple[Side, ...]:
    """Returns the entity's only side; or its generating side, then its pumping side."""
    span, baseline, offer = declared.span, declared.baseline, entity.energy_offer[period - 1]
    if not any(is_pumping(entity.registration, mode) for mode in entity.registration.modes):
        return (Side(ANY_OUTPUT, span, baseline, offer),)
    return (
        Side(GENERATING, Range(0.0, span.high), max(baseline, 0.0), offer),
        Side(CONSUMING, Range(span.low, 0.0), min(baseline, 0.0), entity.pumping_offer[period - 1]),
    )


def stored_after(storage: Storage, stored_mwh: float, mw: float, hours: float) -> float:
    """Returns a battery's energy at the end of a period that begins with `stored_mwh`."""
    drawn_mw = mw / storage.discharge_efficiency if mw > 0 else mw * storage.charge_efficiency
    return stored_mwh - drawn_mw * hours


def output_drawing(storage: Storage, drawn_mwh: float, hours: float) -> float:
    """Returns the output that takes so much energy out of a battery, or puts it in if negative."""
    given_mwh = drawn_mwh * storage.discharge_efficiency if drawn_mwh > 0 else drawn_mwh / storage.charge_efficiency
    return given_mwh / hours


def stored_series(storage: Storage, stored_mwh: float, outputs: Iterable[float], hours: float) -> list[float]:
    """Returns a battery's energy at the end of each period."""
    series = []
    for mw in outputs:
        stored_mwh = stored_after(storage, stored_mwh, mw, hours)
        series.append(stored_mwh)
    return series


def cut_to_energy(storage: Storage, stored_mwh: float, periods: Iterable[Declared], hours: float) -> list[Declared]:
    """Cuts each period's baseline in turn to what keeps a battery's energy in the usable range."""
    cut = []
    for declared in periods:
        # Rounded, so that an empty battery gives exactly 0 MW and counts as off.
        most = round(output_drawing(storage, max(stored_mwh - storage.min_mwh, 0.0), hours), 9)
        least = round(output_drawing(storage, min(stored_mwh - storage.max_mwh, 0.0), hours), 9)
        baseline = Range(least, most).cut(declared.baseline)
        cut.append(declared._replace(baseline=baseline))
        stored_mwh = stored_after(storage, stored_mwh, baseline, hours)
    return cut

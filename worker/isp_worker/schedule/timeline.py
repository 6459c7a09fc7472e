"""Lays an entity's schedule beside what it declared for each period, and finds its starts, stops and transitions.

A timeline needs an input and a schedule, but no result. So the schedule may be put together from several runs and read
against a later input. Its first values are those of the input's first period.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

from isp_contracts.common import PRODUCTS, Product, Step
from isp_contracts.results import EntitySchedule, Status
from isp_contracts.standing import EntityRegistered, Mode
from isp_worker.day.run_input import EntityInput, RunInput
from isp_worker.schedule import history
from isp_worker.schedule.declared import (
    Declared,
    Range,
    Side,
    area_under,
    cut_to_energy,
    declared_in,
    find_mode,
    is_pumping,
    minimum_stretches,
    sides_in,
)
from isp_worker.schedule.initial import Origin, derive_initial

# MW figures are published with at least three decimals, so each may be off by half of the last.
ROUNDING_MW = 0.0005
TOLERANCE_MW = 0.001

UPWARD: tuple[Product, ...] = ("fcr_up", "afrr_up", "mfrr_up")
DOWNWARD: tuple[Product, ...] = ("fcr_down", "afrr_down", "mfrr_down")
AFRR: tuple[Product, ...] = ("afrr_up", "afrr_down")
MFRR: tuple[Product, ...] = ("mfrr_up", "mfrr_down")

HeldBy = Literal["fixed_schedule", "contract", "conflict"]
MoveKind = Literal["start", "stop", "transition"]

_MOVE_OF: dict[Status, MoveKind] = {"sync": "start", "soak": "start", "desync": "stop", "transition": "transition"}


def allowance(figures: int) -> float:
    """Returns how far a sum of this many published MW figures may be from its true value."""
    return TOLERANCE_MW + ROUNDING_MW * figures


def sign_of(reserve: str) -> int:
    """Returns 1 for an upward product or requirement, and -1 for a downward one."""
    return 1 if reserve.endswith("_up") else -1


class Period:
    """One period of an entity's schedule, with its declarations and its state before and after."""

    def __init__(self, timeline: "EntityTimeline", index: int, before: history.State) -> None:
        schedule = timeline.schedule
        self.timeline = timeline
        self.index = index
        self.number = timeline.run_input.first_period + index
        self.status = schedule.status[index]
        self.mode = find_mode(timeline.registration, schedule.mode[index])
        self.on_in = self.mode if self.status == "on" else None
        self.mw = schedule.mw[index]
        self.awards = {product: schedule.capacity_mw[product][index] for product in PRODUCTS}
        self.upward = self.awarded(UPWARD)
        self.downward = self.awarded(DOWNWARD)
        self.declared = timeline.declarations[index]
        self.market_schedule_mw = timeline.entity.market_schedule_mw[self.number - 1]
        self.balancing_mw = self.mw - self.declared.baseline
        self.real_sides = sides_in(timeline.entity, self.number, self.declared)
        self.sides = tuple(side.extended() for side in self.real_sides) if timeline.extended else self.real_sides
        self.before = before
        self.after = history.advance(before, schedule, index, timeline.run_input.period_minutes)
        # The mode under whose capacity offer and registered maxima its awards are held, checked, paid and explained.
        self.award_mode = self.on_in
        if self.status == "off" and self.awards["mfrr_up"] > 0:
            self.award_mode = self._offline_mode()

    @property
    def is_trip(self) -> bool:
        """Whether it goes straight to `off` because its mode is unavailable."""
        return self.before.status == "on" and self.status == "off" and self.before.mode not in self.declared.ranges

    def awarded(self, products: tuple[Product, ...]) -> float:
        return sum([self.awards[product] for product in products])

    def holds(self, products: tuple[Product, ...]) -> bool:
        return any(self.awards[product] > TOLERANCE_MW for product in products)

    def range_of(self, mode: Mode | None) -> Range | None:
        """Returns what is available of a mode's range, if anything."""
        return self.declared.ranges.get(mode.name) if mode else None

    def side_of(self, mode: Mode) -> Side:
        return self.sides[-1] if is_pumping(self.timeline.registration, mode) else self.sides[0]

    def capacity_steps(self, mode: Mode, product: Product) -> tuple[Step, ...]:
        """Returns the steps of the mode's own capacity offer if that has any, else of the offer that names no mode."""
        entity, index = self.timeline.entity, self.number - 1
        own = entity.mode_capacity_offers.get(mode.name)
        offer = own[index] if own and any(own[index].values()) else entity.capacity_offer[index]
        return offer.get(product, ())

    def most_while_off(self, mode: Mode) -> float:
        """Returns the most upward mFRR that a mode can hold while the entity is off, once that is long enough."""
        available, steps = self.range_of(mode), self.capacity_steps(mode, "mfrr_up")
        if not mode.offline_mfrr_max_mw or available is None or not steps:
            return 0.0
        most = min(mode.offline_mfrr_max_mw, mode.capacity_max_mw.get("mfrr_up", 0.0), available.high, steps[-1].to_mw)
        return most if most >= mode.min_mw else 0.0

    def _offline_mode(self) -> Mode | None:
        """Returns the cheapest mode that can hold its mFRR while off; failing that, one that can hold some."""
        award, tolerance = self.awards["mfrr_up"], allowance(1)

        def unfit_then_cost(mode: Mode) -> tuple[bool, float]:
            steps = self.capacity_steps(mode, "mfrr_up")
            too_little, too_much = (0.0, mode.min_mw), (self.most_while_off(mode), math.inf)
            ruled_out = [too_little, *minimum_stretches(steps, 0, math.inf, 1), too_much]
            is_unfit = any(low + tolerance < award < high - tolerance for low, high in ruled_out)
            return is_unfit, area_under(steps, 0, award, 1)

        able = [mode for mode in self.timeline.registration.modes if self.most_while_off(mode)]
        return min(able, key=unfit_then_cost, default=None)

    def offered_output(self) -> Range:
        """Returns the lowest and highest output that the energy offers allow. An extension counts as far as used."""
        if self.timeline.held_by:
            return Range(self.mw, self.mw)
        low = sum(side.span.cut(side.offered().low) for side in self.real_sides)
        high = sum(side.span.cut(side.offered().high) for side in self.real_sides)
        return Range(min(low, self.mw), max(high, self.mw)) if self.timeline.extended else Range(low, high)

    def beyond_offers(self) -> list[float]:
        """Returns how far each side's output lies above (positive) or below what its real offer allows."""
        outputs = [(side, side.part.cut(self.mw)) for side in self.real_sides]
        return [mw - side.offered().cut(mw) for side, mw in outputs]


class Move(NamedTuple):
    """A start, a stop or a transition."""

    kind: MoveKind
    # Its first period in this run.
    begins: Period
    # The mode that it heads for or, in a stop, leaves.
    mode: Mode
    # None if the entity has registered no such move.
    legs: list[history.Leg] | None
    cost_eur: float = 0.0
    # Begun before this run.
    carried: bool = False

    @property
    def lands(self) -> Status:
        return "off" if self.kind == "stop" else "on"


@dataclass(frozen=True, eq=False)
class EntityTimeline:
    """An entity's periods, in order. `dataclasses.replace` gives the same entity with another schedule."""

    run_input: RunInput
    name: str
    entity: EntityInput
    origin: Origin
    declarations: list[Declared]
    schedule: EntitySchedule
    held_by: HeldBy | None
    # Whether its energy offers are extended.
    extended: bool
    # By period, the stored energy that stands in for a declared limit which the result says could not be kept.
    in_place_of_limits: Mapping[int, float] = field(default_factory=dict)

    @property
    def registration(self) -> EntityRegistered:
        return self.entity.registration

    @property
    def hours(self) -> float:
        """The length of a period."""
        return self.run_input.period_minutes / 60

    @property
    def injected_mwh(self) -> float:
        """Its positive output over the whole day, that before the run included."""
        return self.periods[-1].after.energy_mwh

    @property
    def stored_levels(self) -> list[float]:
        """A battery's energy at the start, and then at the end of each period."""
        return [self.origin.state.stored_mwh, *(p.after.stored_mwh for p in self.periods)]

    @property
    def mwh_beyond_offers(self) -> float:
        return sum(abs(mw) for p in self.periods for mw in p.beyond_offers()) * self.hours

    @property
    def stored_limit_misses(self) -> dict[int, float]:
        """By period, how far a battery's energy lies outside its declared limits, where it does."""
        limit = self.entity.stored_energy_limit
        if limit is None or self.registration.storage is None:
            return {}
        misses = {}
        for p in self.periods:
            least, most, mwh = limit.min_mwh[p.number - 1], limit.max_mwh[p.number - 1], p.after.stored_mwh
            misses[p.number] = max(0.0 if least is None else least - mwh, 0.0 if most is None else mwh - most)
        return {number: mwh for number, mwh in misses.items() if mwh > 0}

    @cached_property
    def periods(self) -> list[Period]:
        periods: list[Period] = []
        for index in range(len(self.schedule.status)):
            periods.append(Period(self, index, periods[-1].after if periods else self.origin.state))
        return periods

    def period(self, number: int) -> Period:
        return self.periods[number - self.run_input.first_period]

    @cached_property
    def moves(self) -> list[Move]:
        moves = [move for move in map(_move_begun_in, self.periods) if move]
        initial = self.origin.state
        mode = find_mode(self.registration, initial.mode)
        if mode and initial.status in _MOVE_OF:
            legs = history.remaining_legs(self.registration, initial, self.run_input.period_minutes)
            moves.insert(0, Move(_MOVE_OF[initial.status], self.periods[0], mode, legs, carried=True))
        return moves


def entity_timeline(
    run_input: RunInput, name: str, schedule: EntitySchedule, held_by: HeldBy | None = None, *, extended: bool = False
) -> EntityTimeline:
    entity, origin = run_input.entities[name], derive_initial(run_input, name, schedule.initial)
    declarations = [declared_in(entity, number) for number in range(run_input.first_period, run_input.period_count + 1)]
    if storage := entity.registration.storage:
        declarations = cut_to_energy(storage, origin.state.stored_mwh, declarations, run_input.period_minutes / 60)
    return EntityTimeline(run_input, name, entity, origin, declarations, schedule, held_by, extended)


def _move_begun_in(p: Period) -> Move | None:
    registration, length = p.timeline.registration, p.timeline.run_input.period_minutes
    if p.before.status == "off" and p.mode:
        start = history.start_type_after(p.mode, p.before.minutes)
        if start is None:
            return Move("start", p, p.mode, None)
        return Move("start", p, p.mode, history.start_legs(start, length), start.cost_eur)
    if p.before.status != "on" or (p.status, p.after.mode) == ("on", p.before.mode):
        return None
    source = find_mode(registration, p.before.mode)
    assert source is not None
    if p.mode is None or p.status == "desync":
        return Move("stop", p, source, [] if p.is_trip else history.stop_legs(source, length))
    transition = history.find_transition(registration, source.name, p.mode.name)
    if transition is None:
        return Move("transition", p, p.mode, None)
    return Move("transition", p, p.mode, history.transition_legs(transition, source, length), transition.cost_eur)

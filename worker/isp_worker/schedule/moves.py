"""Finds the starts, stops and transitions in an entity's published statuses."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from isp_contracts.results import Status
from isp_contracts.standing import Mode
from isp_worker.schedule.declared import find_mode
from isp_worker.schedule.timeline import EntityTimeline, Period
from isp_worker.schedule.trajectories import (
    Leg,
    find_transition,
    remaining_legs,
    start_legs,
    start_type_after,
    stop_legs,
    transition_legs,
)

MoveKind = Literal["start", "stop", "transition"]

_KIND_OF: dict[Status, MoveKind] = {"sync": "start", "soak": "start", "desync": "stop", "transition": "transition"}


class Move(NamedTuple):
    kind: MoveKind
    # Its first period in this run.
    begins: Period
    # The mode that it heads for or, in a stop, leaves.
    mode: Mode
    # None if the entity has registered no such move.
    legs: list[Leg] | None
    cost_eur: float = 0.0
    # Begun before this run.
    carried: bool = False

    @property
    def lands(self) -> Status:
        return "off" if self.kind == "stop" else "on"


def moves_of(timeline: EntityTimeline) -> Iterator[Move]:
    initial = timeline.origin.state
    if initial.status in _KIND_OF and (mode := find_mode(timeline.registration, initial.mode)):
        legs = remaining_legs(timeline.registration, initial, timeline.run_input.period_minutes)
        yield Move(_KIND_OF[initial.status], timeline.periods[0], mode, legs, carried=True)
    for period in timeline.periods:
        before = period.before
        if before.status == "off" and period.mode:
            yield _start(timeline, period, period.mode)
        elif before.status == "on" and (period.status, period.after.mode) != ("on", before.mode):
            source = find_mode(timeline.registration, before.mode)
            assert source is not None
            if period.mode is None or period.status == "desync":
                yield _stop(timeline, period, source)
            else:
                yield _transition(timeline, period, source, period.mode)


def is_trip(period: Period) -> bool:
    """Tells whether the entity goes straight to `off` because its mode is unavailable."""
    return period.before.status == "on" and period.status == "off" and period.before.mode not in period.declared.ranges


def _start(timeline: EntityTimeline, period: Period, mode: Mode) -> Move:
    start = start_type_after(mode, period.before.minutes)
    if start is None:
        return Move("start", period, mode, None)
    return Move("start", period, mode, start_legs(start, timeline.run_input.period_minutes), start.cost_eur)


def _stop(timeline: EntityTimeline, period: Period, mode: Mode) -> Move:
    return Move("stop", period, mode, [] if is_trip(period) else stop_legs(mode, timeline.run_input.period_minutes))


def _transition(timeline: EntityTimeline, period: Period, source: Mode, target: Mode) -> Move:
    transition = find_transition(timeline.registration, source.name, target.name)
    if transition is None:
        return Move("transition", period, target, None)
    legs = transition_legs(transition, source, timeline.run_input.period_minutes)
    return Move("transition", period, target, legs, transition.cost_eur)

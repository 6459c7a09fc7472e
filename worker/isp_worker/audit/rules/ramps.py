"""Checks how fast output changes, and how high it is next to a start or a stop."""

from collections.abc import Iterator
from typing import NamedTuple

from isp_contracts.standing import Mode
from isp_worker.audit.registry import schedule_rule
from isp_worker.schedule.checks import Check, Outcome, allowance
from isp_worker.schedule.declared import Range, technical_minimum
from isp_worker.schedule.history import STARTING, State
from isp_worker.schedule.moves import is_trip, moves_of
from isp_worker.schedule.timeline import EntityTimeline, Period


class _Change(NamedTuple):
    """The change into one period of a mode's output beyond its technical minimum, and of that figure's range."""

    period: Period
    mode: Mode
    rise: float
    bottom_rise: float
    top_fall: float


@schedule_rule("13.2 c.x")
def ramp_up(timeline: EntityTimeline) -> Iterator[Outcome]:
    for p, mode, rise, bottom_rise, _ in _changes(timeline):
        limit = max(mode.ramp_up_mw_per_min * timeline.run_input.period_minutes, bottom_rise)
        reserved = p.awards["mfrr_up"] if p.on_in is mode else 0.0
        subject = "the rise in output plus mfrr_up" if reserved else "the rise in output"
        yield Check(p.number, subject, rise + reserved, "<=", "its ramp-up limit", limit, allowance(3))


@schedule_rule("13.2 c.x")
def ramp_down(timeline: EntityTimeline) -> Iterator[Outcome]:
    for p, mode, rise, _, top_fall in _changes(timeline):
        limit = max(mode.ramp_down_mw_per_min * timeline.run_input.period_minutes, top_fall)
        reserved = p.awards["mfrr_down"] if p.on_in is mode else 0.0
        subject = "the fall in output plus mfrr_down" if reserved else "the fall in output"
        yield Check(p.number, subject, reserved - rise, "<=", "its ramp-down limit", limit, allowance(3))


@schedule_rule("13.2 c.x")
def start_limit(timeline: EntityTimeline) -> Iterator[Outcome]:
    for p in timeline.periods:
        if p.on_in and p.on_in.start_max_mw is not None and p.before.status in ("off", *STARTING):
            bound, limit = "its limit on the first period on", p.on_in.start_max_mw
            yield Check(p.number, "output plus upward capacity", p.mw + p.upward, "<=", bound, limit, allowance(4))


@schedule_rule("13.2 c.x")
def stop_limit(timeline: EntityTimeline) -> Iterator[Outcome]:
    bound = "its limit on the last period before a stop"
    for move in moves_of(timeline):
        limit = move.mode.stop_max_mw
        if move.kind != "stop" or move.carried or limit is None or is_trip(move.begins):
            continue
        if move.begins.number == timeline.run_input.first_period:
            yield Check(move.begins.number, "the initial output", timeline.origin.state.mw, "<=", bound, limit)
        else:
            p = timeline.period(move.begins.number - 1)
            yield Check(p.number, "output plus upward capacity", p.mw + p.upward, "<=", bound, limit, allowance(4))


def _changes(timeline: EntityTimeline) -> Iterator[_Change]:
    for mode in timeline.registration.modes:
        minimum = technical_minimum(mode)
        q_before = _beyond_minimum(timeline.origin.state, mode, minimum)
        range_before = Range(q_before, q_before)
        for p in timeline.periods:
            q = _beyond_minimum(p.after, mode, minimum)
            available = p.declared.ranges.get(mode.name)
            q_range = Range(available.low - minimum, available.high - minimum) if available else Range(0.0, 0.0)
            if q or q_before or p.on_in is mode:
                yield _Change(p, mode, q - q_before, q_range.low - range_before.low, range_before.high - q_range.high)
            q_before, range_before = q, q_range


def _beyond_minimum(state: State, mode: Mode, minimum: float) -> float:
    return state.mw - minimum if state.status == "on" and state.mode == mode.name else 0.0

"""Checks how fast output changes, and how high it is next to a start or a stop."""

from collections.abc import Iterator
from typing import NamedTuple

from isp_contracts.standing import Mode
from isp_worker.audit.checks import OUTPUT_PLUS_UPWARD, Check, Outcome, Quantity
from isp_worker.audit.registry import schedule_rule
from isp_worker.schedule.declared import Range, technical_minimum
from isp_worker.schedule.history import STARTING, State
from isp_worker.schedule.timeline import EntityTimeline, Period, allowance

_RISE = Quantity("the rise in output", output=1, previous_output=-1, plus=("mfrr_up",))
_FALL = Quantity("the fall in output", output=-1, previous_output=1, plus=("mfrr_down",))
_INITIAL_OUTPUT = Quantity("the initial output", previous_output=1)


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
        subject = _RISE._replace(name="the rise in output plus mfrr_up") if reserved else _RISE
        yield Check(p.number, subject, rise + reserved, "<=", "its ramp-up limit", limit, allowance(3))


@schedule_rule("13.2 c.x")
def ramp_down(timeline: EntityTimeline) -> Iterator[Outcome]:
    for p, mode, rise, _, top_fall in _changes(timeline):
        limit = max(mode.ramp_down_mw_per_min * timeline.run_input.period_minutes, top_fall)
        reserved = p.awards["mfrr_down"] if p.on_in is mode else 0.0
        subject = _FALL._replace(name="the fall in output plus mfrr_down") if reserved else _FALL
        yield Check(p.number, subject, reserved - rise, "<=", "its ramp-down limit", limit, allowance(3))


@schedule_rule("13.2 c.x", commitment_field="start_max_mw")
def start_limit(timeline: EntityTimeline) -> Iterator[Outcome]:
    for p in timeline.periods:
        if p.on_in and p.on_in.start_max_mw is not None and p.before.status in ("off", *STARTING):
            bound, limit = "its limit on the first period on", p.on_in.start_max_mw
            yield Check(p.number, OUTPUT_PLUS_UPWARD, p.mw + p.upward, "<=", bound, limit, allowance(4))


@schedule_rule("13.2 c.x", commitment_field="stop_max_mw")
def stop_limit(timeline: EntityTimeline) -> Iterator[Outcome]:
    bound = "its limit on the last period before a stop"
    for move in timeline.moves:
        limit = move.mode.stop_max_mw
        if move.kind != "stop" or move.carried or limit is None or move.begins.is_trip:
            continue
        if move.begins.index == 0:
            yield Check(move.begins.number, _INITIAL_OUTPUT, timeline.origin.state.mw, "<=", bound, limit)
        else:
            p = timeline.period(move.begins.number - 1)
            yield Check(p.number, OUTPUT_PLUS_UPWARD, p.mw + p.upward, "<=", bound, limit, allowance(4))


def _changes(timeline: EntityTimeline) -> Iterator[_Change]:
    for mode in timeline.registration.modes:
        minimum = technical_minimum(mode)
        q_before = _beyond_minimum(timeline.origin.state, mode, minimum)
        range_before = Range(q_before, q_before)
        for p in timeline.periods:
            q = _beyond_minimum(p.after, mode, minimum)
            available = p.range_of(mode)
            q_range = Range(available.low - minimum, available.high - minimum) if available else Range(0.0, 0.0)
            if q or q_before or p.on_in is mode:
                yield _Change(p, mode, q - q_before, q_range.low - range_before.low, range_before.high - q_range.high)
            q_before, range_before = q, q_range


def _beyond_minimum(state: State, mode: Mode, minimum: float) -> float:
    return state.mw - minimum if state.status == "on" and state.mode == mode.name else 0.0

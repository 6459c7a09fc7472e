"""Checks how fast output changes, and how high it is next to a start or a stop."""

from collections.abc import Iterator

from isp_contracts.standing import Mode
from isp_worker.audit.checks import OUTPUT_PLUS_UPWARD, Check, Outcome, Quantity
from isp_worker.audit.registry import schedule_rule
from isp_worker.schedule.declared import Range, ramp_rate, technical_minimum
from isp_worker.schedule.history import STARTING, State
from isp_worker.schedule.timeline import EntityTimeline, allowance

_RISE = Quantity("the rise in output", output=1, previous_output=-1, plus=("mfrr_up",))
_FALL = Quantity("the fall in output", output=-1, previous_output=1, plus=("mfrr_down",))
_INITIAL_OUTPUT = Quantity("the initial output", previous_output=1)


@schedule_rule("13.2 c.x")
def ramp_up(timeline: EntityTimeline) -> Iterator[Outcome]:
    return _ramp(timeline, 1)


@schedule_rule("13.2 c.x")
def ramp_down(timeline: EntityTimeline) -> Iterator[Outcome]:
    return _ramp(timeline, -1)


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


def _ramp(timeline: EntityTimeline, sign: int) -> Iterator[Check]:
    """Checks each rise (sign 1) or fall (sign -1) of a mode's output beyond its technical minimum."""
    change, bound = (_RISE, "its ramp-up limit") if sign > 0 else (_FALL, "its ramp-down limit")
    (mfrr,) = change.plus
    for mode in timeline.registration.modes:
        minimum = technical_minimum(mode)
        before = _beyond_minimum(timeline.origin.state, mode, minimum)
        range_before = Range(before, before)
        for p in timeline.periods:
            now, available = _beyond_minimum(p.after, mode, minimum), p.range_of(mode)
            range_now = Range(available.low - minimum, available.high - minimum) if available else Range(0.0, 0.0)
            if now or before or p.on_in is mode:
                # The output may follow an end of its range that moves faster than it can ramp.
                forced = range_now.low - range_before.low if sign > 0 else range_before.high - range_now.high
                limit = max(ramp_rate(mode, sign) * timeline.run_input.period_minutes, forced)
                reserved = p.awards[mfrr] if p.on_in is mode else 0.0
                subject = change._replace(name=f"{change.name} plus {mfrr}") if reserved else change
                yield Check(p.number, subject, sign * (now - before) + reserved, "<=", bound, limit, allowance(3))
            before, range_before = now, range_now


def _beyond_minimum(state: State, mode: Mode, minimum: float) -> float:
    return state.mw - minimum if state.status == "on" and state.mode == mode.name else 0.0

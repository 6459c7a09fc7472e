"""Checks the order of an entity's statuses, their output and how long each lasts."""

from collections.abc import Iterator

from isp_contracts.fields import fields_of
from isp_contracts.standing import EntityRegistered
from isp_worker.audit.checks import OUTPUT, Breach, Check, Outcome, Quantity, is_broken
from isp_worker.audit.registry import entity_rule, schedule_rule
from isp_worker.schedule import history
from isp_worker.schedule.declared import find_mode
from isp_worker.schedule.history import TOLERANCE_MINUTES, Leg, State
from isp_worker.schedule.initial import state_of
from isp_worker.schedule.timeline import EntityTimeline, Move, Period, allowance
from isp_worker.schedule.wording import exact

_TIME_ON = Quantity("the time on", "min", of_statuses=True)
_TIME_OFF = Quantity("the time off", "min", of_statuses=True)
_RUN_TIME = Quantity("its run time", "min", of_statuses=True)
_STARTS = Quantity("the day's number of starts", "", of_statuses=True)


@schedule_rule("13.2 c.xiii, c.xiv, c.xvii")
def moves(timeline: EntityTimeline) -> Iterator[Outcome]:
    for move in timeline.moves:
        if move.legs is None:
            source = f" from mode {move.begins.before.mode!r}" if move.kind == "transition" else ""
            yield Breach(move.begins.number, f"no {move.kind}{source} into mode {move.mode.name!r} is registered")


@schedule_rule("13.2 c.x")
def start_type(timeline: EntityTimeline) -> Iterator[Outcome]:
    for move in timeline.moves:
        if _follows_another_start_type(move):
            off = move.begins.before.minutes
            after = "a long time" if off == history.LONG_AGO else f"{exact(off)} minutes"
            yield Breach(move.begins.number, f"it follows another type of start than the one due after {after} off")


@schedule_rule("13.2 c.x, c.xvii")
def trajectory(timeline: EntityTimeline) -> Iterator[Outcome]:
    for move in timeline.moves:
        if move.legs is not None and not _follows_another_start_type(move):
            yield from _compare(move, move.legs)


@schedule_rule("13.2 c.x")
def output_range(timeline: EntityTimeline) -> Iterator[Outcome]:
    for p in timeline.periods:
        if p.status == "off":
            yield Check(p.number, OUTPUT, p.mw, "==", "that of an entity that is off", 0)
        elif available := p.range_of(p.on_in):
            yield Check(p.number, OUTPUT, p.mw, "<=", "the top of its range", available.high)
            yield Check(p.number, OUTPUT, p.mw, ">=", "the bottom of its range", available.low)


@schedule_rule("13.2 c.x", commitment_field="min_up_minutes")
def minimum_up_time(timeline: EntityTimeline) -> Iterator[Outcome]:
    for move in timeline.moves:
        before = move.begins.before
        mode = find_mode(timeline.registration, before.mode) if before.status == "on" else None
        available = move.begins.range_of(mode)
        if mode is None or available is None:
            continue
        stands_for_idle = move.kind == "stop" and available.holds(0) and idle_equals_off(timeline.registration)
        if not stands_for_idle:
            yield _lasted(move.begins, _TIME_ON, "the minimum up time", mode.min_up_minutes)


@schedule_rule("13.2 c.x", commitment_field="min_down_minutes")
def minimum_down_time(timeline: EntityTimeline) -> Iterator[Outcome]:
    for p in timeline.periods:
        if p.before.status == "off" and p.status != "off":
            yield _lasted(p, _TIME_OFF, "the minimum down time", timeline.registration.min_down_minutes)


@schedule_rule("13.2 c.x", commitment_field="max_run_minutes")
def maximum_run_time(timeline: EntityTimeline) -> Iterator[Outcome]:
    limit = timeline.registration.max_run_minutes
    if limit is None:
        return
    for p in timeline.periods:
        if p.status != "off":
            ran = p.after.run_minutes
            yield Check(p.number, _RUN_TIME, ran, "<=", "the maximum run time", limit, TOLERANCE_MINUTES)


@schedule_rule("13.2 c.x", commitment_field="max_activations")
def maximum_activations(timeline: EntityTimeline) -> Iterator[Outcome]:
    limit = timeline.registration.max_activations
    if limit is None:
        return
    for p in timeline.periods:
        if p.after.activations > p.before.activations:
            yield Check(p.number, _STARTS, p.after.activations, "<=", "its maximum", limit, 0)


@entity_rule("13.2 a.i")
def idle_is_off(timeline: EntityTimeline) -> Iterator[Outcome]:
    if timeline.held_by or not idle_equals_off(timeline.registration):
        return
    for p in timeline.periods:
        # Where it has only just come on, another rule asks for `on`, so either status is right.
        only_just_on = p.before.minutes == 0 or p.before.status not in ("on", "off")
        if p.status == "on" and p.mw == 0 and not any(p.awards.values()) and not only_just_on:
            yield Breach(p.number, "it is on at 0 MW with no award, which for this entity is published as off")


@entity_rule("13.2 c.x")
def initial_state(timeline: EntityTimeline) -> Iterator[Outcome]:
    """Checks the published initial state, from which later runs take their history."""
    if timeline.schedule.initial is None:
        return
    found, (source, derived) = state_of(timeline.schedule.initial), timeline.origin
    if (timeline.schedule.initial.source, *_position(found)) != (source, *_position(derived)):
        published = f"{_described(found)} (source: {timeline.schedule.initial.source})"
        yield Breach(None, f"the initial state is {published}, not {_described(derived)} (source: {source})")
        return
    for field, unit, tolerance in (
        ("mw", "MW", allowance(1)),
        ("minutes", "min", 0.001),
        ("off_minutes", "min", 0.001),
        ("run_minutes", "min", 0.001),
        ("energy_mwh", "MWh", allowance(24)),
        ("activations", "", 0),
        ("stored_mwh", "MWh", allowance(1)),
    ):
        value, expected = getattr(found, field), getattr(derived, field)
        if value != expected and (field != "stored_mwh" or timeline.registration.storage):
            subject = Quantity(f"initial.{field}", unit)
            yield Check(None, subject, value, "==", "what its history gives", expected, tolerance)


def idle_equals_off(registration: EntityRegistered) -> bool:
    """Tells whether `on` at 0 MW and `off` are the same for this entity."""
    for part in (registration, *registration.modes):
        fields = fields_of(type(part))
        for name in schedule_rule.commitment_fields.values():
            if name in fields and getattr(part, name) != fields[name].default:
                return False
    length = 60  # Whether a move takes any period at all does not depend on their length.
    for mode in registration.modes:
        if not mode.starts or mode.running_cost_eur_per_h or history.stop_legs(mode, length):
            return False
        # A start type is never due if the next one applies from the same time off.
        times_off = (0.0, *(start.after_off_minutes for start in mode.starts))
        due = [history.start_type_after(mode, minutes) for minutes in times_off]
        if any(start and (start.cost_eur or history.start_legs(start, length)) for start in due):
            return False
    return not any(each.cost_eur or history.whole_periods(each.minutes, length) for each in registration.transitions)


def _lasted(period: Period, subject: Quantity, bound: str, minimum: float) -> Outcome:
    minutes = period.before.minutes
    if period.before.start_failed:
        return Breach(period.number, "it starts again in the period in which its start failed")
    if minutes <= 0 and minimum <= 0:
        return Breach(period.number, f"it leaves {period.before.status} after no time in that status")
    return Check(period.number, subject, minutes, ">=", bound, minimum, TOLERANCE_MINUTES)


def _compare(move: Move, legs: list[Leg]) -> Iterator[Outcome]:
    """Compares the published periods with the move's own, as far as the day goes."""
    first = move.begins.index
    for step, p in enumerate(move.begins.timeline.periods[first : first + len(legs) + 1]):
        status = legs[step].status if step < len(legs) else move.lands
        mode = None if status == "off" else move.mode.name
        if (p.status, p.after.mode) != (status, mode):
            expected = _described(State(status, mode))
            yield Breach(p.number, f"it is {_described(p.after)}, but its {move.kind} has it {expected}")
            return
        if step < len(legs):
            yield Check(p.number, OUTPUT, p.mw, "==", f"its registered {status} level", legs[step].mw)


def _follows_another_start_type(move: Move) -> bool:
    def follows(legs: list[Leg]) -> bool:
        return not any(map(is_broken, _compare(move, legs)))

    if move.kind != "start" or move.carried or move.legs is None or follows(move.legs):
        return False
    length = move.begins.timeline.run_input.period_minutes
    return any(follows(history.start_legs(start, length)) for start in move.mode.starts)


def _position(state: State) -> tuple[str, str | None, str | None]:
    return state.status, state.mode, state.from_mode


def _described(state: State) -> str:
    if state.mode is None:
        return state.status
    return f"{'on' if state.status == 'on' else 'in ' + state.status} in mode {state.mode!r}"

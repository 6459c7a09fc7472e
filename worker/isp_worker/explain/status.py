"""Explains what fixes an entity's status in a period, and claims a trade-off only where nothing does."""

import math

from isp_contracts.results import Status
from isp_contracts.standing import Mode
from isp_worker.audit.rules.commitment import idle_equals_off
from isp_worker.audit.rules.system import energy_used
from isp_worker.explain.constraints import constraint_keeping_off, describe_constraint, why_on_for_constraint
from isp_worker.explain.opposite_status import Trial, try_opposite_status
from isp_worker.explain.reach import can_start_into, changes_mode_through_off, earliest_on, offered_output, ready_mode
from isp_worker.explain.run_view import RunView
from isp_worker.explain.system_needs import why_system_has_no_room, why_system_needs_it
from isp_worker.explain.wording import NOTICEABLE_MW, figure, money
from isp_worker.schedule.declared import find_mode
from isp_worker.schedule.history import LONG_AGO
from isp_worker.schedule.moves import moves_of
from isp_worker.schedule.timeline import EntityTimeline, Period
from isp_worker.schedule.trajectories import start_type_after

_TRADE_OFF = "so that is decided by a trade-off across the day between balance, reserves and cost"


def why_held(view: RunView, timeline: EntityTimeline) -> str:
    if timeline.held_by == "fixed_schedule":
        return f"It is held at its fixed {timeline.entity.fixed_schedule_reason} schedule; its offers take no part."
    if timeline.held_by == "contract":
        return "It is a contracted unit, held at its baseline because stage none does not call contracted units."
    messages = (w.message for w in view.result.warnings if w.code == "entity_held" and w.entity == timeline.name)
    return f"It is held at its baseline and holds no reserve. {' '.join(messages)}"


def why_status(view: RunView, timeline: EntityTimeline, p: Period) -> str:
    if p.status == p.before.status and p.status in ("on", "off") and p.before.minutes <= 0:
        return f"It has only just gone {p.status} when the run begins, and a status holds for at least one period."
    if p.status == "on":
        return _why_on(view, timeline, p)
    return _why_off(view, timeline, p) if p.status == "off" else _why_moving(view, timeline, p)


def _why_moving(view: RunView, timeline: EntityTimeline, p: Period) -> str:
    begun = [move for move in moves_of(timeline) if move.begins.number <= p.number]
    if not begun:
        return f"No move leads to its {p.status}: the result breaks a rule."
    move = begun[-1]
    began = "before this run" if move.carried else f"in {view.clock.period(move.begins.number)}"
    if move.kind == "start" and p.after.off_minutes != LONG_AGO:
        began += f", after {figure(p.after.off_minutes)} minutes off"
    lands = move.begins.number + len(move.legs or ())
    ends = f"from {view.clock.period(lands)}" if lands <= view.run_input.period_count else "after the end of the day"
    return f"Its {move.kind} began {began}; the registered profile fixes its output, and it is {move.lands} {ends}."


def _why_on(view: RunView, timeline: EntityTimeline, p: Period) -> str:
    assert p.on_in is not None
    if p.declared.floor is not None:
        return f"It must run: its mandatory output is {figure(p.declared.floor)} MW."
    if p.before.status in ("sync", "soak", "transition"):
        return f"Its {'transition' if p.before.status == 'transition' else 'start'} ends here, so it must be on."
    stayed = (p.before.status, p.before.mode) == ("on", p.on_in.name)
    if stayed and p.before.minutes < p.on_in.min_up_minutes:
        left = math.ceil((p.on_in.min_up_minutes - p.before.minutes) / view.run_input.period_minutes)
        through = view.clock.period(min(p.number + left - 1, view.run_input.period_count))
        return (
            f"It has been on for {figure(p.before.minutes)} of its {figure(p.on_in.min_up_minutes)} minutes of "
            f"minimum up time, so it stays on through {through}."
        )
    reach = offered_output(timeline, p)
    if abs(nearest := reach.cut(0)) > NOTICEABLE_MW:
        return f"It cannot be off: its offer takes it no nearer to zero than {figure(nearest)} MW."
    if stayed and (stuck := _cannot_stop(view, timeline, p)):
        return stuck
    if for_constraint := why_on_for_constraint(view, timeline, p):
        return for_constraint
    if idle_equals_off(timeline.registration) and p.on_in.min_mw <= 0 <= p.on_in.max_mw:
        return "It has no commitment rules, so it is on whenever it has output or an award."
    trial = try_opposite_status(timeline, p)
    if trial is None or trial.broken:
        return _no_way(view, "off", trial)
    running = p.on_in.running_cost_eur_per_h
    cost = f" It costs {money(running)} EUR per hour to run." if running else ""
    return why_system_needs_it(view, timeline, p) or f"Its own rules also allow it to be off, {_TRADE_OFF}.{cost}"


def _cannot_stop(view: RunView, timeline: EntityTimeline, p: Period) -> str | None:
    """Says why it cannot stop from where it is. Only in the run's first period is the output before a given."""
    mode = find_mode(timeline.registration, p.before.mode)
    if mode and mode.stop_max_mw is not None and mode.stop_max_mw < mode.min_mw:
        return f"It cannot stop: {_below_minimum('stop_max_mw', mode.stop_max_mw, mode)}."
    if mode is None or p.number != view.run_input.first_period or mode.min_mw < 0:
        return None
    highest = mode.min_mw + mode.ramp_down_mw_per_min * view.run_input.period_minutes
    if mode.stop_max_mw is not None:
        highest = min(highest, mode.stop_max_mw)
    if p.before.mw <= highest + NOTICEABLE_MW:
        return None
    return f"It begins the run at {figure(p.before.mw)} MW and can stop only from {figure(highest)} MW or less."


def _why_off(view: RunView, timeline: EntityTimeline, p: Period) -> str:
    registration, before = timeline.registration, p.before
    if not p.declared.ranges:
        periods = [other.number for other in timeline.periods if not other.declared.ranges]
        return f"Its declared availability leaves it no range to run in, in {view.clock.periods(periods)}."
    if modes := changes_mode_through_off(timeline, p):
        return f"It passes through off, since no transition from {modes[0]} to {modes[1]} is registered."
    if ready_mode(timeline, p):
        return "It has no output and no award, and no commitment rules, so it is published as off."
    if before.status == "desync":
        return "Its stop ends here, so it must be off."
    if before.status == "off" and before.minutes < registration.min_down_minutes:
        minimum = figure(registration.min_down_minutes)
        return f"It has been off for {figure(before.minutes)} of its {minimum} minutes of minimum down time."
    limit = registration.max_run_minutes
    if limit is not None and before.run_minutes + view.run_input.period_minutes > limit:
        return f"It has run for {figure(before.run_minutes)} minutes; another period would pass its {figure(limit)}."
    most = registration.max_activations
    if before.status == "off" and most is not None and before.activations >= most:
        return f"Its starts for the day are used up: {before.activations} of {most}."
    reach = offered_output(timeline, p)
    if not any(available.low <= reach.high and reach.low <= available.high for available in p.declared.ranges.values()):
        return "Its energy offer does not reach the range of any available mode, so it cannot be on."
    if before.status == "off" and not any(map(can_start_into, registration.modes)):
        causes = [
            _below_minimum("start_max_mw", m.start_max_mw, m)
            for m in registration.modes
            if m.starts and m.start_max_mw is not None
        ]
        return f"It can never start: {'; '.join(causes) or 'it has no registered start'}."
    if constraint := constraint_keeping_off(view, timeline, p):
        return f"If it were on as well, {describe_constraint(view, constraint)} would be missed."
    earliest = earliest_on(timeline, p)
    if before.status == "off" and (earliest is None or earliest > p.number):
        when = f"before {view.clock.period(earliest)}" if earliest else "before the end of the day"
        return f"It could not start in time: with its time off, availability, sync and soak it cannot be on {when}."
    return _why_not_started(view, timeline, p)


def _why_not_started(view: RunView, timeline: EntityTimeline, p: Period) -> str:
    trial = try_opposite_status(timeline, p)
    if trial is None or trial.broken:
        return _no_way(view, "on", trial)
    for name, limit in view.run_input.energy_limits.items():
        added = trial.timeline.periods[-1].after.energy_mwh - timeline.periods[-1].after.energy_mwh
        used = energy_used(view.timeline, name)
        if timeline.name in limit.entities and added > max(-used.excess, 0.0) + used.tolerance:
            left = f"{figure(max(-used.excess, 0.0))} of its {figure(limit.max_mwh)} MWh"
            return f"Running here would take {figure(added)} MWh, and the energy limit {name} has {left} left."
    starts = [
        start_type_after(mode, p.before.minutes) for mode in timeline.registration.modes if p.before.status == "off"
    ]
    start_eur = min((start.cost_eur for start in starts if start), default=0.0)
    cost = f" A start costs {money(start_eur)} EUR." if start_eur else ""
    return why_system_has_no_room(view, timeline, p) or f"Its own rules also allow it to be on, {_TRADE_OFF}.{cost}"


def _no_way(view: RunView, status: Status, trial: Trial | None) -> str:
    lead = f"No schedule was found that has it {status} here and keeps its own rules"
    if trial is None:
        return f"{lead}: its minimum times and registered moves do not get it there in time."
    broken = trial.broken[0]
    when = "" if broken.period is None else f"in {view.clock.period(broken.period)} "
    return f"{lead}. In the nearest, {when}{broken.message}."


def _below_minimum(field: str, limit: float, mode: Mode) -> str:
    return f"its {field} of {figure(limit)} MW is below its min_mw of {figure(mode.min_mw)} MW"

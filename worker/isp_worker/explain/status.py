"""Explains what fixes an entity's status in a period, and claims a trade-off only where nothing does."""

import math
from typing import NamedTuple

from isp_contracts.common import SYSTEM
from isp_contracts.standing import Mode
from isp_worker.audit.checks import STORED_ENERGY, Breach, Check, Outcome
from isp_worker.audit.registry import broken_own_rules
from isp_worker.audit.rules.commitment import idle_equals_off
from isp_worker.explain import limits
from isp_worker.explain.constraints import constraint_keeping_off, why_on_for_constraint, with_limits
from isp_worker.schedule.alternatives import Slot, pushed, with_opposite_status, with_slot
from isp_worker.schedule.declared import registered_range
from isp_worker.schedule.history import LONG_AGO, start_type_after
from isp_worker.schedule.run import RunTimeline
from isp_worker.schedule.timeline import UPWARD, EntityTimeline, Period, allowance
from isp_worker.schedule.wording import NOTICEABLE, area_name, figure, money, reserve_name

_TRADE_OFF = "so that is decided by a trade-off across the day between balance, reserves and cost"


class Trial(NamedTuple):
    """A schedule with the opposite status in some period, and what it breaks of the entity's own rules."""

    timeline: EntityTimeline
    broken: list[Outcome]


def try_opposite_status(p: Period) -> Trial | None:
    """Returns the trial that breaks the fewest rules, or None if the entity's moves reach none in time."""
    best: Trial | None = None
    for other in with_opposite_status(p):
        trial = _judged(p.timeline, other)
        for check in trial.broken:
            # Other periods may be able to make up for what a limit on the whole run now lacks.
            if isinstance(check, Check) and check.period is None and check.quantity.output:
                retried = _judged(p.timeline, pushed(other, -1 if check.opposes(check.quantity.output) else 1))
                trial = trial if retried.broken else retried
        if best is None or len(trial.broken) < len(best.broken):
            best = trial
        if not trial.broken:
            break
    return best


def _judged(published: EntityTimeline, other: EntityTimeline) -> Trial:
    broken = broken_own_rules(other)
    if published.extended and other.mwh_beyond_offers > published.mwh_beyond_offers + allowance(len(other.periods)):
        broken.append(Breach(None, "it would leave its real offers by more than it must"))
    return Trial(other, broken)


def _is_free_to_idle(p: Period, slot: Slot) -> bool:
    """Tells whether no rule objects if this period alone is idle in the other status.

    Ramps and stored energy do not count: they tie its output to that of other periods, and not its status.
    """
    for outcome in broken_own_rules(with_slot(p, slot)):
        if isinstance(outcome, Breach) or not (outcome.quantity.previous_output or outcome.quantity == STORED_ENERGY):
            return False
    return True


def why_held(run: RunTimeline, timeline: EntityTimeline) -> str:
    if timeline.held_by == "fixed_schedule":
        return f"It is held at its fixed {timeline.entity.fixed_schedule_reason} schedule; its offers take no part."
    if timeline.held_by == "contract":
        return "It is a contracted unit, held at its baseline because stage none does not call contracted units."
    messages = (w.message for w in run.result.warnings if w.code == "entity_held" and w.entity == timeline.name)
    return f"It is held at its baseline and holds no reserve. {' '.join(messages)}"


def why_status(run: RunTimeline, p: Period) -> str:
    if p.status not in ("on", "off"):
        return _why_moving(run, p)
    if p.status == p.before.status and p.before.minutes <= 0:
        return f"It has only just gone {p.status} when the run begins, and a status holds for at least one period."
    if p.on_in:
        return _why_it_must_be_on(run, p, p.on_in) or _why_not_stopped(run, p, p.on_in)
    return _why_it_must_be_off(run, p) or _why_not_started(run, p)


def _why_moving(run: RunTimeline, p: Period) -> str:
    begun = [move for move in p.timeline.moves if move.begins.number <= p.number]
    if not begun:
        return f"No move leads to its {p.status}: the result breaks a rule."
    move = begun[-1]
    began = "before this run" if move.carried else f"in {run.clock.period(move.begins.number)}"
    if move.kind == "start" and p.after.off_minutes != LONG_AGO:
        began += f", after {figure(p.after.off_minutes)} minutes off"
    lands = move.begins.number + len(move.legs or ())
    ends = f"from {run.clock.period(lands)}" if lands in run.periods else "after the end of the day"
    return f"Its {move.kind} began {began}; the registered profile fixes its output, and it is {move.lands} {ends}."


def _why_it_must_be_on(run: RunTimeline, p: Period, mode: Mode) -> str | None:
    if p.declared.floor is not None:
        return f"It must run: its mandatory output is {figure(p.declared.floor)} MW."
    if p.before.status in ("sync", "soak", "transition"):
        return f"Its {'transition' if p.before.status == 'transition' else 'start'} ends here, so it must be on."
    stayed, length = (p.before.status, p.before.mode) == ("on", mode.name), run.run_input.period_minutes
    if stayed and p.before.minutes < mode.min_up_minutes:
        left = math.ceil((mode.min_up_minutes - p.before.minutes) / length)
        through = run.clock.period(min(p.number + left - 1, run.periods[-1]))
        spent = f"{figure(p.before.minutes)} of its {figure(mode.min_up_minutes)} minutes of minimum up time"
        return f"It has been on for {spent}, so it stays on through {through}."
    nearest = p.offered_output().cut(0)
    if abs(nearest) > NOTICEABLE:
        return f"It cannot be off: its offer takes it no nearer to zero than {figure(nearest)} MW."
    stop_max_mw = math.inf if mode.stop_max_mw is None else mode.stop_max_mw
    if stayed and stop_max_mw < mode.min_mw:
        return f"It cannot stop: {_below_minimum('stop_max_mw', stop_max_mw, mode)}."
    # Only in the run's first period is the output before it a given.
    highest = min(mode.min_mw + mode.ramp_down_mw_per_min * length, stop_max_mw)
    if stayed and p.index == 0 and mode.min_mw >= 0 and p.before.mw > highest + NOTICEABLE:
        return f"It begins the run at {figure(p.before.mw)} MW and can stop only from {figure(highest)} MW or less."
    return why_on_for_constraint(run, p)


def _why_not_stopped(run: RunTimeline, p: Period, mode: Mode) -> str:
    towards_zero = limits.limits_on_output(p, -1 if p.mw > 0 else 1)
    whole_run = [limit for limit in towards_zero if limit.check.period is None]
    if whole_run and p.mw != 0:
        reached = limits.describe_limits(run, p, whole_run)
        return f"It runs to keep a limit on the whole run: {reached}. Were it off, another period must make up for it."
    can_idle = idle_equals_off(p.timeline.registration) and registered_range(mode).holds(0)
    if can_idle and _is_free_to_idle(p, Slot("off")):
        return "It has no commitment rules, so it is on whenever it has output or an award."
    trial = try_opposite_status(p)
    if trial is None or trial.broken:
        return _no_way(run, "off", trial)
    cost = f" It costs {money(mode.running_cost_eur_per_h)} EUR per hour to run." if mode.running_cost_eur_per_h else ""
    return _why_system_needs_it(run, p) or f"Its own rules also allow it to be off, {_TRADE_OFF}.{cost}"


def _why_it_must_be_off(run: RunTimeline, p: Period) -> str | None:
    registration, before, idle_mode = p.timeline.registration, p.before, limits.ready_mode(p)
    if not p.declared.ranges:
        periods = [other.number for other in p.timeline.periods if not other.declared.ranges]
        return f"Its declared availability leaves it no range to run in, in {run.clock.periods(periods)}."
    if modes := limits.changes_mode_through_off(p):
        return f"It passes through off, since no transition from {modes[0]} to {modes[1]} is registered."
    if idle_mode and not (p.upward or p.downward) and _is_free_to_idle(p, Slot("on", idle_mode)):
        return "It has no output and no award, and no commitment rules, so it is published as off."
    if before.status == "desync":
        return "Its stop ends here, so it must be off."
    if before.status == "off" and before.minutes < registration.min_down_minutes:
        minimum = figure(registration.min_down_minutes)
        return f"It has been off for {figure(before.minutes)} of its {minimum} minutes of minimum down time."
    limit = registration.max_run_minutes
    if limit is not None and before.run_minutes + run.run_input.period_minutes > limit:
        return f"It has run for {figure(before.run_minutes)} minutes; another period would pass its {figure(limit)}."
    most = registration.max_activations
    if before.status == "off" and most is not None and before.activations >= most:
        return f"Its starts for the day are used up: {before.activations} of {most}."
    reach = p.offered_output()
    if not any(available.low <= reach.high and reach.low <= available.high for available in p.declared.ranges.values()):
        return "Its energy offer does not reach the range of any available mode, so it cannot be on."
    if before.status == "off" and not any(map(limits.can_start_into, registration.modes)):
        causes = [_below_minimum("start_max_mw", m.start_max_mw or 0, m) for m in registration.modes if m.starts]
        return f"It can never start: {'; '.join(causes) or 'it has no registered start'}."
    if constraint := constraint_keeping_off(run, p):
        return f"If it were on as well, the constraint {with_limits(run, constraint)} would be missed."
    earliest = limits.earliest_on(p)
    if before.status == "off" and (earliest is None or earliest > p.number):
        when = f"before {run.clock.period(earliest)}" if earliest else "before the end of the day"
        return f"It could not start in time: with its time off, availability, sync and soak it cannot be on {when}."
    return None


def _why_not_started(run: RunTimeline, p: Period) -> str:
    trial = try_opposite_status(p)
    if trial is None or trial.broken:
        return _no_way(run, "on", trial)
    added = trial.timeline.injected_mwh - p.timeline.injected_mwh
    for name, use in run.energy_uses.items():
        left = max(use.left_mwh, 0.0)
        if p.timeline.name in run.run_input.energy_limits[name].entities and added > left + use.tolerance:
            share = f"{figure(left)} of its {figure(use.max_mwh)} MWh"
            return f"Running here would take {figure(added)} MWh, and the energy limit {name} has {share} left."
    starts = [start_type_after(mode, p.before.minutes) for mode in p.timeline.registration.modes]
    start_eur = min((start.cost_eur for start in starts if start), default=0.0)
    cost = f" A start costs {money(start_eur)} EUR." if start_eur and p.before.status == "off" else ""
    return _why_system_has_no_room(run, p) or f"Its own rules also allow it to be on, {_TRADE_OFF}.{cost}"


def _no_way(run: RunTimeline, status: str, trial: Trial | None) -> str:
    lead = f"No schedule was found that has it {status} here and keeps its own rules"
    if trial is None:
        return f"{lead}: its minimum times and registered moves do not get it there in time."
    broken = trial.broken[0]
    when = "" if broken.period is None else f"in {run.clock.period(broken.period)} "
    return f"{lead}. In the nearest, {when}{broken.message}."


def _below_minimum(field: str, limit: float, mode: Mode) -> str:
    return f"its {field} of {figure(limit)} MW is below its min_mw of {figure(mode.min_mw)} MW"


def _why_system_needs_it(run: RunTimeline, p: Period) -> str | None:
    """Says that the balance or a requirement cannot do without it, whatever the others do."""
    for area in (SYSTEM, p.timeline.entity.zone):
        others = [other for other in run.fleet(area, p.number) if other is not p]
        most = sum(other.offered_output().high for other in others)
        needed = _demand(run, area, p.number) - _exchange_room(run, area, p.number, inward=True)
        met = {r.requirement: r.required[p.number] - r.limitation[p.number] for r in run.reserves if r.area == area}
        with_reserve = needed + sum(met.get(product, 0.0) for product in UPWARD)
        available = sum(other.declared.span.high for other in others)
        lead = f"It is needed: without it the other entities in {area_name(area)}"
        if p.mw > NOTICEABLE and most < needed - NOTICEABLE:
            return f"{lead} offer at most {figure(most)} of the {figure(needed)} MW that they must give."
        if p.mw + p.upward > NOTICEABLE and available < with_reserve - NOTICEABLE:
            return f"{lead} have {figure(available)} MW for {figure(with_reserve)} MW of output and upward reserve."
        for product, award in p.awards.items():
            could = sum(limits.most_award(other, product) for other in others)
            if award > NOTICEABLE and could < met.get(product, 0.0) - NOTICEABLE:
                whole = f"{figure(met[product])} MW of {reserve_name(product)}"
                return f"{lead} could hold at most {figure(could)} of the {whole}."
    return None


def _why_system_has_no_room(run: RunTimeline, p: Period) -> str | None:
    """Says that its minimum would be surplus. Where surplus has a price, that is a cost like any other."""
    least = min(available.low for available in p.declared.ranges.values())
    if least <= 0 or run.market.surplus_price is not None:
        return None
    for area in (SYSTEM, p.timeline.entity.zone):
        lowest = sum(other.offered_output().low for other in run.fleet(area, p.number) if other is not p)
        room = _demand(run, area, p.number) + _exchange_room(run, area, p.number, inward=False) - lowest
        if least > room + NOTICEABLE:
            left = f"{area_name(area)} has room for {figure(max(room, 0.0))} MW"
            return f"Its minimum of {figure(least)} MW would be surplus: with every other entity at its lowest, {left}."
    return None


def _demand(run: RunTimeline, area: str, period: int) -> float:
    """Returns the output that would balance the area at the published flows."""
    unmet = sum(run.deficit(zone, period) - run.surplus(zone, period) for zone in run.zones_in(area))
    return sum(p.mw for p in run.fleet(area, period)) + unmet


def _exchange_room(run: RunTimeline, area: str, period: int, *, inward: bool) -> float:
    """Returns how much more the corridors could bring into a zone, or take out of it."""
    room = 0.0
    for line, flow in run.flows:
        if area == (line.to_zone if inward else line.from_zone):
            room += line.max_mw[period - 1] - flow[period]
        elif area in (line.from_zone, line.to_zone):
            room += line.max_reverse_mw[period - 1] + flow[period]
    return room

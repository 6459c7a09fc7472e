"""Explains how stored energy keeps a battery from giving or taking more."""

from typing import NamedTuple

from isp_contracts.common import Product
from isp_worker.audit.checks import STORED_ENERGY
from isp_worker.audit.rules.energy import energy_for_awards, sustained_minutes
from isp_worker.explain.limits import reached_limits
from isp_worker.schedule.declared import Range, output_drawing
from isp_worker.schedule.run import RunTimeline
from isp_worker.schedule.timeline import EntityTimeline, Period, sign_of
from isp_worker.schedule.wording import NOTICEABLE, between, figure, money


class EnergyBound(NamedTuple):
    """A bound that the stored energy has reached at a period's end."""

    period: Period
    # Completes "it is ...".
    state: str


def energy_bound_ahead(p: Period, sign: int) -> EnergyBound | None:
    """Finds the first bound, from this period on, that more (sign 1) or less output here would break."""
    if p.timeline.registration.storage is None:
        return None
    for later in p.timeline.periods[p.index :]:
        if state := _bound_reached(later, sign):
            return EnergyBound(later, state)
    return None


def _bound_reached(p: Period, sign: int) -> str | None:
    left = _usable(p, p.after.stored_mwh, sign)
    if left <= NOTICEABLE:
        return "empty" if sign > 0 else "full"
    for _, check in reached_limits(p.timeline).of(p.number):
        if check.quantity == STORED_ENERGY and check.opposes(-sign):
            joined = "," if p.number in p.timeline.in_place_of_limits else " of"
            return f"at {check.bound}{joined} {figure(check.expected)} MWh"
    if left - _kept_for_awards(p, sign) <= NOTICEABLE:
        kind = "energy that its upward" if sign > 0 else "room that its downward"
        return f"down to the {figure(left)} MWh of {kind} awards need"
    return None


def _usable(p: Period, stored_mwh: float, sign: int) -> float:
    """Returns the energy above the bottom of the usable range (sign 1), or the room below its top."""
    storage = p.timeline.registration.storage
    assert storage is not None
    return stored_mwh - storage.min_mwh if sign > 0 else storage.max_mwh - stored_mwh


def _kept_for_awards(p: Period, sign: int) -> float:
    # The end of this period is also the start of the next, whose awards need the energy as well.
    return max(energy_for_awards(each, sign) for each in p.timeline.periods[p.index : p.index + 2])


def held_back_by_energy(p: Period, sign: int, spare_mw: float) -> dict[str, float]:
    """Divides the MW that a battery leaves unused by cause, if its stored energy stands against using them."""
    storage, declared = p.timeline.registration.storage, p.timeline.entity.stored_energy_limit
    if storage is None or energy_bound_ahead(p, sign) is None:
        return {}
    left_mwh = _usable(p, p.after.stored_mwh, sign) - _kept_for_awards(p, sign)
    if declared:
        limit = declared.min_mwh[p.number - 1] if sign > 0 else declared.max_mwh[p.number - 1]
        left_mwh = left_mwh if limit is None else min(left_mwh, sign * (p.after.stored_mwh - limit))
    drawn_mwh = p.before.stored_mwh - p.after.stored_mwh + sign * left_mwh
    # How far this period alone would let it move, and how much of that only undoes output in the other direction.
    possible = Range(0.0, spare_mw).cut(sign * (output_drawing(storage, drawn_mwh, p.timeline.hours) - p.mw))
    opposite = Range(0.0, possible).cut(-sign * p.mw)
    lacking, preparing = ("energy", "charge to have energy") if sign > 0 else ("room", "discharge to make room")
    parts = {
        f"in batteries with no {lacking} left": spare_mw - possible,
        f"in batteries that {preparing} for later": opposite,
        f"in batteries that keep their {lacking} for later": possible - opposite,
    }
    return {cause: mw for cause, mw in parts.items() if mw > NOTICEABLE}


def why_energy_stops_it(run: RunTimeline, p: Period, sign: int) -> str | None:
    bound = energy_bound_ahead(p, sign)
    if bound is None:
        return None
    if bound.period is p:
        return f"at the end of this period the battery is {bound.state}"
    later = p.timeline.periods[p.index + 1 : bound.period.index + 1]
    used = [each.number for each in later if sign * each.mw > NOTICEABLE]
    ahead = f"by the end of {run.clock.period(bound.period.number)} it is {bound.state}"
    if not used:
        return f"it has no {'energy' if sign > 0 else 'room'} to spare: {ahead}"
    prices = [run.energy_price(p.timeline.entity.zone, number) for number in used]
    known = [price for price in prices if price is not None]
    at = f", at a price of {between(known, money)} EUR/MWh" if known == prices else ""
    purpose = "keeps its energy to discharge" if sign > 0 else "keeps its room to charge"
    if sign * p.mw < -NOTICEABLE:
        purpose = "charges to have energy to discharge" if sign > 0 else "discharges to make room to charge"
    return f"it {purpose} in {run.clock.periods(used)}{at}; {ahead}"


def lacks_energy_for_award(p: Period, product: Product) -> bool:
    """Tells whether a battery's energy, or its room, could sustain no larger award of a product."""
    if p.timeline.registration.storage is None or not sustained_minutes(p.timeline, product):
        return False
    sign = sign_of(product)
    left = min(_usable(p, p.before.stored_mwh, sign), _usable(p, p.after.stored_mwh, sign))
    return left - energy_for_awards(p, sign) <= NOTICEABLE


def stored_in_period(p: Period) -> list[str]:
    storage = p.timeline.registration.storage
    if storage is None:
        return []
    before, after = figure(p.before.stored_mwh), figure(p.after.stored_mwh)
    change = f"stays at {after}" if before == after else f"goes from {before} to {after}"
    return [f"Its stored energy {change} MWh, in a usable range of {between((storage.min_mwh, storage.max_mwh))}."]


def stored_over_run(run: RunTimeline, timeline: EntityTimeline) -> list[str]:
    if timeline.registration.storage is None:
        return []
    levels = timeline.stored_levels
    first, last = figure(levels[0]), figure(levels[-1])
    if timeline.name in run.warned_of("stored_energy_cut"):
        first = f"taken as {first}"
    lines = [f"Stored energy: {first} MWh at first, {last} at the end, {between(levels)} in all."]
    for verb, sign in (("charges", -1), ("discharges", 1)):
        if amounts := {p.number: sign * p.mw for p in timeline.periods if sign * p.mw > NOTICEABLE}:
            lines.append(f"It {verb} {figure(sum(amounts.values()) * run.hours)} MWh in {run.clock.periods(amounts)}.")
    return lines

"""Explains how stored energy keeps a battery from giving or taking more."""

from typing import NamedTuple

from isp_contracts.common import Product
from isp_worker.audit.rules.storage import energy_for_awards
from isp_worker.explain.run_view import RunView
from isp_worker.explain.wording import NOTICEABLE_MW, between, figure, money
from isp_worker.schedule.timeline import EntityTimeline, Period

_NOTICEABLE_MWH = 0.01


class EnergyBound(NamedTuple):
    """A bound that the stored energy has reached at a period's end."""

    period: int
    # Completes "it is ...".
    state: str


def energy_bound_ahead(timeline: EntityTimeline, p: Period, sign: int) -> EnergyBound | None:
    """Finds the first bound, from this period on, that more (sign 1) or less output here would break."""
    if timeline.registration.storage is None:
        return None
    later = timeline.periods[p.number - timeline.run_input.first_period :]
    return next((EnergyBound(each.number, state) for each in later if (state := _reached(timeline, each, sign))), None)


def why_energy_stops_it(view: RunView, timeline: EntityTimeline, p: Period, sign: int) -> str | None:
    bound = energy_bound_ahead(timeline, p, sign)
    if bound is None:
        return None
    if bound.period == p.number:
        return f"at the end of this period the battery is {bound.state}"
    later = [timeline.period(number) for number in range(p.number + 1, bound.period + 1)]
    used = [each.number for each in later if sign * each.mw > NOTICEABLE_MW]
    ahead = f"by the end of {view.clock.period(bound.period)} it is {bound.state}"
    if not used:
        return f"it has no {'energy' if sign > 0 else 'room'} to spare: {ahead}"
    prices = [price for number in used if (price := view.energy_price(timeline.entity.zone, number)) is not None]
    at = f", at a price of {between(prices, money)} EUR/MWh" if len(prices) == len(used) else ""
    purpose = "keeps its energy to discharge" if sign > 0 else "keeps its room to charge"
    return f"it {purpose} in {view.clock.periods(used)}{at}; {ahead}"


def lacks_energy_for_award(timeline: EntityTimeline, p: Period, product: Product) -> bool:
    """Tells whether a battery's energy, or its room, could sustain no larger award of a product."""
    storage, sign = timeline.registration.storage, 1 if product.endswith("_up") else -1
    if storage is None or not getattr(timeline.run_input.market.sustain_minutes, product.partition("_")[0]):
        return False
    ends = (p.before.stored_mwh, p.after.stored_mwh)
    left = min(ends) - storage.min_mwh if sign > 0 else storage.max_mwh - max(ends)
    return left - energy_for_awards(timeline, p, sign) <= _NOTICEABLE_MWH


def stored_in_period(timeline: EntityTimeline, p: Period) -> list[str]:
    storage = timeline.registration.storage
    if storage is None:
        return []
    before, after = figure(p.before.stored_mwh), figure(p.after.stored_mwh)
    change = f"stays at {after}" if before == after else f"goes from {before} to {after}"
    return [f"Its stored energy {change} MWh, in a usable range of {between((storage.min_mwh, storage.max_mwh))}."]


def stored_over_run(view: RunView, timeline: EntityTimeline) -> list[str]:
    if timeline.registration.storage is None:
        return []
    levels = [timeline.origin.state.stored_mwh, *(p.after.stored_mwh for p in timeline.periods)]
    lines = [
        f"Stored energy: {figure(levels[0])} MWh at first, {figure(levels[-1])} at the end, {between(levels)} in all."
    ]
    for verb, sign in (("charges", -1), ("discharges", 1)):
        if periods := [p for p in timeline.periods if sign * p.mw > NOTICEABLE_MW]:
            mwh = figure(sum(sign * p.mw for p in periods) * timeline.hours)
            lines.append(f"It {verb} {mwh} MWh in {view.clock.periods(p.number for p in periods)}.")
    return lines


def _reached(timeline: EntityTimeline, p: Period, sign: int) -> str | None:
    storage, declared = timeline.registration.storage, timeline.entity.stored_energy_limit
    assert storage is not None
    stored = p.after.stored_mwh
    left = stored - storage.min_mwh if sign > 0 else storage.max_mwh - stored
    if left <= _NOTICEABLE_MWH:
        return "empty" if sign > 0 else "full"
    limit = (declared.min_mwh if sign > 0 else declared.max_mwh)[p.number - 1] if declared else None
    if limit is not None and sign * (stored - limit) <= _NOTICEABLE_MWH:
        return f"at its declared {'minimum' if sign > 0 else 'maximum'} of {figure(limit)} MWh"
    # The end of this period is also the start of the next, whose awards need the energy as well.
    index = p.number - timeline.run_input.first_period
    if (
        left - max(energy_for_awards(timeline, each, sign) for each in timeline.periods[index : index + 2])
        <= _NOTICEABLE_MWH
    ):
        kind = "energy that its upward" if sign > 0 else "room that its downward"
        return f"down to the {figure(left)} MWh of {kind} awards need"
    return None

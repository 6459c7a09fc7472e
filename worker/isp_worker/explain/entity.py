"""Explains why one entity came out as it did: in one period, or over the run."""

from itertools import groupby

from isp_worker.audit.rules.cost import PARTS, charges
from isp_worker.audit.rules.energy import beyond_offers
from isp_worker.audit.rules.system import energy_used
from isp_worker.day.clock_times import listed
from isp_worker.explain.awards import explain_awards
from isp_worker.explain.constraints import constraint_against, constraints_of_entity, describe_constraint
from isp_worker.explain.margins import (
    describe_limits,
    energy_price_beside,
    limits_on_output,
)
from isp_worker.explain.reach import offered_output, ready_mode
from isp_worker.explain.run_view import RunView
from isp_worker.explain.status import why_held, why_status
from isp_worker.explain.storage import stored_in_period, stored_over_run, why_energy_stops_it
from isp_worker.explain.ties import energy_ties
from isp_worker.explain.wording import NOTICEABLE_EUR, NOTICEABLE_MW, between, figure, money, reserve_name
from isp_worker.schedule.timeline import EntityTimeline, Period

_NO_LIMIT_FOUND = "no limit of this period alone holds it: the cause lies in reserves or in other periods"
_SOURCES = {"report": "from its status report", "earlier_run": "from an earlier run", "baseline": "assumed"}


def explain_entity_in_period(view: RunView, name: str, period: int) -> list[str]:
    timeline = view.timeline.entities[name]
    p = timeline.period(period)
    lines = [
        f"{name} in {view.clock.period(period)}: {_status(timeline, p)} at {figure(p.mw)} MW, {_baseline(timeline, p)}."
    ]
    lines += stored_in_period(timeline, p)
    if timeline.held_by:
        return [*lines, why_held(view, timeline)]
    lines.append(why_status(view, timeline, p))
    if abs(beyond := beyond_offers(timeline, p)) > NOTICEABLE_MW and timeline.extended:
        lines.append(
            f"That is {figure(abs(beyond))} MW {'above' if beyond > 0 else 'below'} what it offered. Its offers are "
            "extended at their last price, since its own rules leave it no schedule within them."
        )
    if ready_mode(timeline, p) is None:
        return lines + _offer_while_not_on(view, timeline, p)
    lines += _energy(view, timeline, p) + energy_ties(view, timeline, period)
    return lines + explain_awards(view, timeline, p)


def explain_entity(view: RunView, name: str) -> list[str]:
    timeline = view.timeline.entities[name]
    initial = timeline.origin.state
    began = initial.status if initial.status == "off" else f"{initial.status} at {figure(initial.mw)} MW"
    lines = [
        f"{name} ({timeline.registration.category}, zone {timeline.entity.zone}). "
        f"Initial state: {began}, {_SOURCES[timeline.origin.source]}."
    ]
    if timeline.held_by:
        lines.append(why_held(view, timeline))
    for (status, _), group in groupby(timeline.periods, lambda p: (_status(timeline, p), bool(p.declared.ranges))):
        stretch = list(group)
        output = "" if status == "off" else f" at {between(p.mw for p in stretch)} MW"
        why = "" if stretch[0].declared.ranges else " (unavailable)"
        lines.append(f"  {view.clock.periods(p.number for p in stretch)}: {status}{output}{why}")
    lines += stored_over_run(view, timeline)
    up, down = (
        figure(sum(mw) * timeline.hours) for mw in (timeline.schedule.energy_up_mw, timeline.schedule.energy_down_mw)
    )
    lines.append(f"Balancing energy: {up} MWh up and {down} MWh down.")
    most = {product: max(awards) for product, awards in timeline.schedule.capacity_mw.items()}
    if held := [f"{figure(mw)} MW of {reserve_name(product)}" for product, mw in most.items() if mw > NOTICEABLE_MW]:
        lines.append(f"It holds up to {listed(held)}.")
    costs = {part: sum(charge.eur for charge in charges(timeline) if charge.part == part) for part in PARTS}
    if parts := [f"{part} {money(eur)}" for part, eur in costs.items() if abs(eur) > NOTICEABLE_EUR]:
        lines.append(f"It costs {money(sum(costs.values()))} EUR: {listed(parts)}.")
    lines += [
        _limit_use(view, limit) for limit, under in view.run_input.energy_limits.items() if name in under.entities
    ]
    lines += constraints_of_entity(view, timeline)
    warnings = (w for w in view.result.warnings if w.entity == name and w.code != "entity_held")
    return lines + [f"Warning {warning.code}: {warning.message}" for warning in warnings]


def _status(timeline: EntityTimeline, p: Period) -> str:
    return f"{p.status} ({p.mode.name})" if p.mode and len(timeline.registration.modes) > 1 else p.status


def _baseline(timeline: EntityTimeline, p: Period) -> str:
    baseline, scheduled = p.declared.baseline, timeline.entity.market_schedule_mw[p.number - 1]
    origin = "" if baseline == scheduled else f" (its Market Schedule is {figure(scheduled)} MW)"
    if abs(moved := p.mw - baseline) <= NOTICEABLE_MW:
        return f"which is its baseline{origin}"
    return f"{figure(abs(moved))} MW {'above' if moved > 0 else 'below'} its baseline of {figure(baseline)} MW{origin}"


def _offer_while_not_on(view: RunView, timeline: EntityTimeline, p: Period) -> list[str]:
    offer, price = energy_price_beside(p, 1), view.energy_price(timeline.entity.zone, p.number)
    if p.status != "off" or offer is None or price is None:
        return []
    return [f"It offers its first MW at {money(offer)} EUR/MWh; the price in {timeline.entity.zone} is {money(price)}."]


def _energy(view: RunView, timeline: EntityTimeline, p: Period) -> list[str]:
    zone, price = timeline.entity.zone, view.energy_price(timeline.entity.zone, p.number)
    below, above = energy_price_beside(p, -1), energy_price_beside(p, 1)
    sides_offered = (("above", above), ("below", below))
    offers = [f"{money(offer)} EUR/MWh just {side} this output" for side, offer in sides_offered if offer is not None]
    if above is not None and above == below:
        offers = [f"{money(above)} EUR/MWh at this output"]
    market = f"no price is published for {zone}" if price is None else f"the price in {zone} is {money(price)} EUR/MWh"
    lines = [f"Energy: {'its offer is ' + listed(offers) if offers else 'it offers no more and no less'}; {market}."]
    if price is None:
        short = view.result.deficit_mw[zone][view.index(p.number)] > NOTICEABLE_MW
        long = view.result.surplus_mw[zone][view.index(p.number)] > NOTICEABLE_MW
        wanted = [(1, f"{zone} is in deficit")] * short + [(-1, f"{zone} is in surplus")] * long
    elif above is not None and above < price - NOTICEABLE_EUR:
        wanted = [(1, _would_pay(timeline, p, 1))]
    elif below is not None and below > price + NOTICEABLE_EUR:
        wanted = [(-1, _would_pay(timeline, p, -1))]
    else:
        wanted = []
        if any(offer is not None and abs(offer - price) <= NOTICEABLE_EUR for offer in (below, above)):
            lines.append("It is marginal: its offer equals the price.")
        elif timeline.registration.storage and p.mw == 0 and below is not None and above is not None:
            lines.append(
                "It waits: the price is above what it would pay to charge and below what it asks to discharge."
            )
        elif offers:
            lines.append("It gives all that it offers below the price, and nothing that it offers above it.")
    for sign, because in wanted:
        lines.append(f"{because}, but {_what_stops(view, timeline, p, sign) or _NO_LIMIT_FOUND}.")
    if not wanted:
        # At zero with nothing offered on a side, a limit on that side says nothing new.
        sides = [sign for sign, offer in ((1, above), (-1, below)) if p.mw or offer is not None]
        lines += [f"Limit: {stop}." for sign in sides if (stop := _what_stops(view, timeline, p, sign))]
    return lines


def _would_pay(timeline: EntityTimeline, p: Period, sign: int) -> str:
    if timeline.registration.storage is None:
        return "More of it would be cheaper than the price" if sign > 0 else "Its last MW is dearer than the price"
    action = "Discharging" if p.mw + sign * NOTICEABLE_MW > 0 else "Charging"
    amount = "" if p.mw == 0 else " more" if sign * p.mw > 0 else " less"
    return f"{action}{amount} would pay at this price"


def _what_stops(view: RunView, timeline: EntityTimeline, p: Period, sign: int) -> str:
    bindings = limits_on_output(view, timeline, p, sign)
    reasons = [describe_limits(view, p, bindings)] if bindings else []
    reach = offered_output(timeline, p)
    at_end_of_offer = sign * ((reach.high if sign > 0 else reach.low) - p.mw) <= NOTICEABLE_MW
    if at_end_of_offer and not reasons and timeline.extended:
        reasons.append("its offers are extended no further than its own rules require")
    elif at_end_of_offer and not reasons:
        reasons.append("its offer has no quantity left")
    if not reasons and (stored := why_energy_stops_it(view, timeline, p, sign)):
        reasons.append(stored)
    if constraint := constraint_against(view, timeline, p, None, sign):
        reasons.append(f"{describe_constraint(view, constraint)} allows no {'more' if sign > 0 else 'less'}")
    if sign > 0 and timeline.name in view.spent_limits:
        limit = view.spent_limits[timeline.name]
        mwh = figure(view.run_input.energy_limits[limit].max_mwh)
        reasons.append(f"the energy limit {limit} ({mwh} MWh) is used up, so more here means less elsewhere in the day")
    if timeline.registration.intermittent or timeline.registration.category == "load":
        reasons += ["a portfolio holds aFRR only at zero output"] * p.holds("afrr_up", "afrr_down")
    return "; ".join(reasons)


def _limit_use(view: RunView, name: str) -> str:
    used = energy_used(view.timeline, name)
    return f"Energy limit {name}: {figure(used.found)} of {figure(used.expected)} MWh is used over the day."

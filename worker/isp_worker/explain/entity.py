"""Explains why one entity came out as it did: its status, energy, awards and ties in one period, or over the run."""

from collections.abc import Iterator
from itertools import groupby

from isp_contracts.common import Product
from isp_worker.audit.rules.capacity import minimum_award
from isp_worker.day.clock_times import listed
from isp_worker.explain import limits, storage
from isp_worker.explain.constraints import constraint_against, constraints_of_entity, with_limits
from isp_worker.explain.status import why_held, why_status
from isp_worker.schedule.declared import agc_range_of, is_portfolio
from isp_worker.schedule.run import RunTimeline
from isp_worker.schedule.timeline import AFRR, UPWARD, Period
from isp_worker.schedule.totals import cost_by_part
from isp_worker.schedule.wording import NOTICEABLE, between, figure, money, outage_text, reserve_name

_NO_LIMIT_FOUND = "no limit of this period alone holds it: the cause lies in reserves or in other periods"
_SOURCES = {"report": "from its status report", "earlier_run": "from an earlier run", "baseline": "assumed"}
_CATEGORIES = ("res", "hydro", "storage", "load", "thermal")


def explain_entity(run: RunTimeline, name: str) -> list[str]:
    timeline = run.entities[name]
    (source, initial), schedule = timeline.origin, timeline.schedule
    began = initial.status if initial.status == "off" else f"{initial.status} at {figure(initial.mw)} MW"
    kind = f"{timeline.registration.category}, zone {timeline.entity.zone}"
    lines = [f"{name} ({kind}). Initial state: {began}, {_SOURCES[source]}."]
    for outage in timeline.entity.outages:
        lines.append(f"{outage_text(outage, run.clock)} ({outage.reason or outage.outage}).")
    if timeline.held_by:
        lines.append(why_held(run, timeline))
    for (status, is_available), group in groupby(timeline.periods, lambda p: (_status(p), bool(p.declared.ranges))):
        outputs = {p.number: p.mw for p in group}
        at = "" if status == "off" else f" at {between(outputs.values())} MW"
        lines.append(f"  {run.clock.periods(outputs)}: {status}{at}{'' if is_available else ' (unavailable)'}")
    lines += storage.stored_over_run(run, timeline)
    up, down = sum(schedule.energy_up_mw) * run.hours, sum(schedule.energy_down_mw) * run.hours
    lines.append(f"Balancing energy: {figure(up)} MWh up and {figure(down)} MWh down.")
    most = {product: max(awards) for product, awards in schedule.capacity_mw.items()}
    if held := [f"{figure(mw)} MW of {reserve_name(product)}" for product, mw in most.items() if mw > NOTICEABLE]:
        lines.append(f"It holds up to {listed(held)}.")
    costs = cost_by_part([timeline], run.periods)
    if parts := [f"{part} {money(eur)}" for part, eur in costs.items() if abs(eur) > NOTICEABLE]:
        lines.append(f"It costs {money(sum(costs.values()))} EUR: {listed(parts)}.")
    lines += limits.limits_of_whole_run(timeline)
    for limit, use in run.energy_uses.items():
        if name in run.run_input.energy_limits[limit].entities:
            used = f"{figure(use.used_mwh)} of {figure(use.max_mwh)} MWh"
            lines.append(f"Energy limit {limit}: {used} is used over the day.")
    lines += constraints_of_entity(run, timeline)
    warnings = (w for w in run.result.warnings if w.entity == name and w.code != "entity_held")
    return lines + [f"Warning {warning.code}: {warning.message}" for warning in warnings]


def explain_entity_in_period(run: RunTimeline, name: str, period: int) -> list[str]:
    timeline = run.entities[name]
    p = timeline.period(period)
    lines = [f"{name} in {run.clock.period(period)}: {_status(p)} at {figure(p.mw)} MW, {_baseline(p)}."]
    lines += storage.stored_in_period(p)
    lines += [f"{w.message}." for w in run.result.warnings if (w.entity, w.code) == (name, "stored_energy_cut")]
    if timeline.held_by:
        return [*lines, why_held(run, timeline)]
    lines.append(why_status(run, p))
    beyond = sum(p.beyond_offers())
    if timeline.extended and abs(beyond) > NOTICEABLE:
        lines.append(
            f"That is {figure(abs(beyond))} MW {'above' if beyond > 0 else 'below'} what it offered. Its offers are "
            "extended at their last price, since its own rules leave it no schedule within them."
        )
    zone = timeline.entity.zone
    offer, price = limits.energy_price_beside(p, 1), run.energy_price(zone, period)
    if limits.ready_mode(p):
        lines += [*_energy(run, p), *_ties(run, p, None)]
    elif p.status == "off" and offer is not None and price is not None:
        lines.append(f"It offers its first MW at {money(offer)} EUR/MWh; the price in {zone} is {money(price)}.")
    lines += _awards(run, p)
    if others := limits.reached_limits(timeline).opaque(period, None):
        lines.append(f"Limit: {limits.describe_limits(run, p, others)}.")
    return lines


def _status(p: Period) -> str:
    return f"{p.status} ({p.mode.name})" if p.mode and len(p.timeline.registration.modes) > 1 else p.status


def _baseline(p: Period) -> str:
    baseline, moved = p.declared.baseline, p.balancing_mw
    origin = "" if baseline == p.market_schedule_mw else f" (its Market Schedule is {figure(p.market_schedule_mw)} MW)"
    if abs(moved) <= NOTICEABLE:
        return f"which is its baseline{origin}"
    return f"{figure(abs(moved))} MW {'above' if moved > 0 else 'below'} its baseline of {figure(baseline)} MW{origin}"


def _energy(run: RunTimeline, p: Period) -> Iterator[str]:
    zone, price = p.timeline.entity.zone, run.energy_price(p.timeline.entity.zone, p.number)
    above, below = limits.energy_price_beside(p, 1), limits.energy_price_beside(p, -1)
    offered = {side: offer for side, offer in (("above", above), ("below", below)) if offer is not None}
    offers = [f"{money(offer)} EUR/MWh just {side} this output" for side, offer in offered.items()]
    if above is not None and above == below:
        offers = [f"{money(above)} EUR/MWh at this output"]
    market = f"no price is published for {zone}" if price is None else f"the price in {zone} is {money(price)} EUR/MWh"
    yield f"Energy: {'its offer is ' + listed(offers) if offers else 'it offers no more and no less'}; {market}."
    # Why more (1) or less (-1) output would be better.
    wanted = {}
    if price is None:
        if run.deficit(zone, p.number) > NOTICEABLE:
            wanted[1] = f"{zone} is in deficit"
        if run.surplus(zone, p.number) > NOTICEABLE:
            wanted[-1] = f"{zone} is in surplus"
    elif above is not None and above < price - NOTICEABLE:
        wanted[1] = _would_pay(p, 1)
    elif below is not None and below > price + NOTICEABLE:
        wanted[-1] = _would_pay(p, -1)
    elif any(abs(offer - price) <= NOTICEABLE for offer in offered.values()):
        yield "It is marginal: its offer equals the price."
    elif p.timeline.registration.storage and p.mw == 0 and len(offered) == 2:
        yield "It waits: the price is above what it would pay to charge and below what it asks to discharge."
    elif offered:
        yield "It gives all that it offers below the price, and nothing that it offers above it."
    for sign, offer in ((1, above), (-1, below)):
        stops = "; ".join(_what_stops(run, p, sign))
        if sign in wanted:
            yield f"{wanted[sign]}, but {stops or _NO_LIMIT_FOUND}."
        # At zero with nothing offered on a side, a limit on that side says nothing new.
        elif stops and not wanted and (p.mw or offer is not None):
            yield f"Limit: {stops}."


def _would_pay(p: Period, sign: int) -> str:
    if p.timeline.registration.storage is None:
        return "More of it would be cheaper than the price" if sign > 0 else "Its last MW is dearer than the price"
    action = "Discharging" if p.mw + sign * NOTICEABLE > 0 else "Charging"
    if p.mw:
        action += " more" if sign * p.mw > 0 else " less"
    return f"{action} would pay at this price"


def _what_stops(run: RunTimeline, p: Period, sign: int) -> Iterator[str]:
    """Yields what forbids more (sign 1) or less output."""
    at_end_of_offer = not p.offered_output().holds(p.mw + sign * NOTICEABLE)
    if reached := limits.limits_on_output(p, sign):
        yield limits.describe_limits(run, p, reached)
    elif at_end_of_offer and p.timeline.extended:
        yield "its offers are extended no further than its own rules require"
    elif at_end_of_offer:
        yield "its offer has no quantity left"
    elif stored := storage.why_energy_stops_it(run, p, sign):
        yield stored
    if constraint := constraint_against(run, p, None, sign):
        yield f"the constraint {with_limits(run, constraint)} allows no {'more' if sign > 0 else 'less'}"
    limit = run.spent_limits.get(p.timeline.name)
    if limit and sign > 0:
        mwh = figure(run.energy_uses[limit].max_mwh)
        yield f"the energy limit {limit} ({mwh} MWh) is used up, so more here means less elsewhere in the day"
    if is_portfolio(p.timeline.registration) and p.holds(AFRR):
        yield "a portfolio holds aFRR only at zero output"


def _awards(run: RunTimeline, p: Period) -> Iterator[str]:
    mode, too_dear = limits.mode_for_awards(p), []
    if mode is None or p.timeline.registration.contracted:
        return
    for product, award in p.awards.items():
        name, steps = reserve_name(product), p.capacity_steps(mode, product)
        if limits.lacks_registered_maximum(p, product):
            yield f"{name}: none, as it has no registered maximum for it (capacity_max_mw)."
        holds = award > NOTICEABLE
        # Of an entity that could not use its mode at once, only what it does hold needs a reason.
        if not (steps and mode.capacity_max_mw.get(product) and (holds or limits.ready_mode(p))):
            continue
        offer = limits.capacity_price_beside(p, product, -1 if holds else 1)
        offer = steps[-1].price if offer is None else offer
        price = run.award_price(p.timeline.entity.zone, product, p.number)
        if price is None or offer <= price + NOTICEABLE:
            why = _why_no_more(run, p, product, price)
        elif holds:
            why = _why_no_less(run, p, product)
        else:
            too_dear.append(f"{name} ({money(offer)} against {money(price)})")
            continue
        held = f"{figure(award)} MW, the last offered" if holds else "none, offered"
        against = "" if price is None else f" against a price of {money(price)}"
        yield f"{name}: {held} at {money(offer)} EUR/MW per hour{against}{f'; {why}' if why else ''}."
        yield from _ties(run, p, product)
    if too_dear:
        yield f"Not awarded, as offered above the price: {listed(too_dear)}."


def _why_no_more(run: RunTimeline, p: Period, product: Product, price: float | None) -> str | None:
    following = limits.capacity_price_beside(p, product, 1)
    if price is not None and following is not None and following > price + NOTICEABLE:
        return f"its next MW is offered at {money(following)}"
    if limits.barred_as_portfolio(p, product):
        return "a portfolio holds aFRR only at zero output, and never with mFRR"
    if storage.lacks_energy_for_award(p, product):
        return f"its {'stored energy' if product in UPWARD else 'room to charge'} can sustain no more"
    if constraint := constraint_against(run, p, product, 1):
        return f"the constraint {with_limits(run, constraint)} allows no more"
    if reached := limits.limits_on_award(p, product):
        return limits.describe_limits(run, p, reached)
    mode = limits.ready_mode(p)
    if mode and product in AFRR and not agc_range_of(mode).holds(p.mw):
        low, high = agc_range_of(mode)
        return f"its output is outside its AGC range, {figure(low)} to {figure(high)} MW"
    if price is None or following is None or following >= price - NOTICEABLE:
        return None
    if run.market.activation_share.get(product):
        return "the expected cost of activating it comes on top"
    return "no limit is reached: the price takes discrete choices as given (being on or under AGC, the minimum award)"


def _why_no_less(run: RunTimeline, p: Period, product: Product) -> str:
    if constraint := constraint_against(run, p, product, -1):
        return f"the constraint {with_limits(run, constraint)} allows no less"
    reached = limits.reached_limits(p.timeline).on_award(p, product, -1)
    if reached and reached[0].rule is minimum_award:
        return f"that is its minimum award of {figure(reached[0].check.expected)} MW"
    if reached:
        return limits.describe_limits(run, p, reached)
    if product in AFRR and p.awards[product] <= 1 + NOTICEABLE:
        return "1 MW is the least that counts towards an aFRR ramp requirement"
    return "the price does not explain it: it takes the discrete choices as given"


def _ties(run: RunTimeline, p: Period, product: Product | None) -> list[str]:
    """Returns one tie that the entity won and one that it lost, for a product or, if None, for energy.

    In a tie, one entity was taken at a price at which another, free to give more, was not.
    """
    by_outcome = {}
    for taken, left in _pairs(run, p):
        if product is None:
            prices = [_shared_energy_price(run, taken, left, sign) for sign in (1, -1)]
        else:
            prices = [_shared_capacity_price(run, taken, left, product)]
        for price in prices:
            if price is not None:
                at = f"{money(price)} {'EUR/MW per hour' if product else 'EUR/MWh'}"
                order = f"{taken.timeline.name} is taken before {left.timeline.name}"
                by_outcome[taken is p] = f"Tie at {at}: {order}, because {_why_first(run, taken, left)}."
    return list(by_outcome.values())


def _pairs(run: RunTimeline, p: Period) -> Iterator[tuple[Period, Period]]:
    """Pairs this entity with each other of its zone, the one first that may rank first."""
    for other in run.fleet(p.timeline.entity.zone, p.number):
        if other is not p and other.timeline.held_by is None:
            yield from ((a, b) for a, b in ((p, other), (other, p)) if _rank(a) <= _rank(b))


def _shared_energy_price(run: RunTimeline, taken: Period, left: Period, sign: int) -> float | None:
    if sign * taken.balancing_mw <= NOTICEABLE or sign * left.balancing_mw < -NOTICEABLE:
        return None
    price = limits.energy_price_beside(taken, -sign)
    if price != limits.energy_price_beside(left, sign) or taken.on_in is None or limits.ready_mode(left) is None:
        return None
    if not _is_marginal(price, run.energy_price(taken.timeline.entity.zone, taken.number)):
        return None
    for p, change in ((left, sign), (taken, -sign)):
        if limits.limits_on_output(p, change) or constraint_against(run, p, None, change):
            return None
        if storage.energy_bound_ahead(p, change) or (change > 0 and p.timeline.name in run.spent_limits):
            return None
    return price if left.offered_output().holds(left.mw + sign * NOTICEABLE) else None


def _shared_capacity_price(run: RunTimeline, taken: Period, left: Period, product: Product) -> float | None:
    price = limits.capacity_price_beside(taken, product, -1)
    # An expected activation adds each entity's own energy price, so equal capacity prices are then no tie.
    if price != limits.capacity_price_beside(left, product, 1) or run.market.activation_share.get(product):
        return None
    if not _is_marginal(price, run.award_price(taken.timeline.entity.zone, product, taken.number)):
        return None
    if constraint_against(run, left, product, 1) or constraint_against(run, taken, product, -1):
        return None
    if limits.barred_as_portfolio(left, product) or storage.lacks_energy_for_award(left, product):
        return None
    room = limits.most_award(left, product, left.award_mode) - left.awards[product]
    return None if room <= NOTICEABLE or limits.limits_on_award(left, product) else price


def _is_marginal(offer: float | None, price: float | None) -> bool:
    """Tells whether an offer is at the price. Away from it, something other than the tie-break decided."""
    return offer is not None and (price is None or abs(offer - price) <= NOTICEABLE)


def _rank(p: Period) -> tuple[int, float]:
    registration = p.timeline.registration
    return _CATEGORIES.index(registration.category), -max(mode.ramp_up_mw_per_min for mode in registration.modes)


def _why_first(run: RunTimeline, taken: Period, left: Period) -> str:
    first, second = _rank(taken), _rank(left)
    if first[0] != second[0]:
        return f"the category {_CATEGORIES[first[0]]} ranks before {_CATEGORIES[second[0]]}"
    if first[1] != second[1]:
        return f"its ramp-up rate is higher ({figure(-first[1])} against {figure(-second[1])} MW/min)"
    return f"category and ramp-up rate are equal and the random order of seed {run.result.seed} decides"

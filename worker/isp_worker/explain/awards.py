"""Explains why an entity holds the Balancing Capacity that it does in one period."""

from isp_contracts.common import PRODUCTS, Product
from isp_worker.audit.rules.capacity import agc_limits, least_award
from isp_worker.day.clock_times import listed
from isp_worker.explain.constraints import constraint_against, describe_constraint
from isp_worker.explain.margins import barred_as_portfolio, capacity_price_beside, describe_limits, limits_on_award
from isp_worker.explain.reach import lacks_registered_maximum, ready_mode
from isp_worker.explain.run_view import RunView
from isp_worker.explain.storage import lacks_energy_for_award
from isp_worker.explain.ties import capacity_ties
from isp_worker.explain.wording import NOTICEABLE_EUR, NOTICEABLE_MW, figure, money, reserve_name
from isp_worker.schedule.declared import capacity_offer_in
from isp_worker.schedule.timeline import EntityTimeline, Period


def explain_awards(view: RunView, timeline: EntityTimeline, p: Period) -> list[str]:
    mode = ready_mode(timeline, p)
    if mode is None or timeline.registration.contracted:
        return []
    lines, too_dear = [], []
    for product in PRODUCTS:
        steps = capacity_offer_in(timeline.entity, p.number, mode).get(product)
        if lacks_registered_maximum(timeline, p, product):
            lines.append(f"{reserve_name(product)}: none, as it has no registered maximum for it (capacity_max_mw).")
        if not steps or not mode.capacity_max_mw.get(product):
            continue
        holds = p.awards[product] > NOTICEABLE_MW
        offer = capacity_price_beside(timeline, p, product, -1 if holds else 1)
        offer = steps[-1].price if offer is None else offer
        price = view.capacity_price(timeline.entity.zone, product, p.number)
        if not holds and price is not None and offer > price + NOTICEABLE_EUR:
            too_dear.append(f"{reserve_name(product)} ({money(offer)} against {money(price)})")
            continue
        award = f"{figure(p.awards[product])} MW, the last offered" if holds else "none, offered"
        against = "" if price is None else f" against a price of {money(price)}"
        why = (
            _why_not_less(view, timeline, p, product) if price is not None and offer > price + NOTICEABLE_EUR else None
        )
        reasons = filter(None, [why or _why_not_more(view, timeline, p, product, price)])
        lines.append(
            "; ".join([f"{reserve_name(product)}: {award} at {money(offer)} EUR/MW per hour{against}", *reasons]) + "."
        )
        lines += capacity_ties(view, timeline, p.number, product)
    return [*lines, f"Not awarded, as offered above the price: {listed(too_dear)}."] if too_dear else lines


def _why_not_more(
    view: RunView, timeline: EntityTimeline, p: Period, product: Product, price: float | None
) -> str | None:
    following = capacity_price_beside(timeline, p, product, 1)
    if price is not None and following is not None and following > price + NOTICEABLE_EUR:
        return f"its next MW is offered at {money(following)}"
    if barred_as_portfolio(timeline, p, product):
        return "a portfolio holds aFRR only at zero output, and never with mFRR"
    if lacks_energy_for_award(timeline, p, product):
        return f"its {'stored energy' if product.endswith('_up') else 'room to charge'} can sustain no more"
    if constraint := constraint_against(view, timeline, p, product, 1):
        return f"{describe_constraint(view, constraint)} allows no more"
    if bindings := limits_on_award(view, timeline, p, product):
        return describe_limits(view, p, bindings)
    mode = ready_mode(timeline, p)
    if mode and product.startswith("afrr") and not (agc := agc_limits(mode)).min_mw <= p.mw <= agc.max_mw:
        return f"its output is outside its AGC range, {figure(agc.min_mw)} to {figure(agc.max_mw)} MW"
    if price is None or following is None or following >= price - NOTICEABLE_EUR:
        return None
    if view.run_input.market.activation_share.get(product):
        return "the expected cost of activating it comes on top"
    return "no limit is reached: the price takes discrete choices as given (being on or under AGC, the minimum award)"


def _why_not_less(view: RunView, timeline: EntityTimeline, p: Period, product: Product) -> str:
    if constraint := constraint_against(view, timeline, p, product, -1):
        return f"{describe_constraint(view, constraint)} allows no less"
    reserve = product.partition("_")[0]
    both = sum(mw for other, mw in p.awards.items() if other.startswith(reserve))
    if view.run_input.market.minimum_award and both <= least_award(timeline.registration) + NOTICEABLE_MW:
        return f"that is its minimum award of {least_award(timeline.registration)} MW"
    if reserve == "afrr" and p.awards[product] <= 1 + NOTICEABLE_MW:
        return "1 MW is the least that counts towards an aFRR ramp requirement"
    return "the price does not explain it: it takes the discrete choices as given"

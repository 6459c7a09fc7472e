"""Finds where the tie-break decided: one entity was taken at a price at which another, free to give more, was not."""

from collections.abc import Iterator

from isp_contracts.common import Product
from isp_worker.explain import limits
from isp_worker.explain.constraints import constraint_against
from isp_worker.explain.storage import energy_bound_ahead, lacks_energy_for_award
from isp_worker.schedule.run import RunTimeline
from isp_worker.schedule.timeline import Period
from isp_worker.schedule.wording import NOTICEABLE, figure, money

_CATEGORIES = ("res", "hydro", "storage", "load", "thermal")


def ties(run: RunTimeline, p: Period, product: Product | None) -> list[str]:
    """Returns one tie that the entity won and one that it lost, for a product or, if None, for energy."""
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
        if energy_bound_ahead(p, change) or (change > 0 and p.timeline.name in run.spent_limits):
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
    if limits.barred_as_portfolio(left, product) or lacks_energy_for_award(left, product):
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

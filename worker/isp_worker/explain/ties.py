"""Finds where the tie-break decided: one entity was taken at a price at which another, free to give more, was not."""

from collections.abc import Iterator

from isp_contracts.common import Product
from isp_worker.explain.constraints import constraint_against
from isp_worker.explain.margins import (
    barred_as_portfolio,
    capacity_price_beside,
    energy_price_beside,
    limits_on_award,
    limits_on_output,
)
from isp_worker.explain.reach import most_award, offered_output, ready_mode
from isp_worker.explain.run_view import RunView
from isp_worker.explain.storage import energy_bound_ahead, lacks_energy_for_award
from isp_worker.explain.wording import NOTICEABLE_EUR, NOTICEABLE_MW, figure, money
from isp_worker.schedule.timeline import EntityTimeline, Period

_CATEGORIES = ("res", "hydro", "storage", "load", "thermal")


def energy_ties(view: RunView, timeline: EntityTimeline, period: int) -> list[str]:
    return _one_each_way(
        (taken is timeline, _tie(view, taken, left, price, "EUR/MWh"))
        for taken, left in _pairs(view, timeline)
        for sign in (1, -1)
        if (price := _shared_energy_price(view, taken, left, period, sign)) is not None
    )


def capacity_ties(view: RunView, timeline: EntityTimeline, period: int, product: Product) -> list[str]:
    # An expected activation adds each entity's own energy price, so equal capacity prices are no tie.
    if view.run_input.market.activation_share.get(product):
        return []
    return _one_each_way(
        (taken is timeline, _tie(view, taken, left, price, "EUR/MW per hour"))
        for taken, left in _pairs(view, timeline)
        if (price := _shared_capacity_price(view, taken, left, period, product)) is not None
    )


def _one_each_way(ties: Iterator[tuple[bool, str]]) -> list[str]:
    """Keeps one tie that the entity won and one that it lost."""
    return list(dict(ties).values())


def _pairs(view: RunView, timeline: EntityTimeline) -> Iterator[tuple[EntityTimeline, EntityTimeline]]:
    """Pairs this entity with each other of its zone, the one first that may rank first."""
    for other in view.timeline.entities.values():
        if other is not timeline and other.held_by is None and other.entity.zone == timeline.entity.zone:
            yield from ((a, b) for a, b in ((timeline, other), (other, timeline)) if _rank(a) <= _rank(b))


def _shared_energy_price(
    view: RunView, taken: EntityTimeline, left: EntityTimeline, period: int, sign: int
) -> float | None:
    a, b = taken.period(period), left.period(period)
    if sign * (a.mw - a.declared.baseline) <= NOTICEABLE_MW or sign * (b.mw - b.declared.baseline) < -NOTICEABLE_MW:
        return None
    price, reach = energy_price_beside(a, -sign), offered_output(left, b)
    if price != energy_price_beside(b, sign) or a.on_in is None or ready_mode(left, b) is None:
        return None
    if not _is_marginal(price, view.energy_price(taken.entity.zone, period)):
        return None
    room = reach.high - b.mw if sign > 0 else b.mw - reach.low
    blocked = limits_on_output(view, left, b, sign) or limits_on_output(view, taken, a, -sign)
    if _is_bound_elsewhere(view, left, b, None, sign) or _is_bound_elsewhere(view, taken, a, None, -sign):
        return None
    spent = (left if sign > 0 else taken).name in view.spent_limits
    return None if blocked or spent or room <= NOTICEABLE_MW else price


def _shared_capacity_price(
    view: RunView, taken: EntityTimeline, left: EntityTimeline, period: int, product: Product
) -> float | None:
    a, b = taken.period(period), left.period(period)
    price = capacity_price_beside(taken, a, product, -1)
    if price != capacity_price_beside(left, b, product, 1) or ready_mode(left, b) is None:
        return None
    if not _is_marginal(price, view.capacity_price(taken.entity.zone, product, period)):
        return None
    if barred_as_portfolio(left, b, product):
        return None
    if _is_bound_elsewhere(view, left, b, product, 1) or _is_bound_elsewhere(view, taken, a, product, -1):
        return None
    room = most_award(left, b, product, b.on_in) - b.awards[product]
    return None if room <= NOTICEABLE_MW or limits_on_award(view, left, b, product) else price


def _is_bound_elsewhere(view: RunView, timeline: EntityTimeline, p: Period, product: Product | None, sign: int) -> bool:
    """Tells whether a generic constraint or its stored energy stands against more (sign 1) or less."""
    if constraint_against(view, timeline, p, product, sign):
        return True
    if product is None:
        return energy_bound_ahead(timeline, p, sign) is not None
    return sign > 0 and lacks_energy_for_award(timeline, p, product)


def _is_marginal(offer: float | None, price: float | None) -> bool:
    """Tells whether an offer is at the price. Away from it, something other than the tie-break decided."""
    return offer is not None and (price is None or abs(offer - price) <= NOTICEABLE_EUR)


def _rank(timeline: EntityTimeline) -> tuple[int, float]:
    ramp = max(mode.ramp_up_mw_per_min for mode in timeline.registration.modes)
    return _CATEGORIES.index(timeline.registration.category), -ramp


def _tie(view: RunView, taken: EntityTimeline, left: EntityTimeline, price: float, unit: str) -> str:
    first, second = _rank(taken), _rank(left)
    if first[0] != second[0]:
        why = f"the category {taken.registration.category} ranks before {left.registration.category}"
    elif first[1] != second[1]:
        why = f"its ramp-up rate is higher ({figure(-first[1])} against {figure(-second[1])} MW/min)"
    else:
        why = f"category and ramp-up rate are equal and the random order of seed {view.result.seed} decides"
    return f"Tie at {money(price)} {unit}: {taken.name} is taken before {left.name}, because {why}."

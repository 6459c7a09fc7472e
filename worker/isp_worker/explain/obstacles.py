"""Names what keeps an entity from giving more, as a phrase that follows "N MW"."""

from isp_contracts.common import Product
from isp_worker.explain.constraints import constraint_against, constraint_keeping_off, constraint_keeping_on
from isp_worker.explain.margins import barred_as_portfolio, energy_price_beside, limits_on_award, limits_on_output
from isp_worker.explain.opposite_status import try_opposite_status
from isp_worker.explain.reach import can_start_into, earliest_on, most_award, offered_output, ready_mode
from isp_worker.explain.run_view import RunView
from isp_worker.explain.storage import energy_bound_ahead, lacks_energy_for_award
from isp_worker.explain.wording import NOTICEABLE_MW, money
from isp_worker.schedule.timeline import EntityTimeline, HeldBy, Period

NO_LIMIT_FOUND = "that no limit of this period alone explains (the cause lies in other periods or in reserves)"

_SPENT = "under daily energy limits that are used up"
_NOT_STARTED = "in units that are off, although their own rules would let them run"
_RAMP = "beyond ramp limits"
_NEAR_A_MOVE = "limited just after a start or before a stop"
_OTHER_MODE = "in another mode than the one that is running"
_AGC = "outside the AGC range of units that hold aFRR"
_HELD: dict[HeldBy, str] = {
    "fixed_schedule": "on a fixed commissioning or testing schedule",
    "contract": "in contracted units, which this stage does not call",
    "conflict": "held because the entity's own rules conflict",
}
_MOVING = {
    "sync": "in units that are still starting",
    "soak": "in units that are still starting",
    "desync": "in units that are stopping",
    "transition": "in units that are changing configuration",
}
_BY_RULE = {"start_limit": _NEAR_A_MOVE, "stop_limit": _NEAR_A_MOVE, "ramp_up": _RAMP, "ramp_down": _RAMP}
_ON_OUTPUT = _BY_RULE | {"agc_range": _AGC}
_ON_AWARD = {
    "headroom": "in entities whose headroom goes to energy or other reserves",
    "footroom": "in entities whose room to go down is used up",
    "agc_range": "in entities at the edge of their AGC range",
    "activation_time": "in entities whose ramp goes to the other of aFRR and mFRR",
    **_BY_RULE,
}


def obstacle_to_output(view: RunView, timeline: EntityTimeline, p: Period, upward: bool) -> str:
    if fixed := _fixed(timeline, p):
        return fixed
    cause = _above(view, timeline, p) if upward else _below(view, timeline, p)
    return cause or (NO_LIMIT_FOUND if ready_mode(timeline, p) else _NOT_STARTED)


def obstacle_to_award(view: RunView, timeline: EntityTimeline, p: Period, product: Product) -> str:
    """Names why an entity holds less of a product than its offer and registration allow."""
    if fixed := _fixed(timeline, p):
        return fixed
    mode = ready_mode(timeline, p)
    if mode is None:
        return _stays_off(view, timeline, p) or (_SPENT if timeline.name in view.spent_limits else _NOT_STARTED)
    if p.awards[product] >= most_award(timeline, p, product, mode) - NOTICEABLE_MW:
        return _OTHER_MODE
    if lacks_energy_for_award(timeline, p, product):
        return "in batteries whose stored energy or room can sustain no more"
    if constraint := constraint_against(view, timeline, p, product, 1):
        return f"under the constraint {constraint}"
    if barred_as_portfolio(timeline, p, product):
        return "in portfolios, which hold aFRR only at zero output and never with mFRR"
    if product.endswith("_down") and p.mw - p.downward <= NOTICEABLE_MW and timeline.name in view.spent_limits:
        return _SPENT
    rules = [binding.rule for binding in limits_on_award(view, timeline, p, product)]
    return next((_ON_AWARD[rule] for rule in rules if rule in _ON_AWARD), NO_LIMIT_FOUND)


def _fixed(timeline: EntityTimeline, p: Period) -> str | None:
    return _HELD[timeline.held_by] if timeline.held_by else _MOVING.get(p.status)


def _above(view: RunView, timeline: EntityTimeline, p: Period) -> str | None:
    if offered_output(timeline, p).high <= p.mw + NOTICEABLE_MW:
        return "with no upward energy offered"
    if p.status == "off" and (why := _stays_off(view, timeline, p)):
        return why
    if linked := _linked(view, timeline, p, 1):
        return linked
    if p.mw >= 0 and timeline.name in view.spent_limits:
        return _SPENT
    available = p.declared.ranges.get(p.on_in.name) if p.on_in else None
    if available and p.mw + p.upward >= available.high - NOTICEABLE_MW:
        return _OTHER_MODE
    return _on_output(view, timeline, p, 1)


def _below(view: RunView, timeline: EntityTimeline, p: Period) -> str | None:
    if p.declared.floor is not None and p.mw - p.downward <= p.declared.floor + NOTICEABLE_MW:
        return "of mandatory output"
    if offered_output(timeline, p).low >= p.mw - NOTICEABLE_MW:
        return "with no downward energy offered"
    if linked := _linked(view, timeline, p, -1):
        return linked
    mode = ready_mode(timeline, p)
    if mode is None:
        return _stays_off(view, timeline, p)
    available = p.declared.ranges.get(mode.name)
    if available is None or p.mw - p.downward > available.low + NOTICEABLE_MW:
        return _dearer_than_surplus(view, p) or _on_output(view, timeline, p, -1)
    if available.low <= 0:
        return _OTHER_MODE if p.on_in else None
    if constraint := constraint_keeping_on(view, timeline, p):
        return f"of technical minimum in units that the constraint {constraint} keeps on"
    if p.before.status == "on" and p.before.minutes < mode.min_up_minutes:
        return "of technical minimum in units within their minimum up time"
    if p.upward + p.downward > NOTICEABLE_MW:
        return "of technical minimum in units that are on and hold reserve"
    return _dearer_than_surplus(view, p) or "of technical minimum in other units that are on"


def _linked(view: RunView, timeline: EntityTimeline, p: Period, sign: int) -> str | None:
    """Names a generic constraint or the stored energy, where one stands against more (sign 1) or less output."""
    if constraint := constraint_against(view, timeline, p, None, sign):
        return f"under the constraint {constraint}"
    if bound := energy_bound_ahead(timeline, p, sign):
        lacking = "energy" if sign > 0 else "room"
        now = bound.period == p.number
        return f"in batteries with no {lacking} left" if now else f"in batteries that keep their {lacking} for later"
    return None


def _dearer_than_surplus(view: RunView, p: Period) -> str | None:
    offer, surplus_price = energy_price_beside(p, -1), view.run_input.market.surplus_price
    if offer is None or surplus_price is None or -offer < surplus_price:
        return None
    return f"that would cost more to take down than the surplus price of {money(surplus_price)} EUR/MWh"


def _on_output(view: RunView, timeline: EntityTimeline, p: Period, sign: int) -> str | None:
    rules = [binding.rule for binding in limits_on_output(view, timeline, p, sign)]
    return next((_ON_OUTPUT[rule] for rule in rules if rule in _ON_OUTPUT), None)


def _stays_off(view: RunView, timeline: EntityTimeline, p: Period) -> str | None:
    if ready_mode(timeline, p):
        return None
    if p.before.status == "off" and not any(map(can_start_into, timeline.registration.modes)):
        return "in units that can never start, as start_max_mw is below min_mw or no start is registered"
    if constraint := constraint_keeping_off(view, timeline, p):
        return f"in units that the constraint {constraint} keeps off"
    earliest, most = earliest_on(timeline, p), timeline.registration.max_activations
    if earliest is None or earliest > p.number:
        return "in units that could not start in time"
    if most is not None and timeline.periods[-1].after.activations >= most:
        return "in units whose starts for the day are used up"
    trial = try_opposite_status(timeline, p)
    return "in units for which no start was found that keeps their own rules" if trial is None or trial.broken else None

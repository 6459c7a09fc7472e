"""What keeps an entity from giving more, as a phrase that follows "N MW"."""

from isp_contracts.common import Product
from isp_worker.audit.walk import EntityWalk, HeldBy, Period
from isp_worker.explain.margins import barred_as_portfolio, limits_on_award, limits_on_output
from isp_worker.explain.reach import earliest_on, most_award, offered_output, ready_mode
from isp_worker.explain.run_view import RunView
from isp_worker.explain.wording import NOTICEABLE_MW

TRADE_OFF = "that no limit of this period alone explains (a trade-off with other periods or reserves)"

_SPENT = "under daily energy limits that are used up"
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


def obstacle_to_output(view: RunView, walk: EntityWalk, p: Period, upward: bool) -> str:
    if fixed := _fixed(walk, p):
        return fixed
    return (_above(view, walk, p) if upward else _below(view, walk, p)) or TRADE_OFF


def obstacle_to_award(view: RunView, walk: EntityWalk, p: Period, product: Product) -> str:
    """For an entity that holds less of a product than its offer and registration allow."""
    if fixed := _fixed(walk, p):
        return fixed
    mode = ready_mode(walk, p)
    if mode is None:
        return _stays_off(walk, p) or (_SPENT if walk.name in view.spent_limits else TRADE_OFF)
    if p.awards[product] >= most_award(walk, p, product, mode) - NOTICEABLE_MW:
        return _OTHER_MODE
    if barred_as_portfolio(walk, p, product):
        return "in portfolios, which hold aFRR only at zero output and never with mFRR"
    if product.endswith("_down") and p.mw - p.downward <= NOTICEABLE_MW and walk.name in view.spent_limits:
        return _SPENT
    rules = [binding.rule for binding in limits_on_award(view, walk, p, product)]
    return next((_ON_AWARD[rule] for rule in rules if rule in _ON_AWARD), TRADE_OFF)


def _fixed(walk: EntityWalk, p: Period) -> str | None:
    return _HELD[walk.held_by] if walk.held_by else _MOVING.get(p.status)


def _above(view: RunView, walk: EntityWalk, p: Period) -> str | None:
    if offered_output(p).high <= p.mw + NOTICEABLE_MW:
        return "with no upward energy offered"
    if p.status == "off" and (why := _stays_off(walk, p)):
        return why
    if p.mw >= 0 and walk.name in view.spent_limits:
        return _SPENT
    available = p.declared.ranges.get(p.on_in.name) if p.on_in else None
    if available and p.mw + p.upward >= available.high - NOTICEABLE_MW:
        return _OTHER_MODE
    return _on_output(view, walk, p, 1)


def _below(view: RunView, walk: EntityWalk, p: Period) -> str | None:
    if p.declared.floor is not None and p.mw - p.downward <= p.declared.floor + NOTICEABLE_MW:
        return "of mandatory output"
    if offered_output(p).low >= p.mw - NOTICEABLE_MW:
        return "with no downward energy offered"
    if p.on_in is None:
        return _stays_off(walk, p)
    available = p.declared.ranges.get(p.on_in.name)
    if available is None or p.mw - p.downward > available.low + NOTICEABLE_MW:
        return _on_output(view, walk, p, -1)
    if available.low <= 0:
        return _OTHER_MODE
    if p.before.status == "on" and p.before.minutes < p.on_in.min_up_minutes:
        return "of technical minimum in units within their minimum up time"
    if p.upward + p.downward > NOTICEABLE_MW:
        return "of technical minimum in units that are on and hold reserve"
    return "of technical minimum in units that are on (commitment is a trade-off across the day)"


def _on_output(view: RunView, walk: EntityWalk, p: Period, sign: int) -> str | None:
    rules = [binding.rule for binding in limits_on_output(view, walk, p, sign)]
    return next((_ON_OUTPUT[rule] for rule in rules if rule in _ON_OUTPUT), None)


def _stays_off(walk: EntityWalk, p: Period) -> str | None:
    if ready_mode(walk, p):
        return None
    earliest, most = earliest_on(walk, p), walk.registration.max_activations
    if earliest is None or earliest > p.number:
        return "in units that could not start in time"
    if most is not None and walk.periods[-1].after.activations >= most:
        return "in units whose starts for the day are used up"
    return None

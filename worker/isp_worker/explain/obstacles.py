"""What keeps an entity from giving more in one direction, as a phrase that follows "N MW"."""

from isp_contracts.common import Product
from isp_worker.audit.walk import EntityWalk, HeldBy, Period
from isp_worker.explain.reach import earliest_on, most_award, offered_output
from isp_worker.explain.run_view import RunView
from isp_worker.explain.wording import NOTICEABLE_MW, reserve_name

TRADE_OFF = "with no limit of its own reached in this period (a trade-off with other periods or reserves)"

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


def obstacle(view: RunView, walk: EntityWalk, p: Period, upward: bool, product: Product | None) -> str:
    if walk.held_by:
        return _HELD[walk.held_by]
    if p.status in _MOVING:
        return _MOVING[p.status]
    found = _above(view, walk, p) if upward else _below(view, walk, p)
    return found or (product and _on_reserve(view, walk, p, product)) or TRADE_OFF


def ramp_binds(view: RunView, walk: EntityWalk, p: Period, upward: bool) -> bool:
    """Output is held back by the ramp into this period, or by the opposite one out of it."""
    into, out_of = ("ramp_up", "ramp_down") if upward else ("ramp_down", "ramp_up")
    now, then = ({binding.rule for binding in view.bindings(walk, number)} for number in (p.number, p.number + 1))
    return into in now or out_of in then


def _above(view: RunView, walk: EntityWalk, p: Period) -> str | None:
    if p.status == "off" and not _could_be_on(walk, p):
        return "in units that could not start in time"
    if offered_output(p).high <= p.mw + NOTICEABLE_MW:
        return "with no upward energy offered"
    if p.mw >= 0 and walk.name in view.spent_limits:
        return "under daily energy limits that are used up"
    if p.on_in is None:
        return _out_of_starts(walk)
    rules = {binding.rule for binding in view.bindings(walk, p.number)}
    if rules & {"start_limit", "stop_limit"}:
        return "limited just after a start or before a stop"
    if ramp_binds(view, walk, p, upward=True):
        return "beyond ramp limits"
    available = p.declared.ranges.get(p.on_in.name)
    if available and p.mw + p.upward >= available.high - NOTICEABLE_MW:
        return "in another mode than the one that is running"
    if any(b.rule == "agc_range" and b.check.sense == "<=" for b in view.bindings(walk, p.number)):
        return "above the AGC range of units that hold aFRR"
    return None


def _below(view: RunView, walk: EntityWalk, p: Period) -> str | None:
    if p.declared.floor is not None and p.mw - p.downward <= p.declared.floor + NOTICEABLE_MW:
        return "of mandatory output"
    if offered_output(p).low >= p.mw - NOTICEABLE_MW:
        return "with no downward energy offered"
    if p.on_in is None:
        return _out_of_starts(walk) if _could_be_on(walk, p) else "in units that could not start in time"
    if ramp_binds(view, walk, p, upward=False):
        return "beyond ramp limits"
    available = p.declared.ranges.get(p.on_in.name)
    if available and p.mw - p.downward <= available.low + NOTICEABLE_MW:
        if p.before.status == "on" and p.before.minutes < p.on_in.min_up_minutes:
            return "of technical minimum in units within their minimum up time"
        if p.upward + p.downward > NOTICEABLE_MW:
            return "of technical minimum in units that are on and hold reserve"
        return "of technical minimum in units that are on (commitment is a trade-off across the day)"
    if any(b.rule == "agc_range" and b.check.sense == ">=" for b in view.bindings(walk, p.number)):
        return "below the AGC range of units that hold aFRR"
    return None


def _on_reserve(view: RunView, walk: EntityWalk, p: Period, product: Product) -> str | None:
    most = most_award(walk, p, product, p.on_in)
    if most <= NOTICEABLE_MW:
        return f"in entities that offer no {reserve_name(product)}"
    checks = (binding.check for binding in view.bindings(walk, p.number) if binding.rule == "activation_time")
    if p.awards[product] >= most - NOTICEABLE_MW or any(product in check.subject for check in checks):
        return f"in entities that hold all the {reserve_name(product)} that they offer or can deliver in time"
    return None


def _could_be_on(walk: EntityWalk, p: Period) -> bool:
    earliest = earliest_on(walk, p)
    return earliest is not None and earliest <= p.number


def _out_of_starts(walk: EntityWalk) -> str | None:
    most = walk.registration.max_activations
    if most is None or walk.periods[-1].after.activations < most:
        return None
    return "in units whose starts for the day are used up"

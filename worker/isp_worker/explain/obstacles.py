"""Names what keeps an entity from giving more, as a phrase that follows "N MW"."""

from isp_contracts.common import Product
from isp_worker.audit.registry import EntityRule, Limit
from isp_worker.audit.rules import capacity, ramps
from isp_worker.explain import limits
from isp_worker.explain.constraints import constraint_against, constraint_keeping_off, constraint_keeping_on
from isp_worker.explain.status import try_opposite_status
from isp_worker.explain.storage import held_back_by_energy, lacks_energy_for_award
from isp_worker.schedule.run import RunTimeline
from isp_worker.schedule.timeline import DOWNWARD, HeldBy, Period
from isp_worker.schedule.wording import NOTICEABLE, money

NO_LIMIT_FOUND = "that no limit of this period alone explains (the cause lies in other periods or in reserves)"

_SPENT = "under daily energy limits that are used up"
_NOT_STARTED = "in units that are off, although their own rules would let them run"
_OTHER_MODE = "in another mode than the one that is running"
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
# Special wording for some rules. Any other limit is named in the words of its own check.
_ON_OUTPUT: dict[EntityRule, str] = {
    **dict.fromkeys([ramps.start_limit, ramps.stop_limit], "limited just after a start or before a stop"),
    **dict.fromkeys([ramps.ramp_up, ramps.ramp_down], "beyond ramp limits"),
    capacity.agc_range: "outside the AGC range of units that hold aFRR",
}
_ON_AWARD = _ON_OUTPUT | {
    capacity.headroom: "in entities whose headroom goes to energy or other reserves",
    capacity.footroom: "in entities whose room to go down is used up",
    capacity.agc_range: "in entities at the edge of their AGC range",
    capacity.activation_time: "in entities whose ramp goes to the other of aFRR and mFRR",
}


def obstacles_to_output(run: RunTimeline, p: Period, sign: int, spare_mw: float) -> dict[str, float]:
    """Divides the MW by which an entity could still go up (sign 1) or down among the causes that hold them back."""
    cause = _fixed(p) or _before_stored_energy(run, p, sign)
    by_energy = {} if cause else held_back_by_energy(p, sign, spare_mw)
    if by_energy:
        return by_energy
    cause = cause or (_above(run, p) if sign > 0 else _below(run, p))
    return {cause or (NO_LIMIT_FOUND if limits.ready_mode(p) else _NOT_STARTED): spare_mw}


def obstacle_to_award(run: RunTimeline, p: Period, product: Product) -> str:
    """Names why an entity holds less of a product than its offer and registration allow."""
    if fixed := _fixed(p):
        return fixed
    mode, is_spent = limits.mode_for_awards(p), p.timeline.name in run.spent_limits
    if mode is None:
        return _stays_off(run, p) or (_SPENT if is_spent else _NOT_STARTED)
    if p.awards[product] >= limits.most_award(p, product, mode) - NOTICEABLE:
        return _OTHER_MODE
    if lacks_energy_for_award(p, product):
        return "in batteries whose stored energy or room can sustain no more"
    if constraint := constraint_against(run, p, product, 1):
        return f"under the constraint {constraint}"
    if limits.barred_as_portfolio(p, product):
        return "in portfolios, which hold aFRR only at zero output and never with mFRR"
    if product in DOWNWARD and p.mw - p.downward <= NOTICEABLE and is_spent:
        return _SPENT
    return _named(limits.limits_on_award(p, product), _ON_AWARD) or _stays_off(run, p) or NO_LIMIT_FOUND


def _named(reached: list[Limit], wordings: dict[EntityRule, str]) -> str | None:
    special = [wordings[rule] for rule, _ in reached if rule in wordings]
    plain = [f"where {limits.subject_of(check)} is at {check.bound}" for _, check in reached]
    return next(iter(special + plain), None)


def _fixed(p: Period) -> str | None:
    return _HELD[p.timeline.held_by] if p.timeline.held_by else _MOVING.get(p.status)


def _before_stored_energy(run: RunTimeline, p: Period, sign: int) -> str | None:
    """Names a cause that would hold the output back even if a battery had energy and room."""
    if sign < 0 and p.declared.floor is not None and p.mw - p.downward <= p.declared.floor + NOTICEABLE:
        return "of mandatory output"
    low, high = p.offered_output()
    if (high - p.mw if sign > 0 else p.mw - low) <= NOTICEABLE:
        return f"with no {'upward' if sign > 0 else 'downward'} energy offered"
    stays_off = _stays_off(run, p) if sign > 0 else None
    constraint = constraint_against(run, p, None, sign)
    return stays_off or (f"under the constraint {constraint}" if constraint else None)


def _above(run: RunTimeline, p: Period) -> str | None:
    if p.mw >= 0 and p.timeline.name in run.spent_limits:
        return _SPENT
    available = p.range_of(p.on_in)
    if available and p.mw + p.upward >= available.high - NOTICEABLE:
        return _OTHER_MODE
    return _named(limits.limits_on_output(p, 1), _ON_OUTPUT)


def _below(run: RunTimeline, p: Period) -> str | None:
    mode, reached = limits.ready_mode(p), limits.limits_on_output(p, -1)
    if mode is None:
        return _stays_off(run, p)
    if whole_run := [limit for limit in reached if limit.check.period is None]:
        return _named(whole_run, _ON_OUTPUT)
    available = p.range_of(mode)
    if available is None or p.mw - p.downward > available.low + NOTICEABLE:
        return _dearer_than_surplus(run, p) or _named(reached, _ON_OUTPUT)
    if available.low <= 0:
        return _OTHER_MODE if p.on_in else None
    if constraint := constraint_keeping_on(run, p):
        return f"of technical minimum in units that the constraint {constraint} keeps on"
    if p.before.status == "on" and p.before.minutes < mode.min_up_minutes:
        return "of technical minimum in units within their minimum up time"
    if p.upward + p.downward > NOTICEABLE:
        return "of technical minimum in units that are on and hold reserve"
    return _dearer_than_surplus(run, p) or "of technical minimum in other units that are on"


def _dearer_than_surplus(run: RunTimeline, p: Period) -> str | None:
    offer, surplus_price = limits.energy_price_beside(p, -1), run.market.surplus_price
    if offer is None or surplus_price is None or -offer < surplus_price:
        return None
    return f"that would cost more to take down than the surplus price of {money(surplus_price)} EUR/MWh"


def _stays_off(run: RunTimeline, p: Period) -> str | None:
    if limits.ready_mode(p):
        return None
    registration = p.timeline.registration
    if p.before.status == "off" and not any(map(limits.can_start_into, registration.modes)):
        return "in units that can never start, as start_max_mw is below min_mw or no start is registered"
    if constraint := constraint_keeping_off(run, p):
        return f"in units that the constraint {constraint} keeps off"
    earliest, most = limits.earliest_on(p), registration.max_activations
    if earliest is None or earliest > p.number:
        return "in units that could not start in time"
    if most is not None and p.timeline.periods[-1].after.activations >= most:
        return "in units whose starts for the day are used up"
    trial = try_opposite_status(p)
    return "in units for which no start was found that keeps their own rules" if trial is None or trial.broken else None

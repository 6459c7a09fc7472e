"""The offer prices on either side of where an entity stands, and the limits that keep it there."""

from isp_contracts.common import Product
from isp_worker.audit.declared import capacity_offer_in
from isp_worker.audit.rules.cost import step_beyond
from isp_worker.audit.walk import EntityWalk, Period
from isp_worker.explain.reach import ready_mode
from isp_worker.explain.run_view import Binding, RunView
from isp_worker.explain.wording import NOTICEABLE_MW

_CAP_OUTPUT = {"availability", "energy_offer", "output_range", "headroom", "agc_range", "start_limit", "stop_limit"}
_SUPPORT_OUTPUT = {"availability", "energy_offer", "output_range", "footroom", "agc_range", "mandatory_output"}


def energy_price_beside(p: Period, sign: int) -> float | None:
    """The offer's price for the MW just above (sign 1) or just below (sign -1) the output."""
    probe = p.mw + sign * NOTICEABLE_MW
    side = p.sides[-1] if probe < 0 else p.sides[0]
    if side.offer is None or side.span.cut(probe) != probe:
        return None
    steps, direction = (side.offer.up, 1) if probe > side.baseline else (side.offer.down, -1)
    step = step_beyond(steps, probe, direction)
    return step.price if step else None


def capacity_price_beside(walk: EntityWalk, p: Period, product: Product, sign: int) -> float | None:
    """The offer's price for the next (sign 1) or the last (sign -1) MW of an award."""
    probe = p.awards[product] + sign * NOTICEABLE_MW
    mode = ready_mode(walk, p)
    if mode is None or probe < 0:
        return None
    step = step_beyond(capacity_offer_in(walk.entity, p.number, mode).get(product, ()), probe, 1)
    return step.price if step else None


def limits_on_output(view: RunView, walk: EntityWalk, p: Period, sign: int) -> list[Binding]:
    """The limits that forbid more (sign 1) or less (sign -1) output, the ramp into the next period included."""
    rules, sense = (_CAP_OUTPUT, "<=") if sign > 0 else (_SUPPORT_OUTPUT, ">=")
    into, out_of = ("ramp_up", "ramp_down") if sign > 0 else ("ramp_down", "ramp_up")
    moved = sign * (p.mw - p.declared.baseline) > 0
    other_side = "output" if len(p.sides) > 1 and p.mw + sign * NOTICEABLE_MW < 0 else "pumping"
    now = [
        binding
        for binding in view.bindings(walk, p.number)
        if (binding.rule in rules and binding.check.sense == sense)
        or binding.rule == into
        or (binding.rule == "energy_quantity" and moved)
    ]
    # Several rules often name the same MW; the most general comes first and stands for them.
    distinct: dict[tuple[str, float], Binding] = {}
    for binding in now:
        if (binding.rule, binding.check.subject) != ("energy_offer", other_side):
            distinct.setdefault((binding.check.subject, binding.check.expected), binding)
    return [*distinct.values(), *(binding for binding in view.bindings(walk, p.number + 1) if binding.rule == out_of)]


def limits_on_award(view: RunView, walk: EntityWalk, p: Period, product: Product) -> list[Binding]:
    """The limits that forbid a larger award."""
    shared = {"headroom", "start_limit", "stop_limit"} if product.endswith("_up") else {"footroom"}
    return [
        binding
        for binding in view.bindings(walk, p.number)
        if binding.rule in shared or product in binding.check.subject
    ]

"""An entity's output, and what its energy offers ask for it (rules, energy offers)."""

from collections import defaultdict
from functools import cache

from isp_worker.model.builder import Builder, Expr, is_constant, total
from isp_worker.model.network import Commitment
from isp_worker.model.registry import entity_rule, period_rule
from isp_worker.model.roles import Role, Tag
from isp_worker.model.running import Running, room
from isp_worker.model.sums import INJECTION, OFFER_EXCESS, ON, OUTPUT, TIE_BREAK
from isp_worker.problem.availability import Span
from isp_worker.problem.energy_curve import EnergyCurve, Segment

# Room under the least excess, without which HiGHS's tolerances would refuse schedules that reach it exactly.
EXCESS_MARGIN_MWH = 2e-5


@period_rule(
    "offer quantities, b, c.x", worked_logs=["energy-steps-from-the-schedule", "energy-quantity-is-fixed-at-submission"]
)
def energy_offer(running: Running) -> None:
    """p = lowest output × u + Σ segments, each filled to at most its width × u and paid at its price.

    Tightening: each segment knows the ceilings next to a start or stop.
    """
    case, builder = running.case, running.builder
    running.add_to(ON, 1, running.on)
    for name, amount in _amounts_at(case.outputs.low, case.curve, running.hours):
        running.add_to(name, amount, running.on)
    ceilings = []
    if builder.tighten:
        ceilings = [(ceiling.arriving, ceiling.output, taken) for ceiling, taken in running.ceilings.items()]
    for number, segment in enumerate(_split_at_zero(case.curve, case.outputs)):
        filled = builder.continuous(running.tag("energy", number), segment.width)
        running.filled.append((segment, filled))
        band = Span(segment.low, segment.high)
        for part, most in enumerate(room(band, running.on, ceilings, exclusive=case.exclusive_moves)):
            if not is_constant(most):
                running.require(filled <= most, "output_range", number, part)
        running.add_to(OUTPUT, 1, filled)
        if segment.low >= 0:
            running.add_to(INJECTION, 1, filled)
        running.add_to("energy", segment.price * running.hours, filled)
        running.add_to(TIE_BREAK, 1 if segment.low >= case.curve.baseline else -1, filled)
    running.output = case.outputs.low * running.on + total(filled for _, filled in running.filled)


@period_rule("b", worked_logs=["energy-crossed-prices-are-not-arbitraged"])
def crossed_prices(running: Running) -> None:
    """Where a down price exceeds the up price, a binary opens the segments above the baseline only if those below are
    full. So an entity is never up and down at once.
    """
    baseline = running.case.curve.baseline
    below = [segment for segment, _ in running.filled if segment.low < baseline]
    above = [segment for segment, _ in running.filled[len(below) :]]
    if below and above and below[-1].price > above[0].price:
        upward = running.builder.binary(running.tag("upward"), Role.CHOICE)
        fill_in_order(running, baseline, upward, "crossed_prices")


def fill_in_order(running: Running, level: float, beyond: Expr, rule: str) -> None:
    """Each segment below a level ≥ its width × `beyond`, and each above it ≤ its width × `beyond`."""
    for number, (segment, filled) in enumerate(running.filled):
        share = segment.width * beyond
        running.require(filled >= share if segment.low < level else filled <= share, rule, number)


@period_rule("offer quantities", worked_logs=["offer-is-extended-by-the-least", "offer-is-extended-after-an-outage"])
def beyond_real_offers(running: Running) -> None:
    """excess ≥ p − top × u and excess ≥ bottom × u − p, for the outputs that the real offers allow."""
    reach, outputs = running.case.real_reach, running.case.outputs
    if reach is None:
        return
    most = max(outputs.high - reach.high, reach.low - outputs.low)
    if most <= 0:
        return
    excess = running.builder.continuous(running.tag(OFFER_EXCESS), most)
    running.add_to(OFFER_EXCESS, running.hours, excess)
    running.require(excess >= running.output - reach.high * running.on, "offer_extension", "up")
    running.require(excess >= reach.low * running.on - running.output, "offer_extension", "down")


@entity_rule("c.x", worked_logs=["start-cold-sync-and-soak", "stop-follows-desync-profile"])
def fixed_outputs(builder: Builder, commitment: Commitment) -> None:
    """Adds the output and energy cost of being off, and of each period of a move."""
    entity, hours = commitment.entity, commitment.horizon.hours
    amounts_at = cache(_amounts_at)
    for (t, mw), binaries in fixed_levels(commitment).items():
        amounts = [each for each in amounts_at(mw, entity.curves[t], hours) if each[1]]
        if entity.extension is not None:
            amounts.append((OFFER_EXCESS, hours * abs(entity.extension.real_reach[t].cut(mw) - mw)))
        for name, amount in amounts:
            for binary in binaries:
                builder.add_to(name, amount, binary, t)


@entity_rule("offer quantities", worked_logs=["offer-is-extended-by-the-least", "offer-is-extended-after-an-outage"])
def offer_extension(builder: Builder, commitment: Commitment) -> None:
    """Σ Δ × excess ≤ the least that the entity's own rules permit."""
    extension = commitment.entity.extension
    if extension is not None and extension.least_mwh is not None:
        within = builder.sum(OFFER_EXCESS, None) <= extension.least_mwh + EXCESS_MARGIN_MWH
        builder.require(Tag("offer_extension", commitment.entity.name), within)


def fixed_levels(commitment: Commitment) -> dict[tuple[int, float], list[Expr]]:
    """Returns, by period and output, the binaries of all statuses other than `on` that give this output."""
    levels = defaultdict(list)
    for (state, t), is_off in commitment.states.items():
        if state is None:
            levels[t, 0.0].append(is_off)
    for arc in commitment.arcs:
        for t, (_, mw) in zip(range(arc.begins, commitment.horizon.length), arc.move.trajectory, strict=False):
            levels[t, mw].append(arc.taken)
    return levels


def _amounts_at(mw: float, curve: EnergyCurve, hours: float) -> list[tuple[str, float]]:
    cost, moved = curve.cost_per_hour(mw) * hours, abs(mw - curve.baseline)
    return [(OUTPUT, mw), (INJECTION, max(mw, 0.0)), ("energy", cost), (TIE_BREAK, moved)]


def _split_at_zero(curve: EnergyCurve, outputs: Span) -> list[Segment]:
    if outputs.low < 0 < outputs.high:
        return curve.within(Span(outputs.low, 0.0)) + curve.within(Span(0.0, outputs.high))
    return curve.within(outputs)

"""Checks that output moves from the baseline only as far as the energy offers allow."""

from collections.abc import Iterator

from isp_worker.audit.registry import schedule_rule
from isp_worker.schedule.checks import Check, Outcome
from isp_worker.schedule.declared import Range, Side, sides_in
from isp_worker.schedule.timeline import EntityTimeline, Period


@schedule_rule("13.2 c.x")
def energy_offer(timeline: EntityTimeline) -> Iterator[Outcome]:
    for p in timeline.periods:
        for side in p.sides:
            subject, mw = "pumping" if side.pumping else "output", side.part.cut(p.mw)
            low, high = offered_levels(side)
            top = "the last level of its up offer" if high > side.baseline else "its baseline (no up offer beyond it)"
            bottom = (
                "the last level of its down offer" if low < side.baseline else "its baseline (no down offer beyond it)"
            )
            yield Check(p.number, subject, mw, "<=", top, high)
            yield Check(p.number, subject, mw, ">=", bottom, low)


@schedule_rule("13.2 offer quantities")
def energy_quantity(timeline: EntityTimeline) -> Iterator[Outcome]:
    if timeline.extended:
        return
    for p in timeline.periods:
        for side in p.sides:
            if side.offer is None:
                continue
            above = side.part.cut(p.mw) - side.baseline
            downward, upward = offered_quantities(side)
            bound = "the quantity that its Market Schedule left when it offered"
            if above > 0:
                yield Check(p.number, "upward energy", above, "<=", bound, upward)
            elif above < 0:
                yield Check(p.number, "downward energy", -above, "<=", bound, downward)


def beyond_offers(timeline: EntityTimeline, period: Period) -> float:
    """Returns how far the output lies above (positive) or below what the real, unextended offers allow."""
    return sum(_beyond_by_side(timeline, period))


def mwh_beyond_offers(timeline: EntityTimeline) -> float:
    return sum(abs(mw) for period in timeline.periods for mw in _beyond_by_side(timeline, period)) * timeline.hours


def _beyond_by_side(timeline: EntityTimeline, period: Period) -> Iterator[float]:
    for side in sides_in(timeline.entity, period.number, period.declared):
        mw = side.part.cut(period.mw)
        yield mw - offered_range(side).cut(mw)


def offered_range(side: Side) -> Range:
    """Returns the output that both the side's steps and its quantities allow."""
    (low, high), (downward, upward) = offered_levels(side), offered_quantities(side)
    return Range(max(low, side.baseline - downward), min(high, side.baseline + upward))


def offered_levels(side: Side) -> tuple[float, float]:
    """Returns the lowest and highest output that the side's steps reach."""
    down, up = (side.offer.down, side.offer.up) if side.offer else ((), ())
    return (
        min(down[-1].to_mw, side.baseline) if down else side.baseline,
        max(up[-1].to_mw, side.baseline) if up else side.baseline,
    )


def offered_quantities(side: Side) -> tuple[float, float]:
    """Returns the most downward and the most upward energy, as fixed when the offer was accepted."""
    if side.offer is None:
        return 0.0, 0.0
    scheduled = side.span.cut(side.offer.schedule_mw)
    return scheduled - side.span.low, side.span.high - scheduled

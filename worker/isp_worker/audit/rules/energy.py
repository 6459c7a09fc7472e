"""How far the energy offers let output move from the baseline."""

from collections.abc import Iterator

from isp_worker.audit.checks import Check, Outcome
from isp_worker.audit.declared import Range, Side, sides_in
from isp_worker.audit.walk import EntityWalk, Period


def energy_offer(walk: EntityWalk) -> Iterator[Outcome]:
    for p in walk.periods:
        for side in p.sides:
            subject, mw = "pumping" if side.pumping else "output", side.part.cut(p.mw)
            low, high = offered_levels(side)
            top = "the last level of its up offer" if high > side.baseline else "its baseline (no up offer beyond it)"
            bottom = (
                "the last level of its down offer" if low < side.baseline else "its baseline (no down offer beyond it)"
            )
            yield Check(p.number, subject, mw, "<=", top, high)
            yield Check(p.number, subject, mw, ">=", bottom, low)


def energy_quantity(walk: EntityWalk) -> Iterator[Outcome]:
    if walk.extended:
        return
    for p in walk.periods:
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


def beyond_offers(walk: EntityWalk, period: Period) -> float:
    """Returns how far the output lies above (positive) or below what the real, unextended offers allow."""
    return sum(_beyond_by_side(walk, period))


def mwh_beyond_offers(walk: EntityWalk) -> float:
    return sum(abs(mw) for period in walk.periods for mw in _beyond_by_side(walk, period)) * walk.hours


def _beyond_by_side(walk: EntityWalk, period: Period) -> Iterator[float]:
    for side in sides_in(walk.entity, period.number, period.declared):
        mw = side.part.cut(period.mw)
        yield mw - offered_range(side).cut(mw)


def offered_range(side: Side) -> Range:
    """Returns the output that both the side's steps and its quantities allow."""
    (low, high), (downward, upward) = offered_levels(side), offered_quantities(side)
    return Range(max(low, side.baseline - downward), min(high, side.baseline + upward))


def offered_levels(side: Side) -> tuple[float, float]:
    """The lowest and highest output that the side's steps reach."""
    down, up = (side.offer.down, side.offer.up) if side.offer else ((), ())
    return (
        min(down[-1].to_mw, side.baseline) if down else side.baseline,
        max(up[-1].to_mw, side.baseline) if up else side.baseline,
    )


def offered_quantities(side: Side) -> tuple[float, float]:
    """The most downward and the most upward energy, as fixed when the offer was accepted."""
    if side.offer is None:
        return 0.0, 0.0
    scheduled = side.span.cut(side.offer.schedule_mw)
    return scheduled - side.span.low, side.span.high - scheduled

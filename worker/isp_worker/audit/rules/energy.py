"""How far the energy offers let output move from the baseline."""

from collections.abc import Iterator

from isp_worker.audit.checks import Check, Outcome
from isp_worker.audit.declared import Side
from isp_worker.audit.walk import EntityWalk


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

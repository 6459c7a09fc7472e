"""Checks that output moves from the baseline only as far as the energy offers allow."""

from collections.abc import Iterator

from isp_worker.audit.checks import Check, Outcome, Quantity
from isp_worker.audit.registry import schedule_rule
from isp_worker.schedule.timeline import EntityTimeline


@schedule_rule("13.2 c.x")
def energy_offer(timeline: EntityTimeline) -> Iterator[Outcome]:
    for p in timeline.periods:
        for side in p.sides:
            subject = Quantity("pumping" if side.pumping else "output", output=1, part=side.part)
            low, high = side.levels()
            top, bottom = "the last level of its up offer", "the last level of its down offer"
            if high == side.baseline:
                top = "its baseline (no up offer beyond it)"
            if low == side.baseline:
                bottom = "its baseline (no down offer beyond it)"
            yield Check(p.number, subject, side.part.cut(p.mw), "<=", top, high)
            yield Check(p.number, subject, side.part.cut(p.mw), ">=", bottom, low)


@schedule_rule("13.2 offer quantities")
def energy_quantity(timeline: EntityTimeline) -> Iterator[Outcome]:
    if timeline.extended:
        return
    bound = "the quantity that its Market Schedule left when it offered"
    for p in timeline.periods:
        for side in p.sides:
            above = side.part.cut(p.mw) - side.baseline
            if side.offer is None or above == 0:
                continue
            downward, upward = side.quantities()
            if above > 0:
                yield Check(p.number, Quantity("upward energy", output=1), above, "<=", bound, upward)
            else:
                yield Check(p.number, Quantity("downward energy", output=-1), -above, "<=", bound, downward)

"""Checks that of each step, either nothing is taken or at least its minimum quantity."""

import math
from collections.abc import Iterator

from isp_worker.audit.checks import Check, Outcome, Quantity, award_of
from isp_worker.audit.registry import schedule_rule
from isp_worker.schedule.declared import minimum_stretches
from isp_worker.schedule.timeline import EntityTimeline
from isp_worker.schedule.wording import exact


@schedule_rule("13.2 c.x")
def minimum_energy_quantity(timeline: EntityTimeline) -> Iterator[Outcome]:
    if timeline.extended:
        return
    for p in timeline.periods:
        if p.status not in ("on", "off"):
            continue
        for side in p.sides:
            subject = Quantity("pumping" if side.pumping else "output", output=1, part=side.part)
            for sign, end in zip((-1, 1), side.offered(), strict=True):
                for begins, reached in minimum_stretches(side.steps(sign), side.baseline, side.span.cut(end), sign):
                    yield _nothing_or_minimum(p.number, subject, side.part.cut(p.mw), begins, reached)


@schedule_rule("13.2 c.x")
def minimum_capacity_quantity(timeline: EntityTimeline) -> Iterator[Outcome]:
    for p in timeline.periods:
        # An entity with no award may be published as off, and the step that it left still explains why.
        mode = p.award_mode or timeline.registration.modes[0]
        for product, award in p.awards.items():
            for begins, reached in minimum_stretches(p.capacity_steps(mode, product), 0, math.inf, 1):
                yield _nothing_or_minimum(p.number, award_of(product), award, begins, reached)


def _nothing_or_minimum(period: int, subject: Quantity, mw: float, begins: float, reached: float) -> Check:
    """Returns the limit of the nearer choice: to leave the step, or to take its minimum quantity."""
    step, rises = f"a step (nothing or at least {exact(abs(reached - begins))} MW)", reached > begins
    if abs(mw - begins) < abs(mw - reached):
        return Check(period, subject, mw, "<=" if rises else ">=", f"the start of {step}", begins)
    return Check(period, subject, mw, ">=" if rises else "<=", f"the minimum of {step}", reached)

"""Turns an entity's energy offers for one period into one cost curve over its output (rules, energy offers)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from isp_worker.day.run_input import EnergyOffer
from isp_worker.problem.availability import MW_TOLERANCE, Span


class Segment(NamedTuple):
    low: float
    high: float
    price: float

    @property
    def width(self) -> float:
        return self.high - self.low


@dataclass(frozen=True)
class EnergyCurve:
    baseline: float
    segments: tuple[Segment, ...]  # rising and without gaps; none lies across the baseline

    @property
    def reach(self) -> Span:
        """The outputs that the offers allow."""
        if not self.segments:
            return Span(self.baseline, self.baseline)
        return Span(self.segments[0].low, self.segments[-1].high)

    def within(self, span: Span) -> list[Segment]:
        pieces = (Segment(max(s.low, span.low), min(s.high, span.high), s.price) for s in self.segments)
        return [piece for piece in pieces if piece.width > MW_TOLERANCE]

    def cost_per_hour(self, mw: float) -> float:
        area = sum(s.width * s.price for s in self.within(Span(min(mw, self.baseline), max(mw, self.baseline))))
        return area if mw >= self.baseline else -area


def energy_curve(span: Span, baseline: float, offer: EnergyOffer | None, *, extended: bool = False) -> EnergyCurve:
    """Builds the curve of an entity with one side. An `extended` offer reaches both ends of the span."""
    return EnergyCurve(baseline, tuple(_side(offer, span, baseline, extended)))


def two_sided_curve(
    span: Span, baseline: float, offer: EnergyOffer | None, pumping: EnergyOffer | None, *, extended: bool = False
) -> EnergyCurve:
    """Builds the curve of an entity that pumps, from the offers of its two sides."""
    positive = energy_curve(Span(0.0, span.high), max(baseline, 0.0), offer, extended=extended)
    negative = energy_curve(Span(span.low, 0.0), min(baseline, 0.0), pumping, extended=extended)
    # The other side opens only if the baseline's own side can come all the way to zero.
    if not positive.reach.holds(0.0):
        return positive
    if not negative.reach.holds(0.0):
        return negative
    return EnergyCurve(baseline, negative.segments + positive.segments)


def _side(offer: EnergyOffer | None, span: Span, baseline: float, extended: bool) -> list[Segment]:
    if offer is None:
        return []
    up_steps = [(step.to_mw, step.price) for step in offer.up]
    down_steps = [(-step.to_mw, step.price) for step in offer.down]
    if extended:
        bottom, top = span
        for steps in filter(None, (up_steps, down_steps)):
            steps[-1] = (math.inf, steps[-1][1])
    else:
        scheduled = span.cut(offer.schedule_mw)
        top = min(span.high, baseline + span.high - scheduled)
        bottom = max(span.low, baseline - (scheduled - span.low))
    down = _climb(down_steps, -baseline, -bottom)
    return [*(Segment(-s.high, -s.low, s.price) for s in reversed(list(down))), *_climb(up_steps, baseline, top)]


def _climb(steps: list[tuple[float, float]], start: float, end: float) -> Iterator[Segment]:
    for number, (level, price) in enumerate(steps):
        same_price_follows = number + 1 < len(steps) and steps[number + 1][1] == price
        if not same_price_follows and min(level, end) > start:
            yield Segment(start, min(level, end), price)
            start = min(level, end)

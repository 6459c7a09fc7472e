"""Turns an entity's energy offers for one period into one cost curve over its output (rules, energy offers)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

from isp_contracts.common import Step
from isp_worker.day.run_input import EnergyOffer
from isp_worker.problem.availability import MW_TOLERANCE, Span


class Segment(NamedTuple):
    low: float
    high: float
    price: float
    # Whether it is a step's minimum quantity, which is taken whole or not at all.
    indivisible: bool = False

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

    @property
    def ruled_out(self) -> list[Span]:
        """The stretches of output, their ends excepted, that would take less than a step's minimum quantity."""
        return [Span(s.low, s.high) for s in self.segments if s.indivisible and s.width > MW_TOLERANCE]

    def within(self, span: Span) -> list[Segment]:
        pieces = (s._replace(low=max(s.low, span.low), high=min(s.high, span.high)) for s in self.segments)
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
    bottom, top = span
    if not extended:
        scheduled = span.cut(offer.schedule_mw)
        top = min(span.high, baseline + span.high - scheduled)
        bottom = max(span.low, baseline - (scheduled - span.low))
    mirrored = list(_climb(offer.down, -1, -baseline, -bottom, extended))
    down = [s._replace(low=-s.high, high=-s.low) for s in reversed(mirrored)]
    return [*down, *_climb(offer.up, 1, baseline, top, extended)]


def _climb(steps: Sequence[Step], sign: int, start: float, end: float, extended: bool) -> Iterator[Segment]:
    """Yields the steps' parts from `start` to `end`. With a `sign` of -1, output is mirrored so that it rises."""
    for step, following in zip_longest(steps, steps[1:]):
        level = end if extended and following is None else min(sign * step.to_mw, end)
        if step.minimum_quantity_mw and not extended and level > start:
            least = min(start + step.minimum_quantity_mw, level)
            yield Segment(start, least, step.price, indivisible=True)
            start = least
        goes_on = following is not None and following.price == step.price
        if goes_on and (extended or not following.minimum_quantity_mw):
            continue
        if level > start:
            yield Segment(start, level, step.price)
            start = level

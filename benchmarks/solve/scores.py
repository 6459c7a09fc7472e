"""The figures that are read from records."""

import math
import statistics
from collections.abc import Iterable, Sequence

from benchmarks.solve.records import Outcome, Point, Record
from isp_worker.model.sums import LEVELS

GOOD_SHARE = 0.005
GOOD_EUR = 5000.0
_CENT = 0.01
# A level is itself minimised only to a gap, so two results at the same level differ a little.
_SAME_LEVEL = 0.002


def good_cost(best: float) -> float:
    return best + max(GOOD_SHARE * abs(best), GOOD_EUR)


def gap_at(point: Point) -> float | None:
    if point.cost is None or point.bound is None:
        return None
    return max(point.cost - point.bound, 0.0) / max(abs(point.cost), 1.0)


def seconds_to_first(outcome: Outcome) -> float | None:
    if outcome.first_seconds is not None:
        return outcome.first_seconds
    return next((point.seconds for point in outcome.trace if point.cost is not None), None)


def seconds_to_good(outcome: Outcome, best: float) -> float | None:
    return next((p.seconds for p in outcome.trace if p.cost is not None and p.cost <= good_cost(best)), None)


def seconds_to_proven(outcome: Outcome, gap: float) -> float | None:
    return next((p.seconds for p in outcome.trace if (at := gap_at(p)) is not None and at <= gap + 1e-9), None)


def since_last_rise(trace: Sequence[Point]) -> list[Point]:
    """Cost rises only when a schedule relaxes less, so what came before was no schedule of the final problem."""
    start, last = 0, math.inf
    for index, point in enumerate(trace):
        if point.cost is not None:
            start, last = index if point.cost > last + 2 * _CENT + 1e-6 * abs(last) else start, point.cost
    return list(trace[start:])


def least_relaxed(records: Iterable[Record]) -> list[Record]:
    """Those with a schedule that relaxes no more than any other's. Only their costs can be compared."""
    kept = [record for record in records if record.outcome.final.cost is not None]
    for level in LEVELS:
        least = min((record.outcome.levels.get(level, 0.0) for record in kept), default=0.0)
        kept = [r for r in kept if r.outcome.levels.get(level, 0.0) <= least * (1 + _SAME_LEVEL) + 1e-3]
    return kept


def best_cost(records: Sequence[Record]) -> float | None:
    """Of one problem: the least that is known or that anyone found."""
    costs = [record.outcome.final.cost for record in least_relaxed(records)] + [r.case.known_cost for r in records]
    return min((cost for cost in costs if cost is not None), default=None)


def speedup(ours: float | None, theirs: float | None, their_end: float) -> tuple[float, bool] | None:
    """How many times sooner, and whether that is only a lower bound because the other never got there."""
    if ours is None:
        return None
    return (their_end if theirs is None else theirs) / max(ours, 1e-3), theirs is None


def mean_speedup(speedups: Sequence[tuple[float, bool] | None]) -> tuple[float, bool] | None:
    """Geometric. None if ours missed any case: leaving that case out would flatter it."""
    reached = [ratio for ratio in speedups if ratio is not None]
    if not reached or len(reached) < len(speedups):
        return None
    return statistics.geometric_mean(ratio for ratio, _ in reached), any(at_least for _, at_least in reached)

"""Turns a generator's piecewise production cost into at most ten steps of rising price."""

from itertools import pairwise

from isp_contracts.limits import MAX_STEPS
from isp_worker.importers.pglib.case import Point


def _excess(left: Point, middle: Point, right: Point) -> float:
    """Returns how far the middle point's cost is above the line between its neighbours."""
    return middle.cost - left.cost - slope(left, right) * (middle.mw - left.mw)


def slope(left: Point, right: Point) -> float:
    return (right.cost - left.cost) / (right.mw - left.mw)


def convex_envelope(points: list[Point]) -> list[Point]:
    """Returns the lower convex envelope. pglib-uc's own model mixes the points freely, so it charges this cost."""
    envelope: list[Point] = []
    for point in sorted(points, key=lambda point: (point.mw, point.cost)):
        if envelope and point.mw == envelope[-1].mw:
            continue
        while len(envelope) > 1 and slope(envelope[-2], envelope[-1]) >= slope(envelope[-1], point):
            envelope.pop()
        envelope.append(point)
    return envelope


def within_step_limit(envelope: list[Point]) -> list[Point]:
    """Drops the corners that change the cost least, until the curve fits in an offer."""
    kept = list(envelope)
    while len(kept) > MAX_STEPS + 1:
        del kept[max(range(1, len(kept) - 1), key=lambda index: _excess(*kept[index - 1 : index + 2]))]
    return kept


def largest_difference(points: list[Point], curve: list[Point]) -> float:
    """Returns the largest difference in cost between the points and the curve."""
    return max(
        (
            abs(_excess(left, point, right))
            for left, right in pairwise(curve)
            for point in points
            if left.mw <= point.mw <= right.mw
        ),
        default=0.0,
    )

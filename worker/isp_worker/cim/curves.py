"""Reads a time series' periods and points as the stretches of time for which each point holds."""

import datetime as dt
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from isp_contracts.refusal import shown
from isp_worker.cim.elements import Element, utc_minute

_RESOLUTION = re.compile(r"PT(?:(\d{1,2})H)?(?:(\d{1,4})M)?(?:0+S)?", re.ASCII)


class Stretch(NamedTuple):
    start: dt.datetime
    end: dt.datetime
    point: Element


def stretches(series: Element, *, until_next_point: bool = False) -> Iterator[Stretch]:
    """Yields each point with its time: one step of the resolution, or, in a curve of type A03, until the next point."""
    for period in series.all("Period"):
        period.allow_only(("timeInterval", "resolution", "Point"))
        start, end = period.interval("timeInterval")
        step = _resolution(period)
        count, rest = divmod(end - start, step)
        if rest:
            message = f"{utc_minute(start)} to {utc_minute(end)} is no whole number of {period.text('resolution')}"
            raise period.fault(message, "resolution")
        points = _by_position(period, count)
        for position, next_position in pairwise([*sorted(points), count + 1]):
            last = next_position - 1 if until_next_point else position
            yield Stretch(start + (position - 1) * step, start + last * step, points[position])


def _resolution(period: Element) -> dt.timedelta:
    text = period.text("resolution")
    found = _RESOLUTION.fullmatch(text)
    minutes = 60 * int(found[1] or 0) + int(found[2] or 0) if found else 0
    if not minutes:
        message = f"expected a resolution in minutes or hours, such as PT15M or PT1H, got {shown(text)}"
        raise period.fault(message, "resolution")
    return dt.timedelta(minutes=minutes)


def _by_position(period: Element, count: int) -> dict[int, Element]:
    points: dict[int, Element] = {}
    for point in period.all("Point"):
        position = point.whole_number("position")
        if not 1 <= position <= count:
            raise point.fault(f"expected a position from 1 to {count}, got {position}", "position")
        if position in points:
            raise point.fault(f"position {position} is also on line {points[position].line}", "position")
        points[position] = point
    if not points:
        raise period.fault("Period has no Point")
    return points

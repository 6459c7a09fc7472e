"""Checks a bid document's bids against their day, and stacks them into the steps of offers."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from isp_contracts import limits
from isp_contracts.bids import Bid, BidPoint, BidsSubmitted
from isp_contracts.common import Step
from isp_contracts.receipts import BidFault
from isp_contracts.refusal import Refusal, refuse_bids, shown
from isp_contracts.standing import EntityRegistered
from isp_worker.day import records
from isp_worker.day.calendar import Calendar
from isp_worker.day.offers import ENERGY_FIELDS, OfferedSteps, check_price
from isp_worker.day.open_day import OpenDay
from isp_worker.day.standing_data import entity_of_resource, has_pumping_mode, provider_on

# Sums of widths are rounded, so that 0.1 MW and 0.2 MW reach 0.3 MW.
_DECIMALS = 9


class _Point(NamedTuple):
    bid_id: str
    path: str
    point: BidPoint


# By entity and the field of its offer, and then by a period's index.
_Points = dict[tuple[str, str], defaultdict[int, list[_Point]]]


def stack_bids(day: OpenDay, document: BidsSubmitted) -> list[OfferedSteps]:
    """Returns the steps that the bids make, or raises a `Refusal` with the cause for each faulty bid."""
    _check_size(document.bids, day.terms.calendar)
    points: _Points = defaultdict(lambda: defaultdict(list))
    refuse_bids(_sort_points(day, document.bids, points))
    stacked, faults = [], dict[str, BidFault]()
    for (name, field), by_period in points.items():
        entity, schedule = day.entity(name), day.records.get(records.SCHEDULES, name)
        starts = [0.0] * day.period_count
        if schedule is not None and field in ENERGY_FIELDS:
            starts = [mw or 0.0 for mw in schedule.mw]
        last = 0
        # Neighbouring periods with the same bids and the same start share their steps.
        for (own, start), stretch in groupby(zip(map(by_period.get, range(day.period_count)), starts, strict=True)):
            first, last = last, last + len(list(stretch))
            if own is None:
                continue
            try:
                steps = _stack(own, start, field, entity)
            except Refusal as refusal:
                faults.setdefault(refusal.bids[0].bid, refusal.bids[0])
            else:
                stacked.append(OfferedSteps(entity, field, slice(first, last), steps, start_mw=start))
    refuse_bids(faults.values())
    return stacked


def indexes_of(point: BidPoint, calendar: Calendar) -> range:
    """Returns the indexes of the periods that a point covers."""
    return range(calendar.period_at(point.starts_at) - 1, calendar.period_at(point.ends_at) - 1)


def _check_size(bids: Sequence[Bid], calendar: Calendar) -> None:
    covered = sum(min(len(indexes_of(point, calendar)), calendar.period_count) for bid in bids for point in bid.points)
    if covered > limits.MAX_BID_PERIODS:
        message = f"expected points of at most {limits.MAX_BID_PERIODS:,} periods in all, got {covered:,}"
        raise Refusal("too_large", "data.bids", f"{message}; send several documents")


def _sort_points(day: OpenDay, bids: Sequence[Bid], points: _Points) -> Iterator[BidFault]:
    """Adds each bid's points to `points`, and yields the first fault of each bid that has one."""
    first_at: dict[tuple[str, str], int] = {}
    for index, bid in enumerate(bids):
        path = f"data.bids[{index}]"
        try:
            first = first_at.setdefault((bid.id, bid.product), index)
            if first != index:
                raise Refusal("invalid", f"{path}.id", f"expected each bid once; this repeats item {first}")
            _add_points(day, bid, path, points[_entity(day, bid, path).entity, bid.offer_field])
        except Refusal as refusal:
            yield refusal.of_bid(bid.id)


def _entity(day: OpenDay, bid: Bid, path: str) -> EntityRegistered:
    name = entity_of_resource(day.state, bid.resource, day.day)
    # The same words for another's entity and for none, so that a provider cannot tell which it is.
    if day.provider is not None and provider_on(day.state, name, day.day) != day.provider:
        message = f"expected the name or EIC code of an entity that is registered to {day.provider} for {day.day}"
        raise Refusal("forbidden", f"{path}.resource", message)
    return day.entity(name, f"{path}.resource")


def _add_points(day: OpenDay, bid: Bid, bid_path: str, by_period: defaultdict[int, list[_Point]]) -> None:
    market, covered = day.terms.market, set[int]()
    price_limits = market.energy_price_limits if bid.product == "energy" else market.capacity_price_limits
    for place, point in enumerate(bid.points):
        path = f"{bid_path}.points[{place}]"
        _check_span(point, day.terms.calendar, path)
        if point.minimum_quantity_mw > point.quantity_mw:
            message = (
                f"expected at most the quantity, {shown(point.quantity_mw)}, got {shown(point.minimum_quantity_mw)}"
            )
            raise Refusal("invalid", f"{path}.minimum_quantity_mw", message)
        if point.quantity_mw:
            check_price(point.price, price_limits, f"{path}.price")
        indexes = indexes_of(point, day.terms.calendar)
        if not covered.isdisjoint(indexes):
            raise Refusal("invalid", f"{path}.starts_at", "expected a span that no other point of this bid overlaps")
        covered.update(indexes)
        for index in indexes:
            # A point of 0 MW makes no step, but its period is the document's all the same.
            others = by_period[index]
            if point.quantity_mw:
                others.append(_Point(bid.id, path, point))
            if len(others) > limits.MAX_STEPS:
                message = f"expected at most {limits.MAX_STEPS} bids of one entity, product and direction in a period"
                raise Refusal("invalid", path, f"{message}; period {index + 1} has more")


def _check_span(point: BidPoint, calendar: Calendar, path: str) -> None:
    length = dt.timedelta(minutes=calendar.period_minutes)
    for field, moment in (("starts_at", point.starts_at), ("ends_at", point.ends_at)):
        if not calendar.starts_at <= moment <= calendar.ends_at:
            day = f"from {calendar.starts_at.isoformat()} to {calendar.ends_at.isoformat()}"
            expected = f"a time of the Dispatch Day {calendar.day}, {day}"
        elif (moment - calendar.starts_at) % length:
            expected = f"the start or end of a period of {calendar.period_minutes} minutes"
        elif field == "ends_at" and moment <= point.starts_at:
            expected = "a time after the point's start"
        else:
            continue
        raise Refusal("invalid", f"{path}.{field}", f"expected {expected}, got {moment.isoformat()}")


def _stack(points: Sequence[_Point], start: float, field: str, entity: EntityRegistered) -> tuple[Step, ...]:
    """Stacks widths from a level, with the price that is best for the system first. Equal prices keep their order."""
    sign = -1 if field == "down" else 1
    steps, level = [], start
    for bid_id, path, point in sorted(points, key=lambda each: sign * each.point.price):
        crosses_zero = sign * level < 0 < sign * level + point.minimum_quantity_mw
        level = round(level + sign * point.quantity_mw, _DECIMALS)
        message = None
        if abs(level) > limits.MAX_MW:
            message = f"expected bids that add up to at most {limits.MAX_MW:,} MW, got {shown(level)}"
        elif crosses_zero and has_pumping_mode(entity):
            message = "expected a minimum quantity that does not reach across 0 MW, between pumping and generating"
        if message is not None:
            refuse_bids([BidFault(bid=bid_id, code="invalid", path=path, message=message)])
        steps.append(Step(to_mw=level, price=point.price, minimum_quantity_mw=point.minimum_quantity_mw, id=bid_id))
    return tuple(steps)

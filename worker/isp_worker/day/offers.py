"""Stores a day's energy and capacity offers."""

from collections.abc import Sequence
from typing import TypeVar

from isp_contracts.common import Step
from isp_contracts.day_events import Block, CapacityOfferSubmitted, EnergyOfferSubmitted, OffersReopened
from isp_contracts.refusal import Refusal, shown
from isp_worker.day import records
from isp_worker.day.open_day import OpenDay
from isp_worker.day.standing_data import has_pumping_mode

T = TypeVar("T")


def submit_energy_offer(day: OpenDay, offer: EnergyOfferSubmitted) -> None:
    entity = day.entity(offer.entity)
    if offer.pumping and not has_pumping_mode(entity):
        raise Refusal("invalid", "data.pumping", f"expected false, since {shown(offer.entity)} has no pumping mode")
    subject = (offer.entity, records.PUMPING if offer.pumping else records.GENERATING)
    nothing = [None] * day.period_count
    offers = day.records.get(records.ENERGY_OFFERS, *subject) or records.EnergyOffers([], [*nothing], [*nothing])
    schedule = day.records.get(records.SCHEDULES, offer.entity)
    for index, block in enumerate(offer.blocks):
        periods = _periods(day, block, index)
        for direction, steps in (("up", block.up), ("down", block.down)):
            _check_prices(steps, day.terms.market.energy_price_limits, index, direction)
        offered = records.EnergySteps(block.up, block.down) if block.up or block.down else None
        _place(offered, periods, offers.steps, offers.by_period)
        offers.schedule_mw[periods] = (nothing if schedule is None else schedule.mw)[periods]
    day.records.take_revision(records.ENERGY_OFFERS, offer.revision, *subject)
    _check_closure(day, offer.entity)
    offers.steps, offers.by_period = _still_in_use(offers.steps, offers.by_period)
    day.records.put(records.ENERGY_OFFERS, offers, *subject)


def submit_capacity_offer(day: OpenDay, offer: CapacityOfferSubmitted) -> None:
    subject = (offer.entity, day.mode(day.entity(offer.entity), offer.mode))
    offers = day.records.get(records.CAPACITY_OFFERS, *subject) or records.CapacityOffers([], [None] * day.period_count)
    for index, block in enumerate(offer.blocks):
        periods = _periods(day, block, index)
        offered = block.offered()
        for product, steps in offered.items():
            _check_prices(steps, day.terms.market.capacity_price_limits, index, product)
        _place(offered or None, periods, offers.steps, offers.by_period)
    day.records.take_revision(records.CAPACITY_OFFERS, offer.revision, *subject)
    _check_closure(day, offer.entity)
    offers.steps, offers.by_period = _still_in_use(offers.steps, offers.by_period)
    day.records.put(records.CAPACITY_OFFERS, offers, *subject)


def reopen_offers(day: OpenDay, event: OffersReopened) -> None:
    """Admits late offers until a time. For all entities, it replaces every earlier reopening."""
    reopened = {}
    if event.entity is not None:
        day.entity(event.entity)
        reopened = day.records.get(records.REOPENED_UNTIL) or {}
    day.records.put(records.REOPENED_UNTIL, {**reopened, event.entity or records.ALL_ENTITIES: event.until})


def _periods(day: OpenDay, block: Block, index: int) -> slice:
    first = day.period(block.first_period, f"blocks[{index}].first_period")
    last = day.period(block.last_period or day.period_count, f"blocks[{index}].last_period")
    return slice(first - 1, last)


def _check_prices(steps: Sequence[Step], limits: tuple[float, float], block: int, field: str) -> None:
    lowest, highest = limits
    for index, step in enumerate(steps):
        if not lowest <= step.price <= highest:
            message = f"expected a price from {shown(lowest)} to {shown(highest)}, got {shown(step.price)}"
            raise Refusal("invalid", f"data.blocks[{block}].{field}[{index}].price", message)


def _check_closure(day: OpenDay, entity: str) -> None:
    closes_at = day.terms.offers_close_at
    if closes_at is None or day.clock is None or day.clock <= closes_at:
        return
    reopened = day.records.get(records.REOPENED_UNTIL) or {}
    closes_at = max(closes_at, reopened.get(entity) or reopened.get(records.ALL_ENTITIES) or closes_at)
    if day.clock > closes_at:
        closed = closes_at.astimezone(day.terms.calendar.zone).isoformat()
        message = f"expected offers for {day.day} by {closed}; this one came {day.clock - closes_at} later"
        raise Refusal("too_late", "data.day", message)


def _place(offered: T | None, periods: slice, steps: list[T], by_period: list[int | None]) -> None:
    by_period[periods] = [None if offered is None else len(steps)] * (periods.stop - periods.start)
    if offered is not None:
        steps.append(offered)


def _still_in_use(steps: list[T], by_period: list[int | None]) -> tuple[list[T], list[int | None]]:
    used = [index for index in dict.fromkeys(by_period) if index is not None]
    renumbered: dict[int | None, int] = {old: new for new, old in enumerate(used)}
    return [steps[index] for index in used], list(map(renumbered.get, by_period))

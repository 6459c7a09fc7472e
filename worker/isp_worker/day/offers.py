"""Stores a day's energy and capacity offers."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, TypeVar

import msgspec

from isp_contracts.common import Product, Step
from isp_contracts.day_events import Block, CapacityOfferSubmitted, EnergyOfferSubmitted, OffersReopened
from isp_contracts.refusal import Refusal, shown
from isp_contracts.standing import EntityRegistered
from isp_worker.day import records
from isp_worker.day.open_day import OpenDay
from isp_worker.day.standing_data import has_pumping_mode

T = TypeVar("T")
Offers = TypeVar("Offers", records.EnergyOffers, records.CapacityOffers)

ENERGY_FIELDS = ("up", "down")


class OfferedSteps(msgspec.Struct):
    """The steps that an event gives one product and direction of an entity, in some periods."""

    entity: EntityRegistered
    # As in a block: `up` or `down` for energy, or else the product.
    field: str
    # Of the periods' indexes.
    periods: slice
    steps: tuple[Step, ...]
    # Where the first step begins. An energy offer's levels do not say.
    start_mw: float | None


class Submission(NamedTuple):
    """What an offer or a bid document has done, for the warnings of its receipt."""

    offered: list[OfferedSteps]
    # By field: the indexes of the periods that lost their steps to a block that has steps only in other fields.
    erased: Mapping[str, list[int]] = {}
    # Whether it has changed an offer that had the same revision.
    reuses_revision: bool = False


def submit_energy_offer(day: OpenDay, offer: EnergyOfferSubmitted) -> Submission:
    entity = day.entity(offer.entity)
    if offer.pumping and not has_pumping_mode(entity):
        raise Refusal("invalid", "data.pumping", f"expected false, since {shown(offer.entity)} has no pumping mode")
    subject = (offer.entity, records.PUMPING if offer.pumping else records.GENERATING)
    nothing = [None] * day.period_count
    offers = day.records.get(records.ENERGY_OFFERS, *subject) or records.EnergyOffers([], [*nothing], [*nothing])
    schedule = day.records.get(records.SCHEDULES, offer.entity)
    offered, erased = [], dict[str, list[int]]()
    for index, block in enumerate(offer.blocks):
        periods = _periods(day, block, index)
        sent = records.EnergySteps(block.up, block.down) if block.up or block.down else None
        if sent is not None:
            for field, steps in (("up", block.up), ("down", block.down)):
                _check_prices(steps, day.terms.market.energy_price_limits, index, field)
                offered.append(OfferedSteps(entity, field, periods, steps, None))
                if not steps:
                    had_some = {place for place, earlier in enumerate(offers.steps) if getattr(earlier, field)}
                    _note_erased(erased, field, periods, offers.by_period, had_some)
        _place(sent, periods, offers.steps, offers.by_period)
        offers.schedule_mw[periods] = (nothing if schedule is None else schedule.mw)[periods]
    return Submission(offered, erased, _store(day, offer, records.ENERGY_OFFERS, offers, subject))


def submit_capacity_offer(day: OpenDay, offer: CapacityOfferSubmitted) -> Submission:
    entity = day.entity(offer.entity)
    subject = (offer.entity, day.mode(entity, offer.mode))
    offers = day.records.get(records.CAPACITY_OFFERS, *subject) or records.CapacityOffers([], [None] * day.period_count)
    offered, erased = [], dict[str, list[int]]()
    earlier_products = set[Product]().union(*offers.steps)
    for index, block in enumerate(offer.blocks):
        periods = _periods(day, block, index)
        sent = block.offered()
        for product, steps in sent.items():
            _check_prices(steps, day.terms.market.capacity_price_limits, index, product)
            offered.append(OfferedSteps(entity, product, periods, steps, 0.0))
        if sent:
            for product in sorted(earlier_products.difference(sent)):
                had_some = {place for place, earlier in enumerate(offers.steps) if product in earlier}
                _note_erased(erased, product, periods, offers.by_period, had_some)
        _place(sent or None, periods, offers.steps, offers.by_period)
    return Submission(offered, erased, _store(day, offer, records.CAPACITY_OFFERS, offers, subject))


def reopen_offers(day: OpenDay, event: OffersReopened) -> None:
    """Admits late offers until a time. For all entities, it replaces every earlier reopening."""
    reopened = {}
    if event.entity is not None:
        day.entity(event.entity)
        reopened = day.records.get(records.REOPENED_UNTIL) or {}
    day.records.put(records.REOPENED_UNTIL, {**reopened, event.entity or records.ALL_ENTITIES: event.until})


def check_price(price: float, limits: tuple[float, float], path: str) -> None:
    lowest, highest = limits
    if not lowest <= price <= highest:
        raise Refusal("invalid", path, f"expected a price from {shown(lowest)} to {shown(highest)}, got {shown(price)}")


def check_closure(day: OpenDay, entity: str) -> None:
    closes_at = day.terms.offers_close_at
    if closes_at is None or day.clock is None or day.clock <= closes_at:
        return
    reopened = day.records.get(records.REOPENED_UNTIL) or {}
    closes_at = max(closes_at, reopened.get(entity) or reopened.get(records.ALL_ENTITIES) or closes_at)
    if day.clock > closes_at:
        closed = closes_at.astimezone(day.terms.calendar.zone).isoformat()
        message = f"expected offers for {day.day} by {closed}; this one came {day.clock - closes_at} later"
        raise Refusal("too_late", "data.day", message)


def _store(
    day: OpenDay,
    event: EnergyOfferSubmitted | CapacityOfferSubmitted,
    table: records.Table[Offers],
    offers: Offers,
    subject: tuple[str, str],
) -> bool:
    """Stores the offers as the event leaves them, and returns whether it changed them under the same revision."""
    has_same_revision = day.records.take_revision(table, event.revision, *subject)
    check_closure(day, event.entity)
    offers.steps, offers.by_period = _still_in_use(offers.steps, offers.by_period)
    before = day.records.get(table, *subject) if has_same_revision else None
    day.records.put(table, offers, *subject)
    if sources := day.records.get(records.BID_SOURCES, table.name, *subject):
        # These periods are no longer a bid document's, so its next revision leaves them alone.
        for index, block in enumerate(event.blocks):
            periods = _periods(day, block, index)
            for documents in sources.values():
                documents[periods] = [None] * (periods.stop - periods.start)
        day.records.put(records.BID_SOURCES, sources, table.name, *subject)
    return before is not None and _by_period(before) != _by_period(offers)


def _by_period(offers: records.EnergyOffers | records.CapacityOffers) -> list[object]:
    return [None if place is None else offers.steps[place] for place in offers.by_period]


def _periods(day: OpenDay, block: Block, index: int) -> slice:
    first = day.period(block.first_period, f"blocks[{index}].first_period")
    last = day.period(block.last_period or day.period_count, f"blocks[{index}].last_period")
    return slice(first - 1, last)


def _check_prices(steps: Sequence[Step], limits: tuple[float, float], block: int, field: str) -> None:
    lowest, highest = limits
    # Prices only rise or only fall, so all lie between the first and the last.
    if steps and not (lowest <= steps[0].price <= highest and lowest <= steps[-1].price <= highest):
        for index, step in enumerate(steps):
            check_price(step.price, limits, f"data.blocks[{block}].{field}[{index}].price")


def _note_erased(
    erased: dict[str, list[int]], field: str, periods: slice, by_period: list[int | None], places: Collection[int]
) -> None:
    """Notes those of the periods whose steps are at one of these places."""
    if indexes := [index for index, place in enumerate(by_period[periods], periods.start) if place in places]:
        erased.setdefault(field, []).extend(indexes)


def _place(offered: T | None, periods: slice, steps: list[T], by_period: list[int | None]) -> None:
    by_period[periods] = [None if offered is None else len(steps)] * (periods.stop - periods.start)
    if offered is not None:
        steps.append(offered)


def _still_in_use(steps: list[T], by_period: list[int | None]) -> tuple[list[T], list[int | None]]:
    used = [index for index in dict.fromkeys(by_period) if index is not None]
    renumbered: dict[int | None, int] = {old: new for new, old in enumerate(used)}
    return [steps[index] for index in used], list(map(renumbered.get, by_period))

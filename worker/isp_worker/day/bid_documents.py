"""Stores a bid document in its entities' offers, in place of its earlier revision."""

from collections.abc import Iterator, Sequence
from typing import cast

from msgspec.structs import replace

from isp_contracts.bids import BidsSubmitted
from isp_contracts.common import PRODUCTS, Step
from isp_contracts.limits import MAX_BID_DOCUMENTS
from isp_contracts.refusal import Refusal
from isp_worker.day import records
from isp_worker.day.bids import stack_bids
from isp_worker.day.offers import ENERGY_FIELDS, OfferedSteps, Submission, check_closure
from isp_worker.day.open_day import OpenDay
from isp_worker.day.permissions import document_name
from isp_worker.day.standing_data import has_pumping_mode

Steps = tuple[Step, ...]


def submit_bids(day: OpenDay, document: BidsSubmitted) -> Submission:
    name = document_name(document.document, day.provider)
    earlier = day.records.get(records.BID_DOCUMENTS, name)
    if earlier is not None and document.revision <= earlier.revision:
        message = f"expected above {earlier.revision}, this document's revision in force, got {document.revision}"
        raise Refusal("stale", "data.revision", message)
    stacked = stack_bids(day, document)
    offers = {key: _Offer(day, key) for key in (earlier.offers if earlier else ())}
    for offered in stacked:
        for key, steps in _destinations(offered):
            if key not in offers:
                offers[key] = _Offer(day, key)
            offers[key].put(offered, steps, name)
    for key, offer in offers.items():
        check_closure(day, key.entity)
        offer.store(name)
    stored = records.BidDocument(document.revision, [key for key, offer in offers.items() if offer.replaced])
    if day.records.put_counted(records.BID_DOCUMENTS, records.BID_DOCUMENT_COUNT, stored, name) > MAX_BID_DOCUMENTS:
        message = f"expected at most {MAX_BID_DOCUMENTS:,} bid documents of one sender for a day; revise one instead"
        raise Refusal("too_large", "data.document", message)
    return Submission(stacked)


def _destinations(offered: OfferedSteps) -> Iterator[tuple[records.OfferKey, Steps]]:
    """Yields each stored offer that stacked bids go to, with its steps. An entity that pumps has one for each side."""
    entity, name = offered.entity, offered.entity.entity
    if offered.field not in ENERGY_FIELDS:
        for mode in (records.NO_MODE, *(mode.name for mode in entity.modes)):
            yield records.OfferKey(records.CAPACITY_OFFERS.name, name, mode), offered.steps
    elif has_pumping_mode(entity):
        yield records.OfferKey(records.ENERGY_OFFERS.name, name, records.GENERATING), _on_side(offered, 1)
        yield records.OfferKey(records.ENERGY_OFFERS.name, name, records.PUMPING), _on_side(offered, -1)
    else:
        yield records.OfferKey(records.ENERGY_OFFERS.name, name, records.GENERATING), offered.steps


def _on_side(offered: OfferedSteps, sign: int) -> Steps:
    """Returns the parts of the steps that lie above (sign 1) or below (sign -1) 0 MW."""
    parts, start = [], offered.start_mw or 0.0
    for step in offered.steps:
        if sign * start > 0 > sign * step.to_mw:
            parts.append(replace(step, to_mw=0.0))
        elif sign * start < 0 < sign * step.to_mw:
            # Its minimum quantity lies in its first part.
            parts.append(replace(step, minimum_quantity_mw=0.0))
        elif sign * start > 0 or sign * step.to_mw > 0:
            parts.append(step)
        start = step.to_mw
    return tuple(parts)


class _Offer:
    """A stored offer, laid out so that one product and direction can be replaced in one period."""

    def __init__(self, day: OpenDay, key: records.OfferKey) -> None:
        self._day, self._key, self._subject = day, key, (key.entity, key.side_or_mode)
        self._is_energy = key.table == records.ENERGY_OFFERS.name
        self._documents = day.records.get(records.BID_SOURCES, *key) or {}
        # The fields, and the indexes of the periods, that the document at hand has replaced.
        self.replaced: set[tuple[str, int]] = set()
        self._schedule_mw: list[float | None] = [None] * day.period_count
        by_period: list[int | None] = [None] * day.period_count
        stored: list[dict[str, Steps]] = []
        if self._is_energy and (energy := day.records.get(records.ENERGY_OFFERS, *self._subject)):
            by_period, self._schedule_mw = energy.by_period, energy.schedule_mw
            stored = [{"up": steps.up, "down": steps.down} for steps in energy.steps]
        elif not self._is_energy and (capacity := day.records.get(records.CAPACITY_OFFERS, *self._subject)):
            by_period, stored = capacity.by_period, cast(list[dict[str, Steps]], capacity.steps)
        # For each period, the steps by field.
        self._steps = [{} if place is None else dict(stored[place]) for place in by_period]

    def put(self, offered: OfferedSteps, steps: Steps, document: str) -> None:
        # A mode's own offer hides the entity's, so bids must enter it, but only in the periods in which it has one.
        is_of_mode = not self._is_energy and self._key.side_or_mode != records.NO_MODE
        documents = self._documents.setdefault(offered.field, [None] * self._day.period_count)
        for index in range(offered.periods.start, offered.periods.stop):
            if self._steps[index] or not is_of_mode:
                self._steps[index][offered.field], documents[index] = steps, document
                self.replaced.add((offered.field, index))

    def store(self, document: str) -> None:
        """Stores the offer, without what is left in it of the document's earlier revision."""
        is_changed = bool(self.replaced)
        for field, documents in self._documents.items():
            for index, source in enumerate(documents):
                if source == document and (field, index) not in self.replaced:
                    self._steps[index][field], documents[index], is_changed = (), None, True
        if not is_changed:
            return
        self._day.records.put(records.BID_SOURCES, self._documents, *self._key)
        if self._is_energy:
            self._store_energy()
        else:
            distinct, by_period = self._distinct(PRODUCTS)
            offers = [{name: steps for name, steps in zip(PRODUCTS, each, strict=True) if steps} for each in distinct]
            self._day.records.put(records.CAPACITY_OFFERS, records.CapacityOffers(offers, by_period), *self._subject)

    def _store_energy(self) -> None:
        schedule = self._day.records.get(records.SCHEDULES, self._key.entity)
        for _, index in self.replaced:
            self._schedule_mw[index] = schedule.mw[index] if schedule else None
        distinct, by_period = self._distinct(ENERGY_FIELDS)
        offers = records.EnergyOffers([records.EnergySteps(*each) for each in distinct], by_period, self._schedule_mw)
        self._day.records.put(records.ENERGY_OFFERS, offers, *self._subject)

    def _distinct(self, fields: Sequence[str]) -> tuple[list[tuple[Steps, ...]], list[int | None]]:
        """Returns each period's steps once, in the order of the fields, and for each period its place among them."""
        places: dict[tuple[Steps, ...], int] = {}
        by_period: list[int | None] = []
        for by_field in self._steps:
            steps = tuple(by_field.get(field, ()) for field in fields)
            by_period.append(places.setdefault(steps, len(places)) if any(steps) else None)
        return list(places), by_period

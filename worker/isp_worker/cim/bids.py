"""Reads a `ReserveBid_MarketDocument` as `isp.bids.submitted`, by the profile in docs/cim.md."""

import datetime as dt
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from msgspec.structs import replace

from isp_contracts import limits
from isp_contracts.bids import Bid, BidPoint, BidsSubmitted
from isp_contracts.refusal import shown
from isp_contracts.standing import MarketConfigured
from isp_worker.cim.curves import Stretch, stretches
from isp_worker.cim.elements import DocumentFault, Element, utc_minute
from isp_worker.day.calendar import ONE_DAY, Calendar, dispatch_day_at

ROOT = "ReserveBid_MarketDocument"
TYPES = {"A37": "reserve tender", "A24": "bid document"}
PROCESSES = {"A52": "fcr", "A51": "afrr", "A47": "mfrr"}
DIRECTIONS = {"A01": "up", "A02": "down"}
# The schemas' own limits, within which an answer can quote a document.
MAX_ID_LENGTH = 60
MAX_REVISION = 999
MAX_DAYS = 31

_NAMESPACES = [f"urn:iec62325.351:tc57wg16:451-7:reservebiddocument:7:{minor}" for minor in (1, 2, 4)]
_INTERVAL = "reserveBid_Period.timeInterval"
_STATUSES = {"A06": "available", "A09": "cancelled", "A11": "unavailable", "A13": "withdrawn"}
_NEED = "B75"
# Version 7.4 says `Measurement` where the earlier ones say `Measure`.
_UNITS = {
    "quantity_Measure_Unit.name": {"MAW": "MW"},
    "quantity_Measurement_Unit.name": {"MAW": "MW"},
    "price_Measure_Unit.name": {"MAW": "per MW and hour", "MWH": "the same"},
    "price_Measurement_Unit.name": {"MAW": "per MW and hour", "MWH": "the same"},
    "energyPrice_Measure_Unit.name": {"MWH": "per MWh"},
    "energyPrice_Measurement_Unit.name": {"MWH": "per MWh"},
    "currency_Unit.name": {"EUR": "euro"},
}
_CANNOT_HONOUR = {
    "exclusiveBidsIdentification": "exclusive bids",
    "inclusiveBidsIdentification": "inclusive bids",
    "linkedBidsIdentification": "linked bids",
    "Linked_BidTimeSeries": "conditionally linked bids",
    "multipartBidIdentification": "multipart bids",
    "stepIncrementQuantity": "quantities in fixed increments",
    "minimum_ConstraintDuration.duration": "minimum durations",
    "maximum_ConstraintDuration.duration": "maximum durations",
    "resting_ConstraintDuration.duration": "resting times",
}
_NO_EFFECT = ("priority", "activation_ConstraintDuration.duration", "validity_Period.timeInterval")
_DOCUMENT_PARTS = {
    *("mRID", "revisionNumber", "type", "process.processType", "createdDateTime", _INTERVAL, "domain.mRID"),
    *(f"{party}_MarketParticipant.mRID" for party in ("sender", "receiver", "subject")),
    *(f"{party}_MarketParticipant.marketRole.type" for party in ("sender", "receiver", "subject")),
    "Bid_TimeSeries",
}
_BID_PARTS = {
    *("mRID", "businessType", "divisible", "blockBid", "status", "registeredResource.mRID", "flowDirection.direction"),
    *("Period", *_UNITS, *_CANNOT_HONOUR, *_NO_EFFECT),
    # These describe a bid, and ask nothing of the schedule.
    *("auction.mRID", "acquiring_Domain.mRID", "connecting_Domain.mRID", "provider_MarketParticipant.mRID"),
    *("marketAgreement.type", "marketAgreement.mRID", "marketAgreement.createdDateTime", "mktPSRType.psrType"),
    *("standard_MarketProduct.marketProductType", "original_MarketProduct.marketProductType", "Reason"),
    *("AvailableMBA_Domain", "AvailableBiddingZone_Domain", "ProcuredFor_MarketParticipant"),
    *("SharedWith_MarketParticipant", "ExchangedWith_MarketParticipant"),
}
_POINT_PARTS = ("position", "quantity.quantity", "minimum_Quantity.quantity", "price.amount", "energy_Price.amount")


class BidsRefused(DocumentFault):
    """Some bids cannot be used, so none is. `causes` has the id of each, with its first fault."""

    def __init__(self, causes: list[tuple[str, str]]) -> None:
        super().__init__(f"{len(causes)} of the bids cannot be accepted")
        self.causes = causes


@dataclass(frozen=True)
class BidDocument:
    id: str
    revision: int
    starts_at: dt.datetime
    ends_at: dt.datetime
    bids: list[Bid]
    warnings: list[str]

    def events(self, market: MarketConfigured) -> list[BidsSubmitted]:
        """Returns an event for each Dispatch Day that the document bears on."""
        found = []
        day = dispatch_day_at(market, self.starts_at)
        while day <= dispatch_day_at(market, self.ends_at):
            calendar = Calendar.of(market, day)
            bids = tuple(_within(self.bids, calendar))
            # A revision takes back what it no longer holds, also on a day for which it has no bid left.
            is_covered = self.starts_at <= calendar.starts_at and calendar.ends_at <= self.ends_at
            if bids or (self.revision > 1 and is_covered):
                found.append(self._event(day, bids))
            day += ONE_DAY
        middle = self.starts_at + (self.ends_at - self.starts_at) / 2
        return found or [self._event(dispatch_day_at(market, middle), ())]

    def _event(self, day: dt.date, bids: tuple[Bid, ...]) -> BidsSubmitted:
        return BidsSubmitted(day=day, document=self.id, revision=self.revision, bids=bids)


def read_bids(document: Element) -> BidDocument:
    """Returns a document's bids. Raises `BidsRefused` for faults in bids, and `DocumentFault` for others."""
    if document.name != ROOT:
        raise document.fault(f"expected a {ROOT}, got {shown(document.name)}")
    if document.namespace not in _NAMESPACES:
        version = shown(document.namespace.removeprefix("urn:iec62325.351:tc57wg16:"))
        raise document.fault(f"expected version 7.1, 7.2 or 7.4, as in the namespace {_NAMESPACES[-1]}, got {version}")
    document.allow_only(_DOCUMENT_PARTS)
    document.code("type", TYPES)
    document_id, revision = _id(document), document.whole_number("revisionNumber")
    if not 1 <= revision <= MAX_REVISION:
        raise document.fault(f"expected a revisionNumber from 1 to {MAX_REVISION}, got {revision}", "revisionNumber")
    start, end = document.interval(_INTERVAL)
    if end - start > MAX_DAYS * ONE_DAY:
        raise document.fault(f"expected a {_INTERVAL} of at most {MAX_DAYS} days", _INTERVAL)
    if document.count("Bid_TimeSeries") > limits.MAX_BIDS:
        raise document.fault(f"expected at most {limits.MAX_BIDS:,} bids; split the document")
    read = BidDocument(document_id, revision, start, end, [], [])
    causes: list[tuple[str, str]] = []
    lines: dict[str, int] = {}
    for series in document.all("Bid_TimeSeries"):
        bid_id = _id(series)
        try:
            if bid_id in lines:
                raise series.fault(f"the bid on line {lines[bid_id]} has the same mRID")
            lines[bid_id] = series.line
            read.bids.extend(_read_series(series, document, read))
        except DocumentFault as fault:
            causes.append((bid_id, str(fault)))
    if causes:
        raise BidsRefused(causes)
    return read


def _id(element: Element) -> str:
    text = element.text("mRID")
    if len(text) > MAX_ID_LENGTH:
        raise element.fault(f"expected an mRID of at most {MAX_ID_LENGTH} characters, got {shown(text)}", "mRID")
    return text


def _read_series(series: Element, document: Element, read: BidDocument) -> list[Bid]:
    """Returns a bid for each product in a series, whose points may be of both capacity and energy."""
    _check_conditions(series)
    resource = unicodedata.normalize("NFC", series.text("registeredResource.mRID"))
    direction = series.code("flowDirection.direction", DIRECTIONS)
    is_divisible = series.code("divisible", {"A01": "yes", "A02": "no"}) == "yes"
    is_available = "status" not in series or series.one("status").code("value", _STATUSES) == "available"
    unused = [name for name in _NO_EFFECT if name in series]
    points: dict[str, list[BidPoint]] = {}
    for stretch in sorted(stretches(series), key=lambda stretch: stretch.start):
        if stretch.start < read.starts_at or stretch.end > read.ends_at:
            raise stretch.point.fault(f"the point for {utc_minute(stretch.start)} is outside the {_INTERVAL}")
        is_capacity = "price.amount" in stretch.point
        if is_capacity and "energy_Price.amount" in stretch.point:
            unused.append("energy_Price.amount beside a price.amount")
        point = _read_point(stretch, "price.amount" if is_capacity else "energy_Price.amount", is_divisible)
        if not is_available:
            point = replace(point, quantity_mw=0.0, minimum_quantity_mw=0.0)
        product = document.code("process.processType", PROCESSES) if is_capacity else "energy"
        _append(points.setdefault(product, []), point)
    if not points:
        raise series.fault("Bid_TimeSeries has no Period")
    for name in unused:
        if f"{name} has no effect" not in read.warnings:
            read.warnings.append(f"{name} has no effect")
    return [
        Bid(id=_id(series), resource=resource, product=product, direction=direction, points=tuple(own))  # type: ignore[arg-type]
        for product, own in points.items()
    ]


def _check_conditions(series: Element) -> None:
    """Refuses a bid that asks for more than a quantity, a minimum and a price in each period."""
    series.allow_only(_BID_PARTS)
    for name, what in _CANNOT_HONOUR.items():
        if any(not element.is_empty for element in series.all(name)):
            raise series.fault(f"{what} ({name}) are not supported: each bid is taken on its own, by period", name)
    if "blockBid" in series and series.code("blockBid", {"A01": "yes", "A02": "no"}) == "yes":
        raise series.fault("block bids (blockBid) are not supported: each period is taken on its own", "blockBid")
    if series.optional("businessType") == _NEED:
        raise series.fault(f"expected an offer, got a need (businessType {_NEED})", "businessType")
    for name, units in _UNITS.items():
        if name in series:
            series.code(name, units)


def _read_point(stretch: Stretch, price_name: str, is_divisible: bool) -> BidPoint:
    point = stretch.point
    point.allow_only(_POINT_PARTS)
    if price_name not in point:
        raise point.fault("expected a price.amount for capacity, or an energy_Price.amount for energy")
    quantity = _number(point, "quantity.quantity", 0, limits.MAX_MW)
    minimum = 0.0
    if "minimum_Quantity.quantity" in point:
        minimum = _number(point, "minimum_Quantity.quantity", 0, quantity or limits.MAX_MW)
    return BidPoint(
        starts_at=stretch.start,
        ends_at=stretch.end,
        quantity_mw=quantity,
        price=_number(point, price_name, -limits.MAX_PRICE, limits.MAX_PRICE),
        minimum_quantity_mw=min(minimum, quantity) if is_divisible else quantity,
    )


def _number(point: Element, name: str, lowest: float, highest: float) -> float:
    number = point.number(name)
    if not lowest <= number <= highest:
        raise point.fault(f"expected {name} from {shown(lowest)} to {shown(highest)}, got {shown(number)}", name)
    return number


def _append(points: list[BidPoint], point: BidPoint) -> None:
    """Lengthens the last point if the new one continues it. Two equal quarter-hours then fill a half-hour period."""
    if points and replace(points[-1], starts_at=points[-1].ends_at, ends_at=point.ends_at) == point:
        points[-1] = replace(points[-1], ends_at=point.ends_at)
    else:
        points.append(point)


def _within(bids: list[Bid], calendar: Calendar) -> Iterator[Bid]:
    """Yields the part of each bid that lies in a day."""
    start, end = calendar.starts_at, calendar.ends_at
    for bid in bids:
        points = tuple(
            replace(point, starts_at=max(point.starts_at, start), ends_at=min(point.ends_at, end))
            for point in bid.points
            if point.starts_at < end and point.ends_at > start
        )
        if points:
            yield replace(bid, points=points)

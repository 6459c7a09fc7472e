"""Writes an `Acknowledgement_MarketDocument` (8.1) and a `ReserveAllocationResult_MarketDocument` (6.4).

Whatever they quote is first cut to what the schemas allow, so they are valid whatever was sent or registered.
"""

import datetime as dt
import uuid
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from lxml import etree

from isp_contracts.limits import MAX_BID_FAULTS
from isp_contracts.plans import Award, AwardedStep, PlanUpdated
from isp_contracts.receipts import EventAccepted, EventRejected, EventRepeated
from isp_worker.cim.bids import DIRECTIONS, MAX_ID_LENGTH, MAX_REVISION, PROCESSES, TYPES, BidsRefused
from isp_worker.cim.elements import DocumentFault, Element, utc_minute
from isp_worker.cim.forecasts import GREECE
from isp_worker.day.calendar import Calendar
from isp_worker.day.clock_times import calendar_of, stretches

Outcome = EventAccepted | EventRepeated | EventRejected | DocumentFault
# A party's or a resource's code, and its coding scheme.
Code = tuple[str, str]

_ACKNOWLEDGEMENT = "urn:iec62325.351:tc57wg16:451-1:acknowledgementdocument:8:1"
_ALLOCATION_RESULT = "urn:iec62325.351:tc57wg16:451-7:reserveallocationresultdocument:6:4"
_MAX_PARTY_LENGTH = 16
_MAX_TEXT_LENGTH = 512
# The codes of ENTSO-E's code lists.
_EIC, _GS1, _GREEK_SCHEME = "A01", "A10", "NGR"
_SYSTEM_OPERATOR, _PROVIDER = "A04", "A46"
_ACCEPTED, _REJECTED, _BID_ACCEPTED, _INFORMATION = "A01", "A02", "A73", "A95"
_AGAINST_LOCAL_RULES, _CANNOT_PROCESS = "A59", "A94"
_REASONS = {"stale": "A51", "id_conflict": "A51", "too_late": "A57", "unknown_reference": "A64", "forbidden": "A64"}
_BUSINESS_TYPES = {"fcr": "A95", "afrr": "A96", "mfrr": "A97", "energy": "A86"}
_ALLOCATION_RESULT_TYPE = "A38"
_OPERATOR = ("ISP", _GREEK_SCHEME)


class Header(NamedTuple):
    """What an acknowledgement repeats of the document that it answers."""

    sender: Code
    receiver: Code
    parts: dict[str, str]


def read_header(document: Element, provider: str) -> Header:
    """Returns each part of a document's header that is valid, whatever else is wrong with the document."""
    parts = {}
    with suppress(DocumentFault):
        parts["mRID"] = document.text("mRID")
    with suppress(DocumentFault):
        revision = document.whole_number("revisionNumber")
        if 1 <= revision <= MAX_REVISION:
            parts["revisionNumber"] = str(revision)
    for name, codes in (("type", TYPES), ("process.processType", PROCESSES)):
        with suppress(DocumentFault):
            if document.text(name) in codes:
                parts[name] = document.text(name)
    with suppress(DocumentFault):
        parts["createdDateTime"] = _utc_second(document.moment("createdDateTime"))
    sender = _party(document, "sender") or (provider, _GREEK_SCHEME)
    return Header(sender, _party(document, "receiver") or _OPERATOR, parts)


def _party(document: Element, role: str) -> Code | None:
    name = f"{role}_MarketParticipant.mRID"
    with suppress(DocumentFault):
        scheme = document.one(name).attribute("codingScheme")
        return document.text(name), scheme if scheme in (_EIC, _GS1) else _GREEK_SCHEME
    return None


def acknowledgement(received: Header, outcome: Outcome, now: dt.datetime, warnings: Sequence[str] = ()) -> bytes:
    """Answers a bid document with its receipt, or with the fault that kept it from the log."""
    root = etree.Element("Acknowledgement_MarketDocument", xmlns=_ACKNOWLEDGEMENT)
    _add(root, "mRID", str(uuid.uuid4()))
    _add(root, "createdDateTime", _utc_second(now))
    _add_parties(root, received.receiver, received.sender)
    for name, text in received.parts.items():
        _add(root, f"received_MarketDocument.{name}", text, MAX_ID_LENGTH)
    if isinstance(outcome, EventAccepted):
        _add_reason(root, _ACCEPTED, "The document is accepted.")
        for warning in [*warnings, *(f"{warning.code}: {warning.message}" for warning in outcome.warnings)]:
            _add_reason(root, _INFORMATION, warning)
    elif isinstance(outcome, EventRepeated):
        _add_reason(root, _ACCEPTED, "The document was accepted before. Sending it again has changed nothing.")
    else:
        _add_rejection(root, outcome)
    return _written(root)


def _add_rejection(root: etree._Element, outcome: EventRejected | DocumentFault) -> None:
    if isinstance(outcome, EventRejected):
        bids = [(bid.bid, _REASONS.get(bid.code, _AGAINST_LOCAL_RULES), bid.message) for bid in outcome.bids]
        code, cause = _REASONS.get(outcome.code, _AGAINST_LOCAL_RULES), outcome.message
        if outcome.code == "id_conflict":
            cause = "expected a higher revisionNumber: this one was accepted with other bids, or has been withdrawn"
    elif isinstance(outcome, BidsRefused):
        bids = [(bid, _AGAINST_LOCAL_RULES, message) for bid, message in outcome.causes[:MAX_BID_FAULTS]]
        code, cause = _AGAINST_LOCAL_RULES, str(outcome)
    else:
        bids, code, cause = [], _CANNOT_PROCESS, str(outcome)
    for bid, bid_code, message in bids:
        series = _add(root, "Rejected_TimeSeries")
        _add(series, "mRID", bid, MAX_ID_LENGTH)
        _add_reason(series, bid_code, message)
    _add_reason(root, _REJECTED, "The document is rejected as a whole, and has changed nothing.")
    if not bids or len(bids) == MAX_BID_FAULTS:
        _add_reason(root, code, f"Only the first {MAX_BID_FAULTS} faulty bids are listed." if bids else cause)


def allocation_result(plan: PlanUpdated, awards: Sequence[Award], provider: str, now: dt.datetime) -> bytes:
    """Writes a provider's awards, with a series for each bid that is taken. Its revision is the plan's version."""
    calendar = calendar_of(plan)
    root = etree.Element("ReserveAllocationResult_MarketDocument", xmlns=_ALLOCATION_RESULT)
    _add(root, "mRID", f"plan-{plan.day}-{provider}", MAX_ID_LENGTH)
    _add(root, "revisionNumber", str(min(plan.version, MAX_REVISION)))
    _add(root, "type", _ALLOCATION_RESULT_TYPE)
    _add_parties(root, _OPERATOR, (provider, _GREEK_SCHEME))
    _add(root, "createdDateTime", _utc_second(now))
    _add_interval(root, "reserveBid_Period.timeInterval", calendar, 1, calendar.period_count)
    _add_code(root, "domain.mRID", (GREECE, _EIC))
    for number, (award, steps) in enumerate(_by_bid(awards), 1):
        _add_series(root, number, award, steps, calendar)
    return _written(root)


def _by_bid(awards: Sequence[Award]) -> list[tuple[Award, dict[int, AwardedStep]]]:
    """Returns each bid's first award, and its steps by period. Steps without an id go by their order in a period."""
    bids: dict[tuple[object, ...], tuple[Award, dict[int, AwardedStep]]] = {}
    for award in awards:
        for index, step in enumerate(award.steps):
            namesakes = sum(earlier.id == step.id for earlier in award.steps[:index])
            key = (award.entity, award.product, award.direction, step.id, namesakes)
            _, steps = bids.setdefault(key, (award, {}))
            steps[award.period] = step
    return list(bids.values())


def _add_series(
    root: etree._Element, number: int, award: Award, steps: dict[int, AwardedStep], calendar: Calendar
) -> None:
    series = _add(root, "TimeSeries")
    _add(series, "mRID", str(number))
    bid_id = steps[award.period].id
    if bid_id is not None:
        _add(series, "bid_Original_MarketDocument.bid_BidTimeSeries.mRID", bid_id, MAX_ID_LENGTH)
    _add(series, "businessType", _BUSINESS_TYPES[award.product])
    _add_code(series, "acquiring_Domain.mRID", (GREECE, _EIC))
    _add_code(series, "connecting_Domain.mRID", (GREECE, _EIC))
    _add(series, "quantity_Measurement_Unit.name", "MAW")
    _add(series, "currency_Unit.name", "EUR")
    if award.product == "energy":
        _add(series, "energy_Measurement_Unit.name", "MWH")
        price_names = ("bidEnergy_Price.amount", "energy_Price.amount")
    else:
        _add(series, "price_Measurement_Unit.name", "MAW")
        price_names = ("price.amount", "bid_Price.amount")
    _add_code(series, "registeredResource.mRID", (award.eic, _EIC) if award.eic else (award.entity, _GREEK_SCHEME))
    _add(series, "flowDirection.direction", next(code for code, way in DIRECTIONS.items() if way == award.direction))
    for first, last in stretches(steps):
        period = _add(series, "Period")
        _add_interval(period, "timeInterval", calendar, first, last)
        _add(period, "resolution", f"PT{calendar.period_minutes}M")
        for position, step in enumerate((steps[each] for each in range(first, last + 1)), 1):
            point = _add(period, "Point")
            _add(point, "position", str(position))
            _add(point, "quantity", _decimal(step.mw))
            for name in price_names:
                _add(point, name, _decimal(step.price))
    _add_reason(series, _BID_ACCEPTED, award.entity)


def _add(parent: etree._Element, name: str, text: str | None = None, longest: int = _MAX_TEXT_LENGTH) -> etree._Element:
    element = etree.SubElement(parent, name)
    if text is not None:
        # XML cannot hold control characters.
        text = "".join(char if char.isprintable() else "\N{REPLACEMENT CHARACTER}" for char in text[: longest + 1])
        element.text = text if len(text) <= longest else f"{text[: longest - 1]}…"
    return element


def _add_code(parent: etree._Element, name: str, code: Code, longest: int = MAX_ID_LENGTH) -> None:
    text, scheme = code
    _add(parent, name, text, longest).set("codingScheme", scheme)


def _add_parties(root: etree._Element, operator: Code, provider: Code) -> None:
    for side, code, role in (("sender", operator, _SYSTEM_OPERATOR), ("receiver", provider, _PROVIDER)):
        _add_code(root, f"{side}_MarketParticipant.mRID", code, _MAX_PARTY_LENGTH)
        _add(root, f"{side}_MarketParticipant.marketRole.type", role)


def _add_interval(parent: etree._Element, name: str, calendar: Calendar, first: int, last: int) -> None:
    interval = _add(parent, name)
    _add(interval, "start", utc_minute(calendar.period_start(first)))
    _add(interval, "end", utc_minute(calendar.period_start(last + 1)))


def _add_reason(parent: etree._Element, code: str, text: str) -> None:
    reason = _add(parent, "Reason")
    _add(reason, "code", code)
    _add(reason, "text", text)


def _decimal(number: float) -> str:
    """The schemas allow no exponent."""
    return f"{number:z.6f}".rstrip("0").rstrip(".")


def _utc_second(moment: dt.datetime) -> str:
    return f"{moment.astimezone(dt.UTC):%Y-%m-%dT%H:%M:%SZ}"


def _written(root: etree._Element) -> bytes:
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)

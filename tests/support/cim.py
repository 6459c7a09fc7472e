"""Writes CIM documents, and reads the answers.

ENTSO-E's schemas are not shipped. With `ISP_CIM_SCHEMAS` set to a folder that has them, `valid` checks against them.
"""

import functools
import os
from pathlib import Path

from lxml import etree

GREECE = "10YGR-HTSO-----Y"
# The Dispatch Day 2024-01-15, which has 48 periods.
START, END = "2024-01-14T23:00Z", "2024-01-15T23:00Z"
PARTIES = """<sender_MarketParticipant.mRID codingScheme="A01">11XALPHA-------A</sender_MarketParticipant.mRID>
<sender_MarketParticipant.marketRole.type>A46</sender_MarketParticipant.marketRole.type>
<receiver_MarketParticipant.mRID codingScheme="A01">10XOPERATOR----B</receiver_MarketParticipant.mRID>
<receiver_MarketParticipant.marketRole.type>A04</receiver_MarketParticipant.marketRole.type>
<createdDateTime>2024-01-14T09:00:00Z</createdDateTime>"""


def tag(name, content):
    return "" if content is None else f"<{name}>{content}</{name}>"


def interval(name, start, end):
    return tag(name, tag("start", start) + tag("end", end))


def period(points, start=START, end=END, resolution="PT60M"):
    """`points` are the points' contents: a list, or a dict by position."""
    by_position = points if isinstance(points, dict) else dict(enumerate(points, 1))
    lines = [tag("Point", tag("position", position) + content) for position, content in by_position.items()]
    return tag("Period", "\n".join([interval("timeInterval", start, end), tag("resolution", resolution), *lines]))


def curve(values, *times, source=None, area=GREECE, curve_type="A01", extra=""):
    """A series of load or, with the `source` B16, B18 or B19, of solar or wind."""
    by_position = values if isinstance(values, dict) else dict(enumerate(values, 1))
    domain = f"{'in' if source else 'out'}BiddingZone_Domain.mRID"
    return f"""<TimeSeries><mRID>1</mRID><businessType>{"A93" if source else "A04"}</businessType>
<objectAggregation>A01</objectAggregation><{domain} codingScheme="A01">{area}</{domain}>
<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name><curveType>{curve_type}</curveType>{extra}
{tag("MktPSRType", source and tag("psrType", source))}
{period({position: tag("quantity", mw) for position, mw in by_position.items()}, *times)}</TimeSeries>"""


def forecast(*series, process="A01"):
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<GL_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-6:generationloaddocument:3:0">
<mRID>forecast</mRID><revisionNumber>1</revisionNumber><type>{"A69" if "psrType" in series[0] else "A65"}</type>
<process.processType>{process}</process.processType>{PARTIES}
{interval("time_Period.timeInterval", START, END)}
{"".join(series)}</GL_MarketDocument>"""


def point(mw, *, capacity=None, energy=None, minimum=None):
    quantities = tag("quantity.quantity", mw) + tag("minimum_Quantity.quantity", minimum)
    return quantities + tag("price.amount", capacity) + tag("energy_Price.amount", energy)


def bid(bid_id, *periods, resource="A", direction="A01", divisible="A01", extra=""):
    return f"""<Bid_TimeSeries><mRID>{bid_id}</mRID><auction.mRID>ISP</auction.mRID><businessType>B74</businessType>
<acquiring_Domain.mRID codingScheme="A01">{GREECE}</acquiring_Domain.mRID>
<connecting_Domain.mRID codingScheme="A01">{GREECE}</connecting_Domain.mRID>
<quantity_Measurement_Unit.name>MAW</quantity_Measurement_Unit.name><currency_Unit.name>EUR</currency_Unit.name>
<divisible>{divisible}</divisible>{extra}
<registeredResource.mRID codingScheme="NGR">{resource}</registeredResource.mRID>
<flowDirection.direction>{direction}</flowDirection.direction>
{"".join(periods)}</Bid_TimeSeries>
"""


def all_day(bid_id, mw, *, capacity=None, energy=None, minimum=None, **options):
    return bid(bid_id, period([point(mw, capacity=capacity, energy=energy, minimum=minimum)] * 24), **options)


def bid_document(*bids, process="A51", revision=1, start=START, end=END, version=4):
    text = f"""<?xml version="1.0" encoding="UTF-8"?>
<ReserveBid_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-7:reservebiddocument:7:{version}">
<mRID>doc</mRID><revisionNumber>{revision}</revisionNumber><type>A37</type>
{tag("process.processType", process)}{PARTIES}
{interval("reserveBid_Period.timeInterval", start, end)}
<domain.mRID codingScheme="A01">{GREECE}</domain.mRID>
<subject_MarketParticipant.mRID codingScheme="A01">11XALPHA-------A</subject_MarketParticipant.mRID>
<subject_MarketParticipant.marketRole.type>A46</subject_MarketParticipant.marketRole.type>
{"".join(bids)}</ReserveBid_MarketDocument>"""
    return text if version == 4 else text.replace("Measurement_Unit", "Measure_Unit")


@functools.cache
def schema(namespace):
    for path in Path(os.environ["ISP_CIM_SCHEMAS"]).rglob("*.xsd"):
        tree = etree.parse(path)
        if tree.getroot().get("targetNamespace") == namespace:
            return etree.XMLSchema(tree)
    raise LookupError(f"ISP_CIM_SCHEMAS has no schema for {namespace}")


def valid(document):
    """Returns the root, with its tags' namespaces removed."""
    root = etree.fromstring(document.encode() if isinstance(document, str) else document)
    if os.environ.get("ISP_CIM_SCHEMAS"):
        schema(etree.QName(root).namespace).assertValid(root)
    for element in root.iter(etree.Element):
        element.tag = etree.QName(element).localname
    return root


def reasons(element):
    return [(reason.findtext("code"), reason.findtext("text")) for reason in element.findall("Reason")]


def rejected_bids(acknowledgement):
    return {series.findtext("mRID"): reasons(series)[0] for series in acknowledgement.findall("Rejected_TimeSeries")}

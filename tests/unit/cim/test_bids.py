"""Bid documents, from their XML to the offers that a run sees."""

import datetime as dt
import json

import pytest

from isp_contracts.standing import MarketConfigured
from isp_worker.cim.bids import BidsRefused, read_bids
from isp_worker.cim.elements import DocumentFault, parse
from tests.support import events as e
from tests.support.analyst import imported, isp, refused
from tests.support.cim import START, all_day, bid, bid_document, curve, forecast, period, point, tag, valid

EIC = "11WUNIT-A------X"
GOOD = all_day("good", 10, capacity=5)
ONE_HOUR = (START, "2024-01-15T00:00Z")


def read(document):
    return read_bids(parse(document.encode(), 2**20))


def events(document):
    return read(document).events(MarketConfigured())


def terms(document):
    return [
        (own.id, own.product, own.direction, each.quantity_mw, each.minimum_quantity_mw, each.price)
        for own in read(document).bids
        for each in own.points
    ]


@pytest.mark.parametrize("version", [1, 2, 4])
@pytest.mark.parametrize(("process", "product"), [("A52", "fcr"), ("A51", "afrr"), ("A47", "mfrr")])
def test_the_profile(version, process, product):
    document = bid_document(
        all_day("divisible", 10, capacity=5.5, minimum=2),
        all_day("indivisible", 7, capacity=3, direction="A02", divisible="A02"),
        all_day("energy", 20, energy=-15, direction="A02"),
        all_day("withdrawn", 9, energy=80, minimum=1, extra=tag("status", tag("value", "A13"))),
        process=process,
        version=version,
    )
    valid(document)
    assert terms(document) == [
        ("divisible", product, "up", 10, 2, 5.5),
        ("indivisible", product, "down", 7, 7, 3),
        ("energy", "energy", "down", 20, 0, -15),
        ("withdrawn", "energy", "up", 0, 0, 80),
    ]
    assert read(document).warnings == []


def test_a_point_with_both_prices_is_capacity_and_what_has_no_effect_is_said():
    points = [point(10, capacity=5, energy=90), point(10, energy=90)]
    document = bid_document(bid("mixed", period(points), extra=tag("priority", 1)))
    assert terms(document) == [("mixed", "afrr", "up", 10, 0, 5), ("mixed", "energy", "up", 10, 0, 90)]
    assert read(document).warnings == [
        "priority has no effect",
        "energy_Price.amount beside a price.amount has no effect",
    ]


def test_a_name_with_a_separate_accent_is_the_same_name():
    assert read(bid_document(all_day("b", 1, energy=1, resource="\u0391\u0301"))).bids[0].resource == "\u0386"


def test_equal_neighbours_are_joined_and_a_missing_position_offers_nothing():
    points = {1: point(5, energy=1), 2: point(5, energy=1), 3: point(6, energy=1), 5: point(6, energy=1)}
    (own,) = read(bid_document(bid("b", period(points, resolution="PT15M")))).bids
    spans = [f"{each.starts_at:%H:%M}-{each.ends_at:%H:%M}" for each in own.points]
    assert spans == ["23:00-23:30", "23:30-23:45", "00:00-00:15"]


def test_a_document_of_several_days_gives_an_event_for_each():
    span = {"start": "2024-10-25T22:00Z", "end": "2024-10-28T23:00Z"}
    night = bid("b", period([point(5, energy=1)] * 2, "2024-10-27T22:00Z", "2024-10-28T00:00Z"))
    first, second = events(bid_document(night, **span))
    assert (first.day, second.day) == (dt.date(2024, 10, 27), dt.date(2024, 10, 28))
    midnight = dt.datetime(2024, 10, 27, 23, tzinfo=dt.UTC)
    assert first.bids[0].points[0].ends_at == midnight == second.bids[0].points[0].starts_at
    revised = events(bid_document(night, revision=2, **span))
    assert [(event.day.day, len(event.bids)) for event in revised] == [(26, 0), (27, 1), (28, 1)]


def test_an_empty_revision_is_for_the_day_that_it_mostly_covers():
    (event,) = events(bid_document(revision=2, start="2024-01-14T22:00Z", end="2024-01-15T22:00Z"))
    assert (event.day, event.revision, event.bids) == (dt.date(2024, 1, 15), 2, ())


def with_extra(extra):
    return all_day("bad", 10, capacity=5, extra=extra)


FAULTY_BIDS = {
    "exclusive bids (exclusiveBidsIdentification)": with_extra(tag("exclusiveBidsIdentification", "x")),
    "linked bids (linkedBidsIdentification)": with_extra(tag("linkedBidsIdentification", "x")),
    "inclusive bids": with_extra(tag("inclusiveBidsIdentification", "x")),
    "multipart bids": with_extra(tag("multipartBidIdentification", "x")),
    "conditionally linked bids": with_extra(tag("Linked_BidTimeSeries", tag("mRID", "good"))),
    "block bids": with_extra(tag("blockBid", "A01")),
    "fixed increments": with_extra(tag("stepIncrementQuantity", 5)),
    "maximum durations": with_extra(tag("maximum_ConstraintDuration.duration", "PT1H")),
    'got "A66"': with_extra(tag("status", tag("value", "A66"))),
    "did you mean exclusiveBidsIdentification?": with_extra(tag("exclusiveBidIdentification", "x")),
    "did you mean minimum_Quantity.quantity?": bid("bad", period([point(5, energy=1) + tag("minimum_quantity", 1)])),
    "a need": with_extra("").replace("B74", "B75"),
    'EUR (euro), got "NOK"': with_extra("").replace("EUR", "NOK"),
    'MAW (MW), got "KWT"': with_extra("").replace("MAW", "KWT"),
    'A01 (up) or A02 (down), got "A03"': all_day("bad", 10, capacity=5, direction="A03"),
    "has no registeredResource.mRID": all_day("bad", 10, capacity=5, resource=""),
    "expected a price.amount for capacity, or": all_day("bad", 10),
    "quantity.quantity from 0 to 1000000, got -1": all_day("bad", -1, capacity=5),
    "minimum_Quantity.quantity from 0 to 10, got 11": all_day("bad", 10, capacity=5, minimum=11),
    "outside the reserveBid_Period": bid("bad", period([point(5, energy=1)], "2024-01-14T22:00Z", START)),
    "has no Period": bid("bad"),
}


@pytest.mark.parametrize("cause", FAULTY_BIDS)
def test_a_bid_that_cannot_be_honoured_is_refused_by_name(cause):
    with pytest.raises(BidsRefused) as refusal:
        read(bid_document(GOOD, FAULTY_BIDS[cause]))
    ((bid_id, message),) = refusal.value.causes
    assert bid_id == "bad"
    assert cause in message


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (bid_document(GOOD, version=3), "expected version 7.1, 7.2 or 7.4"),
        (bid_document(GOOD, revision=0), "revisionNumber from 1 to 999"),
        (bid_document(GOOD).replace("A37", "B21"), "expected type A37"),
        (bid_document(GOOD, end="2025-01-01T00:00Z"), "at most 31 days"),
        (bid_document(GOOD.replace("Bid_TimeSeries", "BidTimeSeries")), "did you mean Bid_TimeSeries"),
        (bid_document(all_day("x" * 61, 1, energy=1)), "at most 60 characters"),
        (bid_document(GOOD, GOOD), "1 of the bids"),
        (bid_document(GOOD, process="A46"), "1 of the bids"),
        (bid_document("<Bid_TimeSeries/>" * 4001), "at most 4,000 bids"),
    ],
    ids=range(9),
)
def test_a_faulty_document_is_refused(document, cause):
    with pytest.raises(DocumentFault, match=cause):
        read(document)


def test_the_import_names_every_faulty_bid(tmp_path):
    document = bid_document(all_day("one", 1), GOOD, all_day("two", 1, energy=1, direction="A03"))
    (tmp_path / "bids.xml").write_text(document)
    message = refused("cim", tmp_path / "bids.xml")
    assert 'bid "one", line 22: expected a price' in message
    assert 'bid "two", line' in message
    assert "good" not in message


def test_imported_bids_and_forecasts_replay_to_the_cheapest_schedule(tmp_path):
    documents = {
        "bids.xml": bid_document(all_day("dear", 60, energy=90), all_day("cheap", 40, energy=50, resource=EIC)),
        "load.xml": forecast(curve([70] * 24)),
    }
    for name, text in documents.items():
        (tmp_path / name).write_text(text)
    log = [e.register("A", eic=EIC), *imported("cim", *(tmp_path / name for name in documents), "--run")]
    replayed = isp("replay", "-", stdin="\n".join(map(json.dumps, log)))
    result = json.loads(replayed.stdout.splitlines()[-1])["data"]
    assert result["cost_eur"]["energy"] == pytest.approx(24 * (40 * 50 + 30 * 90))


def test_the_import_keeps_two_senders_documents_apart(tmp_path):
    (tmp_path / "alpha.xml").write_text(bid_document(GOOD))
    (tmp_path / "beta.xml").write_text(bid_document(GOOD).replace("ALPHA", "BETA-"))
    documents = [event["data"]["document"] for event in imported("cim", *sorted(tmp_path.glob("*.xml")))]
    assert documents == ["11XALPHA-------A/doc", "11XBETA--------A/doc"]


def test_the_import_warns_of_bids_shorter_than_a_period(tmp_path):
    (tmp_path / "bids.xml").write_text(bid_document(bid("b", period([point(5, energy=1)], *ONE_HOUR, "PT15M"))))
    assert "part of a 30-minute period" in isp("import", "cim", tmp_path / "bids.xml").stderr
    assert "part of a" not in isp("import", "cim", tmp_path / "bids.xml", "--period-minutes", "15").stderr

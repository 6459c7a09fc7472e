"""The acknowledgements and allocation results that are written."""

import datetime as dt

from isp_contracts.plans import Award, AwardedStep, PlanUpdated
from isp_contracts.receipts import BidFault, EventAccepted, EventRejected, EventRepeated, EventWarning
from isp_worker.cim.answers import acknowledgement, allocation_result, read_header
from isp_worker.cim.bids import BidsRefused
from isp_worker.cim.elements import DocumentFault, parse
from tests.support.cim import bid_document, reasons, rejected_bids, valid

NOW = dt.datetime(2024, 1, 14, 9, 0, 1, 500, tzinfo=dt.UTC)
EVENT = {"event_id": "e", "event_source": "s", "position": 1}
AWKWARD = "<b>&Ά\x00\x1b\ud800" + "x" * 600
# The clocks go back, so it has 100 quarter-hours.
PLAN = PlanUpdated(
    **{"day": dt.date(2026, 10, 25), "day_starts_at": dt.datetime(2026, 10, 24, 22, tzinfo=dt.UTC), "version": 3},
    **{"period_minutes": 15, "period_count": 100, "timezone": "Europe/Athens", "cause": "r", "cause_kind": "completed"},
    **{"runs": [], "entities": {}, "instructions": [], "changes": []},
)


def answer(outcome, document=None, warnings=()):
    received = parse((document or bid_document(revision=7)).encode(), 2**20)
    return valid(acknowledgement(read_header(received, "alpha"), outcome, NOW, warnings))


def test_an_acceptance_names_the_document_and_carries_the_warnings():
    root = answer(EventAccepted(**EVENT, warnings=(EventWarning(code="c", message="m"),)), warnings=["w"])
    assert reasons(root) == [("A01", "The document is accepted."), ("A95", "w"), ("A95", "c: m")]
    assert root.findtext("createdDateTime") == "2024-01-14T09:00:01Z"
    assert root.findtext("sender_MarketParticipant.mRID") == "10XOPERATOR----B"
    assert root.findtext("receiver_MarketParticipant.mRID") == "11XALPHA-------A"
    quoted = [element.text for element in root if element.tag.startswith("received_")]
    assert quoted == ["doc", "7", "A37", "A51", "2024-01-14T09:00:00Z"]


def test_a_repeat_is_an_acceptance():
    assert [code for code, _ in reasons(answer(EventRepeated(**EVENT)))] == ["A01"]


def test_a_rejection_gives_each_bid_its_cause():
    faults = (
        BidFault(bid="one", code="forbidden", path="p", message="not yours"),
        BidFault(bid="two", code="invalid", path="p", message="too dear"),
    )
    root = answer(EventRejected(**EVENT, code="forbidden", path="p", message="not yours", bids=faults))
    assert rejected_bids(root) == {"one": ("A64", "not yours"), "two": ("A59", "too dear")}
    assert [code for code, _ in reasons(root)] == ["A02"]


def test_a_rejection_of_the_document_gives_its_cause():
    root = answer(EventRejected(**EVENT, code="too_late", path="p", message="closed"))
    assert (rejected_bids(root), reasons(root)[0][0], reasons(root)[1]) == ({}, "A02", ("A57", "closed"))


def test_a_long_list_of_faults_is_cut_and_says_so():
    root = answer(BidsRefused([(str(number), "wrong") for number in range(300)]))
    assert len(rejected_bids(root)) == 200
    assert "first 200" in reasons(root)[1][1]


def test_any_text_stays_text_and_a_faulty_header_is_not_quoted():
    root = answer(DocumentFault(AWKWARD), "<a><revisionNumber>0</revisionNumber><type>?</type></a>")
    text = reasons(root)[1][1]
    assert (text[:9], len(text)) == ("<b>&Ά���x", 512)
    assert root.findtext("receiver_MarketParticipant.mRID") == "alpha"
    assert not [element for element in root if element.tag.startswith("received_")]


def award(period, *steps, product="afrr", direction="up", entity="A", eic=None):
    taken = [AwardedStep(id=step_id, mw=mw, price=price) for step_id, mw, price in steps]
    place = {"entity": entity, "eic": eic, "period": period, "product": product, "direction": direction}
    return Award(**place, mw=sum(step.mw for step in taken), payment_eur=0, run_id="r", steps=taken)


def test_an_allocation_result_has_a_series_for_each_bid_that_is_taken():
    awards = [
        award(1, ("cheap", 10, 5), ("dear", 2.5, 9)),
        award(2, ("cheap", 8, 5)),
        award(100, ("cheap", 0.00001, 6)),
        award(1, (None, 3, -20), (None, 4, -30), product="energy", direction="down", eic="11WUNIT-A------X"),
    ]
    root = valid(allocation_result(PLAN, awards, "alpha", NOW))
    assert root.findtext("revisionNumber") == "3"
    assert [end.text for end in root.find("reserveBid_Period.timeInterval")] == [
        "2026-10-24T22:00Z",
        "2026-10-25T23:00Z",
    ]
    names = ("bid_Original_MarketDocument.bid_BidTimeSeries.mRID", "registeredResource.mRID", "flowDirection.direction")
    all_series = root.findall("TimeSeries")
    assert [tuple(series.findtext(name) for name in ("businessType", *names)) for series in all_series] == [
        ("A96", "cheap", "A", "A01"),
        ("A96", "dear", "A", "A01"),
        *[("A86", None, "11WUNIT-A------X", "A02")] * 2,
    ]
    assert [period.xpath(".//*[not(*)]/text()") for period in all_series[0].findall("Period")] == [
        ["2026-10-24T22:00Z", "2026-10-24T22:30Z", "PT15M", *("1", "10", "5", "5"), *("2", "8", "5", "5")],
        ["2026-10-25T22:45Z", "2026-10-25T23:00Z", "PT15M", *("1", "0.00001", "6", "6")],
    ]
    assert [series.findtext("Period/Point/energy_Price.amount") for series in all_series[2:]] == ["-20", "-30"]


def test_an_allocation_result_holds_any_name_or_no_award():
    root = valid(allocation_result(PLAN, [award(1, (AWKWARD, 1, 0), entity=AWKWARD)], "p" * 64, NOW))
    assert len(root.findtext("TimeSeries/registeredResource.mRID")) == 60
    assert valid(allocation_result(PLAN, [], "alpha", NOW)).find("TimeSeries") is None

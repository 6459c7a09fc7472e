"""`POST /v1/cim`, from a bid document to the offers in force and the acknowledgement."""

import pytest

from tests.support import events as e
from tests.support.cim import END, all_day, bid, bid_document, period, point, reasons, rejected_bids, tag, valid
from tests.support.gateway import MarketWithGateway

UP = all_day("up", 30, energy=70)


def post(caller, document, **headers):
    return caller.request("POST", "/v1/cim", document.encode(), **{"Content_Type": "application/xml", **headers})


def answer(caller, document):
    """The status, the document's reason codes, and each rejected bid's reason."""
    response = post(caller, document)
    acknowledgement = valid(response.body)
    return response.status, [code for code, _ in reasons(acknowledgement)], rejected_bids(acknowledgement)


def energy_steps(market):
    blocks = market.acme.get(f"/v1/days/{e.DAY}/inputs").json["entities"]["A"]["energy_offer"]
    return [(step["id"], step["to_mw"], step["price"]) for block in blocks for step in block["up"]]


def test_a_document_is_stored_without_a_worker_and_then_repeated_revised_and_cancelled(market):
    assert market.codes("operator", e.schedule("A", 50)) == ["accepted"]
    first = bid_document(UP, all_day("cheaper", 20, energy=60))
    assert post(market.acme, first, Prefer="wait=0").status == 202
    with market.working():
        assert answer(market.acme, first) == (200, ["A01"], {})
        assert energy_steps(market) == [("cheaper", 70, 60), ("up", 100, 70)]

        changed = post(market.acme, bid_document(UP))
        code, cause = reasons(valid(changed.body))[1]
        assert (changed.status, code, "higher revisionNumber" in cause) == (422, "A51", True)

        status, codes, _ = answer(market.acme, bid_document(UP, revision=3))
        assert (status, set(codes), energy_steps(market)) == (200, {"A01", "A95"}, [("up", 80, 70)])
        assert answer(market.acme, bid_document(UP, revision=2)) == (422, ["A02", "A51"], {})
        assert answer(market.rival, bid_document(all_day("up", 100, energy=5, resource="RIVAL_UNIT")))[0] == 200

        assert answer(market.acme, bid_document(revision=4))[0] == 200
        assert energy_steps(market) == []


@pytest.fixture(scope="module")
def refusing(tmp_path_factory):
    with MarketWithGateway(tmp_path_factory.mktemp("market")) as market, market.working():
        yield market
        assert energy_steps(market) == []


def test_one_faulty_bid_rejects_all_and_anothers_entity_is_like_none(refusing):
    others = [all_day(name, 10, energy=70, resource=name) for name in ("RIVAL_UNIT", "NONE")]
    status, codes, bids = answer(refusing.acme, bid_document(UP, *others, all_day("dear", 10, capacity=100_000)))
    assert (status, codes, list(bids)) == (422, ["A02"], ["RIVAL_UNIT", "NONE", "dear"])
    assert bids["RIVAL_UNIT"] == bids["NONE"]
    assert (bids["NONE"][0], bids["dear"][0]) == ("A64", "A59")


def test_what_the_model_cannot_honour_is_refused_by_name(refusing):
    linked = all_day("linked", 10, energy=70, extra=tag("linkedBidsIdentification", "x"))
    status, codes, bids = answer(refusing.acme, bid_document(UP, linked))
    assert (status, codes, list(bids)) == (422, ["A02"], ["linked"])
    assert "linked bids" in bids["linked"][1]


def test_a_document_for_two_days_is_refused(refusing):
    next_day = bid("next", period([point(5, energy=1)], END, "2024-01-16T00:00Z"))
    response = post(refusing.acme, bid_document(UP, next_day, end="2024-01-16T00:00Z"))
    assert response.status == 422
    assert f"2024-01-15 ends at {END}" in reasons(valid(response.body))[1][1]


@pytest.mark.parametrize(
    ("body", "media_type", "status"),
    [
        ("<a>", "application/xml", 400),
        ('<!DOCTYPE a [<!ENTITY e "text">]><a>&e;</a>', "text/xml", 400),
        ("<a>" * 33 + "</a>" * 33, "application/xml", 413),
        ("<a/>", "application/json", 415),
        ("<a/>", "text/xml; charset=utf-8", 422),
    ],
    ids=range(5),
)
def test_what_is_no_bid_document_gets_the_right_status(refusing, body, media_type, status):
    assert post(refusing.acme, body, Content_Type=media_type).status == status

"""The routes that read, on a day that has two versions of its plan."""

import contextlib
import itertools
import json
import re
import threading

import pytest
from structlog.testing import capture_logs

from isp_worker.gateway import limits
from isp_worker.gateway.app import gateway_app
from tests.support import events as e
from tests.support.cim import valid
from tests.support.gateway import DESCRIPTION, Caller, MarketWithGateway, solve_here
from tests.support.service import eventually

DAY = f"/v1/days/{e.DAY}"
RIVALS_PRICE, RIVALS_MW = 77.7731, 93.3317
BLOCKS = [
    {"first_period": 1, "last_period": 40, "up": e.steps((100, 70)), "down": []},
    {"first_period": 45, "last_period": 48, "up": e.steps((40, 50), (100, 60)), "down": []},
]


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """All that the operator writes names the rival."""
    with capture_logs(), MarketWithGateway(tmp_path_factory.mktemp("market")) as market:
        own = [e.energy_offer(blocks=BLOCKS), e.energy_limit(["A"], 900, "gas"), e.outage("S", available_mw=5)]
        rivals = [e.energy_offer("RIVAL_UNIT", [(100, RIVALS_PRICE)]), e.availability("RIVAL_UNIT", RIVALS_MW)]
        rivals += [e.energy_limit(["RIVAL_UNIT"], 900, "RIVAL_GAS"), e.outage("RIVAL_STORE")]
        with market.working():
            assert (market.acme.post(own).status, market.rival.post(rivals).status) == (200, 200)
        operators = [
            e.outage("A", outage="for RIVAL_UNIT", reason="RIVAL_UNIT", available_mw=90),
            e.energy_limit(["A", "RIVAL_UNIT"], 5000, "with RIVAL_UNIT"),
            e.reopen("2024-01-15T12:00:00Z", entity="RIVAL_UNIT"),
            *(e.forecast(50), e.request(from_period=47), e.forecast(120), e.request(from_period=48)),
        ]
        assert set(market.codes("operator", *operators)) == {"accepted"}
        solve_here(market.worker)
        yield market


def test_a_day_has_its_periods_gates_and_closure_also_when_the_clocks_change(day):
    gate = {"name": "ISP1", "day_offset": -1, "at": "16:45"}
    closure = {"day_offset": -1, "at": "16:15"}
    day.publish("operator", e.configure(effective_from="2026-10-01", gates=[gate], offer_closure=closure))
    times = day.acme.get("/v1/days/2026-10-25").json
    assert (times["period_count"], len(times["periods"]), times["offers_close_at"]) == (
        100,
        100,
        "2026-10-24T13:15:00Z",
    )
    assert times["gates"] == [{"name": "ISP1", "at": "2026-10-24T13:45:00Z", "first_period": 1}]
    assert times["periods"][0] == {"period": 1, "starts_at": "2026-10-24T22:00:00Z", "ends_at": "2026-10-24T22:15:00Z"}
    assert day.rival.get(DAY).json["reopened_until"] == {"RIVAL_UNIT": "2024-01-15T12:00:00Z"}
    assert [day.acme.get(f"/v1/days/{text}").status for text in ("tomorrow", "2024-02-30", "0001-01-01")] == [
        200,
        400,
        400,
    ]


def test_a_provider_reads_back_what_it_sent(day):
    inputs = day.acme.get(f"{DAY}/inputs").json
    unit = inputs["entities"]["A"]
    assert (list(inputs["entities"]), unit["registration"]["provider"]) == (["A", "S"], "acme")
    assert (unit["energy_offer"], unit["available_mw"]) == (BLOCKS, [None] * 44 + [90] * 4)
    assert inputs["energy_limits"] == {"gas": {"entities": ["A"], "max_mwh": 900}}
    assert [outage["entity"] for outage in inputs["outages"]] == ["S"]


def test_the_plan_is_the_providers_part_of_the_latest_version_or_of_the_one_named(day):
    latest, first = day.acme.get(f"{DAY}/plan").json, day.acme.get(f"{DAY}/plan?version=1").json
    assert (latest["version"], list(latest["entities"]), latest["entities"]["A"]["mw"][46:]) == (
        2,
        ["A", "S"],
        [50, 90],
    )
    assert first["entities"]["A"]["mw"][46:] == [50, 50]
    assert [day.acme.get(path).status for path in (f"{DAY}/plan?version=3", "/v1/days/2024-01-16/plan")] == [404, 404]


def test_the_awards_in_xml_are_those_in_json(day):
    for path in (f"{DAY}/plan", f"{DAY}/plan?version=1"):
        plan, result = day.acme.get(path).json, valid(day.acme.get(path, Accept="application/xml").body)
        steps = sorted((step["mw"], step["price"]) for award in plan["awards"] for step in award["steps"])
        points = sorted((float(point.findtext("quantity")), float(point[-1].text)) for point in result.iter("Point"))
        assert points == steps != []
        assert result.findtext("revisionNumber") == str(plan["version"])
    assert day.acme.get("/v1/days/2024-01-16/plan", Accept="application/xml").status == 404


@pytest.mark.parametrize(
    ("accept", "answer"),
    [
        ("*/*", "json"),
        ("application/json, application/xml", "json"),
        ("application/xml;q=0", "json"),
        ("Text/XML; charset=utf-8, */*", "xml"),
        ("application/json;q=0.5, application/xml;q=0.9", "xml"),
    ],
)
def test_the_plan_is_in_xml_only_if_that_is_preferred(day, accept, answer):
    assert day.acme.get(f"{DAY}/plan", Accept=accept).media_type == f"application/{answer}"


def test_no_answer_holds_anothers_name_or_figure(day):
    def seen_by(caller):
        with caller.updates() as updates:
            sent = [next(each for each in updates if each["data"]["data"].get("version") == 2)]
        answers = [caller.get(DAY + route).json for route in ("", "/inputs", "/plan", "/plan?version=1")]
        answers.append(caller.get(f"{DAY}/plan", Accept="application/xml").body.decode())
        return re.sub(r"T[\d:.]+Z", "", json.dumps([sent, answers])).lower()

    secrets = ["rival", str(RIVALS_PRICE), str(RIVALS_MW)]
    assert [secret for secret in secrets if secret in seen_by(day.rival)] == secrets
    assert [secret for secret in secrets if secret in seen_by(day.acme)] == []


def test_anothers_entity_is_refused_exactly_like_one_that_does_not_exist(day):
    def answers(name):
        events = [e.energy_offer(name), e.outage(name), e.energy_limit([name]), e.status(name, mode="none")]
        return [[each["data"][key] for key in ("code", "path", "message")] for each in day.acme.post(events).json]

    with day.working():
        assert answers("RIVAL_UNIT") == answers("RIVAL_UNIX")


def test_updates_go_on_from_any_event_on_any_gateway(day):
    with day.rival.updates() as updates:
        sent = list(itertools.islice(updates, 6))
    assert [each["event"] for each in sent] == ["isp.event.accepted"] * 4 + ["isp.plan.updated"] * 2
    elsewhere = Caller(day.start_gateway(), day.rival.token)
    with elsewhere.updates(Last_Event_ID=sent[2]["id"]) as resumed, elsewhere.updates(Last_Event_ID="now") as new:
        assert list(itertools.islice(resumed, 3)) == sent[3:]
        day.publish("operator", e.withdraw(sent[1]["data"]["data"]["event_id"], event_provider="rival"))
        assert next(resumed)["event"] == next(new)["event"] == "isp.notice.issued"
    assert day.rival.get("/v1/updates", Last_Event_ID="7").status == 400


@pytest.mark.parametrize(
    ("limit", "status", "rivals_status"),
    [("MAX_UPDATE_STREAMS", 429, 200), ("MAX_OPEN_REQUESTS", 429, 200), ("MAX_ALL_OPEN_REQUESTS", 503, 503)],
)
def test_open_requests_are_limited_until_they_close(day, monkeypatch, limit, status, rivals_status):
    def status_of_a_stream():
        with acme.connect() as connection:
            connection.request("GET", "/v1/updates", headers=acme.headers())
            return connection.getresponse().status

    monkeypatch.setattr(limits, limit, 2)
    address = day.start_gateway()
    acme, rival = Caller(address, day.acme.token), Caller(address, day.rival.token)
    with contextlib.ExitStack() as stack:
        for _ in range(2):
            stack.enter_context(acme.updates())
        assert (acme.get("/v1/updates").status, rival.get(DAY).status) == (status, rivals_status)
    eventually(lambda: status_of_a_stream() == 200)


def test_the_description_is_valid_and_has_exactly_the_routes(day):
    from openapi_spec_validator import OpenAPIV31SpecValidator

    served = Caller(day.address, "").get("/openapi.json").json
    assert served == DESCRIPTION
    OpenAPIV31SpecValidator(served).validate()
    routes = gateway_app(day.worker, threading.Event()).routes
    described = {(path, method.upper()) for path, operations in served["paths"].items() for method in operations}
    assert {(route.path, method) for route in routes for method in route.methods - {"HEAD"}} == described
    assert [day.acme.get(path).status for path in ("/", "/v1/events", f"{DAY}/")] == [404, 405, 404]


def test_isp_plan_shows_the_same_through_the_gateway_as_through_a_redis_user(day):
    gateway = ["--gateway", day.address, "--token", day.acme.token]
    for options in ([], ["--csv", "--entity", "A"]):
        shown = day.isp("nobody", "plan", e.DAY, *gateway, *options)
        assert (shown.exit_code, shown.stdout) == (0, day.isp("acme", "plan", e.DAY, *options).stdout)
    assert json.loads(day.isp("nobody", "plan", e.DAY, *gateway, "--json").stdout) == day.acme.get(f"{DAY}/plan").json
    assert [day.isp("nobody", "plan", text, *gateway).exit_code for text in ("tomorrow", "soon")] == [1, 2]

"""What a provider may send and touch, on a real server with the shipped ACL file."""

import datetime as dt
import json
from pathlib import Path

import pytest
import redis

from isp_contracts import catalogue, providers
from isp_contracts.providers import ProviderStreams
from isp_worker.day.state import CLOCK
from isp_worker.service.export import export_day
from isp_worker.store import keys
from tests.support import events as e
from tests.support.providers import work
from tests.support.service import outputs

DAY = dt.date.fromisoformat(e.DAY)
EXAMPLES = [json.loads(line) for line in (Path(__file__).parents[3] / "contracts/examples/events.jsonl").open()]


def declarations(unit, battery):
    return [
        *(e.energy_offer(unit), e.capacity_offer(unit), e.availability(unit), e.status(unit)),
        *(e.energy_limit([unit]), e.stored_energy_limit(battery, min_mwh=1), e.outage(unit)),
        e.bids(e.bid(resource=unit)),
    ]


def state_of(client):
    sections = set(client.scan_iter(keys.state("*"))) - {keys.state(CLOCK).encode()}
    return {key: client.hgetall(key) for key in sections}, client.llen(keys.journal(DAY)), client.zcard(keys.OPEN_RUNS)


def withdrawal(event_id, **fields):
    return e.day_event("isp.event.withdrawn", event_id=event_id, **fields)


def test_a_provider_sends_eight_types_for_its_own_entities_and_nothing_else(market):
    own = declarations("A", "S")
    assert {event["type"] for event in own} == set(catalogue.PROVIDER_INPUT_TYPES)
    assert market.codes("acme", *own) == ["accepted"] * 8
    before = state_of(market.worker)

    other_types = [event for event in EXAMPLES if event["type"] not in catalogue.PROVIDER_INPUT_TYPES]
    other_types += [
        withdrawal(own[0]["id"]),
        e.event("isp.entity.deregistered", entity="A", effective_from=e.DAY),
        e.day_event("isp.run.discarded", run_id=f"{e.DAY}/ISP1"),
        e.approve(f"{e.DAY}/ISP1"),
        e.reopen(f"{e.DAY}T12:00:00Z"),
    ]
    assert {event["type"] for event in [*own, *other_types]} == set(catalogue.INPUT_TYPES)
    of_logs = (*catalogue.OUTPUT_TYPES, catalogue.CLOCK_ADVANCED, catalogue.GATE_MISSED, catalogue.LOSS_NOTICED)
    for_its_own = [e.schedule("RIVAL_UNIT"), e.register("A", provider="rival")]
    mixed = e.energy_limit(["RIVAL_UNIT", "A"])
    claimed = e.energy_offer("A", source="acme") | {"provider": "acme", "receivedfrom": "acme"}
    wrong = [*own, *other_types, *map(e.event, of_logs), *for_its_own, mixed, claimed]
    assert market.codes("rival", *wrong) == ["forbidden"] * len(wrong)
    assert state_of(market.worker) == before


def test_a_providers_outage_and_availability_leave_the_operators_outage_in_force(market):
    assert market.codes("producer", e.forecast(), e.outage()) == ["accepted"] * 2
    own = e.outage(starts_at="2024-01-15T22:00:00+02:00", available_mw=40, id="own")
    assert market.codes("acme", own, e.availability(available_mw=90)) == ["accepted"] * 2
    assert market.view.fold().preview(DAY).entities["A"].available_mw[41:46] == [90, 40, 40, 0, 0]
    assert market.codes("producer", withdrawal("own")) == ["accepted"]
    assert market.view.fold().preview(DAY).entities["A"].available_mw[41:46] == [90, 90, 90, 0, 0]


def test_a_refusal_does_not_tell_whether_an_entity_exists(market):
    retired = e.event("isp.entity.deregistered", entity="RETIRED", effective_from="2020-01-01")
    standing = e.register("NOBODYS"), e.register("LATER", effective_from="2030-01-01"), e.register("RETIRED"), retired
    assert market.codes("producer", *standing) == ["accepted"] * 4
    names = ("RIVAL_UNIT", "RIVAL_STORE", "rival_unit", "RIVAL_UNIX", "NOBODYS", "LATER", "RETIRED", "no such thing")
    answers = {
        tuple((each.code, each.path, each.message) for each in market.publish("acme", *declarations(name, name)))
        for name in names
    }
    (only,) = answers
    assert {code for code, _, _ in only} == {"forbidden"}


def test_an_entity_is_its_providers_only_on_the_days_of_that_registration(market):
    market.publish("producer", e.register("A", provider="rival", effective_from="2024-01-16"))
    offers = e.energy_offer("A"), e.energy_offer("A", day="2024-01-16")
    assert market.codes("acme", *offers) == ["accepted", "forbidden"]
    assert market.codes("rival", *offers) == ["forbidden", "accepted"]
    (without,) = market.publish("producer", e.register("A"))
    assert [warning.code for warning in without.warnings] == ["provider_dropped"]
    assert market.codes("acme", e.energy_offer("A")) == ["forbidden"]
    names = ("a b", "a*", "acme\n", "Δεη", "x" * 65)
    assert market.codes("producer", *(e.register(provider=name) for name in names)) == ["invalid"] * 5


def test_ids_revisions_and_names_of_limits_block_nobody_else(market):
    def sent_by(unit, revision, mwh):
        return e.availability(unit, id="x", revision=revision), e.energy_limit([unit], mwh, id="y", revision=revision)

    assert market.codes("acme", *sent_by("A", 2**63 - 1, 1)) == ["accepted"] * 2
    assert market.codes("rival", *sent_by("RIVAL_UNIT", 1, 2)) == ["accepted"] * 2
    assert market.codes("producer", *sent_by("A", 1, 3)) == ["accepted"] * 2
    again = *sent_by("A", 2**63 - 1, 1), e.availability("A", 5, id="x"), e.availability("A", revision=7)
    assert market.codes("acme", *again) == [None, None, "id_conflict", "stale"]

    def limits():
        return {name: limit.max_mwh for name, limit in market.view.fold().preview(DAY).energy_limits.items()}

    assert limits() == {"acme/fuel": 1, "fuel": 3, "rival/fuel": 2}
    assert market.codes("rival", e.energy_limit([], None)) == ["accepted"]
    withdrawals = withdrawal("y"), withdrawal("y", event_provider="acme")
    assert market.codes("operator", withdrawals[0]) == ["accepted"]
    assert limits() == {"acme/fuel": 1}
    assert market.codes("operator", withdrawals[1]) == ["accepted"]
    assert limits() == {}


def test_the_operator_names_the_provider_where_two_used_an_id(market):
    market.publish("acme", e.availability("A", id="x"))
    market.publish("rival", e.availability("RIVAL_UNIT", id="x"))
    ambiguous, _ = market.publish("operator", withdrawal("x"), withdrawal("x", event_provider="rival"))
    assert ambiguous.path == "data.event_provider"
    entities = market.view.fold().preview(DAY).entities
    assert (entities["A"].available_mw[0], entities["RIVAL_UNIT"].available_mw[0]) == (0, None)


def test_a_provider_has_its_own_allowance_of_energy_limits_and_new_days(market):
    limits = [e.energy_limit(declaration=str(number)) for number in range(providers.MAX_ENERGY_LIMITS_PER_DAY + 1)]
    assert market.codes("acme", *limits)[-2:] == ["accepted", "too_large"]
    days = [str(DAY + dt.timedelta(days=ahead)) for ahead in range(1, providers.MAX_NEW_DAYS_PER_DAY + 1)]
    assert market.codes("acme", *(e.availability(day=day) for day in days))[-2:] == ["accepted", "too_large"]
    others = e.energy_limit(["RIVAL_UNIT"]), e.availability("RIVAL_UNIT", day=days[-1])
    assert market.codes("rival", *others) == ["accepted"] * 2


def test_the_sender_comes_from_the_inbox_and_survives_an_export(market):
    market.publish("acme", e.energy_limit(max_mwh=1, id="x") | {"receivedfrom": "rival"})
    claimed = e.energy_limit(max_mwh=2, id="x") | {"receivedfrom": "acme"}
    market.connect("producer").xadd(keys.EVENTS, {"event": e.encoded(claimed), "provider": "acme"})
    market.publish("producer", e.request(from_period=48))
    lines = export_day(market.view, DAY)
    assert [json.loads(line).get("receivedfrom") for line in lines[-3:]] == ["acme", None, None]
    (replayed,) = e.run_inputs(lines)
    assert replayed == market.view.frozen_input(market.view.runs(DAY)[0])
    assert list(replayed.energy_limits) == ["acme/fuel", "fuel"]
    assert len(outputs(market.worker, ProviderStreams.of("acme").receipts)) == 1
    assert not market.worker.exists(keys.SENDERS)


def test_a_providers_user_touches_only_its_three_streams(market_on_each_server):
    market = market_on_each_server
    market.publish("rival", e.energy_offer("RIVAL_UNIT"))
    market.publish("operator", e.request())
    work(market.worker)
    acme, own = market.connect("acme"), ProviderStreams.of("acme")
    every_key = {*own, *ProviderStreams.of("rival"), *ProviderStreams.of("acme2"), keys.RESULTS, "celery"}
    every_key |= {key.decode() for key in market.worker.scan_iter()}
    allowed = set()

    def attempt(*words):
        try:
            acme.execute_command(*words)
        except redis.exceptions.NoPermissionError:
            return
        allowed.add((words[0], next((word for word in words if word in every_key), None)))

    for key in every_key:
        attempt("XADD", key, "*", "event", "x")
        attempt("XREAD", "STREAMS", key, "0")
        attempt("XINFO", "STREAM", key)
        attempt("XGROUP", "CREATE", key, "group", "0")
        for name, *words in (
            *(("XRANGE", "-", "+"), ("XREVRANGE", "+", "-"), ("XLEN",), ("XTRIM", "MAXLEN", 0), ("XDEL", "1-1")),
            *(("GET",), ("HGETALL",), ("LPUSH", "x"), ("SMEMBERS",), ("DEL",), ("EXISTS",), ("TYPE",), ("DUMP",)),
        ):
            attempt(name, key, *words)
    for words in ("SELECT 1", "KEYS *", "SCAN 0", "DBSIZE", "INFO", "MULTI", "ACL LIST", "CLIENT LIST", "PUBLISH a b"):
        attempt(*words.split())
    attempt("EVAL", "return 1", 0)
    reads = {(name, key) for name in ("XREAD", "XRANGE", "XREVRANGE", "XLEN") for key in (own.receipts, own.results)}
    assert allowed == {("XADD", own.inbox), *reads}


@pytest.mark.parametrize(
    ("role", "refused"),
    [
        ("producer", ["XADD isp:inbox:acme * event x", "XRANGE isp:receipts:acme - +", "LPUSH celeryx x"]),
        (
            "consumer",
            ["XLEN isp:results:acme", "XCLAIM isp:results g c 0 1-1", "XAUTOCLAIM isp:results g c 0 0"],
        ),
        ("operator", ["XADD isp:inbox:acme * event x", "HSET isp:senders 1-1 acme", "ACL SETUSER x"]),
        ("admin", ["XADD isp:inbox:acme * event x", "XRANGE isp:events - +", "XRANGE isp:results:acme - +"]),
    ],
)
def test_the_other_roles_are_narrow(market, role, refused):
    client = market.connect(role)
    client.execute_command("SELECT", 0)
    with pytest.raises(redis.ResponseError, match="out of range"):
        client.execute_command("SELECT", 1)
    for words in refused:
        with pytest.raises(redis.exceptions.NoPermissionError):
            client.execute_command(*words.split())

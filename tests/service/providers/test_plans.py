"""What a provider sees of the plan."""

import json

import pytest
import redis

from isp_contracts.client import Client
from isp_worker.providers.users import server_rules
from tests.support import events as e
from tests.support.plans import Desk


def run_evening(market, *events):
    """The dear A starts in period 47, when the load passes what RIVAL_UNIT can give."""
    offers = [e.energy_offer("A", up=[(100, 90)]), e.energy_offer("RIVAL_UNIT")]
    load = e.forecast([60, 160, 160], from_period=46)
    return Desk(market.worker).send(*events, *offers, load, e.request(from_period=46))


def plans_of(market, provider):
    with Client(market.url(provider)) as client:
        return [plan for _, plan in client.plans(timeout=0)]


def test_a_provider_follows_its_own_part_and_is_told_of_a_discard(market):
    run = run_evening(market)
    [plan] = plans_of(market, "acme")
    assert (plan.provider, list(plan.entities), plan.entities["A"].mw[44:]) == ("acme", ["A", "S"], [None, 0, 60, 60])
    assert "A: start in period 47 (00:00)" in market.isp("acme", "results", run).stdout
    assert "A: start in 47 (00:00)" in market.isp("acme", "plan", e.DAY).stdout

    Desk(market.worker).send(e.discard(run, reason="RIVAL_UNIT is back"))
    printed = json.loads(market.isp("acme", "plan", e.DAY, "--json").stdout)
    assert (printed["cause"], printed["runs"], printed["outdated"]) == (run, [], None)
    assert printed["changes"] == [{"entity": "A", "action": "start", "period": 47, "change": "cancelled"}]
    for arguments in ([e.DAY], [run]):
        assert "discarded by the operator" in market.isp("acme", "results", *arguments).stdout
    assert b"RIVAL" not in repr(market.worker.xrange("isp:plans:acme")).encode()
    for user, stream in (("acme", "isp:plans"), ("acme", "isp:plans:rival"), ("consumer", "isp:plans:acme")):
        with pytest.raises(redis.exceptions.NoPermissionError):
            market.connect(user).xrange(stream)
    assert len(plans_of(market, "consumer")) == 2


def test_a_draft_reaches_a_provider_only_once_it_is_approved(market):
    draft = run_evening(market, e.configure(gates=[], approval="manual"))
    unwanted = Desk(market.worker).send(e.request(from_period=47))
    Desk(market.worker).send(e.discard(unwanted))
    assert not market.worker.exists("isp:plans:acme", "isp:results:acme")
    Desk(market.worker).send(e.approve(draft))
    with Client(market.url("acme")) as acme:
        assert [result.run_id for _, result in acme.results(timeout=0)] == [draft]
        assert acme.plan(e.DAY).cause == draft


def test_an_entity_that_changes_hands_shows_each_provider_only_its_own_runs(market):
    run_evening(market)
    Desk(market.worker).send(e.register("A", provider="rival"), e.request(from_period=48))
    assert plans_of(market, "acme")[-1].entities["A"].mw[45:] == [0, 60, None]
    new_owners = plans_of(market, "rival")[-1]
    assert new_owners.entities["A"].mw[45:] == [None, None, 60]
    assert [each.entity for each in new_owners.instructions] == ["RIVAL_UNIT"]


def test_sync_lets_a_user_of_an_earlier_release_read_its_plans(market_on_each_server):
    market = market_on_each_server
    run = run_evening(market)
    market.connect("admin").execute_command(
        "ACL SETUSER", "isp.provider.acme", "clearselectors", *server_rules("acme", 0)[:-1]
    )
    assert "isp provider sync" in market.isp("acme", "plan", e.DAY).stderr
    assert market.isp("acme", "results", run).exit_code == 0
    assert "Gave acme access" in market.isp("admin", "provider", "sync").stderr
    assert "Gave" not in market.isp("admin", "provider", "sync").stderr
    assert len(plans_of(market, "acme")) == 1

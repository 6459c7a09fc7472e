"""A bid document on a real server: from a provider's inbox to its awards."""

import json
import re

from isp_worker.providers.awards import read_awards
from isp_worker.providers.own_results import own_plans
from tests.support import events as e
from tests.support.plans import Desk
from tests.support.providers import command

EIC = "29W-UNIT-A-----X"


def awards(market, provider):
    plan = next(own_plans(market.connect(provider), provider, e.DATE))
    return [
        (
            each.period,
            each.product,
            each.direction,
            [(step.id, step.mw, step.price) for step in each.steps],
            each.payment_eur,
        )
        for each in read_awards(market.view, plan)
    ]


def test_awards_name_the_bids_that_each_run_in_force_used(market):
    desk = Desk(market.worker)
    unit = e.register(provider="acme", eic=EIC, modes=[e.mode(capacity_max_mw={"afrr_up": 50})])
    desk.send(unit, e.schedule(mw=40), e.forecast([25, -10], from_period=47), e.requirements(required={"afrr_up": 12}))
    first = e.bids(
        *(e.bid("dear", 40, 90, EIC), e.bid("cheap", 20, 60), e.bid("back", 40, 30, direction="down")),
        *(e.bid("r1", 10, 4, product="afrr"), e.bid("r2", 10, 6, product="afrr")),
    )
    second = e.bids(e.bid("later", 40, 20, direction="down"), e.bid("r3", 20, 5, product="afrr"), revision=2)
    assert market.codes("acme", first) == ["accepted"]
    desk.send(e.request(from_period=47))
    assert market.codes("acme", second, second, first | {"id": "again"}) == ["accepted", None, "stale"]
    in_47 = [
        (47, "energy", "up", [("cheap", 20, 60), ("dear", 5, 90)], 825),
        (47, "afrr", "up", [("r1", 10, 4), ("r2", 2, 6)], 26),
    ]
    assert awards(market, "acme")[:3] == [*in_47, (48, "energy", "down", [("back", 10, 30)], -150)]
    assert sum(award[-1] for award in awards(market, "acme")) == 701 + 26
    desk.send(e.request(from_period=48))
    in_48 = [(48, "energy", "down", [("later", 10, 20)], -100), (48, "afrr", "up", [("r3", 12, 5)], 30)]
    assert (awards(market, "acme"), awards(market, "rival")) == ([*in_47, *in_48], [])
    assert desk.replayed() == desk.published()

    in_force = json.loads(market.isp("worker", "inputs", e.DAY, "--json").stdout)["in_force"]
    assert [(item["subject"], item["name"], item["summary"]) for item in in_force if "bid" in item["name"]] == [
        ("A", "energy down bids", "40 MW at 20 EUR"),
        ("A", "afrr_up bids", "20 MW at 5 EUR"),
        ("acme/bids", "bid document", "revision 2, with 2 bids"),
    ]
    assert "revision 2, with 2 bids" in market.isp("worker", "log").stdout
    shown = market.isp("acme", "results", e.DAY, "--run", market.view.runs(e.DATE)[-1].run_id).stdout
    assert "payment -70 EUR" in shown
    assert "cost" not in shown


def test_validate_names_each_faulty_bid_and_says_once_that_the_day_is_over():
    events = [
        e.energy_offer(),
        e.energy_offer(),
        e.bids(e.bid("one", resource="RIVAL_UNIT"), e.bid("two", resource="Z")),
    ]
    lines = b"\n".join(e.encoded(each | {"time": "2024-02-05T12:00:00Z"}) for each in [e.register(), *events])
    answer = command("", "validate", "-", stdin=lines)
    assert (answer.output.count("day_is_past"), re.findall('bid "(.*?)": ', answer.output)) == (1, ["one", "two"])


def test_replay_gives_each_faulty_bid_a_line():
    document = e.bids(e.bid("one", resource="RIVAL_UNIT"), e.bid("two", resource="Z"))
    answer = command("", "replay", "-", stdin=b"\n".join(map(e.encoded, [e.register(), document])))
    assert re.findall(r'^\S.*?:2: bid "(.*?)": ', answer.stderr, re.MULTILINE) == ["one", "two"]

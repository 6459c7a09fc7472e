"""What the operator's corrections mean for a provider, and what a provider can make the server keep."""

import datetime as dt
import subprocess
import sys

from isp_contracts import providers
from isp_contracts.client import Client
from isp_contracts.providers import ProviderStreams
from isp_worker.store import keys
from tests.support import events as e
from tests.support.providers import work
from tests.support.releases import RELEASES, unpack
from tests.support.service import append, eventually, solve_open_runs


def notices(market, provider):
    return [(notice.code, notice.event_id) for _, notice in Client(market.connect(provider)).notices(timeout=0)]


def days_ahead(market, count):
    return str(market.view.now().date() + dt.timedelta(days=count))


def test_nothing_that_an_entitys_earlier_provider_sent_binds_until_it_has_the_entity_back(market):
    market.publish("acme", e.energy_offer(id="offer"), e.energy_limit(id="limit"), e.energy_offer("S", id="other"))
    market.publish("operator", e.availability("A", 70))
    before = market.view.fold().preview(e.DATE)

    market.publish("producer", e.register("A"))
    assert market.view.fold().preview(e.DATE).energy_limits == before.energy_limits
    [receipt] = market.publish("producer", e.register("A", provider="rival"))
    assert "is dropped: offer from acme and limit from acme" in receipt.warnings[0].message
    after = market.view.fold().preview(e.DATE)
    assert (after.energy_limits, any(after.entities["A"].energy_offer)) == ({}, False)
    assert (after.entities["A"].available_mw[0], after.entities["S"]) == (70, before.entities["S"])
    assert "withdrawn by" in market.isp("operator", "inputs", e.DAY).stdout

    market.publish("rival", e.energy_offer(up=((100, 1),), id="theirs"))
    market.publish("producer", e.register("A", provider="acme"))
    assert market.view.fold().preview(e.DATE) == before
    assert notices(market, "acme") == [
        (code, name) for code in ("withdrawn", "restored") for name in ("offer", "limit")
    ]
    assert notices(market, "rival") == [("withdrawn", "theirs")]


def test_a_change_of_provider_for_months_past_needs_a_date(market):
    days = [str(e.DATE + dt.timedelta(days=ahead)) for ahead in range(63)]
    market.publish("acme", *(e.availability(day=day) for day in days))
    undated, dated = e.register("A", provider="rival"), e.register("A", provider="rival", effective_from=days[-1])
    assert market.codes("producer", undated, dated) == ["invalid", "accepted"]


def test_a_provider_is_told_of_a_withdrawal_and_again_if_it_sends_the_event_again(market):
    offer, outage = e.energy_offer(id="offer"), e.outage(id="outage")
    market.publish("acme", offer, outage)
    market.publish("operator", e.withdraw("offer", id="undo", reason="RIVAL_UNIT"), e.withdraw("outage"))
    assert all("stays withdrawn" in receipt.message for receipt in market.publish("acme", offer, outage))
    market.publish("operator", e.withdraw("undo"))
    assert market.codes("acme", offer) == [None]
    assert notices(market, "acme") == [("withdrawn", "offer"), ("withdrawn", "outage"), ("restored", "offer")]
    assert "RIVAL" not in repr(market.worker.xrange(ProviderStreams.of("acme").receipts))


def test_the_operator_admits_late_offers_for_a_while_and_a_replay_does_too(market):
    market.publish("producer", e.configure(gates=[], offer_closure={"day_offset": -1, "at": "16:45"}), e.forecast())

    def codes_after(*options):
        assert market.isp("operator", "reopen", e.DAY, *options).exit_code == 0
        work(market.worker)
        return market.codes("acme", e.energy_offer("A"), e.capacity_offer("S"))

    assert market.codes("acme", e.energy_offer()) == ["too_late"]
    assert codes_after("--entity", "A", "--reason", "restored") == ["accepted", "too_late"]
    assert codes_after() == ["accepted", "accepted"]
    assert codes_after("--minutes", 0) == ["too_late", "too_late"]
    assert "late offers of A are admitted" in market.isp("operator", "log").stdout
    market.publish("operator", e.request())
    [replayed] = e.run_inputs(market.isp("operator", "export", e.DAY).stdout_bytes.splitlines())
    assert any(replayed.entities["A"].energy_offer)


def test_a_provider_cannot_name_a_far_day_and_the_operator_can_drop_one(market, tmp_path):
    last, beyond = (days_ahead(market, providers.MAX_DAYS_AHEAD + more) for more in (-1, 2))
    offer = e.energy_offer(day=last, id="early")
    assert market.codes("acme", offer, e.energy_offer(day=beyond)) == ["accepted", "invalid"]
    market.publish("operator", e.request(day=last))
    solve_open_runs(market.worker)
    [refused] = market.publish("producer", e.configure(gates=[], period_minutes=60))
    assert "isp prune --drop" in refused.message

    def drop(day):
        return market.isp("worker", "prune", "--drop", day, "--archive", tmp_path / "archive").stdout

    assert "is in force" in drop(last)
    market.publish("operator", e.discard(market.view.runs(last)[0].run_id, day=last))
    assert ("archived in" in drop(last), list(market.worker.scan_iter(f"*{last}*"))) == (True, [])
    assert notices(market, "acme") == [("withdrawn", "early")]
    assert market.codes("producer", e.configure(gates=[], period_minutes=60), e.forecast()) == ["accepted"] * 2
    assert (market.codes("acme", offer), "it has begun" in drop(e.DAY)) == (["accepted"], True)


def test_what_a_provider_sends_far_ahead_is_bounded_and_can_be_freed(market, tmp_path, monkeypatch):
    monkeypatch.setattr(providers, "MAX_BYTES_AHEAD", 25_000)
    far, padding = days_ahead(market, 30), {"padding": "x" * 10_000}
    sent = [e.energy_offer(day=far), e.outage(), e.energy_offer(day=far), e.energy_offer(day=days_ahead(market, 1))]
    assert market.codes("acme", *(each | padding for each in sent)) == ["accepted", "accepted", "too_large", "accepted"]
    assert market.codes("acme", sent[0] | padding) == [None]
    assert market.codes("rival", e.energy_offer("RIVAL_UNIT", day=far) | padding) == ["accepted"]
    market.isp("worker", "prune", "--drop", far, "--archive", tmp_path / "archive")
    assert not market.worker.exists(keys.journal(far))
    assert market.codes("acme", sent[2] | padding) == ["accepted"]


def test_the_streams_of_a_removed_provider_are_pruned_too(market, tmp_path):
    market.publish("acme", e.energy_offer())
    market.publish("operator", e.request())
    solve_open_runs(market.worker)
    market.isp("admin", "provider", "remove", "acme")
    market.isp("worker", "prune", "--archive", tmp_path / "archive")
    streams = ProviderStreams.of("acme")
    assert [market.worker.xlen(name) for name in (streams.results, streams.plans)] == [0, 0]


def test_an_outage_outlasts_a_registration_without_a_provider_and_its_loss_to_another_is_told(market):
    market.publish("acme", e.outage(id="trip"), e.outage("S", outage="other"))
    market.publish("producer", e.register("A"))
    assert market.view.fold().preview(e.DATE).entities["A"].available_mw[-1] == 0
    changed, repeated = market.publish("producer", *(e.register("A", provider="rival") for _ in range(2)))
    assert market.view.fold().preview(e.DATE).entities["A"].available_mw[-1] is None
    assert [warning.message for warning in changed.warnings] == [
        "A: the outage trip from acme is dropped: declare it if it holds"
    ]
    assert repeated.warnings == ()


def test_the_operator_is_asked_which_event_is_meant_also_while_ingest_is_behind(market):
    market.publish("acme", e.availability(id="outage"))
    market.publish("operator", e.availability(id="outage-1"))
    append(market.worker, [e.forecast()])
    eventually(lambda: market.view.ingest_lag_s() > 0)
    asked = market.isp("operator", "withdraw", e.DAY, "outage")
    assert (asked.exit_code, "may mean" in asked.stderr) == (2, True)


def test_the_released_client_of_a_provider_passes_over_notices(market, tmp_path):
    [position] = Client(market.connect("acme")).send([e.energy_offer(id="offer")]).positions
    work(market.worker)
    market.publish("operator", e.withdraw("offer"))
    [later] = Client(market.connect("acme")).send([e.energy_offer(id="offer")]).positions
    work(market.worker)
    script = """if True:
        import sys
        from isp_contracts import client
        assert not hasattr(client.Client, "notices")
        receipts = client.Client(sys.argv[1]).await_receipts(client.Sent(sys.argv[2:], "0-0"), 5)
        print(*(getattr(receipt, "code", "accepted") for receipt in receipts))
    """
    released = unpack(RELEASES[2], tmp_path / "released", "contracts") / "contracts"
    command = [sys.executable, "-c", script, market.url("acme"), position, later]
    assert subprocess.check_output(command, cwd=released, text=True).split() == ["accepted", "id_conflict"]

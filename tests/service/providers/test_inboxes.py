"""How entries leave an inbox: once, in order, by the server's clock and within the limits."""

import datetime as dt
import itertools
import math

import pytest

from isp_contracts import providers
from isp_contracts.client import Client, EventsLost
from isp_contracts.limits import MAX_EVENT_BYTES
from isp_contracts.providers import ProviderStreams
from isp_worker.providers.inboxes import Inboxes, inbox_figures
from isp_worker.service.ingest import Ingester
from isp_worker.service.metrics import ServiceMetrics
from isp_worker.service.prune import Pruner
from isp_worker.store import keys
from isp_worker.store.backup import restore_commands, snapshot_commands
from isp_worker.store.records import milliseconds
from isp_worker.store.senders import read_senders
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.providers import put, work
from tests.support.service import append, eventually, gate_at, ingest, outputs, solve_open_runs

ACME = ProviderStreams.of("acme")
HIGHEST_ID = f"{2**64 - 1}-{2**64 - 1}"


def close_soon(market):
    """Puts the offer closure and a gate one to two seconds ahead, and returns their day and their time."""
    now = market.view.now()
    day, moment = now.date() + dt.timedelta(days=2), now.replace(microsecond=0) + dt.timedelta(seconds=2)
    gate = gate_at("G", moment, day)
    closure = {"day_offset": gate["day_offset"], "at": gate["at"]}
    settings = e.configure(gates=[gate], offer_closure=closure, timezone="UTC", day_starts_at="00:00")
    market.publish("producer", settings, e.forecast(day=str(day)))
    return day, moment


def test_a_busy_ingest_makes_no_offer_late_and_a_chosen_id_backdates_none(market):
    day, closure = close_soon(market)
    put(market.connect("acme"), "acme", e.energy_offer("A", day=str(day)))
    Inboxes(market.worker).step()
    in_time = market.view.now() < closure
    eventually(lambda: market.view.now() > closure)
    late = e.energy_offer("RIVAL_UNIT", day=str(day)), e.availability("RIVAL_UNIT", day=str(day))
    put(market.connect("rival"), "rival", *late, entry_id=f"{milliseconds(closure) - 1000}-*")
    work(market.worker)

    offer, availability = outputs(market.worker, ProviderStreams.of("rival").receipts)
    assert (offer.code, hasattr(availability, "code")) == ("too_late", False)
    seen = market.view.run_input(market.view.runs(day)[0]).entities
    assert (any(seen["RIVAL_UNIT"].energy_offer), seen["RIVAL_UNIT"].available_mw[0]) == (False, None)
    assert any(seen["A"].energy_offer) or not in_time


def test_an_id_in_the_future_moves_no_clock_and_a_closed_inbox_opens_again(market):
    acme = market.connect("acme")
    put(acme, "acme", e.availability(), entry_id=HIGHEST_ID)
    assert market.codes("rival", e.availability("RIVAL_UNIT")) == ["accepted"]
    assert market.view.fold().clock() <= market.view.now()
    assert market.codes("acme", e.availability()) == ["accepted"]
    acme.xadd(ACME.inbox, {"event": "x"}, HIGHEST_ID, maxlen=0, approximate=False)
    work(market.worker)
    assert market.codes("acme", e.availability()) == ["accepted"]


def test_what_a_provider_trims_is_lost_to_it_alone(market):
    client = Client(acme := market.connect("acme"))
    sent = client.send([e.availability(), e.availability()])
    acme.xadd(ACME.inbox, {"other": "field"}, maxlen=2, approximate=False)
    work(market.worker)
    with pytest.raises(EventsLost) as raised:
        client.await_receipts(sent)
    assert (raised.value.lost, market.view.fold().open_loss()) == ([0], None)
    assert outputs(market.worker, ACME.receipts)[-1].code == "malformed"


def test_a_flood_waits_its_turn_and_keeps_to_its_rate(market):
    positions = put(market.connect("acme"), "acme", *[b"x"] * 5000)
    put(market.connect("rival"), "rival", e.availability("RIVAL_UNIT"))
    began, start = market.view.now(), market.worker.get(keys.CURSOR)
    first, second = Inboxes(market.worker), Inboxes(market.worker)
    for _ in range(30):
        first.step()
        second.step()
    seconds = (market.view.now() - began).total_seconds()
    logged = [position.decode() for position, _ in market.worker.xrange(keys.EVENTS, b"(" + start)]
    senders = read_senders(market.worker, logged)
    assert [sender.provider for sender in senders].index("rival") <= 25
    moved = [sender.position for sender in senders if sender.provider == "acme"]
    assert moved == positions[: len(moved)]
    assert 25 <= len(moved) <= 25 + providers.MAX_PER_SECOND * seconds
    assert inbox_figures(market.worker)["acme"] == (5000 - len(moved), len(moved), 0, 0)

    for _ in range(30):
        ingest(market.worker)
        first.step()
    seconds = (market.view.now() - began).total_seconds()
    assert len(moved) < inbox_figures(market.worker)["acme"].moved <= providers.MAX_PER_SECOND * (1 + seconds) + 2


def test_events_that_are_slow_to_handle_count_for_more(market, monkeypatch):
    readings = itertools.count(step=50_000_000)
    monkeypatch.setattr("time.thread_time_ns", lambda: next(readings))
    put(market.worker, "acme", *(e.availability() for _ in range(10)))
    Inboxes(market.worker).step()
    ingest(market.worker)
    assert float(market.worker.hget(keys.provider("acme"), "second")) == providers.MAX_PER_SECOND - 10 * (1 + 100)


def test_a_backlog_past_its_limit_is_refused_at_once_and_raises_the_alert(market):
    count = providers.MAX_BACKLOG_ENTRIES + 1
    receipts = market.publish("acme", e.availability(id="first"), *[b"x"] * (count - 1))
    assert {(receipt.code, receipt.refused_entries) for receipt in receipts} == {("too_large", count)}
    assert (receipts[0].event_id, market.worker.xlen(ACME.receipts)) == ("first", 1)
    assert market.codes("acme", e.availability(id="first")) == ["accepted"]
    (refused,) = (metric for metric in ServiceMetrics(market.worker).collect() if metric.name == "isp_inbox_refused")
    assert {sample.labels["provider"]: sample.value for sample in refused.samples} == {"acme": count, "rival": 0}


def test_huge_entries_are_refused_and_do_not_reach_the_log(market_on_each_server):
    market = market_on_each_server
    large = e.availability(id="large") | {"padding": "x" * MAX_EVENT_BYTES}
    before, named, after = market.publish("acme", e.availability(), large, e.availability())
    assert (hasattr(before, "code"), named.code, named.event_id, hasattr(after, "code")) == (
        False,
        "too_large",
        "large",
        False,
    )
    assert market.codes("acme", b"x" * (5 << 20)) == ["too_large"]
    (unread,) = market.publish("rival", b"x" * providers.MAX_BACKLOG_BYTES)
    assert (unread.code, unread.refused_entries) == ("too_large", 1)
    assert max(len(fields[b"event"]) for _, fields in market.worker.xrange(keys.EVENTS)) < 2 * MAX_EVENT_BYTES
    assert [figures.refused for figures in inbox_figures(market.worker).values()] == [2, 1]


def test_a_provider_past_its_daily_limit_is_refused(market):
    spent = {"at": milliseconds(market.view.now()), "second": providers.MAX_PER_SECOND, "day": -1000}
    market.worker.hset(keys.provider("acme"), mapping=spent)
    receipts = market.publish("acme", e.availability(), e.availability())
    assert [f"{providers.MAX_PER_DAY:,} entries a day" in receipt.message for receipt in receipts] == [True, True]
    assert market.codes("rival", e.availability("RIVAL_UNIT")) == ["accepted"]


def test_a_providers_receipts_and_results_wait_for_the_replicas(client, monkeypatch):
    monkeypatch.setattr("isp_worker.store.outbox._WAIT_MS", 1)
    discard = e.day_event("isp.run.discarded", run_id=None)
    append(client, [e.register(provider="acme"), e.request()])
    ingest(client)
    discard["data"]["run_id"] = ServerView(client).open_run_ids()[0]
    append(client, [discard])
    put(client, "acme", e.availability())
    Inboxes(client).step()
    Ingester(client, "test", replicas=1).step()
    assert (client.exists(keys.OUTBOX), client.exists(ACME.receipts, ACME.results)) == (1, 0)
    ingest(client)
    assert (client.xlen(ACME.receipts), client.xlen(ACME.results)) == (1, 1)


def test_a_backup_keeps_an_entry_that_leaves_its_inbox_meanwhile(client):
    append(client, [e.register(provider="acme")])
    put(client, "acme", e.availability(id="moved"))
    Inboxes(client).step()
    put(client, "acme", e.availability(id="waiting"))
    reading = snapshot_commands(client)
    commands = [next(reading)]
    work(client)
    commands += reading
    restore_commands(client, commands, replace=True)
    assert not client.exists(ACME.receipts)
    work(client)
    assert [receipt.event_id for receipt in outputs(client, ACME.receipts)] == ["moved", "waiting"]
    assert [entry.provider for entry in ServerView(client).journal(dt.date.fromisoformat(e.DAY))] == ["acme"] * 2


def test_pruning_forgets_a_providers_events_receipts_and_results(market, tmp_path):
    offer = e.energy_offer()
    market.publish("acme", offer)
    answered_at = market.view.now()
    eventually(lambda: market.view.now() > answered_at)
    market.publish("operator", e.request())
    solve_open_runs(market.worker)
    pruner = Pruner(market.view, dt.date(2025, 1, 1), tmp_path / "archive")
    assert [day.kept_because for day in pruner.prune_days()] == [None]
    pruner.trim_streams()
    assert (market.worker.xlen(ACME.receipts), market.worker.xlen(ACME.results)) == (0, 0)
    assert market.codes("acme", offer) == ["too_late"]
    assert not [key for key in market.worker.hkeys(keys.state("seen")) if b"acme" in key]


@pytest.mark.parametrize(("fields", "counted"), [(1, 1), (512, 2)])
def test_an_entry_counts_even_if_its_fields_are_empty(market, fields, counted):
    acme = market.connect("acme")
    for _ in range(100):
        acme.execute_command("XADD", ACME.inbox, "*", *["", ""] * fields)
    Inboxes(market.worker).step()
    moved = inbox_figures(market.worker)["acme"].moved
    assert moved == math.ceil(25 / counted)
    assert float(market.worker.hget(keys.provider("acme"), "day")) == providers.MAX_PER_DAY - moved * counted


def test_an_offer_that_waits_for_a_worker_is_shown_and_said_to_be_at_risk(market):
    sent = market.isp("acme", "publish", "-", "--timeout", 0, stdin=e.encoded(e.energy_offer()))
    assert (sent.exit_code, "may become late" in " ".join(sent.stderr.split())) == (2, True)
    assert "(1 from acme) wait for a worker" in " ".join(market.isp("operator", "status").stdout.split())
    work(market.worker)
    assert "may become late" not in " ".join(market.isp("operator", "status").stdout.split())

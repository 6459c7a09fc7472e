"""The plan as operators, analysts and other programs see it."""

import datetime as dt
import json

import msgspec
import pytest

import isp_worker
from isp_contracts.client import Client
from isp_contracts.encoding import decode_output
from isp_worker.cli import local_run, sending
from isp_worker.execution.execute import execute_run
from isp_worker.service.export import export_day
from tests.support import events as e
from tests.support.plans import Desk, day_data, fleet
from tests.support.service import append, ingest

NEXT_DAY = e.DATE + dt.timedelta(days=1)


@pytest.fixture
def desk(client, monkeypatch):
    """A command's event is handled as soon as it is sent."""
    send = Client.send
    monkeypatch.setattr(Client, "send", lambda *arguments: [send(*arguments), ingest(client)][0])
    monkeypatch.setattr(sending, "_RECEIPT_WITHOUT_WORKER_S", 30)
    monkeypatch.setattr(local_run, "solve_isolated", lambda run_input, *_: execute_run(run_input))
    return Desk(client)


def changes(plan):
    return [(each.entity, each.action, each.change, each.period, each.moved_from) for each in plan.changes]


def test_a_day_of_runs_and_discards_is_the_same_plan_for_every_reader(desk, client, isp, tmp_path):
    first = desk.send(e.configure(gates=[]), *fleet(), *day_data(), e.request(from_period=45))
    second = desk.send(e.availability("A", from_period=47), e.request(from_period=47))
    third = desk.send(e.availability("A", from_period=46), e.request(from_period=46))
    desk.send(e.discard(second), e.discard(third), e.discard(third))
    versions = desk.published()
    assert [(plan.version, plan.cause, plan.cause_kind) for plan in versions] == [
        *((1, first, "completed"), (2, second, "completed"), (3, third, "completed")),
        *((4, second, "discarded"), (5, third, "discarded")),
    ]
    assert [(run.run_id, run.first_period, run.last_period) for run in versions[1].runs] == [
        (first, 45, 46),
        (second, 47, 48),
    ]
    assert versions[1].entities["A"].mw == [None] * 44 + [100, 100, 0, 0]
    assert list(map(changes, versions)) == [
        [("A", "start", "added", 45, None)],
        [("A", "stop", "added", 47, None), ("B", "start", "added", 47, None)],
        [("A", "stop", "moved", 46, 47), ("B", "start", "moved", 46, 47)],
        [],
        [("A", "stop", "cancelled", 46, None), ("B", "start", "cancelled", 46, None)],
    ]
    printed = json.loads(isp("plan", e.DAY, "--json").stdout)
    assert [reason["code"] for reason in printed.pop("outdated")] == ["breaks_limit"]
    assert printed == json.loads(msgspec.json.encode(versions[-1]))
    assert "B: cancelled start in 46 (23:30)" in isp("plan", e.DAY).stdout
    assert isp("schedule", e.DAY).stdout == isp("plan", e.DAY).stdout
    assert (Client(client).plan(e.DAY), Client(client).plan(NEXT_DAY)) == (versions[-1], None)
    assert [plan for _, plan in Client(client).plans(timeout=0)] == versions

    log = e.write_log(tmp_path / "day.jsonl", export_day(desk.view, e.DATE))
    replayed = isp("replay", log, "--plans").stdout.splitlines()
    assert list(map(decode_output, replayed[3:])) == versions
    assert len(isp("replay", log).stdout.splitlines()) == 3
    replay = isp_worker.read_results(log, replayed)
    assert (replay.plans, replay.plan(), replay.plan(e.DAY)) == (versions, versions[-1], versions[-1])

    desk.send(e.discard(first))
    assert (desk.plan().runs, set(desk.plan().entities["A"].mw)) == ([], {None})
    assert "No run is in force" in isp("plan", e.DAY).stdout
    assert isp("schedule", e.DAY).exit_code == 1


def test_every_screen_compares_a_run_with_the_runs_before_it_that_are_still_in_force(desk, isp):
    desk.send(e.configure(gates=[]), *fleet(), *day_data(), e.request(from_period=45))
    second = desk.send(e.availability("A", from_period=48), e.request(from_period=46))
    desk.send(e.availability("A", from_period=47), e.request(from_period=46))
    commands = [("schedule", e.DAY, "last"), ("results", e.DAY, "last")]
    assert all(
        "B: start moved from 48 (00:30) to 47 (00:00)" in isp(*each).stdout for each in [*commands, ("plan", e.DAY)]
    )
    desk.send(e.discard(second))
    assert all("B: new start in 47 (00:00)" in isp(*each).stdout for each in commands)
    assert isp("plan", e.DAY, "--csv", "--entity", "a").stdout.splitlines()[1] == "A,100.0,100.0,0.0,0.0"


def test_leaving_zero_is_no_start_for_a_battery_or_a_hydro_plant_but_pumping_is(desk):
    pumped = e.register("P", "hydro", modes=[e.mode(name="generate"), e.mode(-50, -50, name="pump")])
    schedules = [e.schedule(name, [0, 10, mw, 0], from_period=45) for name, mw in (("S", -10), ("P", -50))]
    desk.send(e.configure(gates=[]), e.battery(), pumped, *schedules, e.forecast(0), e.request(from_period=45))
    plan = desk.plan()
    assert [plan.entities[name].mw[44:] for name in "SP"] == [[0, 10, -10, 0], [0, 10, -50, 0]]
    assert changes(plan) == [("P", "start", "added", 47, None), ("P", "stop", "added", 48, None)]
    assert (plan.entities["S"].stored_mwh[43:], plan.entities["P"].stored_mwh) == ([None, 50, 45, 50, 50], None)


def test_a_draft_counts_for_nothing_until_it_is_approved(desk, isp):
    draft = desk.send(e.configure(gates=[], approval="manual"), *fleet(), *day_data(), e.request(from_period=45))
    assert (desk.plan(), isp("plan", e.DAY).exit_code) == (None, 1)
    assert "a draft" in isp("results", e.DAY).stdout and "is a draft" in isp("schedule", e.DAY, "last").stderr
    unaware = desk.send(e.request(from_period=47))
    assert desk.view.result(unaware).entities["A"].initial.source == "baseline"

    assert isp("approve", draft, "--reason", "checked").exit_code == 0
    assert [(plan.cause, plan.cause_kind) for plan in desk.published()] == [(draft, "approved")]
    assert "in force already" in isp("approve", draft).stderr
    overtaken = isp("approve", unaware)
    assert (overtaken.exit_code, "A begins off, but the plan up to 00:00" in overtaken.stderr) == (1, True)

    aware = desk.send(e.request(from_period=47))
    assert desk.view.result(aware).entities["A"].initial.source == "earlier_run"
    desk.send(e.availability("A", from_period=48))
    assert [isp("approve", aware, *force).exit_code for force in ([], ["--force"])] == [1, 0]
    desk.send(e.discard(unaware))
    assert "discarded" in isp("approve", unaware, "--force").stderr
    assert [run.run_id for run in desk.plan().runs] == [draft, aware]
    assert (desk.plan().version, desk.replayed()) == (2, desk.published())


def test_an_approval_is_refused_or_without_effect_where_there_is_no_draft():
    def receipt(approval, *events):
        day = [e.configure(gates=[], approval=approval), e.request(id="run")]
        run_id = e.run_inputs(day)[0].run_id
        return e.play([*day, *(event(run_id) for event in events)])[-1]

    assert receipt("manual", e.approve).warnings == ()
    assert receipt("manual", e.approve, e.approve).warnings[0].code == "input_without_effect"
    assert receipt("automatic", e.approve).warnings[0].code == "input_without_effect"
    assert receipt("manual", e.discard, e.approve).code == "invalid"
    assert receipt("manual", lambda _: e.approve("nothing")).code == "unknown_reference"
    assert (
        "discard that run" in receipt("manual", lambda run: e.approve(run, id="a"), lambda _: e.withdraw("a")).message
    )


def test_the_next_day_starts_from_the_latest_run_in_force_in_whatever_order_they_were_approved(desk):
    older = desk.send(
        e.configure(gates=[], approval="manual", period_minutes=60), *fleet(), *day_data(), e.request(from_period=23)
    )
    newer = desk.send(e.availability("A"), e.request(from_period=23))
    desk.send(e.withdraw("load-" + e.DAY), e.forecast(0), e.request(from_period=23))
    run = desk.send(e.approve(newer), e.approve(older), *day_data(NEXT_DAY), e.request(day=str(NEXT_DAY)))
    assert [each.initial.mw for each in desk.view.result(run).entities.values()] == [0, 100]
    desk.send(e.approve(run, day=str(NEXT_DAY)))
    assert desk.replayed(NEXT_DAY) == desk.published(NEXT_DAY)


def test_the_log_says_what_happened_with_who_and_why(desk, client, isp):
    append(client, [e.configure(gates=[]), *fleet(), *day_data()], at="2024-01-14T10:00:00Z")
    run = desk.send(e.request(from_period=47, id="first")).partition("/")[2]
    isp("outage", "A", "--day", e.DAY, "--from", "48", "--reason", "tripped", "--operator", "Maria")
    isp("discard", e.DAY, "last", "--reason", "wrong plant", "--operator", "Nikos")
    texts = [line[17:].replace(f", for {e.DAY}", "") for line in isp("log", "--since", "1h").stdout.splitlines()]
    assert [text.partition(" [")[0] for text in texts] == [
        "test: a request for a run from period 47 (00:00)",
        f"isp-worker: {run} completed, stage none",
        f"isp-worker: plan version 1 ({run} completed)",
        "Maria: A, availability: 0 MW in period 48 (00:30–01:00)",
        f"Nikos: the discard of {run}",
        f"isp-worker: plan version 2 ({run} discarded)",
    ]
    assert texts[3].endswith("Why: tripped") and texts[4].endswith("Why: wrong plant")
    assert "test: 2 entity.registered, 2 energy_offer.submitted and 1 forecast.updated" in isp("log", e.DAY).stdout
    assert len(isp("log", "--since", "2024-01-14T12:00", "--json").stdout.splitlines()) == 12
    assert len(isp("log", "--since", "2024-01-14T12:01", "--json").stdout.splitlines()) == 6
    assert isp("log", "--since", "25:00").exit_code == 2


def test_the_log_names_the_markets_switches_and_does_not_take_any_cancellation_for_a_lifted_outage(desk, isp):
    market = e.configure(gates=[], approval="manual", rerun_when_outdated=True, strict_offers=True)
    cancellation = e.event(
        "isp.outage.declared", outage="x", entity="A", starts_at=f"{e.DAY}T10:00:00Z", available_mw=None
    )
    desk.send(market, *fleet(), cancellation)
    printed = isp("log").stdout
    assert "gates none; manual approval; re-runs when outdated; strict offers" in printed
    assert "the outage x of A is cancelled, if it was this sender's" in printed


def test_the_log_says_when_rejections_of_its_span_may_have_gone(client, isp):
    append(client, [e.configure(gates=[]), *fleet(), *day_data()], at="2024-01-14T10:00:00Z")
    append(client, [e.availability("NOBODY")] * 99, at="2024-01-14T11:00:00Z")
    ingest(client)
    assert "may be missing" not in isp("log", e.DAY).stderr
    append(client, [e.availability("NOBODY")] * 2)
    ingest(client)
    for span in ([e.DAY], ["--since", "2024-01-14T13:00", "--json"]):
        assert "last 100 rejections, so any up to 14 Jan 13:00:00 may be missing" in isp("log", *span).stderr
    assert "may be missing" not in isp("log", "--since", "2024-01-14T13:01").stderr


def test_a_days_log_looks_no_further_back_than_the_first_event(desk, client, isp):
    desk.send(e.configure(gates=[]), *fleet(), *day_data())
    before = client.info("stats")["total_commands_processed"]
    assert isp("log", e.DAY).exit_code == 0
    assert client.info("stats")["total_commands_processed"] - before < 100


def test_assumed_states_share_a_line(desk, isp):
    desk.send(e.configure(gates=[]), *fleet(), *day_data(), e.request(from_period=47))
    for command in (("results", e.DAY, "last"), ("inputs", e.DAY)):
        assert [line for line in isp(*command).stdout.splitlines() if "assumed" in line] == [
            "  status_assumed, 2 times: A, B"
        ]

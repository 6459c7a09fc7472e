import datetime as dt
import json

import pytest
from rich.text import Text

from isp_worker.run_control import Progress
from isp_worker.store.leases import Leases
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.service import append, ingest, solve_open_runs

SOON = (dt.date.today() + dt.timedelta(days=5)).isoformat()


def send(client, events):
    append(client, events)
    ingest(client)


def test_it_names_the_next_gate_and_what_each_zone_and_entity_lacks(client, isp):
    units = [e.register("A", zone="N"), e.register("B", zone="S"), e.register("C", zone="S")]
    data = [
        e.energy_offer("A", day=SOON),
        e.forecast(zone="N", day=SOON),
        e.forecast(zone="S", day=SOON, from_period=5),
    ]
    send(client, [e.configure(zones=["N", "S"], timezone="UTC"), *units, *data])
    status = json.loads(isp("status", SOON, "--json").stdout)
    gate = status["next_gate"]
    assert (gate["run_id"], gate["will_fire"]) == (f"{SOON}/ISP1", True)
    left = dt.datetime.fromisoformat(gate["at"]) - dt.datetime.fromisoformat(status["now"])
    assert gate["seconds_left"] == pytest.approx(left.total_seconds())
    missing = {(item["code"], item["zone"], item["entity"]) for item in status["inputs"]["missing"]}
    assert {item for item in missing if item[0] != "status_assumed"} == {
        ("input_missing", "S", None),
        ("requirements_missing", None, None),
        ("offer_missing", "S", "B"),
        ("offer_missing", "S", "C"),
    }
    screen = isp("status", SOON).stdout
    assert "S: no load forecast for periods 1–4 (01:00–02:00): the run would fail" in screen
    assert "S: no energy offer (2): B, C" in screen
    assert "No worker is alive" in screen


def test_a_gate_of_a_day_without_data_is_said_not_to_fire(isp):
    assert "It will not fire unless an event" in isp("status").stdout


def test_it_shows_runs_done_under_way_and_waiting(client, isp):
    send(client, [*e.small_day(), e.request(time_limit_s=100), e.request()])
    solve_open_runs(client, 1)
    leases, (leased, _) = Leases(client, "w", 60), ServerView(client).open_runs()
    progress = Progress(stage="mfrr_lifted", step="searching", seconds=1, cost_eur=2000, bound_eur=1900)
    leases.renew(leases.claim(leased.run_id), progress)
    done, under_way, waiting = json.loads(isp("status", "--json").stdout)["runs"]
    assert (done["state"], waiting["waits_for"]) == ("completed", leased.run_id)
    assert (under_way["state"], under_way["gap"]) == ("under_way", 0.05)
    assert under_way["seconds"] + under_way["seconds_left"] == pytest.approx(100)
    screen = " ".join(isp("status").stdout.split())
    assert "mfrr_lifted 2,000 5.00%" in screen
    assert f"waiting for {leased.run_id[11:]}" in screen


def test_a_crowded_day_fits_one_screen_and_users_text_stays_text(client, isp):
    zones = [f"Z{number}" for number in range(6)]
    units = [e.register(f"[red]unit {number}", zone=zones[number % 6]) for number in range(30)]
    refused = [e.availability("nobody" * 8, source="[/b]\x1b[2J") for _ in range(20)]
    send(client, [e.configure(zones=zones), *units, *(e.request() for _ in range(30)), *refused])
    solve_open_runs(client, 10)
    running = ServerView(client).open_runs()[0].run_id
    Leases(client, "w", 60).claim(running)
    output = isp("status", terminal=True).stdout
    rows = Text.from_ansi(output).plain.splitlines()
    assert len(rows) <= 22
    assert max(map(len, rows)) <= 80
    assert "\x1b[2J" not in output
    assert any(r"[/b]\x1b[2J" in row for row in rows)
    assert any(running[11:] in row for row in rows)
    assert "Runs: 10 completed, 1 under way, 19 waiting" in rows


def test_before_the_gate_it_names_who_will_be_held_and_what_can_have_no_effect(client, isp):
    stuck = [e.register("A", modes=[e.mode(40, start_max_mw=10)]), e.status(day=SOON, status="off")]
    must_run = [e.mandatory(min_mw=50, day=SOON), e.energy_offer(day=SOON), e.capacity_offer(day=SOON)]
    send(client, [*stuck, *must_run, e.forecast(60_000, day=SOON)])
    screen = isp("status", SOON).stdout
    for said in ("A will be held at its baseline", "start_max_mw", "mfrr_up can win nothing", "is it in kW?"):
        assert said in screen


def test_a_run_from_the_past_of_the_day_under_way_is_warned_of_even_with_no_worker(client, isp):
    began = dt.datetime.now(dt.UTC) - dt.timedelta(hours=6)
    market = e.configure(gates=[], timezone="UTC", day_starts_at=f"{began:%H}:00")
    send(client, [market, e.forecast(day=began.date().isoformat())])
    assert "which is in the past" in isp("run", "today", "--from", 2).stderr
    assert "in the past" not in isp("run", "today", "--from", "now").stderr

"""Batteries, generic constraints and priced surplus in the report, on a day whose figures follow by arithmetic.

In the last three hours the system is long by 60 MW, balanced, and short by 60 MW. A constraint holds the unit at 20 MW
in the first. The battery is empty, and takes at most 50 MW, of which it stores 80%. So 30 MWh are surplus, and in the
last hour it gives back 40 MWh. The unit gives the other 20 MW, which misses a second constraint that no output meets.
"""

import functools

import pytest

from tests.support import events as e
from tests.support.report_formats import entity_views, page, sheets
from tests.support.reported_day import FORMULA, SCRIPT
from tests.support.solved import solve_events


@functools.cache
def runs():
    return solve_events(
        [
            e.configure(gates=[], period_minutes=60, surplus_price=1000),
            e.register(modes=[e.mode(20, 100)], fuel="gas"),
            e.energy_offer(),
            e.battery(mw=50, charge_efficiency=0.8),
            e.energy_offer("S", up=[(50, 10)], down=[(-50, 5)]),
            e.status("S", period=22, mw=0, stored_mwh=0),
            e.stored_energy_limit(max_mwh=90, from_period=24),
            e.constraint(constraint=SCRIPT, at_least=20, first_period=22, last_period=22, reason="voltage"),
            e.constraint([{"entity": "A", "on": 2}], FORMULA, at_least=3, first_period=24),
            e.forecast([0, 60, 120], scheduled_mw=60, from_period=22),
            e.request(from_period=22),
        ]
    )


def series_of(charts, title, unit="MW"):
    """Of the last chart with this title, since the run's output and that of its batteries share one."""
    chart = [chart for chart in charts if (chart["title"], chart.get("unit")) == (title, unit)][-1]
    return {series["name"]: series["values"] for series in chart["series"]}


def test_charging_is_below_zero_and_stored_energy_runs_from_the_start(tmp_path):
    text, charts = page(tmp_path, runs())
    output = series_of(charts, "Output")
    assert (output["Charging"], output["Discharging"]) == ([-50, None, None], [None, None, 40])
    stored = series_of(charts, "Stored energy", "MWh")
    assert stored == {"Stored": [0, 40, 40, 0], "Full": [100] * 3, "Declared maximum": [None, None, 90]}
    assert "S 0 to 100 0 0 40 0 50 40" in text
    commitment = next(chart for chart in charts if chart["type"] == "spans")
    charging = next(group for group in commitment["groups"] if group["name"] == "charging")
    assert [span["detail"] for span in charging["spans"]] == ["S: charging, 22:00–23:00"]


def test_constraints_stand_against_their_limits_with_the_missed_one_first(tmp_path):
    text, charts = page(tmp_path, runs())
    assert series_of(charts, SCRIPT) == {"Sum": [20, None, None], "At least": [20, None, None]}
    assert series_of(charts, FORMULA, "units on") == {"Sum, limit missed": [None, None, 2], "At least": [None, None, 3]}
    missed = text.index(f"{FORMULA} 2 × A on ≥ 3 00:00–01:00 never ✕ 00:00–01:00, by up to 1")
    assert missed < text.index(f"{SCRIPT} A output ≥ 20. Reason: voltage 22:00–23:00 22:00–23:00 never")
    assert f"A runs only because of {SCRIPT}, 22:00–23:00." in text


def test_a_battery_has_no_starts(tmp_path):
    assert "S: start" not in page(tmp_path, runs())[0]
    tables = sheets(tmp_path, runs())
    assert [(row["entity"], row["action"]) for row in tables["starts_and_stops"]] == [
        ("A", "start"),
        ("A", "stop"),
        ("A", "start"),
    ]
    assert tables["days"][0]["starts"] == 2


def test_the_surplus_has_its_cost(tmp_path):
    assert "32,150 EUR energy 2,150, surplus 30,000" in page(tmp_path, runs())[0]


def test_the_workbook_has_the_same_figures(tmp_path):
    tables = sheets(tmp_path, runs())
    assert [tables["runs"][0][name] for name in ("cost_surplus_eur", "surplus_mwh")] == [30000, 30]
    storage = [(row["mw"], row["stored_mwh"], row["declared_max_mwh"]) for row in tables["storage"]]
    assert storage == [(-50, 40, None), (0, 40, None), (40, 0, 90)]
    sums = {row["constraint"]: (row["period"], row["sum"], row["missed_by"]) for row in tables["constraints"]}
    assert sums == {SCRIPT: (22, 20, 0), FORMULA: (24, 2, 1)}
    assert {row["entity"]: row["cost_total_eur"] for row in tables["entity_costs"]} == {"A": 2000, "S": 150}


@pytest.mark.parametrize("mode", [{}, {"mode": "main"}])
def test_a_declared_availability_caps_both_of_a_batterys_lines(tmp_path, mode):
    declared = e.availability("S", [30, 0], from_period=47, **mode)
    day = solve_events([e.configure(gates=[]), e.battery(), declared, e.forecast(0), e.request(from_period=46)])
    series = entity_views(tmp_path, day)["S"]["charts"][0]["series"]
    assert [each["values"] for each in series if each["name"] == "Available Capacity"] == [[100, 30, 0], [-100, -30, 0]]


def test_an_entitys_facts_are_its_registered_fields_by_their_labels(tmp_path):
    starts = [{"cost_eur": 500}, {"after_off_minutes": 480, "soak": [{"minutes": 30, "mw": 10}]}]
    mode = e.mode(20, 100, starts=starts, capacity_max_mw={"afrr_up": 15})
    unit = e.register(modes=[mode], fuel="gas", contracted=True, max_activations=0)
    events = [e.configure(gates=[]), unit, e.battery(charge_efficiency=0.925), e.forecast(0), e.request(from_period=48)]
    views = entity_views(tmp_path, solve_events(events))
    assert views["A"]["facts"][:2] == [
        "A (thermal, gas) in GR: contracted yes; maximum activations 0 a day.",
        "Mode main: minimum output 20 MW; maximum output 100 MW; ramp-up rate 100 MW/min; ramp-down rate 100 MW/min; "
        "starts (start cost 500 EUR), (time off 480 minutes; soak (30 minutes; 10 MW)); "
        "registered maximum 15 MW of aFRR up.",
    ]
    assert (
        views["S"]["facts"][0] == "S (storage) in GR: storage (maximum stored energy 100 MWh; charge efficiency 92.5%)."
    )

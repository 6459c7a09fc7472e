"""What the report adds up: comparisons, the summary by day, and the lists that a brief summary cuts short."""

import functools

import pytest

from isp_worker.operations.summary import result_summary
from tests.support import events as e
from tests.support.report_formats import page, sheets
from tests.support.reported_day import solved_day
from tests.support.solved import solve_events

NEXT_DAY = "2024-01-16"


@functools.cache
def trip():
    """60 MW in the last four hours cost 12,000 EUR. Then the unit is cut to 10 MW in the last two."""
    start = [e.configure(gates=[], period_minutes=60), e.register(), e.energy_offer(), e.forecast()]
    cut = e.availability(available_mw=10, from_period=23)
    next_day = [e.energy_offer(day=NEXT_DAY), e.forecast(20, day=NEXT_DAY), e.request(day=NEXT_DAY, from_period=24)]
    failing = e.request(day="2024-01-17")
    return solve_events([*start, e.request(from_period=21), cut, e.request(from_period=23), *next_day, failing])


def test_a_run_that_looks_cheaper_is_shown_with_its_deficit(tmp_path):
    text, charts = page(tmp_path, trip()[:2])
    assert "1,000 EUR energy 1,000 ✕ leaves out a deficit of 100 MWh" in text
    assert "this one has 100 MWh more deficit, which no cost counts" in text
    assert "Deficit (MWh) 0 100 +100 Energy cost (EUR) 6,000.00 1,000.00 −5,000.00" in text
    change = next(chart for chart in charts if chart["title"] == "Change in output")
    assert {series["name"]: series["values"] for series in change["series"]} == {"A": [-50, -50], "Deficit": [50, 50]}
    tables = sheets(tmp_path, trip()[:2])
    assert [(row["cost_total_eur"], row["deficit_mwh"]) for row in tables["runs"]] == [(12000, 0), (1000, 100)]
    assert {row["figure"]: row["change"] for row in tables["changes"]}["deficit_mwh"] == 100


def test_limitation_is_compared_too(tmp_path):
    text, _ = page(tmp_path, solved_day()[1])
    assert "50 MWh more deficit and 25 MW × h more limitation" in text


def test_several_days_open_with_a_summary_in_which_each_period_counts_once(tmp_path):
    text, _ = page(tmp_path, trip())
    assert text.index("By day") < text.index("Runs Run Covers")
    assert f"{e.DAY} 21:00–01:00 ✕ balance_lifted 7,000 ✕ 100 0 0 1 2 {NEXT_DAY} 00:00–01:00 ✓ none 1,000 0" in text
    assert "2024-01-17 ✕ no schedule 1 (1 failed)" in text
    tables = sheets(tmp_path, trip())
    assert next(iter(tables)) == "days"
    assert [row["cost_total_eur"] for row in tables["days"]] == [7000, 1000, None]
    assert "By day" not in page(tmp_path, trip()[:2])[0]


@pytest.mark.parametrize("run", [0, 1])
def test_the_report_has_all_that_a_brief_summary_leaves_to_it(tmp_path, run):
    runs, names = many_units()
    brief, whole = (
        [line.text.strip() for line in result_summary(*runs[run], rest_in=place)] for place in ("the report", None)
    )
    assert any(line.endswith("more in the report") for line in brief)
    text, _ = page(tmp_path, runs[: run + 1])
    about_units = [line for line in whole if line.partition(":")[0] in names]
    assert len(about_units) >= len(names)
    assert [line for line in about_units if line not in text] == []
    if run == 0:
        assert f"status_assumed {', '.join(names[:-1])} and {names[-1]}: " in text
    else:
        assert all(f"{name} 20 10 −10" in text for name in names)


@functools.cache
def many_units():
    """All start for the last two hours. Then the load of the last hour falls away, so all stop."""
    names = [f"U{number}" for number in range(10, 42)]
    log = [e.configure(gates=[], period_minutes=60)]
    for name in names:
        log += [e.register(name, modes=[e.mode(10, 10)]), e.energy_offer(name, up=[(10, 50)])]
    log += [e.forecast(320), e.request(from_period=23), e.forecast(0, from_period=24), e.request(from_period=23)]
    return solve_events(log), names

"""Studies of tiny days, solved in this process. Each day has 24 hours, and most runs only its last."""

import csv
import re
import shlex

import pytest
from msgspec.structs import replace
from typer.testing import CliRunner

import isp_worker as isp
from isp_worker.cli.app import build_app
from isp_worker.day.triggers import ad_hoc_run_id
from isp_worker.execution.execute import execute_run
from isp_worker.study import workers
from tests.support import events as e
from tests.support.commands import ROOT

NEXT_DAY = "2024-01-16"


def fleet(**market):
    cheap = e.mode(capacity_max_mw={"afrr_up": 50})
    return [
        e.configure(**{"gates": [], "period_minutes": 60, **market}),
        e.register("A", modes=[cheap]),
        e.register("B"),
    ]


def day(date=e.DAY):
    """A gives 60 MW at 50 EUR/MWh and holds 10 MW at 5 EUR/MW: 3,050 EUR an hour. B would cost 80 EUR/MWh."""
    return [
        e.energy_offer("A", day=date),
        e.energy_offer("B", up=[(100, 80)], day=date),
        e.capacity_offer("A", "afrr_up", [(50, 5)], day=date),
        e.requirements(required={"afrr_up": 10}, day=date),
        e.forecast(60, day=date),
    ]


def last_hour(date=e.DAY):
    return [*day(date), e.request(from_period=24, day=date)]


def dayless(event):
    return {**event, "data": {name: value for name, value in event["data"].items() if name != "day"}}


@pytest.fixture(autouse=True)
def solved(monkeypatch, tmp_path):
    """The input of each run that was solved."""
    inputs = []

    def execute(run_input, control, abandon):
        inputs.append(run_input)
        return execute_run(run_input, control)

    monkeypatch.setattr(workers, "execute_isolated", execute)
    monkeypatch.delenv("ISP_STUDY_URL", raising=False)
    monkeypatch.chdir(tmp_path)
    return inputs


@pytest.fixture
def study(tmp_path):
    def invoke(options, *logs):
        names = [e.write_log(tmp_path / f"{number}.jsonl", log).name for number, log in enumerate(logs)]
        words = ["study", *names, "-o", "out", "--jobs", "1", *shlex.split(options)]
        return CliRunner().invoke(build_app(), words, catch_exceptions=False)

    return invoke


def rows(table, *columns):
    with open(f"out/{table}.csv", encoding="utf-8-sig", newline="") as file:  # noqa: PTH123
        return [tuple(number_or_text(row[column]) for column in columns) for row in csv.DictReader(file)]


def number_or_text(cell):
    try:
        return float(cell)
    except ValueError:
        return cell


def test_the_manual_s_commands_give_a_battery_s_earnings_and_the_cost_of_more_afrr(tmp_path):
    large = e.register("A", modes=[e.mode(max_mw=300, capacity_max_mw={"afrr_up": 200})])
    additions = [e.energy_offer("A", up=[(300, 50)]), e.capacity_offer("A", "afrr_up", [(200, 5)])]
    additions += [e.battery("S", mw=20), e.energy_offer("S", up=[(20, 30)]), e.status("S", period=24, stored_mwh=50)]
    e.write_log(tmp_path / "day.jsonl", [*fleet(), large, *day(), *additions, e.request(from_period=24)])
    earnings, more = re.findall(r"^isp (study .*)", (ROOT / "docs" / "studies.md").read_text("utf-8"), re.MULTILINE)
    CliRunner().invoke(build_app(), earnings.replace("days/*", "day").split())
    assert "2024-01-15,base,S,600.0,1000.0," in (tmp_path / "study" / "earnings.csv").read_text()
    assert "+500 EUR against the base" in CliRunner().invoke(build_app(), more.replace("days/*", "day").split()).stdout


def test_each_usual_change_costs_what_arithmetic_gives(study):
    expected = {
        "afrr_up+20": 20 * 5,
        "aFRR_up-50%": -5 * 5,
        "load+10%": 6 * 50,
        "res+15": -15 * 50,
        "energy_price:a+10": 60 * 10,
        "energy_price:A+100%": 60 * 30,
        "capacity_price:A+20%": 10 * 1,
        "out:B": 0,
    }
    options = [f"--scenario {change}={change}" for change in expected]
    options += ["--scenario both=load+10", "--scenario both=afrr_up+20"]
    assert study(" ".join(options), [*fleet(), *last_hour()]).exit_code == 0
    assert dict(rows("summary", "scenario", "difference_eur")) == {"base": 0, **expected, "both": 600}
    assert dict(rows("summary", "scenario", "may_be_zero"))["out:B"] == "True"


def test_a_reserve_that_falls_short_is_said_to_make_the_costs_unlike(study):
    outcome = study("--scenario trip=out:A", [*fleet(), *last_hour()])
    assert rows("summary", "relaxation_stage", "cost_eur", "limitation_mw_h")[1] == ("afrr_lifted", 60 * 80, 10)
    assert "10 MW-hours more unmet reserve, which no cost counts" in outcome.stderr
    assert "Not like for like on 1 day" in outcome.stdout


def test_the_range_follows_from_both_bounds_and_adds_up_over_days(study, monkeypatch):
    def with_a_gap(run_input, control, abandon):
        result = execute_run(run_input, control)
        return replace(result, solver=replace(result.solver, bound_eur=0.9 * result.cost_eur.total))

    monkeypatch.setattr(workers, "execute_isolated", with_a_gap)
    logs = [[*fleet(), *last_hour(date)] for date in (e.DAY, NEXT_DAY)]
    outcome = study("--scenario little=afrr_up+20 --scenario much=load+10", *logs)
    found = rows("summary", "bound_eur", "difference_min_eur", "difference_max_eur", "may_be_zero")
    assert found[1:3] == [(2835, 2835 - 3050, 3150 - 2745, "True"), (3195, 3195 - 3050, 3550 - 2745, "False")]
    assert "+200 EUR against the base. The bounds put the true difference between -430 and +810 EUR" in outcome.stdout
    assert "cannot be told from zero" in outcome.stdout


def test_events_and_tables_apply_to_each_day_unless_they_name_one(study, tmp_path):
    e.write_log(tmp_path / "load.jsonl", [dayless(e.forecast(70)), e.forecast(80, day=NEXT_DAY), e.request()])
    # By the default calendar this time would be period 45, which these days lack.
    (tmp_path / "cap.csv").write_text("entity,from,available_mw\nA,23:00,50\n")
    outcome = study("--scenario load=load.jsonl --scenario cap=cap.csv", [*fleet(), *last_hour(), *last_hour(NEXT_DAY)])
    assert [eur for (eur,) in rows("summary", "difference_eur")] == [0, 500, 20 * 30, 0, 1000, 20 * 30]
    assert "load.jsonl:3: left out, since a scenario adds no run" in outcome.stderr


def test_only_the_last_gate_sees_a_scenario_even_one_of_late_offers(study, solved, tmp_path):
    gates = [
        {"name": "FIRST", "day_offset": -1, "at": "17:00"},
        {"name": "LAST", "day_offset": 0, "at": "12:00", "from_time": "23:00"},
    ]
    market = fleet(gates=gates, offer_closure={"day_offset": -1, "at": "16:00"})
    market[0]["time"] = "2024-01-14T08:00:00Z"
    e.write_log(tmp_path / "offer.jsonl", [e.energy_offer("B", up=[(100, 40)])])
    study("--scenario cheap=offer.jsonl --until 2024-01-15T20:00:00Z", [*market, *day()])
    assert rows("summary", "cost_eur", "difference_eur") == [(24 * 3050, 0), (24 * 3050 - 1200, -1200)]
    assert sorted(run.kind for run in solved) == ["FIRST", "LAST", "LAST"]


def test_earnings_come_from_the_plan_and_the_scenario_changes_its_last_run(study):
    discarded = e.request(from_period=22)
    log = [*fleet(), *day(), e.request(from_period=23), e.forecast(120), e.request(from_period=24)]
    log += [e.forecast(10), discarded, e.discard(ad_hoc_run_id(e.DATE, "test", discarded["id"]))]
    study("--scenario dear=energy_price:B+10", log)
    money = "energy_as_bid_eur", "energy_at_prices_eur", "capacity_as_bid_eur", "capacity_at_prices_eur"
    # In the last hour B sets the price, and a MW of reserve also costs A the 30 EUR that it would have earned.
    assert rows("earnings_by_period", "entity", "period", *money)[:3] == [
        ("A", 23, 60 * 50, 60 * 50, 50, 50),
        ("A", 24, 90 * 50, 90 * 80, 50, 350),
        ("B", 24, 30 * 80, 30 * 80, 0, 0),
    ]
    assert rows("earnings", "scenario", "entity", *money[:2]) == [
        ("base", "A", 7500, 10200),
        ("base", "B", 2400, 2400),
        ("dear", "A", 7500, 11100),
        ("dear", "B", 2700, 2700),
    ]
    assert rows("summary", "cost_eur") == [(10000,), (10300,)]


def test_energy_without_a_price_is_counted_apart(study):
    study("", [*fleet(), *day(), e.requirements(required={"afrr_up": 0}), e.forecast(250), e.request(from_period=24)])
    assert rows("earnings", "energy_as_bid_eur", "energy_at_prices_eur", "unpriced_mwh")[0] == (5000, 0, 100)


def test_it_goes_on_past_each_kind_of_failure(study, tmp_path):
    e.write_log(tmp_path / "typo.jsonl", [dayless(e.availability("Z"))])
    no_forecast = [*fleet(), *day("2024-01-20")[:-1], e.request(day="2024-01-20")]
    logs = [b"junk"], no_forecast, [*fleet(), *day("2024-01-22")], [*fleet(), *last_hour()]
    outcome = study("--scenario file=typo.jsonl --scenario change=out:Z --scenario fine=load+1", *logs)
    assert outcome.exit_code == 1
    errors = {(date, name): error for date, name, error in rows("summary", "day", "scenario", "error")}
    assert [key for key, error in errors.items() if not error] == [(e.DAY, "base"), (e.DAY, "fine")]
    assert errors[e.DAY, "file"].startswith("typo.jsonl:1: data.entity")
    assert errors[e.DAY, "change"].startswith("no such entity")
    assert "load forecast" in errors["2024-01-20", "base"]
    assert "--run" in errors["2024-01-22", "base"]
    assert "the first at 0.jsonl:1" in outcome.stderr
    assert "fine: 3,100 EUR over 1 day, +50 EUR" in outcome.stdout


def test_it_resumes_and_solves_only_what_is_new_or_damaged(study, solved, monkeypatch, tmp_path):
    log, execute = [*fleet(), *last_hour()], workers.execute_isolated

    def interrupted(*arguments, **options):
        if solved:
            raise KeyboardInterrupt
        return execute(*arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(workers, "execute_isolated", interrupted)
        assert study("--scenario more=load+1", log).exit_code == 130
    assert "solved before" in study("--scenario more=load+1", log).stderr
    assert len(solved) == 2
    next((tmp_path / "out" / "runs").iterdir()).write_text('{"run_id": "cut')
    study("--scenario more=load+1", log)
    assert len(solved) == 3
    study("--scenario more=load+2", log)
    assert (len(solved), rows("summary", "difference_eur")) == (4, [(0,), (100,)])


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ("more", "expects NAME=FILE"),
        ("base=load+1", "other than 'base'"),
        ("x=afr_up+100", "neither a file nor a change"),
        ("x=load-101%", "at most 100% less"),
        ("x=energy_price+1", "name the entity"),
    ],
)
def test_a_bad_scenario_is_refused_before_anything_is_solved(study, solved, scenario, message):
    outcome = study(f"--scenario {scenario}", [*fleet(), *last_hour()])
    assert (outcome.exit_code, solved) == (2, [])
    assert message in outcome.stderr


def test_names_stay_text_in_the_tables_and_the_page(study, tmp_path):
    study("--scenario '@<img src>Ω=load+1'", [*fleet(), *last_hour()])
    assert rows("summary", "scenario")[1] == ("'@<img src>Ω",)
    page = (tmp_path / "out" / "study.html").read_text("utf-8")
    assert "@&lt;img src&gt;Ω" in page
    assert "<img" not in page
    assert "indicative" in page


def test_one_call_returns_data_frames():
    import pandas as pd

    table = pd.DataFrame({"kind": ["load"], "forecast_mw": [70]})
    scenarios = {"table": table, "mixed": [dayless(e.forecast(70)), "afrr_up+20"], "typo": "out:Z"}
    with pytest.warns(UserWarning, match="no such entity"):
        frames = isp.run_study([[*fleet(), *last_hour()]], scenarios, folder="out", jobs=1)
    assert frames["summary"].set_index("scenario")["difference_eur"].dropna().to_dict() == {
        "base": 0,
        "table": 500,
        "mixed": 600,
    }
    assert frames["earnings"]["energy_as_bid_eur"].sum() == frames["earnings_by_period"]["energy_as_bid_eur"].sum()
    assert frames["earnings_by_period"]["starts_at"][0] == pd.Timestamp("2024-01-16T00:00+02:00")


def test_a_server_that_is_not_there_is_named(study, solved, tmp_path):
    outcome = study(f"--server unix://{tmp_path}/none", [*fleet(), *last_hour()])
    assert (outcome.exit_code, solved) == (2, [])
    assert "correct --server" in outcome.stderr

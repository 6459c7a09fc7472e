"""Workbooks in ADMIE's layout, with invented figures."""

import datetime as dt

import openpyxl
import pytest

from tests.support.analyst import data_of, imported, isp, refused
from tests.support.events import register, run_inputs
from tests.unit.importers.helpers import save

HALF_HOURS = [f"{hour:02}:{minute}" for hour in range(24) for minute in ("00", "30")]
QUARTERS = [f"{hour:02}:{minute:02}" for hour in range(24) for minute in range(0, 60, 15)]


def requirements(tmp_path, day=dt.datetime(2021, 11, 11), times=HALF_HOURS, commissioning=(), **figures):
    def row(group, label, mw):
        values = [mw] * len(times) if isinstance(mw, int) else list(mw)
        return [group, label, *values, 0]

    def heading(title):
        return [title, None, *times, "Total"]

    figures = {"load": range(4000, 4000 + len(times)), "losses": 100, "res": 900, "rr": 0, **figures}
    rows = [
        ["", "", "ISP1 Requirements Publication", *[None] * 6, day],
        heading("RES Forecast"),
        row("RESFit Portfolio", "Greece", 7),
        row("Non-Dispatchable RES", "Greece", figures["res"]),
        row("Total System", None, 1),
        heading("Non-Dispatchable Load Forecast"),
        row("Non-Dispatcheble Load", "Greece", figures["load"]),
        row("Non-Dispatcheble Losses", "Greece", figures["losses"]),
        row("Total System", None, 1),
        heading("Mandatory Hydro"),
        row("Mandatory Hydro", "LAKE", 0),
        row(None, "RIVER", 25),
        row("Total System", None, 25),
        heading("Commissioning"),
        *(
            row(None if n else "Commissioning", name, 5 if name else 0)
            for n, name in enumerate(commissioning or [None])
        ),
        ["Total System"],
        heading("Reserve Requirements"),
        *(
            row(None if n else direction, label, base + n if n < 3 else figures["rr"])
            for direction, base in (("Up", 10), ("Down", 20))
            for n, label in enumerate(("FCR", "aFRR", "mFRR", "Spinning RR", "RR"))
        ),
        row("", None, 96),
    ]
    return save(tmp_path / "requirements.xlsx", rows)


def availabilities(tmp_path, river=183.5, published="10/03/2022 12:30"):
    rows = [
        [f"Units Max Availability at {published} and Estimated Max Availability for 11/03/2022"],
        ["", "", "Max NetCAP Available at Publication CET Time", "Max NetCAP Available Estimation"],
        ["A/A", "Unit Name", published, "for 11/03/2022", "Comments on Availability Status"],
        ["", "", "(MW)", "(MW)"],
        [1, "RIVER", 165, river, "low water"],
        [2, "OLD3", 0, 0],
    ]
    return save(tmp_path / "availabilities.xlsx", rows)


@pytest.mark.parametrize("units", [(), ("GT1_O", "CC4_G_3GT_ST", "CC4_G_1GT_ST", "ELPEDISON_THES_G")])
def test_rows_are_found_by_label_however_many_units_are_commissioning(tmp_path, units):
    events = imported("admie", requirements(tmp_path, commissioning=units))
    forecasts = {data["kind"]: data["forecast_mw"] for data in data_of(events, "forecast")}
    assert forecasts == {"res": 907, "load": list(range(4000, 4048)), "losses": 100}
    up, down = {"fcr_up": 10, "afrr_up": 11, "mfrr_up": 12}, {"fcr_down": 20, "afrr_down": 21, "mfrr_down": 22}
    assert data_of(events, "requirements") == [{"day": "2021-11-11", "required": up | down}]
    assert {data["entity"]: data["min_mw"] for data in data_of(events, "mandatory")} == {"LAKE": 0, "RIVER": 25}
    fixed = {data["entity"]: data["mw"] for data in data_of(events, "fixed")}
    assert fixed == ({"GT1": 5, "CC4": 10, "ELPEDISON_THESS": 5} if units else {})


@pytest.mark.parametrize(
    ("day", "times", "count"),
    [
        (dt.datetime(2021, 10, 31), HALF_HOURS[:6] + HALF_HOURS[4:], 50),
        (dt.datetime(2022, 3, 27), HALF_HOURS[:4] + HALF_HOURS[6:], 46),
    ],
)
def test_the_clocks_change_at_two_in_the_headings(tmp_path, day, times, count):
    (run,) = run_inputs(imported("admie", requirements(tmp_path, day, times), "--skip", "*", "--run"))
    assert run.forecasts["GR"]["load"].forecast_mw == list(range(4000, 4000 + count))
    assert f"48 periods, but {day:%Y-%m-%d} has {count}" in refused("admie", requirements(tmp_path, day))


@pytest.mark.parametrize(
    ("day", "times", "first"),
    [
        ("2026-11-17", QUARTERS, 1),
        ("2026-03-29", QUARTERS[:8] + QUARTERS[12:], 1),
        ("2026-10-25", QUARTERS[:12] + QUARTERS[8:], 1),
        ("2026-11-17", QUARTERS[48:], 49),
        ("2026-03-29", QUARTERS[48:], 45),
        ("2026-10-25", QUARTERS[48:], 53),
        ("2021-11-11", HALF_HOURS[24:], 25),
    ],
)
def test_quarter_hours_and_part_days(tmp_path, day, times, first):
    events = imported("admie", requirements(tmp_path, dt.datetime.fromisoformat(day), times), "--skip", "*", "--run")
    (run,) = run_inputs(events)
    assert run.first_period == first
    assert run.forecasts["GR"]["load"].forecast_mw[-len(times) :] == list(range(4000, 4000 + len(times)))
    assert {data.get("from_period", 1) for data in data_of(events, "")} == {first}


def test_a_part_day_updates_the_whole_day_in_a_log_of_hours(tmp_path):
    day = dt.datetime(2026, 11, 17)
    afternoon = requirements(tmp_path, day, QUARTERS, load=[None] * 48 + [5000, 5002] * 24)
    assert "row 7, column C: expected MW" in refused("admie", afternoon)
    afternoon = requirements(tmp_path, day, QUARTERS[48:], load=[5000, 5002] * 24).rename(tmp_path / "ISP3.xlsx")
    files = afternoon, requirements(tmp_path, day, QUARTERS, load=4000)
    (run,) = run_inputs(imported("admie", *files, "--period-minutes", 60, "--skip", "*", "--run"))
    assert run.forecasts["GR"]["load"].forecast_mw == [4000] * 12 + [5001] * 12
    assert "must reach 24:00" in refused("admie", requirements(tmp_path, day, QUARTERS[48:-4]))


def test_a_part_day_may_keep_the_mornings_columns_empty(tmp_path):
    rows = list(map(list, openpyxl.load_workbook(requirements(tmp_path)).active.values))
    for row in (row for row in rows if isinstance(row[2], int)):
        row[2:26] = [None] * 24
    forecast = data_of(imported("admie", save(tmp_path / "ISP3.xlsx", rows)), "forecast")[1]
    assert (forecast["from_period"], forecast["forecast_mw"]) == (25, list(range(4024, 4048)))


def test_headings_in_greek_time_are_refused(tmp_path):
    message = refused("admie", requirements(tmp_path, times=HALF_HOURS[2:] + HALF_HOURS[:2]))
    assert "row 2, column C: expected period 1 of 2021-11-11 to start at 00:00 CET/CEST" in message


def test_half_hours_are_repeated_on_a_day_of_quarter_hours(tmp_path):
    events = imported("admie", requirements(tmp_path, dt.datetime(2025, 11, 11)), "--skip", "*", "--run")
    assert run_inputs(events)[0].forecasts["GR"]["load"].forecast_mw[:5] == [4000, 4000, 4001, 4001, 4002]


@pytest.mark.parametrize(
    ("figures", "warning"),
    [
        ({}, None),
        ({"load": 4000, "losses": 4000}, "row 8: losses are a copy of the load"),
        ({"load": 0}, "row 7: load is 0 all day"),
        ({"load": 1200}, "row 7: load is 1,200 to 1,200 MW"),
        ({"losses": 0}, "row 8: losses are 0 all day"),
        ({"rr": 50}, '"Up / RR" has no place in an ISP run'),
    ],
)
def test_implausible_figures_are_imported_with_a_warning(tmp_path, figures, warning):
    result = isp("import", "admie", requirements(tmp_path, **figures))
    assert result.exit_code == 0
    assert warning in result.stderr if warning else "warning" not in result.stderr


def test_availabilities_are_the_estimate_for_the_delivery_day(tmp_path):
    path = availabilities(tmp_path)
    assert "must be registered first (or left out with --skip): OLD3, RIVER" in isp("import", "admie", path).stderr
    events = imported("admie", path, "--skip", "old*", "--rename", "RIVER=Ποτάμι")
    assert data_of(events, "availability") == [{"day": "2022-03-11", "entity": "Ποτάμι", "available_mw": 183.5}]
    assert "row 5, column D: expected a number" in refused("admie", availabilities(tmp_path, river="n/a"))


def test_a_value_that_returns_in_a_later_publication_takes_effect(tmp_path):
    events = [register("RIVER"), register("OLD3")]
    for river, hour in ((100, 9), (0, 10), (100, 11), (100, 11)):
        events += imported("admie", availabilities(tmp_path, river, f"10/03/2022 {hour}:00"), "--run")
    assert [run.entities["RIVER"].available_mw[0] for run in run_inputs(events)] == [100, 0, 100]


def test_other_files_are_called_what_they_are(tmp_path):
    (page := tmp_path / "page.xlsx").write_text("<!DOCTYPE html>\n<html lang='el'>")
    assert "web page" in refused("admie", page, status=2)
    offers = save(tmp_path / "offers.xlsx", [["ID_PERIOD", "DIR", "SERVICETYPE", "QUANTITY_MW", "PRICE"]])
    assert "anonymous capacity offers" in refused("admie", availabilities(tmp_path), offers)
    assert "isp import table" in refused("admie", save(tmp_path / "own.xlsx", [["day", "entity"]]))

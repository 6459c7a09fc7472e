"""Tables in the shapes that other programs write: the right value, or a question."""

from pathlib import Path

import pytest

from isp_worker.importers.table.importer import import_tables
from tests.support.analyst import imported, refused
from tests.unit.importers.helpers import data, fault, table

DAY = {"day": "2026-01-15"}
OUTAGE = "day,entity,from,to,available_mw,{}\n2026-01-15,G,10:00,12:00,0,{}"
ENTITY = "entity,category,min_mw,max_mw,ramp_up_mw_per_min,ramp_down_mw_per_min"


def quarter_hours(row):
    """A row for each period of 2026-01-15, from its start and end in CET and its number."""
    times = [f"{15 + at // 96}/01/2026 {at % 96 // 4:02}:{at % 4 * 15:02}" for at in range(97)]
    return "\n".join(row.format(start=times[at], end=times[at + 1], number=at + 1) for at in range(96))


def test_a_formula_that_a_program_stored_as_zero_is_not_read_as_zero():
    said = fault(Path(__file__).with_name("ordinary") / "formula-written-by-pandas.xlsx")
    assert "column C (available_mw): expected a value, got #a formula that was never calculated. Open" in said


@pytest.mark.parametrize(
    ("heading", "ends"), [("period_end", ["18:15", "18:30"]), ("Ώρα λήξης", ["18:15"]), ("end", ["18:15", "18:30"])]
)
def test_rows_labelled_by_their_end_alone_get_a_question(tmp_path, heading, ends):
    rows = [f"2026-01-15,G,up,{end},{100 + index},50" for index, end in enumerate(ends)]
    text = "\n".join([f"day,entity,product,{heading},to_mw,price", *rows])
    assert "an end and no start" in fault(table(tmp_path, text))
    (offer,) = data(table(tmp_path, text.replace("price", "price,from")))
    assert offer["blocks"][0]["last_period"] == 69


def test_one_row_until_a_time_runs_from_the_start_of_the_day(tmp_path):
    (outage,) = data(table(tmp_path, "day,entity,until,available_mw\n2026-01-15,G,02:00,0"))
    assert outage == {**DAY, "entity": "G", "to_period": 4, "available_mw": 0}


@pytest.mark.parametrize(
    ("heading", "cell", "held"),
    [
        ("Status", "Postponed", "a status or a direction"),
        ("Type", "Cancelled", "a status or a direction"),
        ("Τύπος", "Ακυρώθηκε", "a status or a direction"),
        ("In force", "FALSE", "a status or a direction"),
        ("Lost", "120 MW", "numbers"),
        ("Share", "0.4", "numbers"),
    ],
)
def test_an_unknown_column_that_may_change_a_row_stops_the_import_until_it_is_ignored(tmp_path, heading, cell, held):
    path = table(tmp_path, OUTAGE.format(heading, cell))
    said = refused("table", path)
    assert f'"{heading}" is no column of availabilities, but holds {held}' in said
    assert f'--ignore-column "{heading}"' in said
    assert imported("table", path, "--ignore-column", heading.upper())[0]["data"]["available_mw"] == 0


@pytest.mark.parametrize(("heading", "cell"), [("Cause", "boiler leak"), ("Updated on", "2026-01-14"), ("A/A", "7")])
def test_free_text_and_counters_are_left_out(tmp_path, heading, cell):
    assert data(table(tmp_path, OUTAGE.format(heading, cell)))[0]["to_period"] == 44


def test_a_coefficient_and_a_state_of_charge_are_read_but_not_one_that_may_be_a_percentage(tmp_path):
    text = "day,constraint,at_most,entity,coefficient\n2026-01-15,line,100,A,0.6\n2026-01-15,line,,B,-0.4"
    assert [term["mw"] for term in data(table(tmp_path, text))[0]["terms"]] == [0.6, -0.4]
    text = "day,entity,status,minutes,State of charge (MWh)\n2026-01-15,S,on,600,8.4"
    assert data(table(tmp_path, text))[0]["stored_mwh"] == 8.4
    assert "but holds numbers" in fault(table(tmp_path, text.replace(" (MWh)", "")))
    assert 'Did you mean "SoC (MWh)"?' in fault(table(tmp_path, text.replace("State of charge (MWh)", "SoC (%)")))


@pytest.mark.parametrize(
    "text",
    [
        ",day,entity,available_mw\n0,2026-01-15,G,50",
        "Unnamed: 0,day,entity,available_mw\n4,2026-01-15,G,50",
        '"","day","entity","from","to","available_mw"\n"1","2026-01-15","G",1,96,50',
    ],
)
def test_an_index_is_left_out_with_a_note(tmp_path, text):
    result = import_tables(table(tmp_path, text))
    assert result.events[0]["data"] == {**DAY, "entity": "G", "available_mw": 50}
    assert "column A: left out, as it only numbers the rows" in result.notes[0]


def test_numbers_without_a_heading_that_may_be_periods_get_a_question(tmp_path):
    assert '"37" is under no heading' in fault(table(tmp_path, ",day,entity,available_mw\n37,2026-01-15,G,0"))


def test_a_limit_may_cover_single_periods_but_not_one_in_four(tmp_path):
    text = "day,entity,period,min_mwh\n2026-01-15,S,64,40"
    assert data(table(tmp_path, text)) == [{**DAY, "entity": "S", "from_period": 64, "to_period": 64, "min_mwh": 40}]
    assert "no value follows for periods 65 to 67" in fault(table(tmp_path, text + "\n2026-01-15,S,68,40"))


@pytest.mark.parametrize(("start", "end"), [("10:07", "10:52"), ("10:14:59", "10:45:01"), ("10:00", "10:59")])
def test_an_outage_holds_for_every_period_that_it_touches(tmp_path, start, end):
    (outage,) = data(table(tmp_path, f"entity,from,to,available_mw\nG,2026-01-15 {start},2026-01-15 {end},0"))
    assert (outage["from_period"], outage["to_period"]) == (37, 40)


def test_windows_that_share_a_period_or_run_backwards_are_refused(tmp_path):
    text = "day,entity,from,to,available_mw\n2026-01-15,G,10:00,10:20,80\n2026-01-15,G,10:20,10:45,30"
    assert "period 38 has another value" in fault(table(tmp_path, text))
    assert "ends before it begins" in fault(table(tmp_path, text.replace("10:00,10:20", "10:10,10:05")))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            '"MTU (CET/CEST)","Area","Actual Total Load (MW)","Day-ahead Total Load Forecast (MW)"',
            '"BZN|GR","-","{number}"',
        ),
        (
            '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|GR","Actual Total Load [MW] - BZN|GR"',
            '"{number}","9"',
        ),
    ],
)
def test_the_transparency_platforms_export_is_the_load_forecast(tmp_path, header, row):
    path = table(tmp_path, header + "\n" + quarter_hours('"{start} - {end}",' + row), "GUI_TOTAL_LOAD_DAYAHEAD")
    assert data(path) == [{**DAY, "kind": "load", "forecast_mw": list(range(1, 97))}]


def test_a_series_may_have_a_column_per_entity_kind_or_product(tmp_path):
    rows = quarter_hours("{start},{number},-5000")
    schedules = data(table(tmp_path, f"time (CET),G,S (kW)\n{rows}", "schedules"))
    assert schedules == [{**DAY, "entity": "G", "mw": list(range(1, 97))}, {**DAY, "entity": "S", "mw": -5}]
    forecasts = data(table(tmp_path, f"time (CET),Πρόβλεψη φορτίου,Net import\n{rows}"))
    assert [(one["kind"], one["forecast_mw"]) for one in forecasts] == [
        ("load", list(range(1, 97))),
        ("net_import", -5000),
    ]
    required = data(table(tmp_path, "day,aFRR up,FCR down (MW)\n2026-01-15,400,40", "requirements"))
    assert [one["required"] for one in required] == [{"afrr_up": 400}, {"fcr_down": 40}]


def test_a_dash_is_empty_only_where_a_cell_may_be_empty(tmp_path):
    (entity,) = data(table(tmp_path, f"{ENTITY},min_up_minutes,soak,fuel,contracted\nG,thermal,0,420,9,9,–,-,—,-"))
    assert entity.keys() == {"entity", "category", "modes"}
    assert len(entity["modes"][0]) == 4
    assert "(min_mw): expected a number" in fault(table(tmp_path, f"{ENTITY}\nG,thermal,–,420,9,9"))

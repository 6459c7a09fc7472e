"""Tables as people save them give the events of a clean file, or a message that says where and why not."""

import datetime as dt

import openpyxl
import pytest

from tests.support.analyst import imported, isp, refused

CLEAN = "day,entity,first_period,last_period,schedule_mw\n2025-01-15,ΛΑΥΡΙΟ,1,20,1250.5\n2025-01-15,ΛΑΥΡΙΟ,21,48,-30\n"
EXPECTED = [{"day": "2025-01-15", "entity": "ΛΑΥΡΙΟ", "mw": [1250.5] * 20 + [-30] * 28}]
SEMICOLONS = CLEAN.replace(",", ";").replace("1250.5", "1.250,5")
PER_PERIOD = "day,entity," + ",".join(map(str, range(1, 49))) + "\n2025-01-15,ΛΑΥΡΙΟ" + ",1250.5" * 20 + ",-30" * 28
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "Greek Windows": SEMICOLONS.replace("\n", "\r\n").encode("cp1253"),
    "separator line": "sep=;\n" + SEMICOLONS,
    "title, empty rows and a total": "Schedules, January\n\n" + CLEAN.replace("\n", "\n,,,,\n") + "Total,,,,1220.5\n",
    "headings as words": CLEAN.replace("day,entity,first_period", " Date ,ENTITY,First period").replace("_mw", " (MW)"),
    "units under the header": CLEAN.replace("_mw\n", "_mw\n,,,,MW\n"),
    "a remark": CLEAN.replace("_mw\n", "_mw,Notes\n").replace("-30", "-30,pumps"),
    "typographic minus and thousands": CLEAN.replace("-30", "−30").replace("1250.5", '"1,250.5"'),
    "periods in scientific notation": CLEAN.replace(",1,20", ",1E+00,2.0E+01"),
    "open ends": CLEAN.replace(",1,20", ",,20").replace(",48,", ",,"),
    "local times": CLEAN.replace("first_period,last_period", "from_time,to_time")
    .replace("1,20,", "1:00,11:00,")
    .replace("21,48", "11:00,01:00"),
    "a column per period": PER_PERIOD,
    **{
        day: CLEAN.replace("2025-01-15", day)
        for day in ("15/1/2025", "01/15/25", "15.01.2025", "20250115", "15 Jan 2025", "15 Ιανουαρίου 2025", "45672")
    },
}


def saved(tmp_path, content, name="schedules.csv"):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def workbook(tmp_path, rows, merge=None):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("Φύλλο1")
    for row in rows:
        sheet.append(row)
    if merge:
        sheet.merge_cells(merge)
    book.save(tmp_path / "day.xlsx")
    return tmp_path / "day.xlsx"


@pytest.mark.parametrize("form", SAVED)
def test_each_form_gives_the_clean_files_events(tmp_path, form):
    events = imported("table", saved(tmp_path, SAVED[form]))
    assert [event["data"] for event in events] == EXPECTED
    assert events == imported("table", saved(tmp_path, CLEAN))


def test_a_workbook_with_real_dates_merged_cells_and_a_cover_sheet(tmp_path):
    rows = [
        CLEAN.split()[0].split(","),
        [dt.date(2025, 1, 15), "ΛΑΥΡΙΟ", 1, 20, 1250.5],
        [dt.datetime(2025, 1, 15), None, 21.0, "48", "-30"],
    ]
    assert [event["data"] for event in imported("table", workbook(tmp_path, rows, merge="B2:B3"))] == EXPECTED


def test_a_formula_without_a_value_is_not_read_as_an_empty_cell(tmp_path):
    rows = [["day", "entity", "first_period", "schedule_mw"], ["2025-01-15", "A", "=10+11", 5]]
    message = refused("table", workbook(tmp_path, rows))
    assert "sheet Φύλλο1, row 2, column C (first_period)" in message
    assert "never calculated" in message


@pytest.mark.parametrize(
    ("text", "option", "field", "readings"),
    [
        ("2025-01-15;A;1.250", "--decimal", "mw", {"point": 1.25, "comma": 1250}),
        ("01/02/2025;A;5", "--dates", "day", {"day-first": "2025-02-01", "month-first": "2025-01-02"}),
    ],
)
def test_what_reads_in_two_ways_is_refused_until_an_option_settles_it(tmp_path, text, option, field, readings):
    path = saved(tmp_path, f"day;entity;schedule_mw\n{text}")
    message = refused("table", path)
    for choice, value in readings.items():
        assert f"{value} ({option} {choice})" in message
        assert imported("table", path, option, choice)[0]["data"][field] == value


def test_other_cells_settle_what_reads_in_two_ways(tmp_path):
    events = imported("table", saved(tmp_path, "day;entity;mw\n01/02/2025;A;1.250\n13/02/2025;A;0,5"))
    assert (events[0]["data"]["day"], events[0]["data"]["mw"]) == ("2025-02-01", 1250)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-30", "n/a", 'row 3, column E (schedule_mw): expected a number, got "n/a"'),
        ("-30", "NaN", "row 3, column E (schedule_mw): expected a number"),
        ("-30", "", "row 3, column E (schedule_mw): expected a value"),
        ("-30", "5e9", "row 3, column E (schedule_mw): expected"),
        ("1250.5", "1250,5", 'row 2, column F: "5" is under no heading'),
        ("21,48", "22,48", "row 2, column E (schedule_mw): no value follows for period 21"),
        ("21,48", "20,48", "row 3, column E (schedule_mw): period 20 has another value in"),
        ("21,48", "21,49", "row 3, column D (last_period): expected a period from 1 to 48"),
        ("2025-01-15", "2026-01-15", "row 3, column E (schedule_mw): no value follows for periods 49 to 96"),
        ("2025-01-15", "2025-02-30", "row 2, column A (day): expected a date"),
        ("last_period", "lats_period", 'row 1, column D: "lats_period" is no column of schedules; did you mean last_'),
        ("ΛΑΥΡΙΟ,21", "λαυριο,21", 'row 3, column B (entity): "λαυριο" is spelt "ΛΑΥΡΙΟ"'),
        ("ΛΑΥΡΙΟ,21", "\x1b[2J,21", "row 3, column B (entity): expected text without control characters"),
        ("ΛΑΥΡΙΟ,1,", '"ΛΑΥΡΙΟ,1,', "row 2: not readable as CSV (a quotation mark is not closed)"),
    ],
)
def test_an_error_names_the_file_row_and_column(tmp_path, old, new, message):
    said = refused("table", saved(tmp_path, CLEAN.replace(old, new)))
    assert f"schedules.csv, {message}" in said
    assert "\x1b" not in said


def test_a_plain_mw_column_needs_the_files_name_to_say_what_it_is(tmp_path):
    text = "day,entity,mw\n2025-01-15,A,0"
    assert imported("table", saved(tmp_path, text, "Availability.csv"))[0]["type"] == "isp.availability.declared"
    assert "cannot tell which table" in refused("table", saved(tmp_path, text, "outages.csv"))


def test_a_column_that_is_not_read_is_named(tmp_path):
    result = isp("import", "table", "-", stdin="day,entity,schedule_mw,owner\n2025-01-15,A,0,PPC")
    assert result.exit_code == 0
    assert '"owner" is no column of schedules' in result.stderr


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "empty"), (b"%PDF-1.7", "PDF"), (b"PK\x03\x04cut", "damaged"), (b'{"specversion": "1.0"}', "JSON")],
)
def test_a_file_that_is_no_table_is_called_what_it_is(tmp_path, content, message):
    assert message in refused("table", saved(tmp_path, content), status=2)


def test_a_time_that_comes_twice_is_refused(tmp_path):
    path = saved(tmp_path, "day,entity,from_time,schedule_mw\n2021-10-31,A,03:00,5")
    assert "03:00 comes twice" in refused("table", path)

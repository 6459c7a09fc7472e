"""Results workbooks in the layout inferred for 2026, with invented figures."""

import datetime as dt

import openpyxl
import pytest

from tests.support.analyst import data_of, imported, isp, refused
from tests.support.events import register, run_inputs

HEADINGS = ["Id", "Description", "Start Time", "End Time", "Constraint Type", "Limit", "Unit"]


def results(tmp_path, rows, day="2026-11-17", headings=HEADINGS, gap=0):
    """A row's times are hours from the day's midnight, by the clock."""
    midnight, book = dt.datetime.fromisoformat(day), openpyxl.Workbook()
    book.active.append(["Published", midnight - dt.timedelta(hours=8)])
    book.active.append([None, *(midnight + dt.timedelta(minutes=15 * n) for n in range(96))])
    book.active.append(["Reserve Requirements", *[1] * 96])
    sheet = book.create_sheet("ISP1_GenericConstraints")
    for row in [["Generic Constraints"], *[[]] * gap, headings]:
        sheet.append([None] * gap + row)
    for name, start, end, kind, limit, unit in rows:
        times = [hours if hours is None else midnight + dt.timedelta(hours=hours) for hours in (start, end)]
        sheet.append([*[None] * gap, name, None, *times, kind, limit, unit])
    book.save(tmp_path / "results.xlsx")
    return tmp_path / "results.xlsx"


def floors(events):
    return {
        data["constraint"]: (
            (data.get("first_period", 1), data["last_period"]),
            data["at_least"],
            [term["entity"] for term in data["terms"]],
        )
        for data in data_of(events, "constraint")
    }


@pytest.mark.parametrize("gap", [0, 3])
def test_windows_are_cet_and_cut_to_the_day_and_a_plant_counts_once(tmp_path, gap):
    rows = [
        ("20261001_CC", -1000, 900, "INTERV_GE", 127.9, "CC_1GT"),
        ("20261001_CC", -1000, 900, "INTERV_GE", 127.9, "CC_2GT_ST"),
        (None, None, None, None, None, "CC_G_3GT_ST"),
        ("noon", 6.5, 15, "INTERV_GE", 100, "LIGNITE5"),
        ("noon", 20, 24, "INTERV_GE", 120, "LIGNITE5"),
        ("pair", 10, 13.5, "INTERV_GE", 300, "CC_1GT"),
        ("pair", 10, 13.5, "INTERV_GE", 300, "LIGNITE5"),
    ]
    events = imported("admie", results(tmp_path, rows, gap=gap), "--rename", "LIGNITE5=L5", "--run")
    assert floors(events) == {
        "20261001_CC": ((1, 96), 127.9, ["CC"]),
        "noon": ((27, 60), 100, ["L5"]),
        "noon (2)": ((81, 96), 120, ["L5"]),
        "pair": ((41, 54), 300, ["CC", "L5"]),
    }
    (run,) = run_inputs([register("CC"), register("L5"), *events])
    assert (str(run.day), len(run.constraints)) == ("2026-11-17", 4)


@pytest.mark.parametrize(("day", "window"), [("2026-03-29", (37, 92)), ("2026-10-25", (45, 100))])
def test_a_window_after_the_clocks_change(tmp_path, day, window):
    assert floors(imported("admie", results(tmp_path, [("x", 10, 24, "INTERV_GE", 1, "A")], day)))["x"][0] == window


def test_what_cannot_be_taken_as_it_stands_is_named(tmp_path):
    rows = [
        ("cap", 0, 24, "INTERV_XY", 50, "A"),
        ("yesterday", -24, 0, "INTERV_GE", 50, "A"),
        ("skipped", 0, 24, "INTERV_GE", 50, "OLD"),
        ("two", 6.5, 15, "INTERV_GE", 190, "A_2GT"),
        ("two", 6.5, 15, "INTERV_GE", 90, "A_1GT"),
    ]
    arguments = ("admie", results(tmp_path, rows), "--period-minutes", 60, "--skip", "OLD", "--rename", "A_1TG=B")
    assert floors(imported(*arguments)) == {"two": ((7, 15), 90, ["A"])}
    said = isp("import", *arguments).stderr
    for warning in ('type is "INTERV_XY"', "lies outside", "widened", "the lowest, 90 MW", 'Did you mean "A_1GT"?'):
        assert warning in said


def test_faults_name_their_cell(tmp_path):
    assert "found no column headed Limit" in refused("admie", results(tmp_path, [], headings=[*HEADINGS[:5], "Unit"]))
    message = refused(
        "admie", results(tmp_path, [("x", 9, 8, "INTERV_GE", 1, "A"), ("y", 8, 9, "INTERV_GE", None, "A")])
    )
    assert "row 3, column D: the constraint does not end after it starts" in message
    assert "row 4, column F: expected the constraint's Limit" in message

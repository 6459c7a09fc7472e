"""What the three formats say of a day whose figures follow by arithmetic."""

import csv
import re

import openpyxl
import pytest

from isp_contracts.encoding import encode_output
from tests.support import events
from tests.support.analyst import isp
from tests.support.report_formats import page, sheets, write_report
from tests.support.reported_day import FORMULA, LINK, SCRIPT, solved_day
from tests.support.solved import as_from_elsewhere, edited, solve_events, worked


def files(tmp_path, name, log, runs):
    (tmp_path / f"{name}.results").write_bytes(b"\n".join(encode_output(result) for _, result in runs))
    return events.write_log(tmp_path / f"{name}.jsonl", log), tmp_path / f"{name}.results"


def test_the_outcome_of_each_run(tmp_path):
    text, _ = page(tmp_path, solved_day()[1], note="All data is modelled.")
    assert text.index("All data is modelled.") < text.index("failed: input_missing") < text.index("Commitment")
    assert "275,625 EUR energy 275,000, capacity 625" in text
    assert f"Deficit in {LINK} 10 MW 20:00–01:00 (50 MWh in all)" in text
    assert "mFRR up short 5 MW 20:00–01:00" in text
    assert "The stage went from none to balance_lifted" in text
    assert f"Asked for because: {SCRIPT}" in text
    assert f"{FORMULA} 200 150 −50 5 5 0 mFRR up −25" in text


def test_the_hour_that_comes_twice_is_told_apart(tmp_path):
    _, charts = page(tmp_path, solved_day()[1][1:2])
    assert charts[0]["axis"]["times"][:6] == ["01:00", "02:00", "03:00 EEST", "03:00 EET", "04:00", "05:00"]
    assert len(charts[0]["axis"]["times"]) == 26


def test_in_every_balance_chart_the_bars_add_up_to_the_imbalance(tmp_path):
    runs = [*solved_day()[1], *worked("surplus-is-a-last-resort"), *worked("pumped-storage-never-does-both")]
    _, charts = page(tmp_path, runs)
    balances = [chart["series"] for chart in charts if any(s["name"] == "Imbalance" for s in chart.get("series", ()))]
    # Two runs with two zones, two with one, and the plans of two days.
    assert len(balances) == 2 * 3 + 2 + 2
    for series in balances:
        signed = [[(value or 0) * (1 if one["kind"] == "bar" else -1) for value in one["values"]] for one in series]
        assert max(abs(sum(values)) for values in zip(*signed, strict=True)) <= 0.02


def test_the_commitment_chart_shows_each_status_of_a_start(tmp_path):
    ((_, result),) = runs = worked("start-cold-sync-and-soak")
    _, charts = page(tmp_path, runs)
    chart = next(chart for chart in charts if chart["type"] == "spans")
    drawn = {
        (chart["rows"][span["row"]].split(" · ")[0], span["start"] + offset): group["name"]
        for group in chart["groups"]
        for span in group["spans"]
        for offset in range(span["length"])
    }
    assert {"sync", "soak", "on"} <= set(drawn.values())
    assert drawn == {
        (name, period): status
        for name, entity in result.entities.items()
        for period, status in enumerate(entity.status, result.first_period)
        if status != "off"
    }


def test_a_result_from_elsewhere_is_audited_and_drawn_only_if_it_fits(tmp_path):
    run_input, result = solved_day()[1][1]
    assert "Audit passed" in page(tmp_path, [(run_input, as_from_elsewhere(result))])[0]
    text, charts = page(tmp_path, [(run_input, edited(result, {"flows_mw.0.mw.0": 75}))])
    assert "do not act on this result" in text
    assert charts
    text, charts = page(tmp_path, [(run_input, edited(result, {"flows_mw.0.mw": [60]}))])
    assert ("so it is not drawn" in text, charts) == (True, [])


def test_the_workbook_has_the_figures_and_no_formula(tmp_path):
    tables = sheets(tmp_path, solved_day()[1])
    assert [(row["outcome"], row["cost_total_eur"], row["note"]) for row in tables["runs"]] == [
        ("input_missing", None, FORMULA),
        ("completed", 275625, FORMULA),
        ("completed", 45000, FORMULA),
    ]
    south = [row for row in tables["balance"] if row["zone"] == LINK]
    assert [row["starts_at"][11:] for row in south[2:4]] == ["03:00:00+03:00", "03:00:00+02:00"]
    figures = ("imbalance_mw", "energy_up_mw", "extra_inflow_mw", "deficit_mw", "price_eur_per_mwh")
    assert [[row[name] for name in figures] for row in (south[0], south[-1])] == [
        [100, 40, 60, 0, 200],
        [100, 30, 60, 10, None],
    ]
    assert [tables["entities"][-1][name] for name in ("entity", "mw", "available_mw")] == [FORMULA, 30, 30]
    assert [(row["provided"], row["limitation"]) for row in tables["reserves"][24:26]] == [(5, 0), (0, 5)]
    assert [(row["before_run_mwh"], row["in_run_mwh"]) for row in tables["energy_limits"]] == [(0, 1500), (1200, 300)]


def test_the_afrr_ramp_counts_the_rates_of_entities_with_an_award(tmp_path):
    reserves = sheets(tmp_path, worked("capacity-afrr-ramp-requirement"))["reserves"]
    ramp = next(row for row in reserves if row["requirement"] == "afrr_ramp_up")
    assert (ramp["unit"], ramp["limitation"]) == ("MW/min", 0)
    assert ramp["provided"] >= ramp["required"] > 0


def test_the_csv_has_every_number_of_the_workbook_and_no_formula(tmp_path):
    runs = solved_day()[1]
    write_report(runs, tmp_path / "report.csv", note=f"a;{FORMULA}")
    with (tmp_path / "report.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["entity"] for row in rows} == {"", SCRIPT, f"'{FORMULA}"}
    assert {row["value"] for row in rows if row["quantity"] == "note"} == {f"a;'{FORMULA}"}
    assert not [cell for row in rows for cell in row.values() if cell.startswith(("=", "@", "+"))]
    for name, table in sheets(tmp_path, runs).items():
        numbers = [v for row in table for key, v in row.items() if type(v) in (int, float) and key != "period"]
        values = [row["value"] for row in rows if row["table"] == name]
        assert [float(value) for value in values if re.fullmatch(r"-?[\d.]+(e-\d+)?", value)] == pytest.approx(numbers)


def test_a_changed_offer_shows_against_the_other_replay(tmp_path):
    before = events.small_day()
    after = [*before[:2], events.energy_offer(up=[(100, 45)]), *before[3:]]
    old, new = (files(tmp_path, name, log, solve_events(log)) for name, log in (("old", before), ("new", after)))
    assert isp("report", *new, "--compare", *old, "-o", tmp_path / "out" / "r.xlsx").exit_code == 0
    book = openpyxl.load_workbook(tmp_path / "out" / "r.xlsx")
    assert [row[5:8] for row in book["changes"].values if row[3] == "cost_total_eur"] == [(3000, 2700, -300)]
    assert re.search(r"A energy offer.*50 EUR/MWh.*45 EUR/MWh", str(list(book["messages"].values)))


def test_a_mistake_gets_one_line_and_no_file(tmp_path):
    log, results = files(tmp_path, "day", *solved_day())
    other = events.write_log(tmp_path / "other.jsonl", events.small_day())
    for arguments, message in [
        ((log, results, "-o", tmp_path / "r.pdf"), "ends in .html, .xlsx or .csv"),
        ((other, results, "-o", tmp_path / "r.html"), "no run of the log has a result"),
        ((log, results, "-o", log / "r.csv"), "cannot write"),
    ]:
        result = isp("report", *arguments)
        assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
    assert not list(tmp_path.glob("r.*"))


def test_a_warning_that_many_entities_share_is_said_once(tmp_path):
    text, _ = page(tmp_path, solved_day()[1][1:2])
    assert f"status_assumed {SCRIPT} and {FORMULA}: " in text

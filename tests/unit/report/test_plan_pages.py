"""The plan in the report and its tables. A costs 50 EUR/MWh and B 90, and the runs cover the day's last hours."""

import functools

import pytest

import isp_worker
from isp_contracts.encoding import encode_output
from tests.support import events as e
from tests.support.analyst import isp
from tests.support.plans import day_data, fleet
from tests.support.report_formats import loaded, page, sheets
from tests.support.solved import solve_events, worked


@functools.cache
def evening():
    """100 MW from period 21. A is cut to 60 MW from 23. Then a run that believes in 300 MW of load is discarded."""
    log = [e.configure(gates=[], period_minutes=60), *fleet(), *day_data(), e.request(from_period=21)]
    log += [e.availability("A", 60, from_period=23), e.request(from_period=23)]
    log += [e.forecast(300), e.request(from_period=22)]
    runs = solve_events(log)
    return [*log, e.discard(runs[-1][0].run_id)], runs


def grid_rows(charts):
    return {row["name"]: row for row in next(chart for chart in charts if chart["type"] == "grid")["rows"]}


def test_the_page_opens_on_the_plan_and_not_on_a_discarded_run(tmp_path):
    text, charts = page(tmp_path, loaded(*evening()))
    plan = text[text.index("The plan 2024-01-15") : text.index("Ad hoc run 1 2024-01-15")]
    assert "2 runs 21:00–23:00 Ad hoc run 1 23:00–01:00 Ad hoc run 2" in plan
    assert "23,200 EUR" in plan
    assert "No shortfall" in plan
    assert "This run was discarded" in text
    values = {name: row["values"] for name, row in grid_rows(charts).items()}
    assert values == {"A": [100, 100, 60, 60], "B": [0, 0, 40, 40]}
    assert [series["values"] for series in charts[0]["series"]] == [[100, 100, None, None], [None, None, 100, 100]]


def test_the_plans_tables_count_each_period_once():
    log, runs = evening()
    replay = isp_worker.read_results(log, [result for _, result in runs])
    frames = isp_worker.to_dataframes(replay)
    mw = frames["plan"].pivot(index="period", columns="entity", values="mw")
    assert mw.to_dict("list") == {name: entity.mw[20:] for name, entity in replay.plan().entities.items()}
    assert frames["plan"].groupby("period").run_id.first().tolist() == [runs[0][1].run_id] * 2 + [runs[1][1].run_id] * 2
    assert frames["plan_costs"].set_index("entity").cost_total_eur.to_dict() == {"A": 320 * 50, "B": 80 * 90}
    assert frames["days"].cost_total_eur.tolist() == [23_200]


def test_a_draft_is_not_in_the_plan(tmp_path):
    log = [e.configure(gates=[], approval="manual"), *e.small_day()[1:]]
    draft = loaded(log, solve_events(log))
    assert "is a draft, and is not in the plan. No run is in force." in page(tmp_path, draft)[0]
    tables = sheets(tmp_path, draft)
    assert (len(tables["entities"]), tables["plan"], tables["plan_costs"]) == (2, [], [])


def test_a_result_that_is_cut_off_has_a_row_and_casts_doubt_on_the_plan(tmp_path):
    log, runs = evening()
    first, second, third = (encode_output(result) for _, result in runs)
    (tmp_path / "results.jsonl").write_bytes(b"\n".join([first, third, second[:200]]))
    files = e.write_log(tmp_path / "log.jsonl", log), tmp_path / "results.jsonl"
    assert isp("report", *files, "-o", tmp_path / "cut.html").exit_code == 0
    assert "Entry 3 of the results is left out" in (tmp_path / "cut.html").read_text("utf-8")
    cut = loaded(log, [runs[0], runs[2]])
    text, _ = page(tmp_path, cut)
    assert "Ad hoc run 2 23:00–01:00 ✕ no result Ad hoc run 3 discarded" in text
    assert "Ad hoc run 2 has no usable result here, so this may not be the plan in force" in text
    assert [row["outcome"] for row in sheets(tmp_path, cut)["runs"]] == ["completed", "no_result", "completed"]


def test_holders_are_listed_by_product(tmp_path):
    offers = [e.capacity_offer("A", offered=[(20, 5)]), e.capacity_offer("B", offered=[(50, 9)])]
    need = e.requirements(required={"mfrr_up": 50})
    log = [e.configure(gates=[], period_minutes=60), *fleet(), *day_data(), *offers, need, e.request(from_period=23)]
    assert "Product In all Holders mFRR up 100 B 60 · A 40" in page(tmp_path, solve_events(log))[0]


def test_a_missed_constraint_is_in_the_headline(tmp_path):
    *start, request = e.small_day()
    text, _ = page(tmp_path, solve_events([*start, e.forecast(100), e.constraint(at_least=200), request]))
    assert "no rule was relaxed" not in text
    assert text.count("Constraint voltage missed 100 MW 00:00–01:00") == 2


def test_an_exceeded_energy_limit_is_in_the_headline(tmp_path):
    *start, request = e.small_day()
    text, _ = page(tmp_path, solve_events([*start, e.mandatory(min_mw=60), e.energy_limit(max_mwh=10), request]))
    assert "no rule was relaxed" not in text
    assert "not every limit is kept" in text


@pytest.mark.parametrize("name", ["pumped-storage-never-does-both", "storage-awards-need-energy"])
def test_only_a_plant_that_gives_power_is_drawn_as_on(tmp_path, name):
    ((_, result),) = runs = worked(name)
    chart = next(chart for chart in page(tmp_path, runs)[1] if chart["type"] == "spans")
    drawn = {
        (
            group["name"],
            result.entities[chart["rows"][span["row"]].split(" · ")[0]].mw[span["start"] - result.first_period],
        )
        for group in chart["groups"]
        for span in group["spans"]
    }
    assert any(mw <= 0 for _, mw in drawn)
    assert all((state == "on") == (mw > 0) for state, mw in drawn)

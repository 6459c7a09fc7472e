"""An analyst's way from tables to DataFrames, an audit, an explanation and a report."""

import datetime as dt
import re
import sys

import openpyxl
import pandas as pd
import pytest

import isp_worker
from tests.support import events as e
from tests.support.analyst import isp
from tests.support.commands import ROOT
from tests.support.reported_day import FORMULA, LINK, solved_day
from tests.support.solved import edited, solved


@pytest.fixture(scope="module")
def replay():
    log, runs = solved_day()
    return isp_worker.read_results(log, [result for _, result in runs])


def test_every_public_name_loads_and_has_a_docstring():
    assert [name for name in isp_worker.__all__ if not getattr(isp_worker, name).__doc__] == []


def test_from_dataframes_to_dataframes(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    load = pd.DataFrame({"kind": ["load"], "forecast_mw": [60]})
    imported = isp_worker.import_tables({"forecasts": load}, day=e.DAY, configure_market=False)
    assert isp_worker.validate_events(imported) == []
    unregistered = e.capacity_offer(product="afrr_up")
    log = [*e.small_day()[:3], unregistered, *imported.events, e.request(from_period=47)]
    replay = isp_worker.read_results(log, solved(log))
    assert [receipt.event_id for receipt in replay.accepted_with_warnings] == [unregistered["id"]]
    assert isp_worker.audit_runs(replay) == {}
    entities = isp_worker.to_dataframes(replay)["entities"]
    assert entities[["entity", "period", "mw"]].to_numpy().tolist() == [["A", 47, 60], ["A", 48, 60]]


def test_the_manuals_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    isp("import", "templates", "day")
    # The last hours alone, to be quick.
    (tmp_path / "day/runs.csv").write_text("day,from_period,mip_gap\n2025-01-15,23:30,0.02")
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)[1], {})
    assert "2025-01-15 23:30:00+02:00" in capsys.readouterr().out
    assert (tmp_path / "report.html").exists()


def test_frames_have_times_through_the_clock_change_and_typed_columns(replay):
    frames = isp_worker.to_dataframes(replay)
    south = frames["balance"].query("zone == @LINK").head(25)
    assert set(south.starts_at.diff().dropna()) == {pd.Timedelta(hours=1)}
    assert [f"{start:%H:%M %Z}" for start in south.starts_at[2:4]] == ["03:00 EEST", "03:00 EET"]
    assert frames["runs"].cost_total_eur.sum() == 275625 + 45000
    assert frames["days"].set_index("day").loc["2021-10"].deficit_mwh.tolist() == [50]
    assert frames["entities"].entity.iloc[-1] == FORMULA
    assert (frames["storage"].empty, frames["storage"].stored_mwh.dtype) == (True, float)
    assert set(south.zone) == {LINK}
    assert not [(name, column) for name, frame in frames.items() for column in frame if frame[column].dtype == object]


def test_a_replay_with_no_run_has_empty_frames_and_no_report(tmp_path):
    nothing = isp_worker.replay_events([])
    assert all(frame.empty for frame in isp_worker.to_dataframes(nothing).values())
    with pytest.raises(ValueError, match="no run to report"):
        isp_worker.write_report(nothing, tmp_path / "report.html")


def test_without_pandas_the_error_says_what_to_install(replay, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        isp_worker.to_dataframes(replay)


def test_the_audit_finds_a_changed_and_a_missing_result(replay):
    assert isp_worker.audit_runs(replay) == {}
    failed, whole_day, evening = replay.results
    with pytest.warns(UserWarning, match=f"{failed.run_id} has no result"):
        changed = isp_worker.read_results(solved_day()[0], [whole_day, edited(evening, {"cost_eur.total": 1})])
    rules = {run_id: [each.rule for each in found] for run_id, found in isp_worker.audit_runs(changed).items()}
    assert rules == {evening.run_id: ["cost"], failed.run_id: ["one_result"]}


def test_explanations_take_a_period_or_a_time(replay):
    assert "Stage balance_lifted" in isp_worker.explain_run(replay)
    assert "failed with input_missing" in isp_worker.explain_run(replay, replay.results[0].run_id)
    (text,) = {isp_worker.explain_run(replay, entity=FORMULA, period=when) for when in (22, "21:00", dt.time(21, 10))}
    assert "30 MW" in text


def test_a_discarded_run_is_explained_only_if_named_and_is_then_marked(replay):
    _, whole_day, evening = replay.results
    discard = e.discard(evening.run_id, day=str(evening.day))
    after = isp_worker.read_results([*solved_day()[0], discard], replay.results)
    assert isp_worker.explain_run(after) == isp_worker.explain_run(replay, whole_day.run_id)
    assert isp_worker.explain_run(after, "last").startswith("This run is discarded")


@pytest.mark.parametrize(("question", "hint"), [({"run": "ISP9"}, "the runs are"), ({"entity": "=1+2"}, "=1\\+1")])
def test_a_question_about_nothing_names_what_there_is(replay, question, hint):
    with pytest.raises(LookupError, match=hint):
        isp_worker.explain_run(replay, **question)


def test_a_report_is_written_and_compared(replay, tmp_path):
    isp_worker.write_report(replay, str(tmp_path / "day.xlsx"), compare_with=replay)
    changes = list(openpyxl.load_workbook(tmp_path / "day.xlsx")["changes"].values)
    assert {row[changes[0].index("change")] for row in changes[1:]} == {0}


def test_only_a_replay_that_knows_its_log_is_analysed(replay):
    with pytest.raises(ValueError, match="use read_results"):
        isp_worker.audit_runs(isp_worker.Replay(replay.results, []))
    with pytest.raises(TypeError, match="got a RunCompleted"):
        isp_worker.to_dataframes(replay.run())

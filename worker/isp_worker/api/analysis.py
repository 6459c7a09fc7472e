"""Audits, explains, tabulates and reports the runs of a `Replay`."""

import datetime as dt
import os
from pathlib import Path
from typing import TYPE_CHECKING

from isp_contracts.results import Finding
from isp_worker.api.replays import Replay, find_run
from isp_worker.audit import audit_result
from isp_worker.explain.answer import answer
from isp_worker.replay.pairing import LoadedRuns
from isp_worker.report import write
from isp_worker.report.runs import reported_days
from isp_worker.report.tables import data_frames, report_tables
from isp_worker.schedule.wording import escaped

if TYPE_CHECKING:
    from pandas import DataFrame


def to_dataframes(replay: Replay) -> "dict[str, DataFrame]":
    """Returns the tables of a report's workbook as tidy pandas DataFrames, by the names of its sheets.

    `plan` and `plan_costs` hold what is in force; most others have rows for every run, also a discarded one.
    Every table is there, even with no row. `day` is a date, and `starts_at` a time in the market's zone. Raises
    `ImportError` if pandas is not installed.
    """
    loaded = _runs(replay)
    zones = {run_input.market.timezone for run_input, _ in loaded.runs}
    tables = report_tables(reported_days(loaded), None)
    return data_frames(tables, zones.pop() if len(zones) == 1 else "UTC")


def audit_runs(replay: Replay) -> dict[str, list[Finding]]:
    """Checks each result against every rule, as `isp audit` does, and returns the findings by run id.

    Only runs with a finding are named, so an empty dict means that all passed. A run that has no result, or a result
    that cannot be read or belongs to no run, is a finding too; one whose run is unknown is under the empty id.
    """
    loaded = _runs(replay)
    findings = {result.run_id: audit_result(run_input, result) for run_input, result in loaded.runs}
    for run_id, finding in loaded.pairing_findings(still_running=False):
        findings.setdefault(run_id or "", []).append(finding)
    return {run_id: own for run_id, own in findings.items() if own}


def explain_run(
    replay: Replay, run: str | None = None, *, entity: str | None = None, period: int | str | dt.time | None = None
) -> str:
    """Says why a run, or an entity or period of it, came out as it did, in the words of `isp explain`.

    `run` is an id or a kind, by default the last that is not discarded. `period` is a number or a local time, such as
    "19:30". Raises `LookupError` for a run, entity or period that is not there.
    """
    loaded = _runs(replay)
    choices = loaded.to_explain(run)
    chosen = choices[find_run([result for _, result in choices], run)]
    counted = loaded.compared_with(chosen[1])
    if isinstance(period, dt.time):
        period = f"{period:%H:%M}"
    lines = answer(chosen, counted, entity, None if period is None else str(period))
    return "\n".join(map(escaped, [*loaded.standing_notes(chosen[0].run_id), *lines]))


def write_report(
    replay: Replay, path: str | os.PathLike[str], *, note: str | None = None, compare_with: Replay | None = None
) -> None:
    """Writes the runs as `isp report` does: a page, a workbook or a CSV file, as `path` ends in .html, .xlsx or .csv.

    `note` stands at the top. `compare_with` is another replay of the same day, whose plan and like runs are compared.
    Raises `ValueError` for another ending, a replay with no run, or a comparison with no day in common.
    """
    others = None if compare_with is None else _runs(compare_with)
    if others is not None and not others.runs:
        raise ValueError("compare_with has no run")
    write.write_report(_runs(replay), Path(path), note=note, compare_with=others)


def _runs(replay: Replay) -> LoadedRuns:
    if not isinstance(replay, Replay):
        raise TypeError(f"expected what replay_events or read_results returned, got a {type(replay).__name__}")
    if replay._runs is None or [result for _, result in replay._runs.runs] != replay.results:
        raise ValueError("this Replay was built or changed by hand, so its log is unknown: use read_results")
    return replay._runs

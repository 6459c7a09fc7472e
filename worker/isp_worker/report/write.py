"""Writes a report in the format that its file name asks for."""

from collections.abc import Collection
from pathlib import Path

from isp_contracts.errors import IspError
from isp_worker.report.runs import Runs, reported_runs

SUFFIXES = (".html", ".htm", ".xlsx", ".csv")


class NothingToCompare(IspError, ValueError):
    """The runs to compare with are all of other days."""


def write_report(
    runs: Runs,
    path: Path,
    *,
    note: str | None = None,
    compare_with: Runs = (),
    discarded: Collection[str] = (),
    drafts: Collection[str] = (),
) -> None:
    """Writes the runs to a file. `note` is shown above all else. `discarded` and `drafts` have the ids of such runs."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise ValueError(f"a report's name must end in .html, .xlsx or .csv, not {path.name!r}")
    if not runs:
        raise ValueError("there is no run to report")
    if compare_with and not {run[0].day for run in runs} & {run[0].day for run in compare_with}:
        days = f"{compare_with[0][0].day} against {runs[0][0].day}"
        raise NothingToCompare(f"a comparison needs a run of the same day, but has {days}")
    reported = reported_runs(runs, compare_with, discarded, drafts)
    if suffix in (".xlsx", ".csv"):
        from isp_worker.report.spreadsheets import csv_bytes, workbook_bytes
        from isp_worker.report.tables import report_tables

        content = (workbook_bytes if suffix == ".xlsx" else csv_bytes)(report_tables(reported, note))
    else:
        from isp_worker.report.page import render_page

        content = render_page(reported, note=note, changes_first=bool(compare_with)).encode("utf-8", "replace")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)

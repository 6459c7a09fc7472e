"""Writes a report in the format that its file name asks for."""

from pathlib import Path

from isp_worker.report.runs import Runs, reported_runs

SUFFIXES = (".html", ".htm", ".xlsx", ".csv")


def write_report(runs: Runs, path: Path, *, note: str | None = None, compare_with: Runs = ()) -> None:
    """`note` is shown above everything else, for instance to say which data is modelled."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise ValueError(f"a report's name must end in .html, .xlsx or .csv, not {path.name!r}")
    if not runs:
        raise ValueError("there is no run to report")
    reported = reported_runs(runs, compare_with)
    if suffix in (".xlsx", ".csv"):
        from isp_worker.report.spreadsheets import csv_bytes, workbook_bytes
        from isp_worker.report.tables import report_tables

        content = (workbook_bytes if suffix == ".xlsx" else csv_bytes)(report_tables(reported, note))
    else:
        from isp_worker.report.page import render_page

        content = render_page(reported, note=note, changes_first=bool(compare_with)).encode("utf-8", "replace")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)

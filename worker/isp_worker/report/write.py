"""Writes a report in the format that its file name asks for."""

from collections.abc import Sequence
from pathlib import Path

from isp_contracts.errors import IspError
from isp_worker.replay.pairing import LoadedRuns
from isp_worker.report.runs import reported_days

SUFFIXES = (".html", ".htm", ".xlsx", ".csv")


class NothingToCompare(IspError, ValueError):
    """The runs to compare with are all of other days."""


def write_report(
    loaded: LoadedRuns,
    path: Path,
    *,
    note: str | None = None,
    compare_with: LoadedRuns | None = None,
    outdated: Sequence[str] | None = None,
) -> None:
    """Writes the runs to a file. `note` is shown above all else. Only a server can say why a plan is `outdated`."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise ValueError(f"a report's name must end in .html, .xlsx or .csv, not {path.name!r}")
    if not loaded.runs:
        raise ValueError("there is no run to report")
    left_out = loaded.left_out()
    if compare_with is not None:
        own, others = ({run_input.day for run_input, _ in each.runs} for each in (loaded, compare_with))
        if not own & others:
            raise NothingToCompare(
                f"a comparison needs a run of the same day, but has {min(others)} against {min(own)}"
            )
        left_out += [f"in the compared log, {text}" for text in compare_with.left_out()]
        left_out += [f"only the compared log has {day}, so it is not compared" for day in sorted(others - own)]
    days = reported_days(loaded, compare_with)
    if suffix in (".xlsx", ".csv"):
        from isp_worker.report.spreadsheets import csv_bytes, workbook_bytes
        from isp_worker.report.tables import report_tables

        content = (workbook_bytes if suffix == ".xlsx" else csv_bytes)(report_tables(days, note, outdated))
    else:
        from isp_worker.report.page import render_page

        content = render_page(days, note=note, left_out=left_out, outdated=outdated).encode("utf-8", "replace")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)

"""Copies shipped tables, the templates or a fleet, as CSV files or as the sheets of one workbook."""

import csv
import datetime as dt
import re
from pathlib import Path

from openpyxl import Workbook
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from isp_worker.importers.table.layouts import LAYOUTS

TEMPLATES = Path(__file__).with_name("templates")


def write_templates(target: Path, folder: Path = TEMPLATES) -> list[Path]:
    """Copies a folder's tables and returns their paths. Raises `FileExistsError` rather than overwrite a file."""
    sources = {name: folder / f"{name}.csv" for name in LAYOUTS}
    texts = {name: source.read_text("utf-8") for name, source in sources.items() if source.is_file()}
    is_workbook = target.suffix.lower() == ".xlsx"
    paths = [target] if is_workbook else [target / f"{name}.csv" for name in texts]
    if taken := [path for path in paths if path.exists()]:
        raise FileExistsError(0, "already exists, so nothing was written; use it, or give another name", str(taken[0]))
    paths[0].parent.mkdir(parents=True, exist_ok=True)
    if is_workbook:
        _workbook(texts).save(target)
    else:
        for path, text in zip(paths, texts.values(), strict=True):
            path.write_text(text, "utf-8")
    return paths


def _workbook(texts: dict[str, str]) -> Workbook:
    book = Workbook()
    book.remove(book.active)
    for name, text in texts.items():
        sheet, rows = book.create_sheet(name), list(csv.reader(text.splitlines()))
        for row in rows:
            sheet.append([_typed(cell) for cell in row])
        for index, column in enumerate(zip(*rows, strict=True), 1):
            sheet.cell(1, index).font = Font(bold=True)
            sheet.column_dimensions[get_column_letter(index)].width = max(map(len, column)) + 3
        sheet.freeze_panes = "A2"
    return book


def _typed(cell: str) -> object:
    if re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
        return dt.date.fromisoformat(cell)
    if re.fullmatch(r"-?[\d.]+", cell):
        return float(cell)
    return cell or None

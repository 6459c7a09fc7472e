"""Writes tables as a workbook or one CSV file, in which users' text is never a formula."""

import csv
import io

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from isp_worker.reading.csv_cells import csv_text
from isp_worker.report.tables import Table

# Those of a formula, and that of an error value.
_MISREAD_STARTS = ("=", "+", "-", "@", "#")
_WIDE_COLUMNS = {"run_id": 34, "starts_at": 26, "entity": 22, "message": 120, "reason": 40, "against": 34, "note": 60}
_WIDE_COLUMNS |= {"constraint": 30, "runs_in_force": 40, "figure": 22}
# A new column goes last, so that a program which reads them by place keeps working.
_CSV_COLUMNS = (
    *("table", "run_id", "day", "kind", "code", "entity", "period", "local_time", "starts_at", "zone", "fuel"),
    *("requirement", "to_zone", "declaration", "figure", "quantity", "value", "constraint"),
)
# The last row of an Excel sheet, less the heading.
_SHEET_ROWS = 1_048_575


def workbook_bytes(tables: list[Table]) -> bytes:
    """Returns a workbook with a sheet for each table, or several where it is too long for one."""
    book = Workbook(write_only=True)
    for table in tables:
        rows = list(table.rows)
        for start in range(0, len(rows) or 1, _SHEET_ROWS):
            sheet = book.create_sheet(f"{table.name}_{start // _SHEET_ROWS + 1}" if start else table.name)
            part, columns = rows[start : start + _SHEET_ROWS], (*table.keys, *table.values)
            sheet.freeze_panes = "A2"
            sheet.auto_filter.ref = f"A1:{get_column_letter(len(columns))}{len(part) + 1}"
            headings = [WriteOnlyCell(sheet, name) for name in columns]
            for index, heading in enumerate(headings, 1):
                heading.font = Font(bold=True)
                width = _WIDE_COLUMNS.get(heading.value, max(12, len(heading.value) + 4))
                sheet.column_dimensions[get_column_letter(index)].width = width
            sheet.append(headings)
            for row in part:
                sheet.append([_text_cell(sheet, cell) if isinstance(cell, str) else cell for cell in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _text_cell(sheet: object, text: str) -> object:
    text = ILLEGAL_CHARACTERS_RE.sub("\N{REPLACEMENT CHARACTER}", text)
    if not text.startswith(_MISREAD_STARTS):
        return text
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"
    # It stays text even after someone has edited the cell.
    cell.quotePrefix = True
    return cell


def csv_bytes(tables: list[Table]) -> bytes:
    """Returns a file with one figure per row, so that all tables share their columns."""
    text = io.StringIO()
    writer = csv.DictWriter(text, _CSV_COLUMNS)
    writer.writeheader()
    for table in tables:
        for row in table.rows:
            cells = [csv_text(cell) if isinstance(cell, str) else cell for cell in row]
            subject = {"table": table.name, **dict(zip(table.keys, cells, strict=False))}
            figures = zip(table.values, cells[len(table.keys) :], strict=True)
            writer.writerows(subject | {"quantity": name, "value": cell} for name, cell in figures if cell is not None)
    # Without the byte-order mark Excel reads Greek names in a legacy code page.
    return text.getvalue().encode("utf-8-sig")

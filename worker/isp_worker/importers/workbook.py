"""The cells of an xlsx workbook as plain values."""

import io
import re
import warnings
import zipfile
from dataclasses import dataclass
from typing import Any

from isp_worker.importers.files import ZIP_SIGNATURE
from isp_worker.reading.text import UnreadableFile

MAX_UNPACKED_BYTES = 64 * 1024 * 1024
MAX_CELLS = 2_000_000
NEVER_CALCULATED = "#a formula that was never calculated"
_FORMULA_WITHOUT_VALUE = re.compile(rb"(</f>|<f [^<>]*/>)(<v ?/>|<v></v>)?</c>")


@dataclass(frozen=True)
class Sheet:
    name: str
    # Row n of the sheet is at index n - 1. A merged cell's value is in each of its cells.
    rows: list[list[object]]
    hidden: bool = False


def column_letter(position: int) -> str:
    """A for 0, as a spreadsheet program shows it."""
    return (column_letter(position // 26 - 1) if position >= 26 else "") + chr(ord("A") + position % 26)


def read_workbook(content: bytes, name: str) -> list[Sheet]:
    # It takes longer to load than a CSV file takes to import.
    import openpyxl

    if not content.startswith(ZIP_SIGNATURE):
        what = "a binary file of another kind" if b"\0" in content[:1024] else "a text file"
        raise UnreadableFile(f"{name}: this is {what}, not an xlsx workbook")
    try:
        lacks_values = _inspect_archive(content, name)
        with warnings.catch_warnings(action="ignore"):
            values = openpyxl.load_workbook(io.BytesIO(content), data_only=True, keep_links=False)
            formulas = openpyxl.load_workbook(io.BytesIO(content), keep_links=False) if lacks_values else None
        return [_sheet(sheet, formulas and formulas[sheet.title], name) for sheet in values.worksheets]
    except UnreadableFile:
        raise
    # openpyxl lets through whatever its zip and XML readers raise.
    except Exception as error:
        raise UnreadableFile(f"{name}: this workbook is damaged or cut short ({error})") from None


def _inspect_archive(content: bytes, name: str) -> bool:
    """Whether a formula may lack its value."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.namelist()
        if "xl/workbook.xml" not in parts:
            what = (
                "an OpenDocument file; save it as .xlsx" if "content.xml" in parts else "a zip archive of another kind"
            )
            raise UnreadableFile(f"{name}: this is {what}, not an xlsx workbook")
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise UnreadableFile(f"{name}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MiB")
        return any(_FORMULA_WITHOUT_VALUE.search(archive.read(part)) for part in parts if "worksheets/" in part)


def _sheet(sheet: Any, formulas: Any, name: str) -> Sheet:
    if sheet.max_row * sheet.max_column > MAX_CELLS:
        raise UnreadableFile(
            f"{name}, sheet {sheet.title}: spans {sheet.dimensions}, past the limit of {MAX_CELLS:,} cells"
        )
    rows = [list(row) for row in sheet.iter_rows(values_only=True)]
    for cell in (cell for row in formulas.iter_rows() for cell in row) if formulas else ():
        # A formula whose result is empty text keeps the type of text.
        if cell.data_type == "f" and sheet[cell.coordinate].value is None and sheet[cell.coordinate].data_type == "n":
            rows[cell.row - 1][cell.column - 1] = NEVER_CALCULATED
    for merged in sheet.merged_cells.ranges:
        for row, column in merged.cells:
            rows[row - 1][column - 1] = rows[merged.min_row - 1][merged.min_col - 1]
    return Sheet(sheet.title, rows, hidden=sheet.sheet_state != "visible")

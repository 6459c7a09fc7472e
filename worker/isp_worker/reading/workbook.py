"""Reads the cells of an xlsx workbook as plain values."""

import functools
import io
import re
import warnings
import zipfile
from dataclasses import dataclass, field
from typing import Any

from isp_worker.reading.text import ZIP_SIGNATURE, UnreadableFile

MAX_UNPACKED_BYTES = 64 * 1024 * 1024
MAX_CELLS = 2_000_000
# Empty cells to the left of filled ones take memory too, though far less.
_MAX_CELLS_WITH_GAPS = 10 * MAX_CELLS
NEVER_CALCULATED = "#a formula that was never calculated. Open the workbook in a spreadsheet program and save it"
_FORMULA_WITHOUT_VALUE = re.compile(rb"(</f>|<f [^<>]*/>)(<v ?/>|<v></v>)?</c>")
# A program that cannot calculate stores 0 for each formula, and asks the spreadsheet to calculate on opening.
_NOT_CALCULATED = re.compile(rb'<(\w+:)?calcPr [^>]*(fullCalcOnLoad="(1|true)"|calcOnSave="(0|false)")')
_FORMULA_WITH_ZERO = re.compile(rb"(</f>|<f [^<>]*/>)<v>0</v>")
_MERGED_RANGE = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
# Text that a number format shows: quoted, escaped or a percent sign. Padding and [codes] are passed over.
_FORMAT_TEXT = re.compile(r'[_*].|"([^"]*)"|\\(.)|\[[^\]]*\]|(%)')


@dataclass(frozen=True)
class Sheet:
    """One sheet's values. A merged cell's value is in each of its cells."""

    name: str
    # Row n of the sheet is at index n - 1, and ends with its last filled cell.
    rows: list[list[object]]
    hidden: bool = False
    # What a number's format shows beside it, such as % or MWh, by row and column from 0.
    format_texts: dict[tuple[int, int], str] = field(default_factory=dict)


def column_letter(position: int) -> str:
    """Returns a column's name in a spreadsheet program: A for 0."""
    return (column_letter(position // 26 - 1) if position >= 26 else "") + chr(ord("A") + position % 26)


def read_workbook(content: bytes, name: str) -> list[Sheet]:
    """Returns a workbook's sheets, or raises `UnreadableFile`. `name` is what an error calls the file."""
    # openpyxl takes longer to load than a CSV file takes to import.
    import openpyxl

    if not content.startswith(ZIP_SIGNATURE):
        what = "a binary file of another kind" if b"\0" in content[:1024] else "a text file"
        raise UnreadableFile(f"{name}: this is {what}, not an xlsx workbook")
    try:
        no_values = _inspect_archive(content, name)
        with warnings.catch_warnings(action="ignore"):
            values = openpyxl.load_workbook(io.BytesIO(content), data_only=True, keep_links=False)
            formulas = openpyxl.load_workbook(io.BytesIO(content), keep_links=False) if no_values else None
        return [_sheet(sheet, formulas and formulas[sheet.title], no_values, name) for sheet in values.worksheets]
    except UnreadableFile:
        raise
    # openpyxl lets through whatever its zip and XML readers raise.
    except Exception as error:
        raise UnreadableFile(f"{name}: this workbook is damaged or cut short ({error})") from None


def _inspect_archive(content: bytes, name: str) -> tuple[int | None, ...]:
    """Refuses an archive that is no workbook or is too large. Returns what its uncalculated formulas hold, if any."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.namelist()
        if "xl/workbook.xml" not in parts:
            what = "an OpenDocument file; save it as .xlsx" if "content.xml" in parts else "another kind of zip archive"
            raise UnreadableFile(f"{name}: this is {what}, not an xlsx workbook")
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise UnreadableFile(f"{name}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MiB")
        sheets = [archive.read(part) for part in parts if "worksheets/" in part]
        is_uncalculated = _NOT_CALCULATED.search(archive.read("xl/workbook.xml"))
    if any(_filled_cells(xml) > MAX_CELLS for xml in sheets):
        raise UnreadableFile(f"{name}: a sheet is past the limit of {MAX_CELLS:,} filled or merged cells")
    if is_uncalculated and any(map(_FORMULA_WITH_ZERO.search, sheets)):
        return None, 0
    return (None,) if any(map(_FORMULA_WITHOUT_VALUE.search, sheets)) else ()


def _filled_cells(xml: bytes) -> int:
    """Counts them in a sheet's XML, because openpyxl is slow to load a sheet that would then be refused."""
    from openpyxl.utils import range_boundaries

    merged = (range_boundaries(found.decode()) for found in _MERGED_RANGE.findall(xml))
    in_merged: int = sum((right - left + 1) * (bottom - top + 1) for left, top, right, bottom in merged)
    return xml.count(b"</v>") + xml.count(b"</is>") + in_merged


def _sheet(sheet: Any, formulas: Any, no_values: tuple[int | None, ...], name: str) -> Sheet:
    # openpyxl's public iterators create every cell up to the last formatted one, which may be a million rows down.
    cells = {(row - 1, column - 1): cell for (row, column), cell in sheet._cells.items()}
    values = {at: cell.value for at, cell in cells.items() if cell.value is not None}
    if formulas:
        for (row, column), cell in formulas._cells.items():
            at = row - 1, column - 1
            # A formula whose result is empty text keeps the type of text.
            if cell.data_type == "f" and values.get(at) in no_values and cells[at].data_type == "n":
                values[at] = NEVER_CALCULATED
    styled = {at: cell for at, cell in cells.items() if isinstance(cell.value, int | float) and cell.has_style}
    texts = {at: _format_text(cell.number_format) for at, cell in styled.items()}
    for merged in sheet.merged_cells.ranges:
        first = merged.min_row - 1, merged.min_col - 1
        if first in values:
            covered = [(row - 1, column - 1) for row, column in merged.cells]
            values |= dict.fromkeys(covered, values[first])
            texts |= dict.fromkeys(covered, texts.get(first, ""))
    return Sheet(sheet.title, _as_rows(values, f"{name}, sheet {sheet.title}"), sheet.sheet_state != "visible", texts)


@functools.lru_cache(maxsize=1024)
def _format_text(number_format: str) -> str:
    """Returns the text that a format puts beside a positive number."""
    positive = number_format.partition(";")[0]
    # A comma after the digits shows thousands, so the text is not the unit of the number that is stored.
    is_scaled = re.search(r"[0#],(?![0#])", positive)
    return "" if is_scaled else "".join(map("".join, _FORMAT_TEXT.findall(positive))).strip()


def _as_rows(values: dict[tuple[int, int], object], place: str) -> list[list[object]]:
    widths: dict[int, int] = {}
    for row, column in values:
        widths[row] = max(widths.get(row, 0), column + 1)
    if sum(widths.values()) > _MAX_CELLS_WITH_GAPS:
        raise UnreadableFile(f"{place}: its values are spread over more than {_MAX_CELLS_WITH_GAPS:,} cells")
    rows: list[list[object]] = [[]] * (max(widths, default=-1) + 1)
    for row, width in widths.items():
        rows[row] = [values.get((row, column)) for column in range(width)]
    return rows

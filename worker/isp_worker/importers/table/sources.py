"""Reads files, folders and DataFrames as grids of cells."""

import csv
import datetime as dt
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from isp_worker.importers.drafts import Fault
from isp_worker.importers.table.header import likeliest_header
from isp_worker.importers.table.rows import Grid
from isp_worker.reading.text import ZIP_SIGNATURE, UnreadableFile, decode_file, display_name, read_bytes
from isp_worker.reading.workbook import MAX_CELLS, read_workbook

ORDER_FILE = "order.jsonl"
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
_OTHER_SPREADSHEETS = (".xls", ".xlsm", ".xlsb", ".ods", ".numbers")
_DELIMITERS = ",;\t|"


def table_files(path: Path, warnings: list[str]) -> list[Path]:
    """Returns the file itself, or a folder's tables without the lock files that spreadsheet programs leave there."""
    if not path.is_dir():
        return [path]
    try:
        files = [file for file in sorted(path.iterdir()) if file.name[0] not in "~."]
    except OSError as error:
        raise UnreadableFile(f"{path}: {error.strerror}") from None
    warnings += [f"{file}: left out; save it as .xlsx" for file in files if file.suffix.lower() in _OTHER_SPREADSHEETS]
    found = [file for file in files if file.suffix.lower() in TABLE_SUFFIXES or file.name == ORDER_FILE]
    if not found:
        raise UnreadableFile(f"{path}: this folder has no .csv, .tsv or .xlsx file")
    return found


def read_grids(path: Path, title: str, encoding: str | None, warnings: list[str]) -> list[Grid]:
    """Returns a CSV file's grid, or one for each sheet of a workbook. `title` is the caller's name for the file."""
    name, content = display_name(path), read_bytes(path)
    if content.startswith(ZIP_SIGNATURE):
        sheets = read_workbook(content, name)
        return [
            Grid(**vars(sheet), place=f"{name}, sheet {sheet.name}", titles=[title, sheet.name, path.stem])
            for sheet in sheets
        ]
    text = decode_file(content, name, encoding)
    if encoding is None and b"\0" not in content and "\N{REPLACEMENT CHARACTER}" in content.decode(errors="replace"):
        warnings.append(f"{name}: not UTF-8, so read in a Greek code page; if it is in another, pass --encoding")
    if re.match(r'\s*(\[\s*)?\{\s*"', text):
        raise UnreadableFile(f"{name}: this is JSON, not a table. A log of events needs no import")
    delimiter = max(_DELIMITERS, key=lambda candidate: _columns_named(text, candidate))
    # A spreadsheet saves its formatted empty rows too, and there may be a million.
    text = text.rstrip(f"{delimiter}\n")
    filled = re.finditer(f"[^{delimiter}\n]+", text)
    if text.count("\n") > MAX_CELLS or next(islice(filled, MAX_CELLS, None), None):
        raise UnreadableFile(f"{name}: past the limit of {MAX_CELLS:,} rows or filled cells")
    rows: list[list[object]] = []
    try:
        for row in _rows(text, delimiter):
            rows.append(row)
    except csv.Error as error:
        raise Fault(f"{name}, row {len(rows) + 1}: not readable as CSV ({error})") from None
    return [Grid(path.stem, rows, place=name, titles=[title, path.stem], delimiter=delimiter)]


def _rows(text: str, delimiter: str) -> Iterator[list[object]]:
    for row in csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True):
        # An open quote would otherwise swallow the following rows unseen.
        if any(cell.count("\n") and cell.count(delimiter) >= len(row) + 2 for cell in row):
            raise csv.Error("a quotation mark is not closed")
        while row and not row[-1]:
            row.pop()
        yield list(row)


def _columns_named(text: str, delimiter: str) -> int:
    lines = (line[:10_000] for line in islice(io.StringIO(text), 200))
    return likeliest_header([list(next(csv.reader([line], delimiter=delimiter), [])) for line in lines])[0]


def is_frame(source: object) -> bool:
    """Tells whether this is a DataFrame."""
    return hasattr(source, "itertuples") and hasattr(source, "columns")


def frame_grid(frame: Any, name: str) -> Grid:
    """Returns the frame's cells, with its headings in row 1. An index that has a name or holds times is a column."""
    place = f"DataFrame {name}"
    if frame.count().sum() > MAX_CELLS:
        raise UnreadableFile(f"{place}: past the limit of {MAX_CELLS:,} filled cells")
    if frame.index.names == [None] and frame.index.dtype.kind == "M":
        frame = frame.rename_axis("day" if (frame.index == frame.index.normalize()).all() else "time")
    if levels := [level for level in frame.index.names if level is not None and level not in frame.columns]:
        frame = frame.reset_index(levels)
    cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    return Grid(name, [list(map(_plain, row)) for row in (frame.columns, *cells)], place=place, titles=[name])


def _plain(cell: Any) -> object:
    if isinstance(cell, dt.datetime):
        # As text, because the two times of a repeated hour compare as equal.
        return cell.isoformat(" ")
    if isinstance(cell, list | tuple | set):
        return " + ".join(map(str, cell))
    if hasattr(cell, "item") and getattr(cell, "ndim", None) == 0:
        return cell.item()
    return cell if cell is None or isinstance(cell, str | int | float | dt.time | dt.timedelta) else str(cell)

"""Reads files and folders as grids of cells."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from isp_worker.importers.drafts import Fault
from isp_worker.importers.table.grid.recognition import likeliest_header
from isp_worker.reading.text import ZIP_SIGNATURE, UnreadableFile, decode_file, display_name, read_bytes
from isp_worker.reading.workbook import MAX_CELLS, read_workbook

_SUFFIXES = (".csv", ".tsv", ".xlsx")
_OTHER_SPREADSHEETS = (".xls", ".xlsm", ".xlsb", ".ods", ".numbers")
_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class Grid:
    """The cells of one CSV file, sheet or DataFrame."""

    place: str
    # The sheet's and the file's name, which may say which table this is.
    titles: list[str]
    rows: list[list[object]]
    hidden: bool = False
    # Only a CSV file has one.
    delimiter: str | None = None
    # Only a sheet has these: see `Sheet`.
    format_texts: dict[tuple[int, int], str] = field(default_factory=dict)


def table_files(path: Path, warnings: list[str]) -> list[Path]:
    """Returns the file itself, or a folder's tables without the lock files that spreadsheet programs leave there."""
    if not path.is_dir():
        return [path]
    try:
        files = [file for file in sorted(path.iterdir()) if file.name[0] not in "~."]
    except OSError as error:
        raise UnreadableFile(f"{path}: {error.strerror}") from None
    warnings += [f"{file}: left out; save it as .xlsx" for file in files if file.suffix.lower() in _OTHER_SPREADSHEETS]
    if not (found := [file for file in files if file.suffix.lower() in _SUFFIXES]):
        raise UnreadableFile(f"{path}: this folder has no .csv, .tsv or .xlsx file")
    return found


def read_grids(path: Path, encoding: str | None, warnings: list[str]) -> list[Grid]:
    """Returns a CSV file's grid, or one for each sheet of a workbook."""
    name, content = display_name(path), read_bytes(path)
    if content.startswith(ZIP_SIGNATURE):
        return [
            Grid(
                f"{name}, sheet {sheet.name}",
                [sheet.name, path.stem],
                sheet.rows,
                sheet.hidden,
                None,
                sheet.format_texts,
            )
            for sheet in read_workbook(content, name)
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
    return [Grid(name, [path.stem], rows, delimiter=delimiter)]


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

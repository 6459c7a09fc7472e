"""From files and folders to grids of cells."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from isp_worker.importers.drafts import Fault
from isp_worker.importers.files import ZIP_SIGNATURE, read_file, shown_name
from isp_worker.importers.table.header import likeliest_header
from isp_worker.importers.workbook import MAX_CELLS, read_workbook
from isp_worker.reading.text import UnreadableFile, decode_text

_SUFFIXES = (".csv", ".tsv", ".xlsx")
_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class Grid:
    place: str
    titles: list[str]
    rows: list[list[object]]
    hidden: bool = False
    # None for a workbook's sheet.
    delimiter: str | None = None


def table_files(paths: list[Path]) -> Iterator[Path]:
    """A folder stands for its tables, without the lock files that spreadsheet programs leave there."""
    for path in dict.fromkeys(paths):
        if not path.is_dir():
            yield path
            continue
        found = [
            file for file in sorted(path.iterdir()) if file.suffix.lower() in _SUFFIXES and file.name[0] not in "~."
        ]
        if not found:
            raise UnreadableFile(f"{path}: this folder has no .csv, .tsv or .xlsx file")
        yield from found


def read_grids(path: Path, encoding: str | None, warnings: list[str]) -> list[Grid]:
    name, content = shown_name(path), read_file(path)
    if content.startswith(ZIP_SIGNATURE):
        return [
            Grid(f"{name}, sheet {sheet.name}", [sheet.name, path.stem], sheet.rows, sheet.hidden)
            for sheet in read_workbook(content, name)
        ]
    try:
        text = decode_text(content, encoding)
    except UnreadableFile as error:
        raise UnreadableFile(f"{name}: {error}") from None
    if encoding is None and b"\0" not in content and "\N{REPLACEMENT CHARACTER}" in content.decode(errors="replace"):
        warnings.append(f"{name}: not UTF-8, so read in a Greek code page; if it is in another, pass --encoding")
    if re.match(r'\s*(\[\s*)?\{\s*"', text):
        raise UnreadableFile(f"{name}: this is JSON, not a table. A log of events needs no import")
    delimiter = max(_DELIMITERS, key=lambda candidate: _columns_named(text, candidate))
    if text.count(delimiter) + text.count("\n") > MAX_CELLS:
        raise UnreadableFile(f"{name}: past the limit of {MAX_CELLS:,} cells")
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
        yield list(row)


def _columns_named(text: str, delimiter: str) -> int:
    lines = (line[:10_000] for line in islice(io.StringIO(text), 200))
    return likeliest_header([list(next(csv.reader([line], delimiter=delimiter), [])) for line in lines])[0]

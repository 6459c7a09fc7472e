"""A grid's rows as typed values, each of which knows its file, row and column."""

import datetime as dt
import functools
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from isp_contracts.refusal import one_of, shown
from isp_worker.importers import spelling
from isp_worker.importers.drafts import Fault, Fields, Imported
from isp_worker.importers.spelling import DateOrder, DecimalMark, as_text, folded
from isp_worker.importers.table.header import UNITS, Header
from isp_worker.importers.table.layouts import CellType
from isp_worker.importers.table.sources import Grid
from isp_worker.importers.workbook import column_letter

_PROFILE_STEP = re.compile(r"(\S+?) ?MW for (\S+?) ?min(?:utes)?", re.I)
_TOTALS = {"total", "totals", "sum", "grandtotal", "συνολο"}


@dataclass(frozen=True)
class Conventions:
    """What the user said of the files; None leaves it to them."""

    decimal: DecimalMark | None = None
    dates: DateOrder | None = None
    day: dt.date | None = None


@dataclass(frozen=True)
class Row:
    place: str
    # Only the cells that are filled.
    values: dict[str, Any]
    positions: dict[str, int]

    def at(self, column: str) -> str:
        letter = f"{column_letter(self.positions[column])} " if column in self.positions else ""
        return f"{self.place}, column {letter}({column})" if letter else f"{self.place}, column {column}"

    def need(self, column: str) -> Any:
        if column not in self.values:
            raise Fault(f"{self.at(column)}: expected a value, but the cell is empty")
        return self.values[column]

    def fields(self, *columns: str) -> Fields:
        return {column: self.values[column] for column in columns if column in self.values}

    def places(self, *columns: str, prefix: str = "") -> dict[str, str]:
        return {prefix + column: self.at(column) for column in columns}


def read_rows(grid: Grid, header: Header, given: Conventions, imported: Imported) -> list[Row]:
    _check_columns(grid, header, given)
    lines = list(_data_lines(grid, header, imported))
    conventions = _conventions(grid, header, [cells for _, cells in lines], given)
    positions = {name: position for position, name in header.columns.items()}
    types, rows = header.layout.columns, []
    parse = functools.lru_cache(maxsize=None, typed=True)(functools.partial(_parsed, conventions=conventions))

    def fill(row: Row, name: str, cell: object) -> Row:
        try:
            row.values[name] = parse(cell, types[name])
        except ValueError as error:
            raise Fault(f"{row.at(name)}: {error}") from None
        return row

    for place, cells in lines:
        with imported.collecting_faults():
            row = Row(place, {"day": given.day} if given.day and "day" in types else {}, positions)
            for position, cell in cells.items():
                if position in header.columns:
                    fill(row, header.columns[position], cell)
                elif position not in header.periods:
                    hint = "; a decimal comma needs quotes, or semicolons between columns" * (grid.delimiter == ",")
                    column = column_letter(position)
                    raise Fault(f"{place}, column {column}: {shown(as_text(cell))} is under no heading{hint}")
            if not header.periods or (value := header.layout.value) is None:
                rows.append(row)
                continue
            for position in sorted(header.periods.keys() & cells.keys()):
                own = {**positions, value: position, "period": position}
                rows.append(
                    fill(Row(place, {**row.values, "period": header.periods[position]}, own), value, cells[position])
                )
    return rows


def _check_columns(grid: Grid, header: Header, given: Conventions) -> None:
    present = {
        *header.columns.values(),
        *(["day"] if given.day else []),
        (header.periods and header.layout.value) or "",
    }
    if missing := [name for name in header.layout.required if name not in present]:
        hint = " (or pass --day)" * ("day" in missing)
        place = f"{grid.place}, row {header.row_index + 1}"
        raise Fault(f"{place}: a table of {header.layout.name} needs the column {', '.join(missing)}{hint}")


def _data_lines(grid: Grid, header: Header, imported: Imported) -> Iterator[tuple[str, dict[int, object]]]:
    """Without empty rows, comments, rules, units, totals and repeats of the header."""
    headings = {position: as_text(cell) for position, cell in enumerate(grid.rows[header.row_index])}
    for number, row in enumerate(grid.rows[header.row_index + 1 :], header.row_index + 2):
        texts = {position: text for position, cell in enumerate(row) if (text := as_text(cell))}
        place, first = f"{grid.place}, row {number}", next(iter(texts.values()), "")
        texts = {position: text for position, text in texts.items() if position not in header.ignored}
        if first.startswith("# ") or all(folded(text) in {*UNITS, ""} for text in texts.values()):
            continue
        if all(headings.get(position) == text for position, text in texts.items()):
            continue
        if folded(first) in _TOTALS and not any(
            char.isalpha() for text in texts.values() if text != first for char in text
        ):
            imported.notes.append(f"{place}: left out as a row of totals")
            continue
        yield place, {position: row[position] for position in texts}


def _conventions(grid: Grid, header: Header, lines: list[dict[int, object]], given: Conventions) -> Conventions:
    """The cells that can be read in only one way show how to read the others, unless they disagree."""

    def cells_of(cell_type: CellType) -> set[object]:
        own = {position for position, name in header.columns.items() if header.layout.columns[name] == cell_type}
        own |= header.periods.keys() if cell_type == "number" else set()
        return {cells[position] for cells in lines for position in own & cells.keys()}

    numbers = cells_of("number")
    marks, orders = spelling.decimal_marks(numbers), spelling.date_orders(cells_of("date"))
    # Programs that separate columns with commas write decimal points.
    if not marks and grid.delimiter == "," and not any("," in str(cell) for cell in numbers):
        marks = {"point"}
    return Conventions(
        given.decimal or (marks.pop() if len(marks) == 1 else None),
        given.dates or (orders.pop() if len(orders) == 1 else None),
    )


def _parsed(cell: object, cell_type: CellType, conventions: Conventions) -> object:
    text = as_text(cell)
    if re.fullmatch(r"#(N/A|[A-Z/0]+[!?]|a formula .*)", text):
        raise ValueError(f"expected a value, got {text}")
    match cell_type:
        case "text":
            if any(unicodedata.category(char) == "Cc" for char in text):
                raise ValueError(f"expected text without control characters, got {shown(text)}")
            return text
        case "names":
            return [name.strip() for name in re.split("[+;,]", text) if name.strip()]
        case "number":
            return spelling.as_number(cell, conventions.decimal)
        case "integer":
            if not (value := spelling.as_number(cell, conventions.decimal)).is_integer():
                raise ValueError(f"expected a whole number, got {shown(text)}")
            return int(value)
        case "flag":
            return spelling.as_flag(cell)
        case "date":
            return spelling.as_date(cell, conventions.dates)
        case "time":
            return spelling.as_time(cell)
        case "profile":
            return _profile(text, conventions.decimal)
    words = {folded(word): word for word in cell_type}
    if (word := words.get(folded(text)) or words.get(f"energy{folded(text)}")) is None:
        raise ValueError(one_of(cell_type, text))
    return word


def _profile(text: str, mark: DecimalMark | None) -> list[Fields]:
    steps = []
    for part in re.split(r",? ?then |; ?|, ", text, flags=re.I):
        if not (found := _PROFILE_STEP.fullmatch(part)):
            raise ValueError(f'expected a profile such as "40 MW for 30 min then 80 MW for 30 min", got {shown(text)}')
        steps.append({"minutes": spelling.as_number(found[2], mark), "mw": spelling.as_number(found[1], mark)})
    return steps

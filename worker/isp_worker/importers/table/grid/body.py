"""Separates a table's data from what people put around it: titles, units, totals and remarks."""

import re
from dataclasses import dataclass, field

from isp_contracts.refusal import shown
from isp_worker.importers.spelling.numbers import split_unit
from isp_worker.importers.spelling.text import as_text, folded, folded_set
from isp_worker.importers.spelling.units import Unit, as_unit
from isp_worker.importers.table.grid.cells import Conventions, read_cell
from isp_worker.importers.table.grid.header import Header
from isp_worker.importers.table.grid.sources import Grid
from isp_worker.reading.workbook import column_letter

_TOTALS = folded_set("total, totals, sum, subtotal, grand total, average, mean")
_TOTALS |= folded_set("σύνολο, σύνολα, γενικό σύνολο, μερικό σύνολο, άθροισμα, μέσος όρος")
_REMARK_OPENERS = folded_set("source, sources, note, notes, πηγή, πηγές, σημείωση, σημειώσεις, σημ, παρατήρηση")
_ANY_SPELLING = Conventions("point", "day-first")

# A row's filled cells by position.
Cells = dict[int, object]


@dataclass
class Body:
    """What stands under and around a header."""

    # By the row's number.
    lines: dict[int, Cells] = field(default_factory=dict)
    # From a row of units, by position.
    units: dict[int, Unit] = field(default_factory=dict)
    # Each text that was left out, by its place.
    remarks: dict[str, str] = field(default_factory=dict)


def read_body(grid: Grid, header: Header, notes: list[str]) -> Body:
    """Returns the table's data, and adds a note for each remark or total that is left out."""
    body, headings = Body(), dict(enumerate(map(as_text, grid.rows[header.row_index])))
    for number, row in enumerate(grid.rows, 1):
        if not row or number == header.row_index + 1:
            continue
        texts = {position: text for position, cell in enumerate(row) if (text := as_text(cell))}
        place, first = f"{grid.place}, row {number}", next(iter(texts.values()), "")
        read = {position: text for position, text in texts.items() if position not in header.ignored}
        if not any(map(folded, texts.values())) or first.lower().startswith("sep="):
            continue
        if number <= header.row_index or first.startswith("# ") or not read:
            body.remarks[place] = " ".join(dict.fromkeys(texts.values()))
        elif all(headings.get(position) == text for position, text in read.items()):
            continue
        elif not body.lines and (units := _units(read)):
            body.units |= units
        elif _is_total(first, read, header):
            notes.append(f"{place}: left out as a row of totals")
        else:
            body.lines[number] = {position: row[position] for position in read}
    _take_side_remarks(body, grid, header)
    _take_remark_rows(body, grid, header)
    notes += [f"{place}: left out as a remark: {shown(text)}" for place, text in body.remarks.items()]
    return body


def _units(texts: dict[int, str]) -> dict[int, Unit]:
    """Returns the units of a row that holds nothing else."""
    units = {position: unit for position, text in texts.items() if (unit := as_unit(text))}
    return units if all(position in units or not folded(text) for position, text in texts.items()) else {}


def _is_total(first: str, texts: dict[int, str], header: Header) -> bool:
    others = (str(split_unit(text)[0]) for text in texts.values() if text != first)
    # `Total for the day` is a label, but `Total Energies` may be an entity.
    label = first if _takes_names(min(texts), header) else first.split()[0]
    is_label = folded(first) in _TOTALS or folded(label) in _TOTALS
    return is_label and not any(char.isalpha() for text in others for char in text)


def _takes_names(position: int, header: Header) -> bool:
    heading = header.columns.get(position)
    return heading is not None and header.layout.columns[heading.column] in ("text", "names")


def _take_side_remarks(body: Body, grid: Grid, header: Header) -> None:
    """Takes out words beside the table. In a CSV file, a cell next to it may be data that a delimiter pushed there."""
    headed = {*header.columns, *header.periods, *header.ignored}
    left, right = min(headed), max(headed)
    for number, cells in list(body.lines.items()):
        for position in [position for position in cells if not left <= position <= right]:
            text = as_text(cells[position])
            is_apart = grid.delimiter is None or (position > right + 1 and right + 1 not in cells)
            if is_apart and re.search(r"[^\W\d_]{3}", text):
                body.remarks[f"{grid.place}, row {number}, column {column_letter(position)}"] = text
                del cells[position]
        if not cells:
            del body.lines[number]


def _take_remark_rows(body: Body, grid: Grid, header: Header) -> None:
    """Takes out rows of prose under the table, and those within it that are marked as remarks."""
    is_under_table = True
    for number, cells in reversed(list(body.lines.items())):
        if _is_remark(cells, header, is_under_table, follows_gap=number - 1 not in body.lines):
            del body.lines[number]
            body.remarks[f"{grid.place}, row {number}"] = " ".join(dict.fromkeys(map(as_text, cells.values())))
        else:
            is_under_table = False


def _is_remark(cells: Cells, header: Header, is_under_table: bool, follows_gap: bool) -> bool:
    """Tells a remark from a row of data with cells missing, which must stay to be reported."""
    position, first = next(iter(cells.items()))
    if not isinstance(first, str):
        return False
    words = as_text(first).split()
    is_marked = folded(words[0]) in _REMARK_OPENERS or bool(re.match(r"\s*(\*|[^\W\d][^:]*:(\s|$))", first))
    if not (is_marked or is_under_table) or not re.search(r"[^\W\d_]{3}", first) or _is_value(first, position, header):
        return False
    may_be_name, needs_more_cells = _takes_names(position, header), len(header.layout.required) > 1
    has_values = any(_is_value(cell, at, header) for at, cell in cells.items())
    is_short = len(set(map(as_text, cells.values()))) < max(len(header.layout.required), 2)
    if is_marked:
        return not has_values or (is_short and not may_be_name)
    if may_be_name:
        is_prose = len(words) > 2 or (len(words) == 2 and words[1].islower())
        return not has_values and needs_more_cells and (follows_gap or is_prose)
    return not has_values and is_short and (needs_more_cells or follows_gap or len(words) > 1)


def _is_value(cell: object, position: int, header: Header) -> bool:
    """Tells whether a cell is a valid number, date, time or listed word in its column. Free text does not count."""
    heading = header.columns.get(position)
    column = heading.column if heading else header.layout.value if position in header.periods else None
    if column is None or header.layout.columns[column] in ("text", "names"):
        return False
    try:
        read_cell(cell, header.layout, column, None, _ANY_SPELLING)
    except ValueError:
        return False
    return True

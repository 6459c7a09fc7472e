"""Separates a table's data from what people put around it: titles, units, totals and remarks.

It stops the import where a column or remark that is not read would change what the rest of the table means.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

from isp_contracts.refusal import shown
from isp_worker.importers.drafts import Fault, Imported
from isp_worker.importers.spelling.numbers import Unit, as_unit, is_number, split_unit
from isp_worker.importers.spelling.text import as_text, filled_texts, folded, folded_set, suggestion
from isp_worker.importers.spelling.times import date_readings, is_time, split_range
from isp_worker.importers.table.cells import Conventions, read_cell
from isp_worker.importers.table.header import Header
from isp_worker.importers.table.layouts import other_headings
from isp_worker.importers.table.rows import Grid
from isp_worker.importers.table.vocabulary import COUNTERS, DASHES, DECISIVE
from isp_worker.importers.table.windows import END_COLUMNS, START_COLUMNS
from isp_worker.reading.workbook import column_letter

_TOTALS = folded_set("total, totals, sum, subtotal, grand total, average, mean")
_TOTALS |= folded_set("σύνολο, σύνολα, γενικό σύνολο, μερικό σύνολο, άθροισμα, μέσος όρος")
_REMARK_OPENERS = folded_set("source, sources, note, notes, πηγή, πηγές, σημείωση, σημειώσεις, σημ, παρατήρηση")
_ANY_SPELLING = Conventions("point", "day-first")
_MOST_PERIODS = 100
_OTHER_UNIT = re.compile(r"(?:\b(?:in|σε) |[(\[])([kMG]Wh|[kG]W)\b", re.I)
_OTHER_ZONE = re.compile(r"\b(CES?T|UTC|GMT)\b")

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

    def refuse_zone_in_remarks(self) -> None:
        """Raises a `Fault` if a remark names a time zone. It is for a table whose times state none."""
        for place, text in self.remarks.items():
            # A zone after a time is that of the remark's own time, such as when the file was exported.
            if found := _OTHER_ZONE.search(re.sub(r"\d:\d\d\S* ?\(?[A-Z]+", "", text)):
                raise Fault(
                    f"{place}: this remark names {found[0]}, but the table's times would be read as local."
                    f" Pass --timezone {found[0]}, or the market's own zone, as in --timezone EET"
                )

    def refuse_unit_in_remarks(self, column: str) -> None:
        """Raises a `Fault` if a remark gives another unit than MW to a series. It is for a table with no units."""
        for place, text in self.remarks.items():
            if found := _OTHER_UNIT.search(text):
                raise Fault(
                    f"{place}: this remark names {found[1]}, but {column} would be read in MW."
                    " Put the unit in the heading or in a row under it"
                )


def read_body(grid: Grid, header: Header, imported: Imported) -> Body:
    """Returns the table's data, and adds a note for each remark or total that is left out."""
    body, headings = Body(), dict(enumerate(map(as_text, grid.rows[header.row_index])))
    for number, row in enumerate(grid.rows, 1):
        if not row or number == header.row_index + 1:
            continue
        texts = filled_texts(row)
        place, first = f"{grid.place}, row {number}", next(iter(texts.values()), "")
        read = {position: text for position, text in texts.items() if position not in header.ignored}
        if not any(map(folded, texts.values())) or first.lower().startswith("sep="):
            continue
        if number <= header.row_index or first.startswith("# ") or not read:
            body.remarks[place] = " ".join(dict.fromkeys(texts.values()))
        elif all(headings.get(position) == text for position, text in read.items()):
            continue
        elif not body.lines and _holds_only_units(read.values()):
            units = {position: as_unit(text) for position, text in read.items()}
            body.units |= {position: unit for position, unit in units.items() if unit}
        elif _is_total(first, read, header):
            imported.notes.append(f"{place}: left out as a row of totals")
        else:
            body.lines[number] = {position: row[position] for position in read}
    _take_side_remarks(body, grid, header)
    _take_remark_rows(body, grid, header)
    imported.notes += [f"{place}: left out as a remark: {shown(text)}" for place, text in body.remarks.items()]
    _check_unknown_columns(grid, header, body, imported)
    return body


def _holds_only_units(texts: Collection[str]) -> bool:
    return any(map(as_unit, texts)) and all(as_unit(text) or not folded(text) for text in texts)


def _is_total(first: str, texts: dict[int, str], header: Header) -> bool:
    others = (str(split_unit(text)[0]) for text in texts.values() if text != first)
    # `Total for the day` is a label, but `Total Energies` may be an entity.
    label = first if _takes_names(min(texts), header) else first.split()[0]
    is_label = folded(first) in _TOTALS or folded(label) in _TOTALS
    return is_label and not any(char.isalpha() for text in others for char in text)


def _takes_names(position: int, header: Header) -> bool:
    column = header.column_at(position)
    return column is not None and column.type in ("text", "names")


def _take_side_remarks(body: Body, grid: Grid, header: Header) -> None:
    """Takes out words beside the table. In a CSV file, a cell next to it may be data that a delimiter pushed there."""
    headed = {*header.columns, *header.spread, *header.ignored}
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
    column = header.column_at(position)
    if column is None or column.type in ("text", "names"):
        return False
    try:
        read_cell(cell, column, None, _ANY_SPELLING)
    except ValueError:
        return False
    return True


def _check_unknown_columns(grid: Grid, header: Header, body: Body, imported: Imported) -> None:
    """Raises a `Fault` for an unknown column that could change what a row means. Free text is left out."""
    for position, heading in header.unknown.items():
        rows = (grid.rows[number - 1] for number in body.lines)
        cells = {as_text(row[position]): row[position] for row in rows if position < len(row)}
        cells = {text: cell for text, cell in cells.items() if text not in ("", *DASHES)}
        # What was measured is never an input, though exports put it beside the forecast.
        is_harmless = not cells or folded(heading).startswith("actual")
        held = None if is_harmless else _time_or_unit(cells, heading, header) or _meaning(cells, heading, header)
        name = shown(heading)
        unknown = f"{name} is no column of {header.layout.name}"
        if held:
            remedy = f"To leave it out, pass --ignore-column {name}"
            raise Fault(f"{header.at(position)}: {unknown}, but holds {held} {remedy}")
        if folded(heading) in COUNTERS:
            imported.notes.append(f"{header.at(position)}: left out, as it only numbers the rows")
        else:
            imported.warnings.append(f"{grid.place}: {unknown} and is left out")


def _meaning(cells: dict[str, object], heading: str, header: Header) -> str | None:
    """Says so if the column holds numbers, directions or statuses, and names the known heading that is nearest."""
    if folded(heading) not in COUNTERS and _mostly([is_number(cell) for cell in cells.values()]):
        numeric = [name for name, column in header.layout.columns.items() if column.type == "number"]
        near = suggestion(heading, (text for name in numeric for text in (name, *other_headings(name))))
        return f"numbers{near}" if near else "numbers. `isp import columns` lists the known headings."
    is_decisive = not DECISIVE.isdisjoint(map(folded, [*re.findall(r"[^\W_]{4,}", heading), *cells]))
    return "a status or a direction, so remove the rows that should not count." if is_decisive else None


def _time_or_unit(cells: dict[str, object], heading: str, header: Header) -> str | None:
    """Says so if the column holds units, times, days or periods, and where those belong."""
    layout, present = header.layout, header.positions.keys()
    own_units = {name for column in layout.columns.values() for name in column.units}
    own = {(unit.quantity, unit.size) for unit in map(as_unit, own_units) if unit}
    # A single letter such as H is more likely a code than a unit.
    units = list(filter(None, (as_unit(text) for text in cells if len(text) > 1)))
    if len(units) == len(cells) and any((unit.quantity, unit.size) not in own for unit in units):
        return "units. Put a unit in its number's heading or cell."
    if not layout.has_periods or (present & START_COLUMNS and present & END_COLUMNS):
        return None
    choices = ", ".join(name for name, column in layout.columns.items() if column.type in ("period", "time"))
    if _mostly([is_time(cell) or split_range(cell) is not None for cell in cells.values()]):
        is_date = all(date_readings(text) for text in cells)
        return None if is_date and "day" in present else f"times or periods. Head it as one of {choices}."
    if "day" not in present and _mostly([bool(date_readings(text)) for text in cells]):
        return "dates. Head it `day`."
    has_time = "time" in present or any(name == "period" for name, _ in header.subjects.values())
    numbers = [re.fullmatch(r"[^\W\d_]?(\d{1,3})([.,]0+|[.,](?:15|30|45)|η)?", text) for text in cells]
    could_be_periods = _mostly([found is not None and int(found[1]) <= _MOST_PERIODS for found in numbers])
    if could_be_periods and folded(heading) not in COUNTERS and "%" not in heading and not has_time:
        return f"what may be periods. Head it as one of {choices}."
    return None


def _mostly(answers: list[bool]) -> bool:
    return 2 * sum(answers) >= len(answers)

"""Turns a grid into typed rows."""

import datetime as dt
from dataclasses import replace
from itertools import chain

from isp_contracts.refusal import shown
from isp_worker.importers.drafts import Fault, Imported, faults_at
from isp_worker.importers.spelling.numbers import Unit, as_unit, decimal_marks, factor, is_accounting_zero
from isp_worker.importers.spelling.text import as_text
from isp_worker.importers.spelling.times import Time, date_orders, date_part, split_range
from isp_worker.importers.table.body import Body, Cells, read_body
from isp_worker.importers.table.cells import Conventions, read_cell
from isp_worker.importers.table.header import Header
from isp_worker.importers.table.rows import Grid, Row
from isp_worker.importers.table.vocabulary import DASHES
from isp_worker.importers.table.windows import END_COLUMNS, WINDOW_COLUMNS
from isp_worker.reading.workbook import column_letter


def read_rows(grid: Grid, header: Header, given: Conventions, imported: Imported) -> list[Row]:
    """Returns the rows that can be read, and adds a fault for each that cannot."""
    body = read_body(grid, header, imported)
    _check_columns(grid, header, given)
    reader = _RowReader(grid, header, body, _conventions(grid, header, body, given), imported.warnings)
    rows: list[Row] = []
    for number, cells in body.lines.items():
        with imported.collecting_faults():
            rows += reader.read(number, cells)
    if not body.lines:
        imported.warnings.append(f"{grid.place}: no rows under the header")
    if header.layout.has_periods and any(time.zone is None for row in rows for time in _times(row)):
        body.refuse_zone_in_remarks()
    return rows


class _RowReader:
    """Reads the rows of one table, and each distinct cell of a column only once."""

    def __init__(self, grid: Grid, header: Header, body: Body, conventions: Conventions, warnings: list[str]) -> None:
        self._grid, self._header, self._conventions, self._warnings = grid, header, conventions, warnings
        self._positions, self._units = header.positions, _column_units(header, body)
        if header.layout.value and not self._units:
            body.refuse_unit_in_remarks(header.layout.value)
        self._known: dict[tuple[object, ...], object] = {}
        self._subjects: dict[int, tuple[str, object]] = {}
        for position, (name, cell) in header.subjects.items():
            with faults_at(header.at(position)):
                self._subjects[position] = name, read_cell(cell, header.layout.columns[name], None, conventions)

    def read(self, number: int, cells: Cells) -> list[Row]:
        """Returns the row, or one for each subject where the table has a column per period, entity or the like."""
        header, row = self._header, Row(self._grid.place, number, {}, self._positions)
        for position, cell in cells.items():
            if position in header.columns:
                self._fill(row, header.columns[position].column, cell)
            elif position not in header.spread:
                message = f"{row.place}, column {column_letter(position)}: {shown(as_text(cell))} is under no heading"
                if self._grid.delimiter == "," and position > min(header.columns, default=0):
                    message += "; a decimal comma needs quotes, or semicolons between columns"
                raise Fault(message)
        if not header.spread:
            return [self._with_defaults(row)]
        rows = []
        for position in sorted(header.spread.keys() & cells.keys()):
            column, (name, subject) = header.spread[position].column, self._subjects[position]
            positions = {**row.positions, column: position, name: position}
            rows.append(Row(row.source, number, {**row.values, name: subject}, positions))
            self._fill(rows[-1], column, cells[position])
        if not rows:
            self._warnings.append(f"{row.place}: left out, as it has no value")
        return list(map(self._with_defaults, rows))

    def _fill(self, row: Row, column: str, cell: object) -> None:
        position, own = row.positions[column], self._header.layout.columns[column]
        if own.type == "number":
            cell = _as_shown(cell, self._grid.format_texts.get((row.number - 1, position), ""))
        key = position, type(cell), cell
        if key not in self._known:
            is_zero = own.type == "number" and is_accounting_zero(cell)
            if as_text(cell) in DASHES and not is_zero and not own.is_required:
                return
            with faults_at(row.at(column)):
                self._known[key] = read_cell(cell, own, self._units.get(position), self._conventions)
            if is_zero:
                self._warnings.append(f"{row.at(column)}: a dash is read as 0, as the accounting format shows it")
        row.values[column] = self._known[key]

    def _with_defaults(self, row: Row) -> Row:
        """Gives times the zone of their row, heading or option, and a row without a date the day of the option."""
        layout, given = self._header.layout, self._conventions
        if layout.has_periods:
            stated = (heading.zone for heading in self._header.columns.values() if heading.zone)
            zone = row.values.pop("timezone", None) or next(stated, given.zone)
            if zone:
                for column, value in row.values.items():
                    own = self._header.columns.get(row.positions[column])
                    row.values[column] = _in_zone(value, own.zone if own and own.zone else zone)
        if given.day and "day" in layout.columns and not any(time.date for time in _times(row)):
            row.values.setdefault("day", given.day)
        return row


def _as_shown(cell: object, format_text: str) -> object:
    """Returns a workbook's number with the unit that its format shows, as a CSV file would hold it."""
    unit = as_unit(format_text)
    # A workbook may store the local currency's format with a dollar sign.
    if unit is None or unit.quantity.endswith("money") or not isinstance(cell, int | float):
        return cell
    # Scientific notation reads the same with either decimal mark.
    return f"{cell * 100:.14e} %" if format_text == "%" else f"{cell:.14e} {format_text}"


def _in_zone(value: object, zone: dt.tzinfo | None) -> object:
    if isinstance(value, Time):
        return value if value.zone else value._replace(zone=zone)
    return tuple(_in_zone(end, zone) for end in value) if isinstance(value, tuple) else value


def _times(row: Row) -> list[Time]:
    ranges = [value for value in row.values.values() if type(value) is tuple]
    return [value for value in chain(row.values.values(), *ranges) if isinstance(value, Time)]


def _check_columns(grid: Grid, header: Header, given: Conventions) -> None:
    layout, present = header.layout, set(header.positions)
    present |= {name for name, _ in header.subjects.values()} | {one.column for one in header.spread.values()}
    # Whether such columns hold timestamps, which give the day, shows only in the rows.
    may_have_dates = any(layout.columns[column].type in ("time", "period") for column in present)
    if given.day or (may_have_dates and layout.has_periods):
        present.add("day")
    for end in present.intersection(END_COLUMNS):
        # Rows that are all `until` one time are plain enough.
        is_plain = end != "to_time" and len(grid.under(header.row_index, header.positions[end])) <= 1
        if present.isdisjoint(set(WINDOW_COLUMNS) - set(END_COLUMNS)) and not is_plain:
            raise Fault(
                f"{header.at(header.positions[end])}: these rows have an end and no start. If each is one period, give"
                " its start under `time` instead; if they run from the start of the day, add an empty column `from`"
            )
    if missing := [name for name in layout.required if name not in present]:
        hint = " (or pass --day)" if "day" in missing else ""
        raise Fault(f"{header.place}: a table of {layout.name} needs the column {', '.join(missing)}{hint}")


def _column_units(header: Header, body: Body) -> dict[int, Unit]:
    """Returns the unit that each column's heading or row of units states, once it is known to fit the column."""
    headings = header.columns | header.spread
    units = {position: heading.unit for position, heading in headings.items() if heading.unit} | body.units
    for position, unit in units.items():
        column = header.column_at(position)
        if column and column.type in ("number", "integer"):
            with faults_at(f"{header.at(position)} ({column.name})"):
                factor(unit, column.units)
    return units


def _conventions(grid: Grid, header: Header, body: Body, given: Conventions) -> Conventions:
    """Settles the decimal mark and the order of dates by the cells that read in one way only, unless they disagree."""

    def cells_of(*cell_types: str) -> set[object]:
        columns = {position: header.column_at(position) for position in (*header.columns, *header.spread)}
        own = {position for position, column in columns.items() if column and column.type in cell_types}
        return {cells[position] for cells in body.lines.values() for position in own & cells.keys()}

    numbers = cells_of("number")
    times = [*cells_of("time", "period"), *(cell for _, cell in header.subjects.values())]
    dates = cells_of("date") | {date_part(end) for cell in times for end in split_range(cell) or (cell,)}
    marks, orders = decimal_marks(numbers), date_orders(dates)
    # Programs that separate columns with commas write decimal points.
    if not marks and grid.delimiter == "," and not any("," in str(cell) for cell in numbers):
        marks = {"point"}
    if given.decimal is None and len(marks) == 1:
        given = replace(given, decimal=marks.pop())
    if given.dates is None and len(orders) == 1:
        given = replace(given, dates=orders.pop())
    return given

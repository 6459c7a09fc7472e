"""Turns a grid into typed rows."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace

from isp_contracts.refusal import shown
from isp_worker.importers.drafts import Fault, Imported
from isp_worker.importers.spelling.dates import date_orders
from isp_worker.importers.spelling.numbers import decimal_marks, is_accounting_zero
from isp_worker.importers.spelling.text import as_text
from isp_worker.importers.spelling.times import Time, date_part, split_range
from isp_worker.importers.spelling.units import Unit, as_unit, factor
from isp_worker.importers.table.grid.body import Body, Cells, read_body
from isp_worker.importers.table.grid.cells import Conventions, read_cell
from isp_worker.importers.table.grid.header import Header
from isp_worker.importers.table.grid.sources import Grid
from isp_worker.importers.table.grid.unread import check_unknown_columns, refuse_unit_in_remarks, refuse_zone_in_remarks
from isp_worker.importers.table.row import Row
from isp_worker.reading.workbook import column_letter


def read_rows(grid: Grid, header: Header, given: Conventions, imported: Imported) -> list[Row]:
    """Returns the rows that can be read, and adds a fault for each that cannot."""
    body = read_body(grid, header, imported.notes)
    check_unknown_columns(grid, header, body, imported.warnings)
    _check_columns(header, given)
    reader = _RowReader(grid, header, body, _conventions(grid, header, body, given), imported.warnings)
    rows: list[Row] = []
    for number, cells in body.lines.items():
        with imported.collecting_faults():
            rows += reader.read(number, cells)
    if not body.lines:
        imported.warnings.append(f"{grid.place}: no rows under the header")
    if header.layout.has_periods and any(time.zone is None for row in rows for time in _times(row)):
        refuse_zone_in_remarks(body)
    return rows


class _RowReader:
    """Reads the rows of one table, and each distinct cell of a column only once."""

    def __init__(self, grid: Grid, header: Header, body: Body, conventions: Conventions, warnings: list[str]) -> None:
        self._grid, self._header, self._conventions, self._warnings = grid, header, conventions, warnings
        self._positions, self._units = header.positions, _column_units(header, body)
        if not self._units:
            refuse_unit_in_remarks(header, body)
        self._known: dict[tuple[object, ...], object] = {}
        self._periods: dict[int, object] = {}
        for position, cell in header.periods.items():
            try:
                self._periods[position] = read_cell(cell, header.layout, "period", None, conventions)
            except ValueError as error:
                raise Fault(f"{header.at(position)}: {error}") from None

    def read(self, number: int, cells: Cells) -> list[Row]:
        """Returns the row, or one for each of its periods where the table has a column per period."""
        header, row = self._header, Row(self._grid.place, number, {}, self._positions)
        for position, cell in cells.items():
            if position in header.columns:
                self._fill(row, header.columns[position].column, cell)
            elif position not in header.periods:
                hint = "; a decimal comma needs quotes, or semicolons between columns" * (self._grid.delimiter == ",")
                column = column_letter(position)
                raise Fault(f"{row.place}, column {column}: {shown(as_text(cell))} is under no heading{hint}")
        if not header.periods or (value := header.layout.value) is None:
            return [self._with_defaults(row)]
        rows = []
        for position in sorted(header.periods.keys() & cells.keys()):
            positions = {**row.positions, value: position, "period": position}
            rows.append(Row(row.source, number, {**row.values, "period": self._periods[position]}, positions))
            self._fill(rows[-1], value, cells[position])
        if not rows:
            self._warnings.append(f"{row.place}: left out, as it has no value for any period")
        return list(map(self._with_defaults, rows))

    def _fill(self, row: Row, column: str, cell: object) -> None:
        position, layout = row.positions[column], self._header.layout
        if layout.columns[column] == "number":
            cell = _as_shown(cell, self._grid.format_texts.get((row.number - 1, position), ""))
        key = position, type(cell), cell
        if key not in self._known:
            try:
                self._known[key] = read_cell(cell, layout, column, self._units.get(position), self._conventions)
            except ValueError as error:
                raise Fault(f"{row.at(column)}: {error}") from None
            if is_accounting_zero(cell) and layout.columns[column] == "number":
                self._warnings.append(f"{row.at(column)}: a dash is read as 0, as the accounting format shows it")
        row.values[column] = self._known[key]

    def _with_defaults(self, row: Row) -> Row:
        """Gives times the zone of their row, heading or option, and a row without a date the day of the option."""
        layout, given = self._header.layout, self._conventions
        if layout.has_periods:
            stated = (heading.zone for heading in self._header.columns.values() if heading.zone)
            zone = row.values.pop("timezone", None) or next(stated, given.zone)
            for column, value in row.values.items() if zone else ():
                own = self._header.columns.get(row.positions[column])
                row.values[column] = _in_zone(value, (own and own.zone) or zone)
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
    return f"{cell * 100 if format_text == '%' else cell:.14e} {format_text}"


def _in_zone(value: object, zone: dt.tzinfo | None) -> object:
    if isinstance(value, Time):
        return value if value.zone else value._replace(zone=zone)
    return tuple(_in_zone(end, zone) for end in value) if isinstance(value, tuple) else value


def _times(row: Row) -> Iterator[Time]:
    for value in row.values.values():
        yield from (end for end in (value if type(value) is tuple else (value,)) if isinstance(end, Time))


def _check_columns(header: Header, given: Conventions) -> None:
    layout, present = header.layout, set(header.positions)
    # Whether such columns hold timestamps, which give the day, shows only in the rows.
    may_have_dates = header.periods or any(layout.columns[column] in ("time", "period") for column in present)
    present |= {"day"} if given.day or (may_have_dates and layout.has_periods) else set()
    present |= {layout.value} if header.periods and layout.value else set()
    if missing := [name for name in layout.required if name not in present]:
        hint = " (or pass --day)" * ("day" in missing)
        raise Fault(f"{header.place}: a table of {layout.name} needs the column {', '.join(missing)}{hint}")


def _column_units(header: Header, body: Body) -> dict[int, Unit]:
    """Returns the unit that each column's heading or row of units states, once it is known to fit the column."""
    units = {position: heading.unit for position, heading in header.columns.items() if heading.unit} | body.units
    columns = dict.fromkeys(header.periods, header.layout.value) | {at: h.column for at, h in header.columns.items()}
    for position, unit in units.items():
        if (column := columns.get(position)) and header.layout.columns[column] in ("number", "integer"):
            try:
                factor(unit, header.layout.units(column))
            except ValueError as error:
                raise Fault(f"{header.at(position)} ({column}): {error}") from None
    return units


def _conventions(grid: Grid, header: Header, body: Body, given: Conventions) -> Conventions:
    """Settles the decimal mark and the order of dates by the cells that read in one way only, unless they disagree."""

    def cells_of(*cell_types: str) -> set[object]:
        own = {at for at, heading in header.columns.items() if header.layout.columns[heading.column] in cell_types}
        own |= header.periods.keys() if "number" in cell_types else set()
        return {cells[position] for cells in body.lines.values() for position in own & cells.keys()}

    numbers, times = cells_of("number"), [*cells_of("time", "period"), *header.periods.values()]
    dates = cells_of("date") | {date_part(end) for cell in times for end in split_range(cell) or (cell,)}
    marks, orders = decimal_marks(numbers), date_orders(dates)
    # Programs that separate columns with commas write decimal points.
    if not marks and grid.delimiter == "," and not any("," in str(cell) for cell in numbers):
        marks = {"point"}
    return replace(
        given,
        decimal=given.decimal or (marks.pop() if len(marks) == 1 else None),
        dates=given.dates or (orders.pop() if len(orders) == 1 else None),
    )

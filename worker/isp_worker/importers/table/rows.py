"""Defines a table as a grid of cells, and as rows of typed values that know their file, row and column."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from isp_worker.importers.drafts import Fault, Fields
from isp_worker.importers.spelling.text import as_text
from isp_worker.importers.table.layouts import Column
from isp_worker.reading.workbook import Sheet, column_letter


@dataclass(frozen=True, kw_only=True)
class Grid(Sheet):
    """The cells of one CSV file, sheet or DataFrame."""

    place: str
    # The sheet's and the file's name, which may say which table this is.
    titles: list[str]
    # Only a CSV file has one.
    delimiter: str | None = None

    def under(self, row_index: int, position: int) -> set[str]:
        """Returns the texts of the filled cells under a heading."""
        return {as_text(row[position]) for row in self.rows[row_index + 1 :] if position < len(row)} - {""}


@dataclass(frozen=True)
class Row:
    """One row, or one period's cell where the table has a column per period."""

    # The file and sheet.
    source: str
    number: int
    # Only the cells that are filled.
    values: dict[str, Any]
    positions: dict[str, int]
    # Set by `place_rows`, which also gives a row that spans several days a copy for each.
    periods: range = range(0)
    # The columns that went into an event.
    taken: set[str] = field(default_factory=set)

    @property
    def place(self) -> str:
        return f"{self.source}, row {self.number}"

    def at(self, column: str) -> str:
        """Says where a cell is, for a message."""
        if column not in self.positions:
            return f"{self.place}, column {column}"
        return f"{self.place}, column {column_letter(self.positions[column])} ({column})"

    def need(self, column: str) -> Any:
        """Returns a cell's value, or raises a `Fault` if it is empty."""
        if column not in self.values:
            raise Fault(f"{self.at(column)}: expected a value, but the cell is empty")
        return self.values[column]

    def fields(self, *columns: str) -> Fields:
        """Returns those of these cells that are filled."""
        return {column: self.values[column] for column in columns if column in self.values}

    def take(self, column: str, default: object = None) -> Any:
        """Returns a cell's value for use in an event."""
        self.taken.add(column)
        return self.values.get(column, default)

    def fill(self, fields: Fields, columns: Iterable[Column], places: dict[str, str], *path: str) -> Fields:
        """Adds the filled cells to `fields`, and returns it. `places` learns, under `path`, where each cell is."""
        for column in columns:
            *outer, key = column.path
            places[".".join([*path, *column.path])] = place = self.at(column.name)
            if column.name in self.values:
                places.setdefault(".".join([*path, *outer]), place)
                holder = fields
                for name in outer:
                    holder = holder.setdefault(name, {})
                holder[key] = self.take(column.name)
        return fields


def shared_fields(rows: list[Row], columns: Iterable[Column], places: dict[str, str], advice: str) -> Fields:
    """Returns the fields that hold for several rows. Any of the rows may fill each, but no two may differ."""
    fields: Fields = {}
    for column in columns:
        first, *others = [row for row in rows if column.name in row.values] or rows[:1]
        first.fill(fields, [column], places)
        for row in others:
            if row.values[column.name] != first.values[column.name]:
                raise Fault(f"{row.at(column.name)}: differs from {first.at(column.name)}. {advice}")
    return fields


# The rows of all files, by their table's name.
Tables = dict[str, list[Row]]

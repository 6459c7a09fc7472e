"""Defines a table's row as typed values, each of which knows its file, row and column."""

from dataclasses import dataclass
from typing import Any

from isp_worker.importers.drafts import Fault, Fields
from isp_worker.reading.workbook import column_letter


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

    @property
    def place(self) -> str:
        return f"{self.source}, row {self.number}"

    def at(self, column: str) -> str:
        """Says where a cell is, for a message."""
        letter = f"{column_letter(self.positions[column])} " if column in self.positions else ""
        return f"{self.place}, column {letter}({column})" if letter else f"{self.place}, column {column}"

    def need(self, column: str) -> Any:
        """Returns a cell's value, or raises a `Fault` if it is empty."""
        if column not in self.values:
            raise Fault(f"{self.at(column)}: expected a value, but the cell is empty")
        return self.values[column]

    def fields(self, *columns: str) -> Fields:
        """Returns those of these cells that are filled."""
        return {column: self.values[column] for column in columns if column in self.values}

    def places(self, *columns: str, prefix: str = "") -> dict[str, str]:
        """Says where each of these cells is, for `Draft.places`."""
        return {prefix + column: self.at(column) for column in columns}


# The rows of all files, by their table's name.
Tables = dict[str, list[Row]]

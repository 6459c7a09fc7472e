"""Reads what every kind of sheet has: numbers and a delivery day. It also says where a cell is."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from isp_contracts import limits
from isp_worker.importers.drafts import Fault
from isp_worker.importers.spelling.dates import as_date
from isp_worker.importers.spelling.numbers import as_number, decimal_marks
from isp_worker.importers.spelling.text import as_text
from isp_worker.reading.workbook import Sheet, column_letter


@dataclass(frozen=True)
class Cells:
    """One sheet of a workbook. Rows and columns count from 0."""

    file: str
    # Without the empty columns on its left, of which there were `indent`.
    sheet: Sheet
    indent: int

    @classmethod
    def of(cls, file: str, sheet: Sheet) -> Self:
        """Returns the sheet's cells, moved left to column A."""
        firsts = (next((index for index, cell in enumerate(row) if as_text(cell)), None) for row in sheet.rows if row)
        indent = min((first for first in firsts if first is not None), default=0)
        return cls(file, replace(sheet, rows=[row[indent:] for row in sheet.rows]), indent)

    def cell(self, row: int, column: int) -> object:
        """Returns a cell's value, or None past the end of its row."""
        return self.sheet.rows[row][column] if column < len(self.sheet.rows[row]) else None

    def publication_time(self) -> str:
        """Returns the time of publication, which only the availabilities state."""
        texts = (as_text(cell) for row in self.sheet.rows[:10] for cell in row)
        return next((found[0] for text in texts if (found := re.search(r"\d+/\d+/\d{4} \d+:\d\d", text))), "")

    def at(self, row: int, column: int | None = None) -> str:
        """Says where a row or cell is, for a message."""
        return f"{self.file}, row {row + 1}" + (
            "" if column is None else f", column {column_letter(self.indent + column)}"
        )

    def number(self, row: int, column: int) -> float:
        """Returns a cell's number, or raises a `Fault`."""
        cell = self.cell(row, column)
        if not as_text(cell):
            raise Fault(f"{self.at(row, column)}: expected MW, but the cell is empty")
        marks = decimal_marks(self.sheet.rows[row]) if isinstance(cell, str) else set()
        try:
            return as_number(cell, marks.pop() if len(marks) == 1 else None)
        except ValueError as error:
            raise Fault(f"{self.at(row, column)}: {str(error).replace('--decimal', 'decimal')}") from None

    def delivery_day(self, stated: Sequence[object], warnings: list[str]) -> dt.date:
        """Returns the first of `stated` that is a date, else that in the sheet's or the file's name."""
        names = (self.sheet.name, re.split(r"[\\/]", self.file)[-1])
        days = []
        for candidate in (*stated, *(found[0] for name in names if (found := re.match(r"\d{8}", name)))):
            try:
                days.append(as_date(candidate, "day-first"))
            except ValueError:
                continue
        days = [day for day in days if limits.FIRST_DAY <= day <= limits.LAST_DAY]
        if not days:
            raise Fault(f"{self.file}: found no delivery day in the title, the sheet's name or the file's name")
        if others := sorted(set(days) - {days[0]}):
            warnings.append(
                f"{self.file}: imported for {days[0]}, as the workbook says, though it also names {others[0]}"
            )
        return days[0]

"""What both kinds of workbook need of a sheet: its numbers, its delivery day, and where a cell is."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from typing import Self

from isp_contracts import limits
from isp_worker.importers.drafts import Fault
from isp_worker.importers.spelling import as_date, as_number, as_text, decimal_marks
from isp_worker.importers.workbook import Sheet, column_letter


@dataclass(frozen=True)
class Cells:
    file: str
    # Without the empty columns on its left, of which there were `indent`.
    sheet: Sheet
    indent: int

    @classmethod
    def of(cls, file: str, sheet: Sheet) -> Self:
        columns = enumerate(zip(*sheet.rows, strict=True))
        indent = next((index for index, column in columns if any(map(as_text, column))), 0)
        return cls(file, replace(sheet, rows=[row[indent:] for row in sheet.rows]), indent)

    def publication_time(self) -> str:
        """Only the availabilities state one."""
        texts = (as_text(cell) for row in self.sheet.rows[:10] for cell in row)
        return next((found[0] for text in texts if (found := re.search(r"\d+/\d+/\d{4} \d+:\d\d", text))), "")

    def at(self, row: int, column: int | None = None) -> str:
        """Both count from 0."""
        return f"{self.file}, row {row + 1}" + (
            "" if column is None else f", column {column_letter(self.indent + column)}"
        )

    def number(self, row: int, column: int) -> float:
        cell = self.sheet.rows[row][column]
        if not as_text(cell):
            raise Fault(f"{self.at(row, column)}: expected MW, but the cell is empty")
        marks = decimal_marks(self.sheet.rows[row]) if isinstance(cell, str) else set()
        try:
            return as_number(cell, marks.pop() if len(marks) == 1 else None)
        except ValueError as error:
            raise Fault(f"{self.at(row, column)}: {str(error).replace('--decimal', 'decimal')}") from None

    def delivery_day(self, stated: list[object], warnings: list[str]) -> dt.date:
        """The first of `stated` that is a date, else that in the sheet's or the file's name."""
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

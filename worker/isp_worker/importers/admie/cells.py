"""Reads what every kind of sheet has: numbers, a delivery day, and units, which the options rename or skip."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Self

from isp_contracts import limits
from isp_contracts.refusal import printable, shown
from isp_contracts.standing import MarketConfigured
from isp_worker.day.calendar import Calendar
from isp_worker.importers.drafts import Fault, Imported
from isp_worker.importers.spelling.numbers import as_number, decimal_marks
from isp_worker.importers.spelling.text import as_text, filled_texts, suggestion
from isp_worker.importers.spelling.times import as_date, date_readings
from isp_worker.reading.workbook import Sheet, column_letter

# After a plant's name come perhaps its fuel (gas or oil) and its configuration: `LAVRIO4_G_3GT_ST`, `ALOUMINIO_1GT`.
_CONFIGURATION = re.compile(r"(?<=.)(_[GO])?(_\dGT.*)?$")
_SHORTENED = {"ELPEDISON_THES": "ELPEDISON_THESS"}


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
        indent = min((position for row in sheet.rows for position in filled_texts(row)), default=0)
        return cls(file, replace(sheet, rows=[row[indent:] for row in sheet.rows]), indent)

    def cell(self, row: int, column: int) -> object:
        """Returns a cell's value, or None past the end of its row."""
        return self.sheet.rows[row][column] if column < len(self.sheet.rows[row]) else None

    def publication_time(self) -> str:
        """Returns the time of publication, which only the availabilities state."""
        text = "\n".join(as_text(cell) for row in self.sheet.rows[:10] for cell in row)
        found = re.search(r"\d+/\d+/\d{4} \d+:\d\d", text)
        return found[0] if found else ""

    def at(self, row: int, column: int | None = None) -> str:
        """Says where a row or cell is, for a message."""
        place = f"{self.file}, row {row + 1}"
        return place if column is None else f"{place}, column {column_letter(self.indent + column)}"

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
        texts = [*map(as_text, stated), *(digits for name in names for digits in re.findall(r"^\d{8}", name))]
        dates = [as_date(text, "day-first") for text in texts if date_readings(text)]
        days = [day for day in dates if limits.FIRST_DAY <= day <= limits.LAST_DAY]
        if not days:
            raise Fault(f"{self.file}: found no delivery day in the title, the sheet's name or the file's name")
        if others := sorted(set(days) - {days[0]}):
            message = f"imported for {days[0]}, as the workbook says, though it also names {others[0]}"
            warnings.append(f"{self.file}: {message}")
        return days[0]


@dataclass(frozen=True)
class Choices:
    """The options of `isp import admie`."""

    period_minutes: int | None = None
    zone: str | None = None
    renames: dict[str, str] = field(default_factory=dict)
    # Shell-style patterns of units to leave out.
    skips: Sequence[str] = ()
    configure_market: bool = True
    run: bool = False
    fleet: str | None = None

    def calendar(self, day: dt.date) -> Calendar:
        """Returns the periods for which the events are made."""
        return Calendar.of(MarketConfigured(period_minutes=self.period_minutes), day)  # type: ignore[arg-type]


def _matches(name: str, pattern: str) -> bool:
    return fnmatchcase(name.upper(), pattern.upper())


class Units:
    """Names the units of one import, and remembers them for its closing notes."""

    def __init__(self, choices: Choices, imported: Imported) -> None:
        self._choices, self._imported = choices, imported
        self._labels: set[str] = set()
        self._entities: set[str] = set()

    def entity(self, unit: str) -> str:
        """Returns the entity of a unit that is listed under its plant's name."""
        entity = self._choices.renames.get(unit, unit)
        self._labels.add(unit)
        self._entities.add(entity)
        return entity

    def plant(self, label: str, place: str) -> str:
        """Returns the entity of a label that may name one of a plant's configurations."""
        if label in self._choices.renames:
            return self.entity(label)
        unit = _CONFIGURATION.sub("", label, count=1)
        unit = _SHORTENED.get(unit, unit)
        self._labels.add(label)
        entity = self.entity(unit)
        if unit != label:
            note = f"{place}: {printable(label)} is imported as {printable(entity)} (see --rename)"
            self._imported.notes.append(note)
        return entity

    def is_skipped(self, entity: str) -> bool:
        """Tells whether `--skip` leaves the entity out."""
        return any(_matches(entity, pattern) for pattern in self._choices.skips)

    def report(self) -> None:
        """Lists the entities that were skipped and those that are needed, and warns of options that had no effect."""
        notes, warnings = self._imported.notes, self._imported.warnings
        if skipped := sorted(filter(self.is_skipped, self._entities)):
            notes.append(f"Left out by --skip: {', '.join(map(printable, skipped))}")
        needed = [printable(name) for name in sorted(self._entities.difference(skipped))]
        if needed and self._choices.fleet is None:
            notes.append(f"These entities must be registered first (or left out with --skip): {', '.join(needed)}")
        for unit in sorted(self._choices.renames.keys() - self._labels):
            warnings.append(f"--rename: the workbooks have no unit {shown(unit)}{suggestion(unit, self._labels)}")
        for pattern in self._choices.skips:
            if not any(_matches(name, pattern) for name in self._entities):
                warnings.append(f"--skip: no unit matches {shown(pattern)}{suggestion(pattern, self._entities)}")

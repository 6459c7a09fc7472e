"""Says what each column of a table is, and refuses a heading that looks like a mistake."""

import difflib
import re
from dataclasses import dataclass, field

from isp_contracts.refusal import shown
from isp_worker.importers.drafts import Fault
from isp_worker.importers.spelling.text import as_text, folded
from isp_worker.importers.spelling.times import date_part
from isp_worker.importers.table.grid.headings import Heading, read_heading
from isp_worker.importers.table.grid.recognition import (
    is_period_heading,
    is_remark_heading,
    likeliest_header,
    recognise_table,
)
from isp_worker.importers.table.grid.sources import Grid
from isp_worker.importers.table.layouts import Layout
from isp_worker.importers.table.vocabulary import other_headings
from isp_worker.reading.workbook import column_letter


@dataclass(frozen=True)
class Header:
    """A table's header. Its dicts are keyed by the column's position, from 0."""

    layout: Layout
    row_index: int
    place: str
    columns: dict[int, Heading] = field(default_factory=dict)
    # The headings of a table that has a column per period.
    periods: dict[int, object] = field(default_factory=dict)
    # The headings of columns that are not read.
    ignored: dict[int, str] = field(default_factory=dict)

    @property
    def positions(self) -> dict[str, int]:
        return {heading.column: position for position, heading in self.columns.items()}

    @property
    def unknown(self) -> dict[int, str]:
        """The ignored columns that are not remarks."""
        return {position: text for position, text in self.ignored.items() if not is_remark_heading(text)}

    def at(self, position: int) -> str:
        """Says where a heading is, for a message."""
        return f"{self.place}, column {column_letter(position)}"


def read_header(grid: Grid) -> Header | None:
    """Returns the grid's header, or None if no row names the columns of a table."""
    known, index = likeliest_header(grid.rows)
    if not known:
        return None
    place, cells = f"{grid.place}, row {index + 1}", grid.rows[index]
    texts = {position: text for position, cell in enumerate(cells) if (text := as_text(cell))}
    layout = recognise_table(list(texts.values()), grid.titles, place)
    header, exact = Header(layout, index, place), set(map(folded, texts.values()))
    for position, text in texts.items():
        heading = read_heading(text, layout)
        # A column under its own name wins over one that only may mean the same, such as `unit` beside `entity`.
        if heading and (folded(text) == folded(heading.column) or folded(heading.column) not in exact):
            if heading.column in header.positions:
                raise Fault(f"{header.at(position)}: a second column for {heading.column}")
            header.columns[position] = heading
        elif layout.value and is_period_heading(cells[position]):
            header.periods[position] = re.sub(r"^[PpΠπ](?=\d)", "", text) if text[0].isalpha() else cells[position]
        else:
            header.ignored[position] = text
    _find_timestamps(header, grid)
    _refuse_typing_mistakes(header)
    return header


def _find_timestamps(header: Header, grid: Grid) -> None:
    """Reads timestamps under `day`, or in a first column with no heading as pandas saves its index, as `time`."""
    if "time" not in header.layout.columns or "time" in header.positions:
        return
    position = header.positions.get("day", 0)
    if "day" not in header.positions and as_text(grid.rows[header.row_index][0]):
        return
    texts = {as_text(row[position]) for row in grid.rows[header.row_index + 1 :] if position < len(row)}
    # A spreadsheet's dates are timestamps too, all at midnight.
    if any(date_part(text) and not re.search(r"[ T](0?0:00|12:00(:00)? ?(am|π))", text, re.I) for text in texts):
        header.columns[position] = header.columns.get(position, Heading("time"))._replace(column="time")


def _refuse_typing_mistakes(header: Header) -> None:
    unused = [column for column in header.layout.columns if column not in header.positions]
    names = {folded(column): column for column in unused}
    greek = {folded(text): text for column in unused for text in other_headings(column) if not text.isascii()}
    for position, text in header.unknown.items():
        # The part before a unit too, since `Min up (days)` is neither a remark nor in a known unit.
        stem = folded(re.split(r"[(\[]", text)[0])
        # Short names such as `to` and `on` are near too many words.
        near = [key for key in difflib.get_close_matches(folded(text), names, cutoff=0.75) if len(key) > 4]
        near += difflib.get_close_matches(stem, greek, cutoff=0.85)
        near += [key for key in names if len(stem) > 3 and key.startswith(stem)]
        meant = [(names | greek)[key] for key in near]
        if (known := read_heading(re.split(r" ?[(\[]", text)[0], header.layout)) and known.column in unused:
            meant.insert(0, known.column)
        if meant:
            message = f"{shown(text)} is no column of {header.layout.name}; did you mean {meant[0]}?"
            raise Fault(f"{header.at(position)}: {message}")

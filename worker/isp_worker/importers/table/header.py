"""Finds a table's header among a sheet's rows, and tells from it which table this is."""

import difflib
import re
from dataclasses import dataclass

from isp_contracts.refusal import shown
from isp_worker.importers.drafts import Fault
from isp_worker.importers.spelling import as_text, folded
from isp_worker.importers.table.layouts import LAYOUTS, SYNONYMS, Layout
from isp_worker.importers.workbook import column_letter

_ROWS_SEARCHED = 50
_KNOWN = {folded(name) for layout in LAYOUTS for name in layout.columns} | set(map(folded, SYNONYMS))
_REMARKS = {"comment", "comments", "note", "notes", "remark", "remarks", "description", "total", "σχολια", "σχολιο"}
# Only units in which the columns are defined: a heading in hours or kW must not pass.
UNITS = {"mw", "mwh", "mwmin", "min", "minutes", "eur", "eurmwh", "eurmw", "eurmwperhour", "eurh", "s"}


@dataclass(frozen=True)
class Header:
    layout: Layout
    row_index: int
    columns: dict[int, str]
    # Where the table has a column per period.
    periods: dict[int, int]
    # Columns that are not read, with their headings.
    ignored: dict[int, str]

    @property
    def unknown(self) -> list[str]:
        return [heading for heading in self.ignored.values() if folded(heading) not in _REMARKS]


def _key(cell: object) -> str:
    """`Price (EUR/MWh)` is `price`, and `Max (MW)` is `max_mw`."""
    key, with_unit = folded(cell), re.fullmatch(r"(.*?) ?[(\[](.*)[)\]]", as_text(cell))
    return folded(with_unit[1]) if key not in _KNOWN and with_unit and folded(with_unit[2]) in UNITS else key


def likeliest_header(rows: list[list[object]]) -> tuple[int, int]:
    """How many columns it names, and its index; no columns if no row reads as a header."""
    best = (0, 0)
    filled = ((index, row) for index, row in enumerate(rows) if any(map(as_text, row)))
    for _, (index, row) in zip(range(_ROWS_SEARCHED), filled, strict=False):
        keys = {_key(cell) for cell in row if as_text(cell)}
        known = len(keys & _KNOWN)
        if known > best[0] and (known > 1 or keys <= {"day", "date", "zones", "periodminutes"} or {"1", "2"} <= keys):
            best = (known, index)
    return best


def read_header(rows: list[list[object]], titles: list[str], place: str) -> Header | None:
    """`titles`, the sheet's and the file's name, decide where the columns do not."""
    known, index = likeliest_header(rows)
    if not known:
        return None
    place = f"{place}, row {index + 1}"
    headings = {position: as_text(cell) for position, cell in enumerate(rows[index]) if as_text(cell)}
    layout = _layout(set(map(_key, headings.values())), titles, place)
    names = {folded(word): name for word, name in SYNONYMS.items() if name in layout.columns}
    names |= {"mw": layout.value} if layout.value else {}
    names |= {folded(name): name for name in layout.columns}
    header = Header(layout, index, {}, {}, {})
    for position, heading in headings.items():
        here = f"{place}, column {column_letter(position)}"
        if name := names.get(_key(heading)):
            if name in header.columns.values():
                raise Fault(f"{here}: a second column for {name}")
            header.columns[position] = name
        elif layout.value and re.fullmatch(r"[Pp]?\d{1,3}", heading):
            header.periods[position] = int(heading.lstrip("Pp"))
        else:
            header.ignored[position] = heading
    _refuse_typing_mistakes(header, place)
    return header


def _layout(keys: set[str], titles: list[str], place: str) -> Layout:
    marked = [layout for layout in LAYOUTS if keys & set(map(folded, layout.marks))]
    marked += [layout for layout in LAYOUTS if layout.name == "requirements" and "requiredmw" in keys]
    if marked:
        return max(marked, key=lambda layout: len(keys & set(map(folded, layout.columns))))
    for title in titles:
        for layout in LAYOUTS:
            if folded(re.sub("(ie)?s$", "", layout.name)) in folded(title):
                return layout
    runs = LAYOUTS[-1]
    if keys <= {*map(folded, runs.columns), "date", *_REMARKS}:
        return runs
    choices = ", ".join(f"{layout.marks[0]} for {layout.name}" for layout in LAYOUTS if layout.marks)
    raise Fault(
        f"{place}: cannot tell which table this is. Name the file or sheet after it, or use its column: {choices}"
    )


def _refuse_typing_mistakes(header: Header, place: str) -> None:
    unused = {folded(name): name for name in header.layout.columns if name not in header.columns.values()}
    for position, heading in header.ignored.items():
        if heading not in header.unknown:
            continue
        # The part before a unit too, since `Min up (h)` is neither a remark nor in minutes.
        stem = folded(re.split(r"[(\[]", heading)[0])
        near = difflib.get_close_matches(folded(heading), unused, n=1, cutoff=0.75)
        near += [key for key in unused if len(stem) > 3 and key.startswith(stem)]
        if near:
            column = column_letter(position)
            message = f"{shown(heading)} is no column of {header.layout.name}; did you mean {unused[near[0]]}?"
            raise Fault(f"{place}, column {column}: {message}")

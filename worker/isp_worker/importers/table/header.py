"""Finds a grid's header, and tells from it which table this is and what each column holds."""

import datetime as dt
import difflib
import functools
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from isp_contracts.refusal import shown
from isp_worker.importers.drafts import EVENT_NUMBER, Fault
from isp_worker.importers.spelling.numbers import Unit, as_unit
from isp_worker.importers.spelling.text import as_text, filled_texts, folded, folded_set
from isp_worker.importers.spelling.times import as_zone, date_part, is_time, split_range
from isp_worker.importers.table.cells import find_word
from isp_worker.importers.table.layouts import LAYOUTS, Column, Layout, other_headings
from isp_worker.importers.table.rows import Grid
from isp_worker.importers.table.vocabulary import COUNTERS, REMARKS, TITLES
from isp_worker.importers.table.windows import WINDOW_COLUMNS
from isp_worker.reading.workbook import column_letter

_UNIT_IN_NAME = re.compile(r"_(mw_per_min|eur_per_h|mw|mwh|minutes|eur|s)$")
_BEFORE_SUFFIX = re.compile(r"[ _,(\[]+")
_AROUND_A_SUBJECT = re.compile(r"\b(day-ahead|total|forecast|requirements?|πρ[όο]βλεψη|απα[ίι]τηση)\b", re.I)
_FORECAST = re.compile("forecast|πρ[όο]βλεψη", re.I)
_LONGEST = 80
_ROWS_SEARCHED = 50
_MARKET, _RUNS = LAYOUTS["market"], LAYOUTS["runs"]


class Heading(NamedTuple):
    """What a heading says."""

    column: str
    unit: Unit | None = None
    zone: dt.tzinfo | None = None
    # True where the heading could name a column of many tables, such as `MW`.
    is_general: bool = False
    # Where the table has a column for each period, entity, kind or product: that column's name, and this one's value.
    subject: tuple[str, object] | None = None


@functools.cache
def _headings(layout: Layout) -> dict[str, Heading]:
    """Returns the table's headings by their folded text. Later entries win."""
    known = {folded(text): Heading(column, is_general=True) for text, column in layout.general_headings().items()}
    known |= {folded(text): Heading(column) for column in layout.columns for text in other_headings(column)}
    return known | {folded(column): Heading(column) for column in layout.columns}


@functools.cache
def _stems(layout: Layout) -> dict[str, Heading]:
    """Returns the headings that a unit may follow. These include `min_up`, as in `min_up (h)`."""
    stems = {folded(_UNIT_IN_NAME.sub("", column)): Heading(column) for column in reversed(layout.columns)}
    return stems | _headings(layout)


def read_heading(text: str, layout: Layout) -> Heading | None:
    """Returns what the heading means in this table, or None if it names none of its columns."""
    if len(text) > _LONGEST:
        return None
    if found := _headings(layout).get(folded(text)):
        # `mip_gap (%)` folds to `mip_gap`, and `price (€)` to `price`.
        sign = re.search(r"[%€$£]", text)
        return found._replace(unit=as_unit(sign[0])) if sign else found
    for gap in _BEFORE_SUFFIX.finditer(text):
        if (found := _stems(layout).get(folded(text[: gap.start()]))) is None:
            continue
        suffix = re.sub(r"^(in|σε) ", "", text[gap.end() :].rstrip(")] "))
        unit, zone = as_unit(suffix), as_zone(suffix)
        if zone and layout.columns[found.column].type in ("time", "period", "date"):
            return found._replace(zone=zone)
        if unit and layout.columns[found.column].type in ("number", "integer"):
            return found._replace(unit=unit)
    unit = as_unit(text)
    if layout.value and unit and unit.quantity in ("power", "energy"):
        return Heading(layout.value, unit, is_general=True)
    # Such as `aFRR up` in requirements, or `Day-ahead Total Load Forecast (MW)` in forecasts.
    name, unit = _name_and_unit(text)
    column = layout.columns.get("kind") or layout.columns.get("product")
    word = column and find_word(_AROUND_A_SUBJECT.sub("", name.replace("_", " ")), column.words)
    if layout.value and column and word:
        return Heading(layout.value, unit, is_general=not _FORECAST.search(name), subject=(column.name, word))
    return None


def _name_and_unit(text: str) -> tuple[str, Unit | None]:
    """Splits a heading such as `GAS_1 (MW)`. Brackets that hold no unit belong to the name."""
    found = re.match(r"(.+?) ?[(\[]([^)\]]+)[)\]]", text)
    return (found[1], as_unit(found[2])) if found and as_unit(found[2]) else (text, None)


@dataclass(frozen=True)
class Header:
    """A table's header. Its dicts are keyed by the column's position, from 0."""

    layout: Layout
    row_index: int
    place: str
    columns: dict[int, Heading] = field(default_factory=dict)
    # The headings that have a subject.
    spread: dict[int, Heading] = field(default_factory=dict)
    # The headings of the columns that are not read, and of those among them that are not known to be remarks.
    ignored: dict[int, str] = field(default_factory=dict)
    unknown: dict[int, str] = field(default_factory=dict)

    @property
    def positions(self) -> dict[str, int]:
        return {heading.column: position for position, heading in self.columns.items()}

    @property
    def subjects(self) -> dict[int, tuple[str, object]]:
        return {position: heading.subject for position, heading in self.spread.items() if heading.subject}

    def column_at(self, position: int) -> Column | None:
        """Returns the column that is read at this position, if any."""
        heading = self.columns.get(position) or self.spread.get(position)
        return self.layout.columns[heading.column] if heading else None

    def at(self, position: int) -> str:
        """Says where a heading is, for a message."""
        return f"{self.place}, column {column_letter(position)}"


def read_header(grid: Grid, ignore: Collection[str]) -> Header | None:
    """Returns the grid's header, or None if no row names the columns of a table."""
    known, index = likeliest_header(grid.rows)
    if not known:
        return None
    place, cells = f"{grid.place}, row {index + 1}", grid.rows[index]
    texts = filled_texts(cells)
    ignored = {position: text for position, text in texts.items() if folded(text) in ignore}
    texts = {position: text for position, text in texts.items() if position not in ignored}
    layout = _recognise_table(list(texts.values()), grid.titles, place)
    header, exact = Header(layout, index, place, ignored=ignored), set(map(folded, texts.values()))
    headings = {position: read_heading(text, layout) for position, text in texts.items()}
    plain = {heading.column for heading in headings.values() if heading and not heading.subject}
    has_times_alone = plain - {"day"} in ({"time"}, {"period"}, {"time", "period"})
    for position, text in texts.items():
        heading = headings[position]
        # A column under its own name wins over one that only may mean the same, such as `unit` beside `entity`.
        is_outdone = heading and folded(heading.column) in exact - {folded(text)}
        if heading and heading.subject and plain.isdisjoint({heading.column, heading.subject[0]}):
            header.spread[position] = heading
        elif heading and not heading.subject and not is_outdone:
            if heading.column in header.positions:
                raise Fault(f"{header.at(position)}: a second column for {heading.column}")
            header.columns[position] = heading
        elif layout.value and _is_period_heading(cells[position]):
            period = re.sub(r"^[PpΠπ](?=\d)", "", text) if text[0].isalpha() else cells[position]
            header.spread[position] = Heading(layout.value, subject=("period", period))
        elif folded(text) in REMARKS:
            header.ignored[position] = text
        elif layout.value and "entity" in layout.columns and has_times_alone and folded(text) not in COUNTERS:
            name, unit = _name_and_unit(text)
            header.spread[position] = Heading(layout.value, unit, subject=("entity", name))
        else:
            header.ignored[position] = header.unknown[position] = text
    _find_timestamps(header, grid)
    _find_row_numbers(header, grid)
    _refuse_typing_mistakes(header)
    return header


def _find_row_numbers(header: Header, grid: Grid) -> None:
    """Leaves out whole numbers with no heading to the left of the table, as pandas and R save their index."""
    lacks_periods = header.layout.has_periods and not header.spread and not header.positions.keys() & WINDOW_COLUMNS
    for position in range(min([*header.columns, *header.spread, *header.ignored])):
        texts = grid.under(header.row_index, position)
        # No period is 0. Otherwise the numbers may be the periods that the table lacks.
        if texts and all(text.isdecimal() for text in texts) and ("0" in texts or not lacks_periods):
            header.ignored[position] = header.unknown[position] = "index"


def _find_timestamps(header: Header, grid: Grid) -> None:
    """Reads timestamps under `day`, or in a first column with no heading as pandas saves its index, as `time`."""
    if "time" not in header.layout.columns or "time" in header.positions:
        return
    position = header.positions.get("day", 0)
    if "day" not in header.positions and as_text(grid.rows[header.row_index][0]):
        return
    texts = grid.under(header.row_index, position)
    # A spreadsheet's dates are timestamps too, all at midnight.
    if any(date_part(text) and not re.search(r"[ T](0?0:00|12:00(:00)? ?(am|π))", text, re.I) for text in texts):
        header.columns[position] = header.columns.get(position, Heading("time"))._replace(column="time")


def _refuse_typing_mistakes(header: Header) -> None:
    # Words such as `division` and `season` are near `revision` and `reason`, which change no result.
    harmless = {"revision", EVENT_NUMBER, *(column.name for column in header.layout.fields if column.is_free_text)}
    unused = [column for column in header.layout.columns if column not in header.positions.keys() | harmless]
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
        known = read_heading(re.split(r" ?[(\[]", text)[0], header.layout)
        if known and known.column in unused:
            meant.insert(0, known.column)
        if meant:
            message = f"{shown(text)} is no column of {header.layout.name}; did you mean {meant[0]}?"
            raise Fault(f"{header.at(position)}: {message} If not, pass --ignore-column {shown(text)}")


def _is_period_heading(cell: object) -> bool:
    """Tells whether a heading names one period, by its number or its time."""
    return bool(re.fullmatch(r"[PpΠπ]?\d{1,3}", as_text(cell)) or is_time(cell) or split_range(cell))


@functools.lru_cache(maxsize=4096)
def _is_known(text: str) -> bool:
    return any(read_heading(text, layout) for layout in LAYOUTS.values())


def likeliest_header(rows: list[list[object]]) -> tuple[int, int]:
    """Returns how many columns the likeliest header names, and its index. It names none if no row is a header."""
    best = (0, 0)
    filled = ((index, row) for index, row in enumerate(rows) if any(map(as_text, row)))
    for index, row in islice(filled, _ROWS_SEARCHED):
        texts = set(filled_texts(row).values())
        known = [text for text in texts if _is_known(text)]
        if len(known) > best[0] and (len(known) > 1 or _is_header_alone(known[0], texts)):
            best = (len(known), index)
    return best


def _is_header_alone(heading: str, texts: set[str]) -> bool:
    """Tells whether a row with one known heading is a header: of runs, of the market, or of a series per column."""
    if len(texts) > 1:
        is_of_periods = bool(_columns([heading], LAYOUTS["schedules"]) & {"time", "period"})
        return heading == "time" or (len(texts) > 2 and (is_of_periods or sum(map(_is_period_heading, texts)) > 1))
    is_setting = heading in _MARKET.columns and heading not in ("revision", "timezone", EVENT_NUMBER)
    return is_setting or bool(_columns([heading], _MARKET) & set(_MARKET.marks)) or "day" in _columns([heading], _RUNS)


def _recognise_table(headings: list[str], titles: list[str], place: str) -> Layout:
    """Tells the table by a column that marks it, else by the sheet's or file's name, else by all its columns."""
    if by_name := [LAYOUTS[title] for title in titles if title in LAYOUTS and title not in TITLES]:
        return by_name[0]
    titled = [layout for title in titles for layout in _named_in(title)]
    marked = [layout for layout in LAYOUTS.values() if _columns(headings, layout, general=False) & set(layout.marks)]
    if marked:
        return max(marked, key=lambda layout: (len(_columns(headings, layout)), layout in titled[:1]))
    if titled:
        return titled[0]
    named = [text for text in headings if folded(text) not in REMARKS and not _is_period_heading(text)]
    fitting = [layout for layout in LAYOUTS.values() if len(_columns(named, layout)) == len(named)]
    complete = [layout for layout in fitting if set(layout.required) - {"day"} <= _columns(named, layout)]
    if _RUNS in complete and not any(map(_is_period_heading, headings)):
        return _RUNS
    distinct = [layout for layout in complete if len(layout.required) > 2]
    if len(distinct) == 1:
        return distinct[0]
    choices = ", ".join(f"{layout.marks[0]} for {layout.name}" for layout in LAYOUTS.values() if layout.marks)
    raise Fault(
        f"{place}: cannot tell which table this is. Name the file or sheet after it, or use its column: {choices}"
    )


def _columns(headings: list[str], layout: Layout, general: bool = True) -> set[str]:
    found = (read_heading(text, layout) for text in headings)
    return {heading.column for heading in found if heading and (general or not heading.is_general)}


def _named_in(title: str) -> list[Layout]:
    """Returns the tables whose name is in a title, without one whose name is only part of another's there."""
    found = [
        (word, LAYOUTS[name])
        for name, titles in TITLES.items()
        for word in (folded(re.sub("(ie)?s$", "", name)), *folded_set(titles))
        if word in folded(title)
    ]
    return [layout for word, layout in found if not any(word in other and word != other for other, _ in found)]

"""Finds the header among a grid's rows, and tells from it which table this is."""

import functools
import re
from itertools import islice

from isp_worker.importers.drafts import Fault
from isp_worker.importers.spelling.text import as_text, folded, folded_set
from isp_worker.importers.spelling.times import is_time, split_range
from isp_worker.importers.table.grid.headings import read_heading
from isp_worker.importers.table.layouts import LAYOUTS, Layout
from isp_worker.importers.table.vocabulary import REMARKS, TITLES

_ROWS_SEARCHED = 50
_REMARKS = folded_set(REMARKS)
_MARKET, _RUNS = (next(layout for layout in LAYOUTS if layout.name == name) for name in ("market", "runs"))


def is_remark_heading(text: str) -> bool:
    """Tells whether a heading is that of a column of remarks."""
    return folded(text) in _REMARKS


def is_period_heading(cell: object) -> bool:
    """Tells whether a heading names one period, by its number or its time."""
    return bool(re.fullmatch(r"[PpΠπ]?\d{1,3}", as_text(cell)) or is_time(cell) or split_range(cell))


@functools.lru_cache(maxsize=4096)
def _is_known(text: str) -> bool:
    return any(read_heading(text, layout) for layout in LAYOUTS)


def likeliest_header(rows: list[list[object]]) -> tuple[int, int]:
    """Returns how many columns the likeliest header names, and its index. It names none if no row is a header."""
    best = (0, 0)
    filled = ((index, row) for index, row in enumerate(rows) if any(map(as_text, row)))
    for index, row in islice(filled, _ROWS_SEARCHED):
        texts = {text for cell in row if (text := as_text(cell))}
        known = [text for text in texts if _is_known(text)]
        if len(known) > best[0] and (len(known) > 1 or _is_header_alone(known[0], texts)):
            best = (len(known), index)
    return best


def _is_header_alone(heading: str, texts: set[str]) -> bool:
    """Tells whether a row with one known heading is a header: of runs, of the market, or with a column per period."""
    if len(texts) > 1:
        return len(texts) > 2 and sum(map(is_period_heading, texts)) > 1
    return "day" in _columns([heading], _RUNS) or bool(_columns([heading], _MARKET) & set(_MARKET.marks))


def recognise_table(headings: list[str], titles: list[str], place: str) -> Layout:
    """Tells the table by a column that marks it, else by the sheet's or file's name, else by all its columns."""
    titled = [layout for title in titles for layout in _named_in(title)]
    marked = [layout for layout in LAYOUTS if _columns(headings, layout, general=False) & set(layout.marks)]
    if marked:
        return max(marked, key=lambda layout: (len(_columns(headings, layout)), layout in titled[:1]))
    if titled:
        return titled[0]
    named = [text for text in headings if not is_remark_heading(text) and not is_period_heading(text)]
    fitting = [layout for layout in LAYOUTS if len(_columns(named, layout)) == len(named)]
    complete = [layout for layout in fitting if layout.required.keys() - {"day"} <= _columns(named, layout)]
    if _RUNS in complete and not any(map(is_period_heading, headings)):
        return _RUNS
    if len(complete := [layout for layout in complete if len(layout.required) > 2]) == 1:
        return complete[0]
    choices = ", ".join(f"{layout.marks[0]} for {layout.name}" for layout in LAYOUTS if layout.marks)
    raise Fault(
        f"{place}: cannot tell which table this is. Name the file or sheet after it, or use its column: {choices}"
    )


def _columns(headings: list[str], layout: Layout, general: bool = True) -> set[str]:
    found = (read_heading(text, layout) for text in headings)
    return {heading.column for heading in found if heading and (general or not heading.is_general)}


def _named_in(title: str) -> list[Layout]:
    """Returns the tables whose name is in a title, without one whose name is only part of another's there."""
    found = [
        (word, layout)
        for layout in LAYOUTS
        for word in (folded(re.sub("(ie)?s$", "", layout.name)), *folded_set(TITLES[layout.name]))
        if word in folded(title)
    ]
    return [layout for word, layout in found if not any(word in other and word != other for other, _ in found)]

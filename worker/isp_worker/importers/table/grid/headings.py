"""Reads one heading: the column that it names, and the unit or time zone that it states."""

import datetime as dt
import functools
import re
from collections.abc import Iterator
from typing import NamedTuple

from isp_worker.importers.spelling.text import folded
from isp_worker.importers.spelling.times import as_zone
from isp_worker.importers.spelling.units import Unit, as_unit
from isp_worker.importers.table.layouts import LAYOUTS, Layout
from isp_worker.importers.table.vocabulary import general_headings, other_headings

_UNIT_IN_NAME = re.compile(r"_(mw_per_min|eur_per_h|mw|mwh|minutes|eur|s)$")
_BEFORE_SUFFIX = re.compile(r"[ _,(\[]+")
_LONGEST = 80


class Heading(NamedTuple):
    """What a heading says."""

    column: str
    unit: Unit | None = None
    zone: dt.tzinfo | None = None
    # True where the heading could name a column of many tables, such as `MW`.
    is_general: bool = False


def _headings(layout: Layout) -> dict[str, Heading]:
    """Returns the table's headings by their folded text. Later entries win."""
    known = {folded(text): Heading(column, is_general=True) for text, column in general_headings(layout)}
    known |= {folded(text): Heading(column) for column in layout.columns for text in other_headings(column)}
    return known | {folded(column): Heading(column) for column in layout.columns}


def _stems(layout: Layout) -> dict[str, Heading]:
    """Returns the headings that a unit may follow. These include `min_up`, as in `min_up (h)`."""
    stems = {folded(_UNIT_IN_NAME.sub("", column)): Heading(column) for column in reversed(layout.columns)}
    return stems | _HEADINGS[layout.name]


_HEADINGS = {layout.name: _headings(layout) for layout in LAYOUTS}
_STEMS = {layout.name: _stems(layout) for layout in LAYOUTS}


def read_heading(text: str, layout: Layout) -> Heading | None:
    """Returns what the heading means in this table, or None if it names none of its columns."""
    if len(text) > _LONGEST:
        return None
    if found := _HEADINGS[layout.name].get(folded(text)):
        # `mip_gap (%)` folds to `mip_gap`, and `price (€)` to `price`.
        sign = re.search(r"[%€$£]", text)
        return found._replace(unit=as_unit(sign[0])) if sign else found
    for stem, unit, zone in _with_suffix(text):
        found = _STEMS[layout.name].get(stem)
        if found and zone and layout.columns[found.column] in ("time", "period", "date"):
            return found._replace(zone=zone)
        if found and unit and layout.columns[found.column] in ("number", "integer"):
            return found._replace(unit=unit)
    if layout.value and (unit := as_unit(text)) and unit.quantity in ("power", "energy"):
        return Heading(layout.value, unit, is_general=True)
    return None


@functools.lru_cache(maxsize=1024)
def _with_suffix(text: str) -> list[tuple[str, Unit | None, dt.tzinfo | None]]:
    """Returns each way to split a heading into a folded stem and a unit or time zone."""
    return [(folded(stem), as_unit(suffix), as_zone(suffix)) for stem, suffix in _splits(text)]


def _splits(text: str) -> Iterator[tuple[str, str]]:
    for gap in _BEFORE_SUFFIX.finditer(text):
        yield text[: gap.start()], re.sub(r"^(in|σε) ", "", text[gap.end() :].rstrip(")] "))

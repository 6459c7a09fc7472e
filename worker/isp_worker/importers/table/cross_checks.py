"""Compares the tables with each other: a name has one spelling, and no two files state the same thing."""

import re
from collections.abc import Hashable, Iterable, Iterator
from itertools import combinations

from isp_contracts.common import SYSTEM
from isp_contracts.refusal import printable, shown
from isp_worker.day.clock_times import listed
from isp_worker.importers.drafts import EVENT_NUMBER, Imported, grouped
from isp_worker.importers.spelling.text import name_key, suggestion
from isp_worker.importers.table.rows import Row, Tables

# What a row is about. Rows from two sources would merge into something that neither holds, or one would silently win.
# The tables of series are not here: there, two values for one period are refused wherever they stand.
_SUBJECTS = {
    "offers": ("day", "entity", "product", "mode"),
    "entities": ("entity", "effective_from", "mode"),
    "transitions": ("entity", "from_mode", "to_mode"),
    "constraints": ("day", "constraint"),
    "statuses": ("day", "entity"),
    "energy_limits": ("day", "declaration"),
    "market": ("effective_from",),
}
# In these a row is a whole event, so a repeat with the same values does no harm.
_WHOLE_EVENTS = ("statuses", "energy_limits", "market")
# What file managers, browsers and people add to the name of a copy, in English and Greek.
_COPY_WORDS = "|".join(map(name_key, ("copy", "αντίγραφο", "αντιγραφή", "old", "new", "backup", "παλιό", "νέο")))
_COPY_MARKS = re.compile(rf"\b(copy of|{name_key('αντίγραφο (από|του)')}) |[ _-]+({_COPY_WORDS})\b( \d+)?| ?\(\d+\)")
# A file that is named as another's copy may not even share these with it: a deleted or moved row would come back.
_BROAD_SUBJECT = ("day", "entity", "kind", "zone", "from_zone", "to_zone")


def unify_names(tables: Tables, zones: Iterable[str], imported: Imported) -> None:
    """Respells a name as these tables register it, if it differs only in case, accents or look-alike letters."""
    # An exported row is left as its event had it.
    rows = [row for own in tables.values() for row in own if EVENT_NUMBER not in row.values]
    registered = {row.values["entity"] for row in tables["entities"]}
    unknown = _unify(rows, ("entity", "entities"), registered, imported)
    _unify(rows, ("zone", "from_zone", "to_zone"), {SYSTEM, *zones}, imported)
    for own in grouped(rows, lambda row: row.values.get("entity")).values():
        modes = {row.values["mode"] for row in own if "mode" in row.values and "max_mw" in row.values}
        _unify(own, ("mode", "from_mode", "to_mode"), modes, imported)
    if not registered and unknown:
        imported.notes.append(f"These entities must be registered first: {', '.join(map(printable, unknown))}")
        return
    for name, place in unknown.items():
        near = suggestion(name, registered)
        imported.warnings.append(
            f"{place}: {shown(name)} is not in the table of entities, so it must be registered already{near}"
        )


def _unify(rows: list[Row], columns: tuple[str, ...], registered: set[str], imported: Imported) -> dict[str, str]:
    """Returns the names that are not registered, each with the place of its first use."""
    spellings = grouped(registered, name_key)
    unknown: dict[str, tuple[str, str]] = {}

    def unified(name: str, place: str) -> str:
        if name in registered:
            return name
        if len(spellings.get(name_key(name), [])) == 1:
            return str(spellings[name_key(name)][0])
        first, first_place = unknown.setdefault(name_key(name), (name, place))
        if first != name:
            imported.faults.append(f"{place}: {shown(name)} is spelt {shown(first)} in {first_place}; use one spelling")
        return name

    for row in rows:
        for column, value in row.fields(*columns).items():
            place = row.at(column)
            if isinstance(value, list):
                row.values[column] = [unified(name, place) for name in value]
            else:
                row.values[column] = unified(value, place)
    return dict(unknown.values())


def refuse_copies(tables: Tables, imported: Imported) -> None:
    """Adds one fault for each pair of sources that overlap, naming a row of each."""
    for name, rows in tables.items():
        faults: dict[tuple[str, str], str] = {}
        for row, other, columns in (*_same_subject(name, rows), *_in_named_copies(rows)):
            subject = listed(list(row.fields(*columns))) or name
            fault = f"{other.place} gives the same {subject}. If one is a copy of the other, import only one"
            faults.setdefault((other.source, row.source), f"{row.place}: {fault}")
        imported.faults += faults.values()


def _same_subject(name: str, rows: list[Row]) -> Iterator[tuple[Row, Row, tuple[str, ...]]]:
    """Yields each row that is about the same as one of another source, with that row and the columns that say so."""
    if name not in _SUBJECTS:
        return
    seen: dict[Hashable, Row] = {}
    for row in rows:
        subject = tuple(map(row.values.get, (EVENT_NUMBER, *_SUBJECTS[name])))
        periods = row.periods if name in ("offers", "statuses") else [None]
        for period in periods:
            other = seen.setdefault((subject, period), row)
            if other.source != row.source and (name not in _WHOLE_EVENTS or other.values != row.values):
                yield row, other, _SUBJECTS[name]


def _in_named_copies(rows: list[Row]) -> Iterator[tuple[Row, Row, tuple[str, ...]]]:
    """Does the same by a broader subject, for sources whose names differ only as a copy's does, unless all is equal."""
    by_source = grouped(rows, lambda row: row.source)
    for sources in grouped(by_source, lambda source: _COPY_MARKS.sub("", name_key(source))).values():
        for original, copy in combinations([by_source[source] for source in sources], 2):
            if [row.values for row in original] != [row.values for row in copy]:
                stated = grouped(original, _broad_subject)
                shared = (row for row in copy if _broad_subject(row) in stated)
                yield from ((row, stated[_broad_subject(row)][0], _BROAD_SUBJECT) for row in shared)


def _broad_subject(row: Row) -> Hashable:
    return tuple(map(row.values.get, _BROAD_SUBJECT))

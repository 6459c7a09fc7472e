"""Refuses two files or sheets that both state the same thing, as a file and its edited copy do."""

import re
from collections.abc import Hashable, Iterator

from isp_worker.importers.drafts import Imported
from isp_worker.importers.spelling.text import name_key
from isp_worker.importers.table.row import Row, Tables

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


def refuse_copies(tables: Tables, imported: Imported) -> None:
    """Adds one fault for each pair of sources that overlap, naming a row of each."""
    for name, rows in tables.items():
        faults: dict[tuple[str, str], str] = {}
        for row, other, columns in (*_same_subject(name, rows), *_in_named_copies(rows)):
            faults.setdefault(
                (other.source, row.source),
                f"{row.place}: {other.place} gives the same {_listed(row, columns) or name}."
                " If one is a copy of the other, import only one",
            )
        imported.faults += faults.values()


def _same_subject(name: str, rows: list[Row]) -> Iterator[tuple[Row, Row, tuple[str, ...]]]:
    """Yields each row that is about the same as one of another source, with that row and the columns that say so."""
    seen: dict[Hashable, Row] = {}
    for row in rows if name in _SUBJECTS else ():
        subject = tuple(map(row.values.get, _SUBJECTS[name]))
        for period in row.periods if name in ("offers", "statuses") else (None,):
            other = seen.setdefault((subject, period), row)
            if other.source != row.source and (name not in _WHOLE_EVENTS or other.values != row.values):
                yield row, other, _SUBJECTS[name]


def _in_named_copies(rows: list[Row]) -> Iterator[tuple[Row, Row, tuple[str, ...]]]:
    """Does the same by a broader subject, for sources whose names differ only as a copy's does, unless all is equal."""
    contents: dict[str, list[object]] = {}
    for row in rows:
        contents.setdefault(row.source, []).append(row.values)
    originals = {source: _COPY_MARKS.sub("", name_key(source)) for source in contents}
    seen: dict[Hashable, Row] = {}
    compared = set()
    for row in rows if len(set(originals.values())) < len(originals) else ():
        other = seen.setdefault((originals[row.source], *map(row.values.get, _BROAD_SUBJECT)), row)
        if (pair := (other.source, row.source)) not in compared:
            compared.add(pair)
            if contents[other.source] != contents[row.source]:
                yield row, other, _BROAD_SUBJECT


def _listed(row: Row, columns: tuple[str, ...]) -> str:
    return " and ".join(", ".join(row.fields(*columns)).rsplit(", ", 1))

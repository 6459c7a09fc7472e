"""Refuses two files or sheets that both state the same thing, as a file and its edited copy do."""

from collections.abc import Hashable

from isp_worker.importers.drafts import Imported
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


def refuse_copies(tables: Tables, imported: Imported) -> None:
    """Adds one fault for each pair of sources that overlap, naming a row of each."""
    for name, columns in _SUBJECTS.items():
        seen: dict[Hashable, Row] = {}
        faults: dict[tuple[str, str], str] = {}
        for row in tables[name]:
            subject = tuple(map(row.values.get, columns))
            for period in row.periods if name in ("offers", "statuses") else (None,):
                other = seen.setdefault((subject, period), row)
                if other.source != row.source and (name not in _WHOLE_EVENTS or other.values != row.values):
                    faults.setdefault(
                        (other.source, row.source),
                        f"{row.place}: {other.place} gives the same {_listed(row, columns) or name}."
                        " If one is a copy of the other, import only one",
                    )
        imported.faults += faults.values()


def _listed(row: Row, columns: tuple[str, ...]) -> str:
    return " and ".join(", ".join(row.fields(*columns)).rsplit(", ", 1))

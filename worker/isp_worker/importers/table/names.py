"""Gives each entity, mode and zone one spelling across the tables."""

from collections.abc import Iterable

from isp_contracts.common import SYSTEM
from isp_contracts.refusal import printable, shown
from isp_worker.importers.drafts import Imported
from isp_worker.importers.spelling.text import name_key, suggestion
from isp_worker.importers.table.row import Row, Tables


def unify_names(tables: Tables, zones: Iterable[str], imported: Imported) -> None:
    """Respells a name as these tables register it, if it differs only in case, accents or look-alike letters."""
    rows = [row for own in tables.values() for row in own]
    registered = {row.values["entity"] for row in tables["entities"]}
    unknown = _unify(rows, ("entity", "entities"), registered, imported)
    _unify(rows, ("zone", "from_zone", "to_zone"), {SYSTEM, *zones}, imported)
    by_entity: dict[str, list[Row]] = {}
    for row in rows:
        by_entity.setdefault(row.values.get("entity", ""), []).append(row)
    for own in by_entity.values():
        modes = {row.values["mode"] for row in own if "mode" in row.values and "max_mw" in row.values}
        _unify(own, ("mode", "from_mode", "to_mode"), modes, imported)
    if not registered and unknown:
        imported.notes.append(f"These entities must be registered first: {', '.join(map(printable, unknown))}")
    for name, place in unknown.items() if registered else ():
        near = suggestion(name, registered)
        imported.warnings.append(
            f"{place}: {shown(name)} is not in the table of entities, so it must be registered already{near}"
        )


def _unify(rows: list[Row], columns: tuple[str, ...], registered: set[str], imported: Imported) -> dict[str, str]:
    """Returns the names that are not registered, each with the place of its first use."""
    spellings: dict[str, list[str]] = {}
    for name in registered:
        spellings.setdefault(name_key(name), []).append(name)
    unknown: dict[str, tuple[str, str]] = {}

    def unified(name: str, place: str) -> str:
        if name in registered:
            return name
        if len(known := spellings.get(name_key(name), [])) == 1:
            return known[0]
        first, first_place = unknown.setdefault(name_key(name), (name, place))
        if first != name:
            imported.faults.append(f"{place}: {shown(name)} is spelt {shown(first)} in {first_place}; use one spelling")
        return name

    for row in rows:
        for column, value in row.fields(*columns).items():
            place = row.at(column)
            row.values[column] = (
                [unified(v, place) for v in value] if isinstance(value, list) else unified(value, place)
            )
    return dict(unknown.values())

"""Turns the table of entities, which has one mode in each row, and that of their transitions into registrations."""

from collections import defaultdict

from isp_contracts.common import PRODUCTS
from isp_contracts.refusal import shown
from isp_contracts.standing import EntityRegistered
from isp_worker.importers.drafts import Draft, Fault, Fields, Imported
from isp_worker.importers.spelling.text import suggestion
from isp_worker.importers.table.layouts import AGC_FIELDS, START_PREFIXES, STORAGE_FIELDS
from isp_worker.importers.table.row import Row

_ENTITY_COLUMNS = (
    *("effective_from", "entity", "category", "zone", "fuel", "provider", "intermittent", "contracted"),
    *("min_down_minutes", "max_run_minutes", "max_activations"),
)
_MODE_COLUMNS = (*AGC_FIELDS, "min_up_minutes", "desync", "start_max_mw", "stop_max_mw", "running_cost_eur_per_h")
_START_COLUMNS = {
    "after_off_minutes": "after_off_minutes",
    "sync_minutes": "sync_minutes",
    "soak": "soak",
    "cost_eur": "start_cost_eur",
}
_TRANSITION_COLUMNS = {"from": "from_mode", "to": "to_mode", "minutes": "minutes", "mw": "mw", "cost_eur": "cost_eur"}


def add_entities(rows: list[Row], transitions: list[Row], imported: Imported) -> None:
    """Adds a registration for each entity and each day from which a version of it holds."""
    versions, moves = defaultdict(list), defaultdict(list)
    for row in rows:
        versions[row.values["entity"], row.values.get("effective_from")].append(row)
    for row in transitions:
        moves[row.values["entity"]].append(row)
    for (name, _), own in versions.items():
        with imported.collecting_faults():
            imported.drafts.append(_entity(own, moves.get(name, [])))
    for name in sorted(moves.keys() - {name for name, _ in versions}):
        message = f"{shown(name)} is not in a table of entities; transitions are imported together with their entity"
        near = suggestion(name, (known for known, _ in versions))
        imported.faults.append(f"{moves[name][0].at('entity')}: {message}{near}")


def _entity(rows: list[Row], transitions: list[Row]) -> Draft:
    draft = Draft(EntityRegistered, {}, rows[0].place, {"modes": rows[-1].at("mode")})
    for row in rows:
        for column, value in row.fields(*_ENTITY_COLUMNS).items():
            value = value.lower() if column == "fuel" else value
            place = draft.places.setdefault(column, row.at(column))
            if draft.fields.setdefault(column, value) != value:
                raise Fault(f"{row.at(column)}: this holds for the whole entity, but differs from {place}")
    if "category" not in draft.fields:
        rows[0].need("category")
    draft.fields["storage"] = _storage(rows, draft)
    draft.fields["modes"] = [_mode(row, f"modes[{index}]", draft.places) for index, row in enumerate(rows)]
    draft.fields["transitions"] = [
        _renamed(row, _TRANSITION_COLUMNS, f"transitions[{index}]", draft.places)
        for index, row in enumerate(transitions)
    ]
    return draft


def _storage(rows: list[Row], draft: Draft) -> Fields | None:
    row = next((row for row in rows if row.fields(*STORAGE_FIELDS)), rows[0])
    if draft.fields["category"] == "storage":
        row.need("max_mwh")
    elif filled := list(row.fields(*STORAGE_FIELDS)):
        raise Fault(f'{row.at(filled[0])}: expected only in the category "storage"')
    return _renamed(row, {name: name for name in STORAGE_FIELDS}, "storage", draft.places) or None


def _renamed(row: Row, columns: dict[str, str], path: str, places: dict[str, str]) -> Fields:
    """Returns the filled cells under their fields' names, and records in `places` where each is."""
    filled = {field: column for field, column in columns.items() if column in row.values}
    places[path] = row.at(next(iter(filled.values()))) if filled else row.place
    places.update({f"{path}.{field}": row.at(column) for field, column in columns.items()})
    return {field: row.values[column] for field, column in filled.items()}


def _mode(row: Row, path: str, places: dict[str, str]) -> Fields:
    for column in AGC_FIELDS:
        row.need(column)
    mode = _renamed(row, {"name": "mode", **{column: column for column in _MODE_COLUMNS}}, path, places)
    maxima: dict[str, str] = {product: f"{product}_max_mw" for product in PRODUCTS}
    mode["capacity_max_mw"] = _renamed(row, maxima, f"{path}.capacity_max_mw", places)
    mode["agc"] = _renamed(row, {name: f"agc_{name}" for name in AGC_FIELDS}, f"{path}.agc", places) or None
    mode["starts"] = []
    for prefix in START_PREFIXES if row.values.get("can_start", True) else ():
        columns = {field: prefix + column for field, column in _START_COLUMNS.items()}
        if prefix and not row.fields(*columns.values()):
            continue
        if prefix:
            row.need(columns["after_off_minutes"])
        mode["starts"].append(_renamed(row, columns, f"{path}.starts[{len(mode['starts'])}]", places))
    return mode

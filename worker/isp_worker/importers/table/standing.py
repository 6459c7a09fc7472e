"""Turns the tables of standing data into events: the market's settings, and the entities with their transitions."""

from isp_contracts.fields import fields_of
from isp_contracts.refusal import shown
from isp_contracts.standing import EntityRegistered, MarketConfigured, SustainMinutes
from isp_worker.importers.drafts import Draft, Fault, Fields, Imported, grouped
from isp_worker.importers.events import checked
from isp_worker.importers.spelling.text import suggestion
from isp_worker.importers.table.layouts import LAYOUTS, MODE_COLUMNS, START_COLUMNS
from isp_worker.importers.table.rows import Row, shared_fields


def add_markets(rows: list[Row], period_minutes: int | None, imported: Imported) -> list[MarketConfigured]:
    """Adds a configuration for each row. Returns them, after the one assumed for days that they do not cover."""
    markets = [checked(Draft(MarketConfigured, {"period_minutes": period_minutes}, "--period-minutes"))]
    for row in rows:
        draft = Draft(MarketConfigured, {}, row.place)
        if "sustain_minutes" in row.values:
            # It is for each service that has no column of its own.
            draft.fields["sustain_minutes"] = dict.fromkeys(fields_of(SustainMinutes), row.take("sustain_minutes"))
        row.fill(draft.fields, LAYOUTS["market"].fields, draft.places)
        with imported.collecting_faults():
            if period_minutes and draft.fields.setdefault("period_minutes", period_minutes) != period_minutes:
                raise Fault(f"{row.at('period_minutes')}: differs from --period-minutes {period_minutes}")
            markets.append(checked(draft))
            imported.drafts.append(draft)
            imported.notes.append(f"{row.source}: sets the market's configuration, with defaults for the rest")
    return [market for market in markets if isinstance(market, MarketConfigured)]


def add_entities(rows: list[Row], transitions: list[Row], imported: Imported) -> None:
    """Adds a registration for each entity and each day from which a version of it holds. A row is a mode."""
    moves = grouped(transitions, lambda row: row.take("entity"))
    versions = grouped(rows, lambda row: (row.values["entity"], row.values.get("effective_from")))
    for (name, _), modes in versions.items():
        with imported.collecting_faults():
            imported.drafts.append(_entity(modes, moves.get(name, [])))
    names = {name for name, _ in versions}
    for name in sorted(moves.keys() - names):
        message = f"{shown(name)} is not in a table of entities; transitions are imported together with their entity"
        imported.faults.append(f"{moves[name][0].at('entity')}: {message}{suggestion(name, names)}")


def _entity(rows: list[Row], transitions: list[Row]) -> Draft:
    for row in rows:
        if "fuel" in row.values:
            row.values["fuel"] = row.values["fuel"].lower()
    places = {"modes": rows[-1].at("mode")}
    fields = shared_fields(rows, LAYOUTS["entities"].fields, places, "It holds for the whole entity")
    if "category" not in fields:
        rows[0].need("category")
    if fields["category"] == "storage" and "storage" not in fields:
        rows[0].need("max_mwh")
    if fields["category"] != "storage" and "storage" in fields:
        raise Fault(f'{places["storage"]}: expected only in the category "storage"')
    fields["modes"] = [_mode(row, f"modes[{index}]", places) for index, row in enumerate(rows)]
    fields["transitions"] = [
        row.fill({}, LAYOUTS["transitions"].fields, places, f"transitions[{index}]")
        for index, row in enumerate(transitions)
    ]
    return Draft(EntityRegistered, fields, rows[0].place, places)


def _mode(row: Row, path: str, places: dict[str, str]) -> Fields:
    hot, *colder = START_COLUMNS
    can_start = row.take("can_start", True)
    starts = [row.fill({}, hot, places, path, "starts[0]")]
    for columns in colder:
        if start := row.fill({}, columns, places, path, f"starts[{len(starts)}]"):
            if can_start and "after_off_minutes" not in start:
                row.need(columns[0].name)
            starts.append(start)
    return row.fill({"starts": starts if can_start else []}, MODE_COLUMNS, places, path)

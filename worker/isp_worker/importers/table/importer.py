"""Turns a set of tables into drafts of events, step by step."""

from collections.abc import Iterable

from isp_contracts.common import Data
from isp_contracts.day_events import EnergyLimitDeclared, RunRequested, StatusReported
from isp_worker.importers.drafts import Draft, Fault, Imported
from isp_worker.importers.table.constraints import add_constraints
from isp_worker.importers.table.copies import refuse_copies
from isp_worker.importers.table.entities import add_entities
from isp_worker.importers.table.grid.cells import Conventions
from isp_worker.importers.table.grid.header import read_header
from isp_worker.importers.table.grid.rows import read_rows
from isp_worker.importers.table.grid.sources import Grid
from isp_worker.importers.table.layouts import LAYOUTS, Layout
from isp_worker.importers.table.market import add_markets
from isp_worker.importers.table.names import unify_names
from isp_worker.importers.table.offers import add_offers
from isp_worker.importers.table.periods.days import Days
from isp_worker.importers.table.periods.placing import place_rows
from isp_worker.importers.table.periods.window import WINDOW_COLUMNS
from isp_worker.importers.table.row import Row, Tables
from isp_worker.importers.table.series import SERIES_TABLES, add_series

# Tables in which a row is an event and a column one of its fields, with the field that takes the row's period.
_PLAIN_TABLES: dict[str, tuple[type[Data], str]] = {
    "statuses": (StatusReported, "period"),
    "energy_limits": (EnergyLimitDeclared, ""),
    "runs": (RunRequested, "from_period"),
}
# Whether these may be empty depends on other cells or rows.
_CHECKED_LATER = {"offers": ("to_mw", "price"), "entities": ("category",), "constraints": ("entity",)}


def add_tables(files: Iterable[list[Grid]], given: Conventions, period_minutes: int | None, imported: Imported) -> None:
    """Adds the drafts of all tables. It stops after a step with faults, as missing rows would cause false ones."""
    tables: Tables = {layout.name: [] for layout in LAYOUTS}
    for grids in files:
        with imported.collecting_faults():
            _read_file(grids, given, tables, imported)
    markets = add_markets(tables["market"], period_minutes, imported)
    if imported.faults:
        return
    days = Days(markets)
    unify_names(tables, (zone for market in markets for zone in market.zones), imported)
    for layout in (layout for layout in LAYOUTS if layout.has_periods):
        tables[layout.name] = place_rows(tables[layout.name], layout, days, imported)
    refuse_copies(tables, imported)
    if imported.faults:
        return
    add_entities(tables["entities"], tables["transitions"], imported)
    add_offers(tables["offers"], days, imported)
    add_constraints(tables["constraints"], imported)
    for name, table in SERIES_TABLES.items():
        add_series(table, tables[name], days, imported)
    for name, (kind, period_field) in _PLAIN_TABLES.items():
        imported.drafts += [_plain(kind, period_field, row) for row in tables[name]]


def _plain(kind: type[Data], period_field: str, row: Row) -> Draft:
    fields = {column: value for column, value in row.values.items() if column not in WINDOW_COLUMNS}
    if row.fields(*WINDOW_COLUMNS):
        fields[period_field] = row.periods[0]
    return Draft(kind, fields, row.place, row.places(*fields))


def _read_file(grids: list[Grid], given: Conventions, tables: Tables, imported: Imported) -> None:
    skipped = []
    for grid in grids:
        header = None if grid.hidden else read_header(grid)
        if header is None:
            skipped.append(grid)
            continue
        for row in read_rows(grid, header, given, imported):
            with imported.collecting_faults():
                tables[header.layout.name].append(_complete(row, header.layout))
    if len(skipped) == len(grids):
        raise Fault(
            f"{grids[0].place}: no row names the columns of a table. `isp import templates DIR` writes an example"
            " of each; for a workbook of ADMIE use `isp import admie`"
        )
    imported.warnings += [
        f"{grid.place}: left out, as {'it is hidden' if grid.hidden else 'no row names the columns of a table'}"
        for grid in skipped
        if grid.rows
    ]


def _complete(row: Row, layout: Layout) -> Row:
    for column in layout.required:
        # A timestamp may give the day.
        if column not in _CHECKED_LATER.get(layout.name, ()) and not (column == "day" and layout.has_periods):
            row.need(column)
    return row

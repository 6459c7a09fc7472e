"""Turns a set of tables into drafts of events."""

from pathlib import Path

import msgspec

from isp_contracts.common import Data
from isp_contracts.day_events import EnergyLimitDeclared, RunRequested, StatusReported
from isp_contracts.refusal import shown
from isp_contracts.standing import MarketConfigured
from isp_worker.importers.drafts import Draft, Fault, Imported, encode_drafts
from isp_worker.importers.table.entities import add_entities
from isp_worker.importers.table.header import read_header
from isp_worker.importers.table.layouts import LAYOUTS, Layout
from isp_worker.importers.table.names import Tables, unify_names
from isp_worker.importers.table.offers import add_offers
from isp_worker.importers.table.periods import Days
from isp_worker.importers.table.rows import Conventions, Row, read_rows
from isp_worker.importers.table.series import SERIES_TABLES, add_series
from isp_worker.importers.table.sources import read_grids, table_files

# Tables in which a row is an event, and a column one of its fields.
_PLAIN_TABLES: dict[str, type[Data]] = {
    "statuses": StatusReported,
    "energy_limits": EnergyLimitDeclared,
    "runs": RunRequested,
}
# Whether these may be empty depends on other cells or rows.
_CHECKED_LATER = ("to_mw", "price", "category")


def import_tables(
    paths: list[Path], given: Conventions, *, encoding: str | None = None, period_minutes: int | None = None
) -> Imported:
    imported = Imported()
    tables: Tables = {layout.name: [] for layout in LAYOUTS}
    for path in table_files(paths):
        with imported.collecting_faults():
            _read_file(path, given, encoding, tables, imported)
    markets = _markets(tables["market"], period_minutes, imported)
    # With rows missing, the checks across rows would only add false faults.
    if imported.faults:
        return imported
    days = Days(markets)
    unify_names(tables, (zone for market in markets for zone in market.zones), imported)
    add_entities(tables["entities"], tables["transitions"], imported)
    add_offers(tables["offers"], days, imported)
    for name, table in SERIES_TABLES.items():
        add_series(table, tables[name], days, imported)
    for name, kind in _PLAIN_TABLES.items():
        imported.drafts += [_plain(kind, row) for row in tables[name]]
    return imported


def _plain(kind: type[Data], row: Row) -> Draft:
    return Draft(kind, row.values, row.place, row.places(*row.values))


def _read_file(path: Path, given: Conventions, encoding: str | None, tables: Tables, imported: Imported) -> None:
    grids, skipped = read_grids(path, encoding, imported.warnings), []
    for grid in grids:
        header = None if grid.hidden else read_header(grid.rows, grid.titles, grid.place)
        if header is None:
            skipped.append(grid)
            continue
        for heading in header.unknown:
            imported.warnings.append(
                f"{grid.place}: {shown(heading)} is no column of {header.layout.name} and is left out"
            )
        faults, rows = len(imported.faults), read_rows(grid, header, given, imported)
        if not rows and len(imported.faults) == faults:
            imported.warnings.append(f"{grid.place}: no rows under the header")
        for row in rows:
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
        if column not in _CHECKED_LATER:
            row.need(column)
    return row


def _markets(rows: list[Row], period_minutes: int | None, imported: Imported) -> list[MarketConfigured]:
    """Those that the tables configure, else the one that the events are meant for."""
    imported.drafts += [_plain(MarketConfigured, row) for row in rows]
    encode_drafts(imported, source="check")
    if imported.faults:
        return []
    for row in rows:
        if period_minutes not in (None, row.values.get("period_minutes")):
            imported.faults.append(f"{row.at('period_minutes')}: differs from --period-minutes {period_minutes}")
    versions = [row.values for row in rows] or [{"period_minutes": period_minutes}]
    return [msgspec.convert(version, MarketConfigured) for version in versions]

"""Turns a set of tables into events, step by step, for the command and for the Python API.

Tables that were exported also restore their log's order, ids and times, since those shape a result. Each row has the
number of its event, and `order.jsonl` has a line for each number: the event without its `data`, or the whole event.
"""

import datetime as dt
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import get_args

import msgspec

from isp_contracts.catalogue import TYPE_NAMES
from isp_contracts.day_events import RunRequested
from isp_contracts.encoding import encode_event
from isp_contracts.refusal import shown
from isp_contracts.standing import MarketConfigured
from isp_worker.day.clock_times import listed
from isp_worker.importers.drafts import (
    EVENT_NUMBER,
    BadOption,
    Fault,
    Fields,
    Imported,
    ImportFailed,
    configure_period_length,
)
from isp_worker.importers.events import ImportResult, checked_in_order, make_events
from isp_worker.importers.fleet.completion import complete_days
from isp_worker.importers.fleet.tables import FleetAssumptions, SoldVolume, UnitCosts, fleet_folder
from isp_worker.importers.spelling.numbers import DecimalMark
from isp_worker.importers.spelling.text import folded
from isp_worker.importers.spelling.times import DateOrder, as_zone
from isp_worker.importers.table.cells import ZONE_CHOICES, Conventions
from isp_worker.importers.table.drafting import add_drafts
from isp_worker.importers.table.header import read_header
from isp_worker.importers.table.layouts import LAYOUTS
from isp_worker.importers.table.reader import read_rows
from isp_worker.importers.table.rows import Grid, Tables
from isp_worker.importers.table.sources import ORDER_FILE, frame_grid, is_frame, read_grids, table_files
from isp_worker.reading.log import read_log

_FLEET = "--fleet"
# Whether these may be empty depends on other cells or rows.
_CHECKED_LATER = {"offers": ("to_mw", "price"), "entities": ("category",), "constraints": ("entity",)}


class OrderLine(msgspec.Struct, omit_defaults=True):
    """A line of `order.jsonl`."""

    event_number: int
    event: Fields
    data_in_tables: bool = False


def import_tables(
    tables: object,
    *,
    day: dt.date | str | None = None,
    run: bool = False,
    revision: int | None = None,
    period_minutes: int | None = None,
    configure_market: bool = True,
    timezone: str | None = None,
    decimal: DecimalMark | None = None,
    dates: DateOrder | None = None,
    encoding: str | None = None,
    ignore_columns: list[str] | tuple[str, ...] = (),
    fleet: str | os.PathLike[str] | None = None,
    source: str = "import/table",
) -> ImportResult:
    """Turns tables into events, as `isp import table` does with the options of the same names.

    `tables` is a path to a file or folder, a DataFrame, a list of those, or a dict of them by table name, such as
    `{"offers": frame}`. `configure_market=False` is `--no-market`, and `ignore_columns` lists what `--ignore-column`
    would. `fleet` is a shipped fleet's name or a folder. Raises `ImportFailed` for faults in the content,
    `UnreadableFile` for a file that cannot be read, and `BadOption`, a `ValueError`, for a wrong argument.
    """
    _check_choice("decimal", decimal, get_args(DecimalMark))
    _check_choice("dates", dates, get_args(DateOrder))
    _check_choice("period_minutes", period_minutes, (15, 30, 60))
    zone = as_zone(str(timezone)) if timezone else None
    if timezone and zone is None:
        raise BadOption(f"--timezone expects {ZONE_CHOICES}; got {shown(timezone)}")
    given = Conventions(decimal, dates, _day(day), zone, frozenset(map(folded, ignore_columns)), encoding)
    imported, order = Imported(), dict[int, OrderLine]()
    named = _named(tables) if fleet is None else [(_FLEET, fleet_folder(fleet, configure_market)), *_named(tables)]
    rows = _read(named, given, order, imported)
    if order and (revision is not None or period_minutes or fleet):
        options = "--revision, --period-minutes and --fleet"
        raise BadOption(f"{options} make new events; remove {ORDER_FILE}, which keeps the old")
    add_drafts(rows, period_minutes, imported)
    if configure_market:
        configure_period_length(imported, period_minutes)
    if fleet is not None:
        complete_days(imported)
    elif imported.take(UnitCosts, FleetAssumptions, SoldVolume):
        imported.warnings.append("unit_costs, fleet_assumptions and sold_volumes are left out: only --fleet uses them")
    if run:
        imported.request_runs(imported.days())
    _restore_order(imported, order)
    return make_events(imported, source=source, revision=revision)


def read_fleet(folder: Path, period_minutes: int | None) -> Imported:
    """Returns the drafts of a fleet's tables, for an import of other files to add to."""
    imported = Imported()
    rows = _read([(_FLEET, folder)], Conventions(), {}, imported)
    add_drafts(rows, period_minutes, imported)
    return imported


def events_for_day(
    tables: object, day: dt.date, market: MarketConfigured, warnings: list[str]
) -> list[tuple[str, Fields]]:
    """Reads tables that add to a day of a known market. Returns each event's place, and its type and data."""
    imported = Imported()
    rows = _read(_named(tables), Conventions(day=day), {}, imported)
    add_drafts(rows, None, imported, market)
    for draft in imported.take(UnitCosts, FleetAssumptions, SoldVolume):
        imported.faults.append(f"{draft.place}: only --fleet uses this table, so import the days again with it")
    contents = checked_in_order(imported)
    if imported.faults:
        raise ImportFailed(imported.faults, imported.warnings)
    warnings += imported.warnings + imported.notes
    return [(draft.place, msgspec.json.decode(encode_event(data, source="table"))) for draft, data in contents.values()]


def _check_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if value is not None and value not in choices:
        raise BadOption(f"{name} expects one of {', '.join(map(str, choices))}; got {shown(value)}")


def _day(day: dt.date | str | None) -> dt.date | None:
    if isinstance(day, dt.datetime):
        return day.date()
    try:
        return None if day is None else dt.date.fromisoformat(str(day))
    except ValueError:
        raise BadOption(f"day expects a date or YYYY-MM-DD; got {shown(day)}") from None


def _read(
    named: list[tuple[str, object]], given: Conventions, order: dict[int, OrderLine], imported: Imported
) -> Tables:
    """Returns the rows of each DataFrame or file. A file that is given twice, also by its folder, counts once."""
    rows: Tables = {name: [] for name in LAYOUTS}
    seen = set()
    for name, table in named:
        # An option such as --decimal says how the user's tables are written, and a fleet's need not be written so.
        conventions = Conventions(ignored=given.ignored) if name == _FLEET else given
        if is_frame(table):
            with imported.collecting_faults():
                _read_file([frame_grid(table, name)], conventions, rows, imported)
            continue
        if not isinstance(table, str | os.PathLike):
            raise BadOption(f"expected a path or a DataFrame as a table, got a {type(table).__name__}")
        for path in table_files(Path(table), imported.warnings):
            if os.path.realpath(path) in seen:
                continue
            seen.add(os.path.realpath(path))
            with imported.collecting_faults():
                if path.name == ORDER_FILE:
                    _read_order(path, order)
                else:
                    _read_file(read_grids(path, name, given.encoding, imported.warnings), conventions, rows, imported)
    return rows


def _named(tables: object) -> list[tuple[str, object]]:
    """Returns each table with its key in the dict, or else its number."""
    if isinstance(tables, Mapping):
        return [(str(name), table) for name, table in tables.items()]
    if isinstance(tables, str | bytes) or is_frame(tables) or not isinstance(tables, Iterable):
        return [("1", tables)]
    return [(str(number), table) for number, table in enumerate(tables, 1)]


def _read_file(grids: list[Grid], given: Conventions, tables: Tables, imported: Imported) -> None:
    skipped = []
    for grid in grids:
        header = None if grid.hidden else read_header(grid, given.ignored)
        if header is None:
            skipped.append(grid)
            continue
        # A timestamp may give the day.
        needed = [column for column in header.layout.required if column != "day" or not header.layout.has_periods]
        for row in read_rows(grid, header, given, imported):
            with imported.collecting_faults():
                for column in needed:
                    if column not in _CHECKED_LATER.get(header.layout.name, ()):
                        row.need(column)
                tables[header.layout.name].append(row)
    if len(skipped) == len(grids):
        raise Fault(
            f"{grids[0].place}: no row names the columns of a table. `isp import templates DIR` writes an example"
            " of each, and a column for each unit needs one headed `time` beside it. For a workbook of ADMIE use"
            " `isp import admie`"
        )
    for grid in skipped:
        cause = "it is hidden" if grid.hidden else "no row names the columns of a table"
        if grid.rows:
            imported.warnings.append(f"{grid.place}: left out, as {cause}")


def _read_order(path: Path, order: dict[int, OrderLine]) -> None:
    """Adds the file's lines to `order`."""
    for entry in read_log(path):
        try:
            line = msgspec.json.decode(entry.raw, type=OrderLine)
        except (ValueError, RecursionError) as error:
            raise Fault(f"{path}, line {entry.position}: expected the line as isp export wrote it ({error})") from None
        if order.setdefault(line.event_number, line) is not line:
            raise Fault(f"{path}, line {entry.position}: a second event {line.event_number}; import one log at a time")


def _restore_order(imported: Imported, order: dict[int, OrderLine]) -> None:
    """Gives each draft its place and attributes. Rows that were added without a number go before the last run."""
    numbered = [(draft.fields[EVENT_NUMBER], draft.kind) for draft in imported.drafts if EVENT_NUMBER in draft.fields]
    if not numbered and not order:
        return
    imported.kept = {number: line.event for number, line in order.items() if not line.data_in_tables}
    unused = {number: line.event for number, line in order.items() if line.data_in_tables}
    requests = {number for number, line in order.items() if line.event.get("type") == TYPE_NAMES[RunRequested]}
    requests |= {number for number, kind in numbered if kind is RunRequested}
    last_run = max(requests or order or dict(numbered))
    for index, draft in enumerate(imported.drafts):
        number = draft.fields.get(EVENT_NUMBER)
        if number is not None:
            # An edit may have made several events of one. The first keeps its id.
            draft = replace(draft, position=number, publication=str(number), attributes=unused.pop(number, None))
        elif draft.kind is RunRequested:
            draft = replace(draft, position=math.inf)
        else:
            draft = replace(draft, position=last_run - 0.5)
            imported.notes.append(f"Rows without an {EVENT_NUMBER} take effect just before event {last_run}.")
        imported.drafts[index] = draft
    if not order:
        imported.warnings.append(f"without {ORDER_FILE}, these events lose their ids and times, and results may differ")
    if unused:
        imported.warnings.append(f"these events have no rows, so they are left out: {listed(list(map(str, unused)))}")

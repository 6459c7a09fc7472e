"""Writes a log as tables that import as the same log. Each export is read back before it is handed over."""

import csv
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

import msgspec

from isp_contracts.common import PRODUCTS, Data
from isp_contracts.day_events import CapacityOfferSubmitted, DayEvent, EnergyOfferSubmitted, SeriesDeclaration
from isp_contracts.decoding import decode_event
from isp_contracts.encoding import encode_event
from isp_contracts.errors import IspError
from isp_contracts.receipts import EventAccepted, Receipt
from isp_contracts.standing import MarketConfigured
from isp_worker.day.clock_times import listed
from isp_worker.importers.drafts import EVENT_NUMBER, Fields, grouped
from isp_worker.importers.table import layouts
from isp_worker.importers.table.importer import OrderLine, import_tables
from isp_worker.importers.table.layouts import LAYOUTS, Column, Layout
from isp_worker.importers.table.sources import ORDER_FILE
from isp_worker.importers.table.windows import Days
from isp_worker.reading.csv_cells import csv_text
from isp_worker.reading.log import LogEntry
from isp_worker.replay.playback import Playback

_LAYOUT_OF = {layout.kind: layout for layout in LAYOUTS.values()} | {EnergyOfferSubmitted: LAYOUTS["offers"]}


def write_tables(entries: Iterable[LogEntry], folder: Path) -> list[str]:
    """Writes the tables and `order.jsonl` into a new or empty folder, and returns what the user should know."""
    if folder.is_file() or any(folder.glob("[!.]*")):
        raise IspError(f"{folder} is not an empty folder, and what it holds would be imported too; give a new one")
    log, notes = dict[int, Fields](), []
    for entry in entries:
        try:
            log[len(log) + 1] = msgspec.json.decode(entry.raw, type=Fields)
        except (ValueError, RecursionError):
            notes.append(f"Entry {entry.position} is left out: it is no JSON object, so it has no effect")
    tabled = _in_effect(log)
    markets = {number: data for number, data in tabled.items() if isinstance(data, MarketConfigured)}
    days = Days(list(markets.values()))
    if not _reads_back(log, tabled, days, folder):
        # Each event is tried on its own, beside the markets that give its day its periods.
        usable = {number: data for number, data in markets.items() if _reads_back(log, {number: data}, days)}
        tabled = {number: data for number, data in tabled.items() if _reads_back(log, usable | {number: data}, days)}
        if not _reads_back(log, tabled, days, folder):
            raise IspError("nothing was written: the log is empty, or a table would pass an import's limit; split it")
    if whole := [str(number) for number in log if number not in tabled]:
        notes.append(f"No table can hold these events, so {ORDER_FILE} has them whole: {listed(whole)}")
    return notes


def _in_effect(log: dict[int, Fields]) -> dict[int, Data]:
    """Returns the data of the events that a replay accepts, or may accept after a log that registers their entities."""
    raw = {number: msgspec.json.encode(event) for number, event in log.items()}
    receipts = (step for step in Playback(map(LogEntry._make, raw.items())) if isinstance(step, Receipt))
    sound = [int(one.position) for one in receipts if isinstance(one, EventAccepted) or one.code == "unknown_reference"]
    decoded = {number: decode_event(raw[number], from_log=True).data for number in sound}
    return {number: data for number, data in decoded.items() if data is not None}


def _reads_back(log: dict[int, Fields], tabled: dict[int, Data], days: Days, folder: Path | None = None) -> bool:
    """Tries tables of these events. Given a folder, it adds the other events, and copies all there if they pass."""
    lines = {number: OrderLine(number, log[number]) for number in sorted(log if folder else tabled)}
    for number in tabled:
        attributes = {key: value for key, value in log[number].items() if key not in ("data", "data_base64")}
        lines[number] = OrderLine(number, attributes, data_in_tables=True)
    with tempfile.TemporaryDirectory() as scratch:
        trial = Path(scratch, "tables")
        trial.mkdir()
        (trial / ORDER_FILE).write_bytes(msgspec.json.Encoder().encode_lines(lines.values()))
        _write_csv_files(tabled, days, trial)
        try:
            events = dict(zip(lines, import_tables(trial).events, strict=True))
        # ValueError: an event came back as several, or not at all.
        except (IspError, ValueError):
            return False
        for number, data in tabled.items():
            read = decode_event(msgspec.json.encode(events[number]), from_log=True).data
            if not isinstance(read, type(data)) or _by_period(read, days) != _by_period(data, days):
                return False
        if folder:
            shutil.copytree(trial, folder, dirs_exist_ok=True)
    return True


def _by_period(data: Data, days: Days) -> Fields:
    """Returns an event's fields in one form, however it spells its series, blocks and the day's last period."""
    fields: Fields = msgspec.to_builtins(data)
    count = days.calendar(data.day).period_count if isinstance(data, DayEvent) else 0
    for part in (fields, *fields.get("blocks", ())):
        part.update({end: part[end] or count for end in ("to_period", "last_period") if end in part})
    for block in fields.pop("blocks", ()):
        periods = range(block.pop("first_period"), block.pop("last_period") + 1)
        fields |= {f"offer for period {period}": block for period in periods}
    series = (column for column in _LAYOUT_OF[type(data)].fields if column.is_series)
    return fields | {column.path[0]: _listed_series(fields, column, count) for column in series}


def _write_csv_files(tabled: dict[int, Data], days: Days, folder: Path) -> None:
    rows = [(number, *row) for number, data in tabled.items() for row in _rows(data, days)]
    for layout, own in grouped(rows, lambda row: row[1]).items():
        used = {*layout.required, *(name for _, _, cells in own for name in cells)} or set(layout.columns)
        columns = [column for column in layout.columns.values() if column.name in used - {EVENT_NUMBER}]
        # With a byte-order mark, a spreadsheet program shows Greek names rightly.
        with (folder / f"{layout.name}.csv").open("w", encoding="utf-8-sig", newline="") as file:
            writer = csv.writer(file)
            writer.writerow([EVENT_NUMBER, *(column.name for column in columns)])
            writer.writerows([number, *(_text(cells, column) for column in columns)] for number, _, cells in own)


def _rows(data: Data, days: Days) -> Iterator[tuple[Layout, Fields]]:
    """Yields an event's rows, each with its table. Fields that have their defaults are left empty."""
    layout = _LAYOUT_OF[type(data)]
    fields = msgspec.json.decode(encode_event(data, source="export", id="export"))["data"]
    own = _cells(fields, [column for column in layout.fields if not column.is_series])
    if isinstance(data, SeriesDeclaration):
        rows = list(_series_rows(fields, layout, days.calendar(data.day).period_count))
    elif isinstance(data, EnergyOfferSubmitted | CapacityOfferSubmitted):
        rows = [row for block in fields["blocks"] for row in _step_rows(block, data)]
    elif layout.name == "entities":
        rows = list(map(_mode_row, fields["modes"]))
        for move in fields.get("transitions", ()):
            yield LAYOUTS["transitions"], {"entity": fields["entity"], **_cells(move, layouts.TRANSITION_COLUMNS)}
    elif layout.name == "constraints":
        rows = [_cells(term, layouts.TERM_COLUMNS) for term in fields["terms"] or ()] or [{"withdraw": True}]
        rows[0] |= {name: fields[name] for name in ("first_period", "last_period") if name in fields}
    else:
        rows = [{name: fields[name] for name in ("period", "from_period") if name in fields and name in layout.columns}]
    for row in rows:
        yield layout, own | row
        if layout.name in ("entities", "constraints"):
            # What holds for all the rows stands once, so that it is edited once.
            own = {name: own[name] for name in own.keys() & {"entity", "effective_from", "day", "constraint"}}


def _cells(fields: Fields, columns: Iterable[Column]) -> Fields:
    """Returns by column the value of each field that is set."""
    cells = {}
    for column in columns:
        holder = fields.get(column.path[0], {}) if column.path[1:] else fields
        if column.path[-1] in holder:
            cells[column.name] = holder[column.path[-1]]
    return cells


def _listed_series(fields: Fields, column: Column, count: int) -> dict[str | None, list[float]]:
    """Returns a field's series with a value for each period, by product. A field without products has the key None."""
    value = fields.get(column.path[0])
    by_product = value if isinstance(value, dict) else {None: value}
    length = fields.get("to_period", count) - fields.get("from_period", 1) + 1
    return {key: one if isinstance(one, list) else [one] * length for key, one in by_product.items() if one is not None}


def _series_rows(fields: Fields, layout: Layout, count: int) -> Iterator[Fields]:
    """Yields a row for each product and each stretch of periods with the same values."""
    series = {column.name: _listed_series(fields, column, count) for column in layout.fields if column.is_series}
    for product in dict.fromkeys(key for by_product in series.values() for key in by_product):
        own = {name: by_product[product] for name, by_product in series.items() if product in by_product}
        first = fields.get("from_period", 1)
        for values, stretch in groupby(zip(*own.values(), strict=False)):
            last = first + len(list(stretch)) - 1
            row = {"first_period": first, "last_period": last, **dict(zip(own, values, strict=True))}
            yield {**row, "product": product} if product else row
            first = last + 1


def _step_rows(block: Fields, offer: Data) -> list[Fields]:
    products: dict[str, str] = {product: product for product in PRODUCTS}
    if isinstance(offer, EnergyOfferSubmitted):
        side = "pumping" if offer.pumping else "energy"
        products = {"up": f"{side}_up", "down": f"{side}_down"}
    periods = {"first_period": block.get("first_period", 1), "last_period": block.get("last_period")}
    steps = [(product, step) for key, product in products.items() for step in block.get(key, ())]
    rows = [{"product": product, **periods, **_cells(step, layouts.STEP_COLUMNS)} for product, step in steps]
    return rows or [{"product": next(iter(products.values())), **periods, "withdraw": True}]


def _mode_row(mode: Fields) -> Fields:
    row = _cells(mode, layouts.MODE_COLUMNS)
    if mode.get("starts") == []:
        row["can_start"] = False
    for start, columns in zip(mode.get("starts", ()), layouts.START_COLUMNS, strict=False):
        row |= _cells(start, columns)
    return row


def _text(cells: Fields, column: Column) -> object:
    """Returns a cell as `read_cell` reads it. Text is guarded, so that a spreadsheet does not take it for a formula."""
    if (value := cells.get(column.name)) is None:
        return None
    match column.type:
        case "flag":
            return "yes" if value else "no"
        case "names":
            value = " + ".join(value)
        case "profile":
            value = " then ".join(f"{step['mw']} MW for {step['minutes']} min" for step in value)
        case "json":
            value = msgspec.json.encode(value).decode()
    return csv_text(value) if isinstance(value, str) else value

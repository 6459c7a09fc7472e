"""Offers the table importer as one function, for the command and for the Python API."""

import datetime as dt
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import get_args

from isp_contracts.refusal import shown
from isp_worker.importers.drafts import Imported
from isp_worker.importers.errors import BadOption
from isp_worker.importers.events import ImportResult, make_events
from isp_worker.importers.period_length import configure_period_length
from isp_worker.importers.spelling.dates import DateOrder
from isp_worker.importers.spelling.numbers import DecimalMark
from isp_worker.importers.spelling.times import as_zone
from isp_worker.importers.table.grid.cells import ZONE_CHOICES, Conventions
from isp_worker.importers.table.grid.frames import frame_grid, is_frame
from isp_worker.importers.table.grid.sources import Grid, read_grids, table_files
from isp_worker.importers.table.importer import add_tables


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
    source: str = "import/table",
) -> ImportResult:
    """Turns tables into events, as `isp import table` does with the options of the same names.

    `tables` is a path to a file or folder, a DataFrame, a list of those, or a dict of them by table name, such as
    `{"offers": frame}`. `configure_market=False` is `--no-market`. Raises `ImportFailed` for faults in the content,
    `UnreadableFile` for a file that cannot be read, and `BadOption`, a `ValueError`, for a wrong argument.
    """
    _check_choice("decimal", decimal, get_args(DecimalMark))
    _check_choice("dates", dates, get_args(DateOrder))
    _check_choice("period_minutes", period_minutes, (15, 30, 60))
    zone = as_zone(str(timezone)) if timezone else None
    if timezone and zone is None:
        raise BadOption(f"--timezone expects {ZONE_CHOICES}; got {shown(timezone)}")
    imported = Imported()
    add_tables(
        _grids(tables, encoding, imported), Conventions(decimal, dates, _day(day), zone), period_minutes, imported
    )
    if configure_market:
        configure_period_length(imported, period_minutes)
    if run:
        imported.request_runs()
    return make_events(imported, source=source, revision=revision)


def _check_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if value is not None and value not in choices:
        raise BadOption(f"{name} expects one of {', '.join(map(str, choices))}; got {shown(value)}")


def _day(day: dt.date | str | None) -> dt.date | None:
    try:
        return None if day is None else dt.date.fromisoformat(str(day.date() if isinstance(day, dt.datetime) else day))
    except ValueError:
        raise BadOption(f"day expects a date or YYYY-MM-DD; got {shown(day)}") from None


def _grids(tables: object, encoding: str | None, imported: Imported) -> Iterator[list[Grid]]:
    """Yields the grids of each DataFrame or file. A file that is given twice, also by its folder, counts once."""
    seen = set()
    for name, table in _named(tables):
        if is_frame(table):
            yield [frame_grid(table, name)]
            continue
        if not isinstance(table, str | os.PathLike):
            raise BadOption(f"expected a path or a DataFrame as a table, got a {type(table).__name__}")
        for path in table_files(Path(table), imported.warnings):
            if (real := os.path.realpath(path)) not in seen:
                seen.add(real)
                with imported.collecting_faults():
                    grids = read_grids(path, encoding, imported.warnings)
                    yield [replace(grid, titles=[name, *grid.titles]) for grid in grids]


def _named(tables: object) -> list[tuple[str, object]]:
    """Returns each table with its key in the dict, or else its number."""
    if isinstance(tables, Mapping):
        return [(str(name), table) for name, table in tables.items()]
    if isinstance(tables, str | bytes) or is_frame(tables) or not isinstance(tables, Iterable):
        return [("1", tables)]
    return [(str(number), table) for number, table in enumerate(tables, 1)]

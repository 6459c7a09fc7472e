"""Reads events in each form in which a Python caller may pass them, and writes them as tables."""

import datetime as dt
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from isp_contracts.encoding import encode_output
from isp_contracts.results import RunResult
from isp_worker.importers.events import ImportResult
from isp_worker.reading.log import LogEntry, read_log
from isp_worker.reading.text import UnreadableFile

Events = str | os.PathLike[str] | ImportResult | Iterable[Mapping[str, Any] | str | bytes]
"""A log file's path, what `import_tables` returned, or the events themselves: each a dict or its JSON."""


def read_events(path: str | os.PathLike[str], encoding: str | None = None) -> list[dict[str, Any]]:
    """Returns a log file's events as dicts, to edit and replay.

    Raises `UnreadableFile` for a file that is missing or is not text, and for a line that is not a JSON object.
    """
    events = []
    for entry in read_log(os.fspath(path), encoding):
        try:
            event = json.loads(entry.raw)
        except (ValueError, RecursionError) as error:
            raise UnreadableFile(f"{os.fspath(path)}:{entry.position}: not JSON: {error}") from None
        if not isinstance(event, dict):
            raise UnreadableFile(f"{os.fspath(path)}:{entry.position}: expected an event as a JSON object")
        events.append(event)
    return events


def export_tables(events: Events, folder: str | os.PathLike[str]) -> list[str]:
    """Writes a log as tables that `import_tables` reads back to the same results, as `isp export --tables` does.

    Returns notes on events that no table holds. Raises `IspError` if the folder is not empty or the log is too large.
    """
    from isp_worker.importers.table.export import write_tables

    return write_tables(log_entries(events), Path(folder))


def log_entries(events: Events | Iterable[RunResult]) -> Iterable[LogEntry]:
    """Returns the events as the entries of a log, numbered from 1."""
    if isinstance(events, str | os.PathLike):
        return read_log(os.fspath(events))
    if isinstance(events, ImportResult):
        events = events.events
    if isinstance(events, Mapping | bytes):
        raise TypeError("expected a path or a list of events; put a single event in a list")
    return [LogEntry(position, _encoded(event)) for position, event in enumerate(events, 1)]


def _encoded(event: Mapping[str, Any] | str | bytes | RunResult) -> bytes:
    if isinstance(event, RunResult):
        return encode_output(event)
    if isinstance(event, bytes):
        return event
    # The standard encoder writes NaN as NaN, which is then rejected. As null it could withdraw a declaration.
    text = event if isinstance(event, str) else json.dumps(dict(event), default=_plain, separators=(",", ":"))
    return text.encode(errors="surrogatepass")


def _plain(value: Any) -> object:
    """Converts dates, and the arrays and numbers of NumPy and pandas."""
    if isinstance(value, dt.date):
        return value.isoformat()
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"an event cannot hold a {type(value).__name__}")

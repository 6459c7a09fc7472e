"""Reads a scenario's files and changes, and gives its events for a day."""

import datetime as dt
import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from isp_contracts.catalogue import INPUT_TYPES
from isp_contracts.day_events import DayEvent
from isp_contracts.refusal import shown
from isp_contracts.standing import MarketConfigured
from isp_worker.importers.table.importer import events_for_day
from isp_worker.importers.table.sources import TABLE_SUFFIXES, is_frame
from isp_worker.reading.log import LogEntry, read_log
from isp_worker.study.changes import EXAMPLES, Change, StudyError

BASE = "base"
# An event, with the place that it came from.
PlacedEvent = tuple[str, dict[str, Any]]


@dataclass
class Scenario:
    """Its tables are applied first, then its events, then its changes."""

    name: str
    # What it was made of, in words.
    parts: list[str] = field(default_factory=list)
    tables: list[object] = field(default_factory=list)
    events: list[PlacedEvent] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)

    def add(self, part: object) -> None:
        """Adds a change, a file of events, or tables: a file, a folder or a DataFrame."""
        if is_frame(part):
            self.tables.append(part)
            self.parts.append("a DataFrame")
            return
        if not isinstance(part, str | os.PathLike):
            raise StudyError(f"the scenario {shown(self.name)} cannot be made of a {type(part).__name__}")
        text = os.fspath(part)
        self.parts.append(text)
        change = Change.parse(text)
        if change is not None:
            self.changes.append(change)
        elif not os.path.exists(text):  # noqa: PTH110  # `Path("")` exists.
            raise StudyError(f"{shown(text)} is neither a file nor a change such as {EXAMPLES}")
        elif Path(text).is_dir() or Path(text).suffix.lower() in TABLE_SUFFIXES:
            self.tables.append(text)
        else:
            self.add_events(text, read_log(text))

    def add_events(self, origin: str, entries: Iterable[LogEntry]) -> None:
        for entry in entries:
            try:
                event = json.loads(entry.raw)
            except (ValueError, RecursionError):
                event = None
            if not isinstance(event, dict) or not isinstance(event.get("data"), dict):
                raise StudyError(f"{origin}:{entry.position}: expected an event as a JSON object, with its data")
            self.events.append((f"{origin}:{entry.position}", event))

    def events_on(self, day: dt.date, market: MarketConfigured, notes: list[str]) -> Iterator[tuple[str, bytes]]:
        """Yields each event for that day with its place, and adds the tables' warnings to `notes`."""
        from_tables = events_for_day(self.tables, day, market, notes) if self.tables else []
        for number, (place, event) in enumerate((*from_tables, *self.events)):
            data, kind = event["data"], INPUT_TYPES.get(str(event.get("type")))
            if kind is not None and issubclass(kind, DayEvent):
                data = {"day": day.isoformat(), **data}
                if _is_another_day(data["day"], day):
                    continue
            # The id is ours, so that it is never taken for a repeat of one of the log's events.
            envelope = {"specversion": "1.0", "source": "isp-study", "id": f"{day}/{number}"}
            yield place, json.dumps({**envelope, "type": event.get("type"), "data": data}).encode()


def _is_another_day(named: object, day: dt.date) -> bool:
    try:
        return dt.date.fromisoformat(str(named)) != day
    except ValueError:
        # The fold rejects it, and says why.
        return False


def named_scenario(name: str) -> Scenario:
    if not name.strip() or name == BASE:
        raise StudyError(f"a scenario needs a name other than {BASE!r}, which is each log as it is")
    return Scenario(name)

"""Completes each day of an import with what its files do not state, so that it can be run."""

import datetime as dt
from collections.abc import Iterator
from typing import TypeVar

import msgspec

from isp_contracts.common import Data
from isp_contracts.day_events import MarketScheduleUpdated, RunRequested
from isp_contracts.encoding import encode_event
from isp_contracts.receipts import EventRejected
from isp_worker.day.clock_times import listed
from isp_worker.day.fold import Trigger
from isp_worker.day.run_input import RunInput
from isp_worker.importers.drafts import Draft, Fault, Fields, Imported
from isp_worker.importers.events import checked_in_order
from isp_worker.importers.fleet.modelled_day import ModelledDay
from isp_worker.importers.fleet.tables import FleetAssumptions, SoldVolume, UnitCosts
from isp_worker.reading.log import LogEntry
from isp_worker.replay.playback import Playback

_MODELLED = "a modelled day, whose fleet, Market Schedules and offers are not the market's"
Row = TypeVar("Row", bound=Data)


def complete_days(imported: Imported) -> None:
    """Adds a run and the modelled events to each day that has a load forecast. What the files state is kept."""
    if imported.faults:
        return
    costs = {row.entity: row for row in _take_rows(imported, UnitCosts)}
    assumptions = {row.effective_from or dt.date.min: row for row in _take_rows(imported, FleetAssumptions)}
    sold = list(_take_rows(imported, SoldVolume))
    days = {draft.fields["day"] for draft in imported.drafts if draft.fields.get("kind") == "load"}
    if not days:
        imported.faults.append("--fleet needs a day's load forecast, such as that of a requirements workbook")
    elif idle := sorted(imported.days().union(volume.day for volume in sold) - days):
        imported.warnings.append(f"no load forecast is given for {listed(list(map(str, idle)))}, so no run is modelled")
    imported.request_runs(days)
    runs = _first_runs(imported)
    if imported.faults:
        return
    stated = {_subject(draft.kind, draft.fields) for draft in imported.drafts if "entity" in draft.fields}
    for day in sorted(days):
        with imported.collecting_faults():
            if len(runs[day].market.zones) > 1:
                raise Fault("--fleet: the rule is for a market of one zone")
            since = max((start for start in assumptions if start <= day), default=None)
            if since is None:
                raise Fault(f"--fleet: no row of fleet_assumptions holds on {day}")
            scheduled = {draft.fields["entity"] for draft in imported.of(MarketScheduleUpdated, day)}
            volumes = [volume for volume in sold if volume.day == day]
            model = ModelledDay(runs[day], costs, assumptions[since], volumes, scheduled, imported.warnings)
            for kind, fields in model.events():
                if _subject(kind, {"day": day, **fields}) not in stated:
                    imported.drafts.append(Draft(kind, {"day": day, **fields}, f"--fleet: {fields.get('entity', day)}"))
            for request in imported.of(RunRequested, day):
                request.fields.setdefault("reason", _MODELLED)
    imported.notes.append(f"Each run is of {_MODELLED}.")


def _subject(kind: type[Data], fields: Fields) -> tuple[object, ...]:
    """Returns what an event is about, so that a modelled one never replaces one that is stated."""
    return kind, *map(fields.get, ("day", "entity", "pumping"))


def _take_rows(imported: Imported, kind: type[Row]) -> Iterator[Row]:
    """Removes the drafts of one of the rule's tables, and yields them typed."""
    places: dict[object, str] = {}
    for draft in imported.take(kind):
        subject = tuple(map(draft.fields.get, ("entity", "effective_from", "day", "technology")))
        if subject in places:
            imported.faults.append(f"{draft.place}: states again what {places[subject]} does; keep one of the two")
        places[subject] = draft.place
        try:
            yield msgspec.convert(draft.fields, kind)
        except msgspec.ValidationError as error:
            imported.faults.append(f"{draft.place}: {str(error).replace('$.', '')}")


def _first_runs(imported: Imported) -> dict[dt.date, RunInput]:
    """Folds the drafts as a market would, and returns what each day's first run sees. Drops those of unknown units."""
    drafts = dict(enumerate(checked_in_order(imported).values()))
    entries = [LogEntry(at, encode_event(data, source="draft", id=str(at))) for at, (_, data) in drafts.items()]
    runs: dict[dt.date, RunInput] = {}
    unknown: dict[str, str] = {}
    for step in Playback([] if imported.faults else entries):
        if isinstance(step, Trigger):
            runs.setdefault(step.run_input.day, step.run_input)
        elif isinstance(step, EventRejected):
            draft, _ = drafts.pop(int(step.position))
            if step.code == "unknown_reference" and step.path.endswith("entity"):
                name = draft.fields.get("constraint") or draft.fields["entity"]
                unknown.setdefault(name, f"{draft.place}: left out, as the fleet lacks the unit: {step.message}")
            else:
                imported.faults.append(f"{draft.place}: {step.message}")
    imported.warnings += unknown.values()
    imported.drafts = [draft for draft, _ in drafts.values()]
    return runs

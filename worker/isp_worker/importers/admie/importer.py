"""Turns ADMIE's workbooks into drafts of events."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from isp_contracts import day_events
from isp_worker.importers.admie.availabilities import is_availabilities, read_availabilities
from isp_worker.importers.admie.cells import Cells
from isp_worker.importers.admie.choices import Choices
from isp_worker.importers.admie.constraint_drafts import constraint_drafts
from isp_worker.importers.admie.constraints import is_constraints, read_floors, results_day
from isp_worker.importers.admie.plausibility import implausible
from isp_worker.importers.admie.requirement_drafts import requirement_drafts
from isp_worker.importers.admie.requirements import is_requirements, read_requirements
from isp_worker.importers.admie.units import Units
from isp_worker.importers.drafts import Draft, Fault, Imported
from isp_worker.importers.ids import digest
from isp_worker.importers.period_length import configure_period_length
from isp_worker.importers.spelling.text import folded
from isp_worker.reading.text import display_name, read_bytes
from isp_worker.reading.workbook import read_workbook


def import_admie(paths: list[Path], choices: Choices) -> Imported:
    """Reads the workbooks. Of two for the same periods, the later one in the list wins."""
    imported = Imported()
    units = Units(choices, imported)
    for path in paths:
        with imported.collecting_faults():
            for cells, own in _sheets(path, choices, units, imported):
                publication = digest(([draft.fields for draft in own], cells.publication_time()))
                imported.drafts += [
                    replace(draft, publication=publication)
                    for draft in own
                    if "entity" not in draft.fields or not units.is_skipped(draft.fields["entity"])
                ]
    # A part day updates the whole day, so it comes after it.
    imported.drafts.sort(key=lambda draft: draft.fields.get("from_period", 1))
    if not imported.faults:
        units.report()
    if any(draft.kind is day_events.ForecastUpdated for draft in imported.drafts):
        imported.notes.append(
            "The workbooks hold no Market Schedules, scheduled load or offers. Until those are sent, for instance"
            " with `isp import table`, the whole load counts as imbalance."
        )
    if choices.configure_market:
        configure_period_length(imported, choices.period_minutes)
    if choices.run:
        _request_runs(imported)
    return imported


def _request_runs(imported: Imported) -> None:
    """Asks for a run of each day. A day of which only a part has a forecast is run from that part's start."""
    forecasts = [draft.fields for draft in imported.drafts if draft.kind is day_events.ForecastUpdated]
    for day in sorted({fields["day"] for fields in forecasts}):
        if (first := min(fields.get("from_period", 1) for fields in forecasts if fields["day"] == day)) > 1:
            imported.drafts.append(Draft(day_events.RunRequested, {"day": day, "from_period": first}, "--run"))
    imported.request_runs()


def _sheets(path: Path, choices: Choices, units: Units, imported: Imported) -> Iterator[tuple[Cells, list[Draft]]]:
    """Yields each sheet that can be imported, with its drafts."""
    name = display_name(path)
    sheets = [Cells.of(name, sheet) for sheet in read_workbook(read_bytes(path), name)]
    # The other sheets of a results workbook are the outcome of a run, though some labels are those of the inputs.
    if constraints := [cells for cells in sheets if is_constraints(cells)]:
        for cells in constraints:
            day = results_day(sheets, cells, imported.warnings)
            own = list(constraint_drafts(read_floors(cells, day, imported), choices.calendar(day), units, imported))
            imported.notes.append(f"{name}: only its generic constraints are read, and it gives {len(own)}")
            yield cells, own
        return
    known = [cells for cells in sheets if is_requirements(cells) or is_availabilities(cells)]
    if not known:
        raise Fault(f"{name}: {_what_else(sheets)}")
    for cells in known:
        if is_requirements(cells):
            found = read_requirements(cells, imported.warnings)
            imported.warnings += implausible(found)
            yield cells, list(requirement_drafts(found, choices, units, imported))
        else:
            yield cells, list(_availability_drafts(cells, units, imported.warnings))


def _availability_drafts(cells: Cells, units: Units, warnings: list[str]) -> Iterator[Draft]:
    listed = read_availabilities(cells, warnings)
    for unit in listed.units:
        fields = {"day": listed.day, "entity": units.entity(unit.label), "available_mw": unit.mw[0]}
        yield Draft(day_events.AvailabilityDeclared, fields, unit.place)


def _what_else(sheets: list[Cells]) -> str:
    headings = {folded(cell) for cells in sheets for row in cells.sheet.rows[:1] for cell in row}
    if {"idperiod", "quantitymw"} <= headings:
        kind = "capacity offers (ISPCapacityOffers)" if "servicetype" in headings else "energy offers (ISPEnergyOffers)"
        return (
            f"these are ADMIE's anonymous {kind}. They name no unit, and an offer needs one, so they cannot be imported"
        )
    return (
        "this workbook has none of ADMIE's ISP requirements, unit availabilities or generic constraints, the three"
        " kinds of sheet that can be imported. For your own tables use `isp import table`"
    )

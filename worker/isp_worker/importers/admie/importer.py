"""Turns ADMIE's workbooks into drafts of events."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from isp_contracts import day_events
from isp_contracts.refusal import shown
from isp_contracts.standing import MarketConfigured
from isp_worker.importers.admie.cells import Cells, Choices, Units
from isp_worker.importers.admie.constraints import constraint_drafts, is_constraints, read_floors, results_day
from isp_worker.importers.admie.requirements import MAX_UNIT_MW, is_requirements, requirement_drafts
from isp_worker.importers.drafts import Draft, Fault, Imported, configure_period_length
from isp_worker.importers.events import digest
from isp_worker.importers.fleet.completion import complete_days
from isp_worker.importers.fleet.tables import fleet_folder
from isp_worker.importers.spelling.text import as_text, filled_texts, folded
from isp_worker.importers.table.importer import read_fleet
from isp_worker.reading.text import display_name, read_bytes
from isp_worker.reading.workbook import read_workbook


def import_admie(paths: list[Path], choices: Choices) -> Imported:
    """Reads the workbooks. Of two for the same periods, the later one in the list wins."""
    imported = Imported()
    if choices.fleet is not None:
        imported = read_fleet(fleet_folder(choices.fleet, choices.configure_market), choices.period_minutes)
        markets = [draft.fields for draft in imported.drafts if draft.kind is MarketConfigured]
        if markets and "period_minutes" in markets[-1]:
            choices = replace(choices, period_minutes=markets[-1]["period_minutes"])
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
    if choices.fleet is None and any(draft.kind is day_events.ForecastUpdated for draft in imported.drafts):
        imported.notes.append(
            "The workbooks hold no Market Schedules, scheduled load or offers. Until those are sent with"
            " `isp import table`, or modelled with --fleet, the whole load counts as imbalance."
        )
    if choices.configure_market:
        configure_period_length(imported, choices.period_minutes)
    if choices.run or choices.fleet is not None:
        _request_part_days(imported)
    if choices.fleet is not None:
        complete_days(imported)
    if choices.run:
        imported.request_runs(imported.days())
    return imported


def _request_part_days(imported: Imported) -> None:
    """Asks for a run of each day of which only a part has a forecast, from that part's start."""
    forecasts = [draft.fields for draft in imported.drafts if draft.kind is day_events.ForecastUpdated]
    for day in sorted({fields["day"] for fields in forecasts}):
        first = min(fields.get("from_period", 1) for fields in forecasts if fields["day"] == day)
        if first > 1:
            imported.drafts.append(Draft(day_events.RunRequested, {"day": day, "from_period": first}, "--run"))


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
    if not any(is_requirements(cells) or _name_heading(cells) for cells in sheets):
        raise Fault(f"{name}: {_what_else(sheets)}")
    for cells in sheets:
        if is_requirements(cells):
            yield cells, list(requirement_drafts(cells, choices, units, imported))
        elif heading := _name_heading(cells):
            yield cells, list(_availability_drafts(cells, *heading, units, imported.warnings))


def _what_else(sheets: list[Cells]) -> str:
    headings = {folded(cell) for cells in sheets for row in cells.sheet.rows[:1] for cell in row}
    if {"idperiod", "quantitymw"} <= headings:
        kind = "capacity offers (ISPCapacityOffers)" if "servicetype" in headings else "energy offers (ISPEnergyOffers)"
        return f"these are ADMIE's anonymous {kind}. They name no unit, so they cannot be imported"
    return (
        "this workbook has none of ADMIE's ISP requirements, unit availabilities or generic constraints, the three"
        " kinds of sheet that can be imported. For your own tables use `isp import table`"
    )


def _name_heading(cells: Cells) -> tuple[int, int] | None:
    """Returns the row and column of the heading `Unit Name`, which marks a sheet of availabilities."""
    rows = enumerate(cells.sheet.rows[:20])
    return next(((r, c) for r, row in rows for c, cell in enumerate(row) if folded(cell) == "unitname"), None)


def _availability_drafts(cells: Cells, heading: int, names: int, units: Units, warnings: list[str]) -> Iterator[Draft]:
    """Yields each unit's one estimate for the delivery day."""
    # The column beside it is the availability at publication, the day before.
    headed = [at for at, text in filled_texts(cells.sheet.rows[heading]).items() if text.lower().startswith("for ")]
    if not headed:
        raise Fault(f'{cells.at(heading)}: no column is headed "for" and the delivery day')
    estimates = headed[0]
    day = cells.delivery_day([as_text(cells.cell(heading, estimates))[len("for ") :]], warnings)
    found: dict[str, tuple[str, float]] = {}
    for index in range(heading + 1, len(cells.sheet.rows)):
        name, place = as_text(cells.cell(index, names)), cells.at(index, estimates)
        if folded(name) in ("", "unitname", "total"):
            continue
        if not as_text(cells.cell(index, estimates)):
            warnings.append(f"{place}: no estimate for {shown(name)}, so nothing is declared for it")
            continue
        mw = cells.number(index, estimates)
        first_place, first_mw = found.setdefault(name, (place, mw))
        if mw != first_mw:
            raise Fault(f"{place}: {shown(name)} has another value in {first_place}")
        if mw > MAX_UNIT_MW:
            warnings.append(f"{place}: {mw:,.0f} MW is more than any Greek unit gives")
    if not found:
        raise Fault(f"{cells.file}: no unit is listed")
    if not any(mw for _, mw in found.values()):
        warnings.append(f"{cells.file}: every unit is unavailable")
    for name, (place, mw) in found.items():
        fields = {"day": day, "entity": units.entity(name), "available_mw": mw}
        yield Draft(day_events.AvailabilityDeclared, fields, place)

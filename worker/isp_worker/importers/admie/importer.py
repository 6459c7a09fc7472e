"""Turns ADMIE's workbooks into drafts of events."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path
from statistics import fmean

from isp_contracts import day_events
from isp_contracts.refusal import printable
from isp_contracts.standing import MarketConfigured
from isp_worker.day.calendar import Calendar
from isp_worker.importers.admie.availabilities import is_availabilities, read_availabilities
from isp_worker.importers.admie.cells import Cells
from isp_worker.importers.admie.plausibility import implausible
from isp_worker.importers.admie.requirements import Line, Requirements, is_requirements, read_requirements, summed
from isp_worker.importers.drafts import Draft, Fault, Imported, digest, series
from isp_worker.importers.files import read_file, shown_name
from isp_worker.importers.spelling import folded
from isp_worker.importers.workbook import read_workbook

# A commissioning row names a unit's fuel (gas or oil) and perhaps its configuration after the unit itself.
_CONFIGURATION = re.compile(r"_[GO](_\dGT.*)?$")
_SHORTENED = {"ELPEDISON_THES": "ELPEDISON_THESS"}


@dataclass(frozen=True)
class Choices:
    period_minutes: int | None = None
    zone: str | None = None
    renames: dict[str, str] = field(default_factory=dict)
    # Shell-style patterns of units to leave out.
    skips: Sequence[str] = ()


def import_admie(paths: list[Path], choices: Choices) -> Imported:
    imported = Imported()
    for path in paths:
        with imported.collecting_faults():
            imported.drafts += _workbook(path, choices, imported)
    entities = sorted({draft.fields["entity"] for draft in imported.drafts if "entity" in draft.fields})
    skipped = {name for name in entities if any(fnmatchcase(name.upper(), skip.upper()) for skip in choices.skips)}
    imported.drafts = [draft for draft in imported.drafts if draft.fields.get("entity") not in skipped]
    if skipped:
        imported.notes.append(f"Left out by --skip: {', '.join(map(printable, sorted(skipped)))}")
    if needed := [printable(name) for name in entities if name not in skipped]:
        imported.notes.append(f"These entities must be registered first (or left out with --skip): {', '.join(needed)}")
    if any(draft.kind is day_events.ForecastUpdated for draft in imported.drafts):
        imported.notes.append(
            "The workbooks hold no Market Schedules, scheduled load or offers. Until those are sent, for instance"
            " with `isp import table`, the whole load counts as imbalance."
        )
    return imported


def _workbook(path: Path, choices: Choices, imported: Imported) -> list[Draft]:
    name = shown_name(path)
    sheets = [Cells.of(name, sheet) for sheet in read_workbook(read_file(path), name)]
    drafts: list[Draft] = []
    for cells in sheets:
        if is_requirements(cells):
            found = read_requirements(cells, imported.warnings)
            imported.warnings += implausible(found)
            own = list(_requirement_drafts(found, choices, imported))
        elif is_availabilities(cells):
            listed = read_availabilities(cells, imported.warnings)
            own = [
                Draft(
                    day_events.AvailabilityDeclared,
                    {
                        "day": listed.day,
                        "entity": choices.renames.get(unit.label, unit.label),
                        "available_mw": unit.mw[0],
                    },
                    unit.place,
                )
                for unit in listed.units
            ]
        else:
            continue
        publication = digest(([draft.fields for draft in own], cells.publication_time()))
        drafts += [replace(draft, publication=publication) for draft in own]
    if not drafts:
        raise Fault(f"{name}: {_what_else(sheets)}")
    return drafts


def _what_else(sheets: list[Cells]) -> str:
    headings = {folded(cell) for cells in sheets for row in cells.sheet.rows[:1] for cell in row}
    if {"idperiod", "quantitymw"} <= headings:
        kind = "capacity offers (ISPCapacityOffers)" if "servicetype" in headings else "energy offers (ISPEnergyOffers)"
        return (
            f"these are ADMIE's anonymous {kind}. They name no unit, and an offer needs one, so they cannot be imported"
        )
    return (
        "this workbook is neither ADMIE's ISP requirements nor its unit availabilities, the two kinds that can be"
        " imported. For your own tables use `isp import table`"
    )


def _requirement_drafts(found: Requirements, choices: Choices, imported: Imported) -> Iterator[Draft]:
    minutes = choices.period_minutes or Calendar.of(MarketConfigured(), found.day).period_minutes
    if minutes != found.period_minutes:
        how = "repeated" if minutes < found.period_minutes else "averaged"
        imported.notes.append(
            f"{found.day}: {found.period_minutes}-minute values are {how} for {minutes}-minute periods"
        )

    def values(lines: list[Line]) -> float | list[float]:
        quarters = [mw for mw in summed(lines) for _ in range(found.period_minutes // 15)]
        width = minutes // 15
        return series([round(fmean(quarters[start : start + width]), 6) for start in range(0, len(quarters), width)])

    day, zone = {"day": found.day}, {"zone": choices.zone} if choices.zone else {}
    for kind, lines in found.forecasts.items():
        yield Draft(
            day_events.ForecastUpdated, {**day, **zone, "kind": kind, "forecast_mw": values(lines)}, lines[0].place
        )
    if found.reserves:
        required = {product: values([line]) for product, line in found.reserves.items()}
        places = {f"required.{product}": line.place for product, line in found.reserves.items()}
        yield Draft(day_events.RequirementsUpdated, {**day, "required": required}, min(places.values()), places)
    for entity, lines in _by_entity(found.mandatory, choices, imported).items():
        yield Draft(
            day_events.MandatoryOutputDeclared, {**day, "entity": entity, "min_mw": values(lines)}, lines[0].place
        )
    for entity, lines in _by_entity(found.commissioning, choices, imported).items():
        fields = {**day, "entity": entity, "reason": "commissioning", "mw": values(lines)}
        yield Draft(day_events.FixedScheduleDeclared, fields, lines[0].place)


def _by_entity(lines: list[Line], choices: Choices, imported: Imported) -> dict[str, list[Line]]:
    """Under the names that the availabilities use. A unit's configurations add up."""
    entities: dict[str, list[Line]] = {}
    for line in lines:
        unit = _CONFIGURATION.sub("", line.label)
        unit = _SHORTENED.get(unit, unit)
        entity = choices.renames.get(line.label) or choices.renames.get(unit, unit)
        if unit != line.label and line.label not in choices.renames:
            imported.notes.append(
                f"{line.place}: {printable(line.label)} is imported as {printable(entity)} (see --rename)"
            )
        entities.setdefault(entity, []).append(line)
    return entities

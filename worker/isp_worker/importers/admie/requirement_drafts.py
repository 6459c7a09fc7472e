"""Turns the figures of a requirements workbook into drafts of events."""

from collections.abc import Iterator
from statistics import fmean

from isp_contracts import day_events
from isp_worker.importers.admie.choices import Choices
from isp_worker.importers.admie.requirements import Line, Requirements, summed
from isp_worker.importers.admie.units import Units
from isp_worker.importers.drafts import Draft, Fault, Fields, Imported, series


def requirement_drafts(found: Requirements, choices: Choices, units: Units, imported: Imported) -> Iterator[Draft]:
    """Yields the forecasts, requirements, mandatory outputs and fixed schedules, in the market's period length."""
    calendar = choices.calendar(found.day)
    minutes = calendar.period_minutes
    if minutes != found.period_minutes:
        how = "repeated" if minutes < found.period_minutes else "averaged"
        imported.notes.append(
            f"{found.day}: {found.period_minutes}-minute values are {how} for {minutes}-minute periods"
        )
    # Both are in quarter-hours: a period of the market, and the part of the day before the workbook's first period.
    width, before = minutes // 15, (found.first_period - 1) * found.period_minutes // 15
    first = -(-before // width) + 1
    common: Fields = {"day": found.day}
    if first > calendar.period_count:
        raise Fault(f"{found.forecasts['load'][0].place}: the workbook covers no whole period of {minutes} minutes")
    if first > 1:
        common["from_period"] = first
        imported.notes.append(
            f"{found.day}: a workbook begins at period {first} ({calendar.local_start(first):%H:%M} in Athens);"
            " earlier periods keep what was sent before"
        )

    def values(lines: list[Line]) -> float | list[float]:
        quarters = [mw for mw in summed(lines) for _ in range(found.period_minutes // 15)]
        starts = range(-before % width, len(quarters), width)
        return series([round(fmean(quarters[start : start + width]), 6) for start in starts])

    zone = {"zone": choices.zone} if choices.zone else {}
    for kind, lines in found.forecasts.items():
        fields = {**common, **zone, "kind": kind, "forecast_mw": values(lines)}
        yield Draft(day_events.ForecastUpdated, fields, lines[0].place)
    if found.reserves:
        required = {product: values([line]) for product, line in found.reserves.items()}
        places = {f"required.{product}": line.place for product, line in found.reserves.items()}
        yield Draft(day_events.RequirementsUpdated, {**common, "required": required}, min(places.values()), places)
    for entity, lines in _by_entity(found.mandatory, units).items():
        fields = {**common, "entity": entity, "min_mw": values(lines)}
        yield Draft(day_events.MandatoryOutputDeclared, fields, lines[0].place)
    for entity, lines in _by_entity(found.commissioning, units).items():
        fields = {**common, "entity": entity, "reason": "commissioning", "mw": values(lines)}
        yield Draft(day_events.FixedScheduleDeclared, fields, lines[0].place)


def _by_entity(lines: list[Line], units: Units) -> dict[str, list[Line]]:
    """Groups the lines by entity, so that a plant's configurations add up."""
    entities: dict[str, list[Line]] = {}
    for line in lines:
        entities.setdefault(units.plant(line.label, line.place), []).append(line)
    return entities

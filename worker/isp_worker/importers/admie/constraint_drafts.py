"""Turns the rows of a generic constraints sheet into drafts of events."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from isp_contracts.day_events import ConstraintDeclared
from isp_contracts.refusal import shown
from isp_worker.day.calendar import Calendar
from isp_worker.importers.admie.constraints import Floor
from isp_worker.importers.admie.units import Units
from isp_worker.importers.drafts import Draft, Imported


def constraint_drafts(floors: Iterable[Floor], calendar: Calendar, units: Units, imported: Imported) -> Iterator[Draft]:
    """Yields a constraint for each id, window and limit. Its plants add up, and each counts once."""
    # The rows of each id and window, by plant.
    windows: dict[tuple[str, int, int], dict[str, list[Floor]]] = defaultdict(lambda: defaultdict(list))
    for floor in floors:
        if periods := _periods(floor, calendar, imported):
            windows[floor.name, periods[0], periods[-1]][units.plant(floor.unit, floor.place)].append(floor)
    uses = Counter[str]()
    for (name, first, last), plants in sorted(windows.items()):
        for limit, entities in sorted(_by_limit(plants, imported.warnings).items()):
            uses[name] += 1
            place, skipped = plants[entities[0]][0].place, list(filter(units.is_skipped, entities))
            if skipped and skipped != entities:
                imported.warnings.append(f"{place}: {shown(name)} is left out, as --skip takes one of its units")
            if skipped:
                continue
            if len(entities) > 1:
                imported.notes.append(f"{place}: {shown(name)} is read as a limit on the sum of {len(entities)} plants")
            # An event replaces the constraint of its name, so a second window under one id needs another.
            own_name = name if uses[name] == 1 else f"{name} ({uses[name]})"
            fields = {"day": calendar.day, "constraint": own_name, "first_period": first, "last_period": last}
            terms = [{"entity": entity, "mw": 1} for entity in entities]
            yield Draft(ConstraintDeclared, {**fields, "at_least": limit, "terms": terms}, place)


def _periods(floor: Floor, calendar: Calendar, imported: Imported) -> range:
    """Returns the day's periods that the row's window touches."""
    start, end = max(floor.start, calendar.starts_at), min(floor.end, calendar.ends_at)
    if start >= end:
        imported.warnings.append(f"{floor.place}: {shown(floor.name)} is left out, as it lies outside {calendar.day}")
        return range(0)
    length = dt.timedelta(minutes=calendar.period_minutes)
    (before, early), (through, late) = (divmod(moment - calendar.starts_at, length) for moment in (start, end))
    if early or late:
        imported.warnings.append(f"{floor.place}: {shown(floor.name)} is widened to whole periods")
    return range(before + 1, through + bool(late) + 1)


def _by_limit(plants: dict[str, list[Floor]], warnings: list[str]) -> dict[float, list[str]]:
    """Groups plants by their limit. Any one configuration may meet a plant's, so the lowest of theirs holds."""
    by_limit = defaultdict(list)
    for entity, floors in sorted(plants.items()):
        lowest = min(floor.mw for floor in floors)
        if any(floor.mw != lowest for floor in floors):
            warnings.append(
                f"{floors[0].place}: the rows of {shown(floors[0].name)} give {shown(entity)} several limits;"
                f" the lowest, {lowest:g} MW, is taken"
            )
        by_limit[lowest].append(entity)
    return by_limit

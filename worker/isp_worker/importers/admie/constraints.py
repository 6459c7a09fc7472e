"""Imports the generic constraints sheet of an ISP results workbook. Its layout is inferred: no real one was tried."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from isp_contracts.day_events import ConstraintDeclared
from isp_contracts.refusal import shown
from isp_worker.day.calendar import Calendar
from isp_worker.importers.admie.cells import Cells, Units
from isp_worker.importers.drafts import Draft, Fault, Imported, faults_at
from isp_worker.importers.spelling.text import as_text, filled_texts, folded
from isp_worker.importers.spelling.times import CET, MINUTES_PER_DAY, Time, as_time, date_part

_HEADINGS = ("Id", "Start Time", "End Time", "Constraint Type", "Limit", "Unit")
# The one type whose meaning is known: the unit's output is at least the limit.
_AT_LEAST = "INTERV_GE"
_ROWS_SEARCHED = 50


@dataclass(frozen=True)
class Floor:
    """One row: a unit, or one of its configurations, must give at least some MW for a time."""

    place: str
    name: str
    unit: str
    mw: float
    # In UTC. They may lie outside the day.
    start: dt.datetime
    end: dt.datetime


def is_constraints(cells: Cells) -> bool:
    """Tells the sheet by its name or, since a name is cut to 31 characters, by its headings."""
    return folded(cells.sheet.name).endswith("genericconstraints") or len(_header(cells)[1]) == len(_HEADINGS)


def results_day(sheets: list[Cells], constraints: Cells, warnings: list[str]) -> dt.date:
    """Returns the workbook's day. The constraints' own ids and times may name other days, so they do not count."""
    rows = (row for cells in sheets[:1] if cells is not constraints for row in cells.sheet.rows[:_ROWS_SEARCHED])
    dates = (list(filter(None, map(date_part, row))) for row in rows)
    return constraints.delivery_day(next((found[:1] for found in dates if len(found) > 3), []), warnings)


def read_floors(cells: Cells, day: dt.date, imported: Imported) -> Iterator[Floor]:
    """Yields each row of the known type, and warns of any other."""
    top, columns = _header(cells)
    if missing := [heading for heading in _HEADINGS if heading not in columns]:
        if not cells.sheet.rows:
            return
        raise Fault(f"{cells.file}, sheet {cells.sheet.name}: found no column headed {', '.join(missing)}")
    # The row in which each column was last filled. A further unit's row may leave the constraint's own cells empty.
    filled_in: dict[str, int] = {}
    for index in range(top + 1, len(cells.sheet.rows)):
        filled = filled_texts(cells.sheet.rows[index])
        texts = {heading: filled[column] for heading, column in columns.items() if column in filled}
        if not texts or folded(texts.get("Id")) == "id":
            continue
        if texts.keys() == {"Id"}:
            imported.warnings.append(f"{cells.at(index)}: {shown(texts['Id'])} is no constraint and is left out")
            filled_in = {}
            continue
        if "Id" not in filled_in or texts.get("Id") not in (None, as_text(cells.cell(filled_in["Id"], columns["Id"]))):
            filled_in = {}
        filled_in |= dict.fromkeys(texts, index)
        at = {heading: (filled_in.get(heading, index), column) for heading, column in columns.items()}
        at["Unit"] = index, columns["Unit"]
        name, kind = (as_text(cells.cell(*at[heading])) for heading in ("Id", "Constraint Type"))
        if folded(kind) != folded(_AT_LEAST):
            imported.warnings.append(
                f"{cells.at(index)}: {shown(name)} is left out, as its type is {shown(kind)} and only {_AT_LEAST} is"
                " known. State it in a table of constraints"
            )
            continue
        with imported.collecting_faults():
            yield _floor(cells, at, day, imported.warnings)


def _header(cells: Cells) -> tuple[int, dict[str, int]]:
    """Returns the row that has most of the headings, and the column of each."""
    best: tuple[int, dict[str, int]] = (0, {})
    for index, row in enumerate(cells.sheet.rows[:_ROWS_SEARCHED]):
        keys = [folded(cell).removesuffix("cet").removesuffix("mw") for cell in row]
        columns = {heading: keys.index(folded(heading)) for heading in _HEADINGS if folded(heading) in keys}
        if len(columns) > len(best[1]):
            best = index, columns
    return best


def _floor(cells: Cells, at: dict[str, tuple[int, int]], day: dt.date, warnings: list[str]) -> Floor:
    texts = {heading: as_text(cells.cell(*cell)) for heading, cell in at.items()}
    if empty := [heading for heading in _HEADINGS if not texts[heading]]:
        raise Fault(f"{cells.at(*at[empty[0]])}: expected the constraint's {empty[0]}, but the cell is empty")
    place = cells.at(at["Unit"][0])
    starts, ends = (_moments(cells, at[heading], day, heading == "End Time") for heading in ("Start Time", "End Time"))
    end = next((moment for moment in ends if moment > starts[0]), None)
    if end is None:
        raise Fault(f"{cells.at(*at['End Time'])}: the constraint does not end after it starts")
    if starts[0] < starts[1] or ends[0] < ends[1]:
        warnings.append(f"{place}: a time from 02:00 to 03:00 CET comes twice that day; the first that fits is taken")
    return Floor(place, texts["Id"], texts["Unit"], cells.number(*at["Limit"]), starts[0], end)


def _moments(cells: Cells, at: tuple[int, int], day: dt.date, is_end: bool) -> list[dt.datetime]:
    """Returns in UTC a time's first and second reading, which are the same unless the clocks change."""
    cell = cells.cell(*at)
    with faults_at(cells.at(*at)):
        # 14:59:59 means 15:00.
        if isinstance(cell, dt.datetime) and cell.second == 59:
            time = Time(60 * cell.hour + cell.minute + 1, cell.date(), cell.tzinfo)
        else:
            time = as_time(cell, "day-first")
    minutes = MINUTES_PER_DAY if is_end and time.minutes == 0 and not time.date else time.minutes
    # An open end may be written as the year 9999.
    date = min(max(time.date or day, day - dt.timedelta(days=3650)), day + dt.timedelta(days=3650))
    local = dt.datetime.combine(date, dt.time(), time.zone or CET) + dt.timedelta(minutes=minutes)
    return [local.replace(fold=fold if time.fold is None else time.fold).astimezone(dt.UTC) for fold in (0, 1)]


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
    return range(before + 1, through + 2 if late else through + 1)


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

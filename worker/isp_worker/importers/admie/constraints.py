"""Reads the generic constraints sheet of an ISP results workbook. Its layout is inferred: no real one was tried."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

from isp_contracts.refusal import shown
from isp_worker.importers.admie.cells import Cells
from isp_worker.importers.drafts import Fault, Imported
from isp_worker.importers.spelling.text import as_text, folded
from isp_worker.importers.spelling.times import CET, Time, as_time, date_part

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
    dates = ([date for cell in row if (date := date_part(cell))] for row in rows)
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
        texts = {heading: text for heading, column in columns.items() if (text := as_text(cells.cell(index, column)))}
        if not texts or folded(texts.get("Id")) == "id":
            continue
        if texts.keys() == {"Id"}:
            imported.warnings.append(f"{cells.at(index)}: {shown(texts['Id'])} is no constraint and is left out")
            filled_in = {}
            continue
        is_continued = "Id" in filled_in and texts.get("Id") in (
            None,
            as_text(cells.cell(filled_in["Id"], columns["Id"])),
        )
        filled_in = (filled_in if is_continued else {}) | dict.fromkeys(texts, index)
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
    try:
        time = _time(cell)
        minutes = time.minutes or 1440 * (is_end and not time.date)
        # An open end may be written as the year 9999.
        date = min(max(time.date or day, day - dt.timedelta(days=3650)), day + dt.timedelta(days=3650))
    except ValueError as error:
        raise Fault(f"{cells.at(*at)}: {error}") from None
    local = dt.datetime.combine(date, dt.time(), time.zone or CET) + dt.timedelta(minutes=minutes)
    return [local.replace(fold=fold if time.fold is None else time.fold).astimezone(dt.UTC) for fold in (0, 1)]


def _time(cell: object) -> Time:
    """Reads a time, and takes 14:59:59 as 15:00."""
    if isinstance(cell, dt.datetime) and cell.second == 59:
        return Time(60 * cell.hour + cell.minute + 1, cell.date(), cell.tzinfo)
    return as_time(cell, "day-first")

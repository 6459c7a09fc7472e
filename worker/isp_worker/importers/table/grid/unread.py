"""Stops an import where a column or remark that is not read would change what the rest of the table means."""

import re

from isp_contracts.refusal import shown
from isp_worker.importers.drafts import Fault
from isp_worker.importers.spelling.dates import date_readings
from isp_worker.importers.spelling.text import as_text, folded, folded_set
from isp_worker.importers.spelling.times import is_time, split_range
from isp_worker.importers.spelling.units import as_unit
from isp_worker.importers.table.grid.body import Body
from isp_worker.importers.table.grid.header import Header
from isp_worker.importers.table.grid.sources import Grid
from isp_worker.importers.table.vocabulary import COUNTERS

_COUNTERS = folded_set(COUNTERS) | {""}
_MOST_PERIODS = 100
_STARTS, _ENDS = {"first_period", "from", "from_time"}, {"last_period", "to", "to_time"}
_OTHER_UNIT = re.compile(r"(?:\b(?:in|σε) |[(\[])([kMG]Wh|[kG]W)\b", re.I)
_OTHER_ZONE = re.compile(r"\b(CES?T|UTC|GMT)\b")


def check_unknown_columns(grid: Grid, header: Header, body: Body, warnings: list[str]) -> None:
    """Raises a `Fault` for an unknown heading over periods, times, days or units. Any other gets a warning."""
    for position, heading in header.unknown.items():
        rows = (grid.rows[number - 1] for number in body.lines)
        cells = {text: row[position] for row in rows if position < len(row) and (text := as_text(row[position]))}
        if cells and (held := _what_it_holds(cells, heading, header)):
            raise Fault(
                f"{header.at(position)}: {shown(heading)} is no column of {header.layout.name}, but holds {held}."
                " To leave it out, head it `note`"
            )
        warnings.append(f"{grid.place}: {shown(heading)} is no column of {header.layout.name} and is left out")


def _what_it_holds(cells: dict[str, object], heading: str, header: Header) -> str | None:
    """Returns what the column holds and where that belongs, or None if leaving it out changes nothing else."""
    layout, present = header.layout, header.positions.keys()
    own_units = {name for column in layout.columns for name in layout.units(column)}
    own = {(unit.quantity, unit.size) for unit in map(as_unit, own_units) if unit}
    # A single letter such as H is more likely a code than a unit.
    units = [unit for text in cells if len(text) > 1 and (unit := as_unit(text))]
    if len(units) == len(cells) and any((unit.quantity, unit.size) not in own for unit in units):
        return "units. Put a unit in its number's heading or cell"
    if not layout.has_periods or (present & _STARTS and present & _ENDS):
        return None
    choices = ", ".join(column for column, kind in layout.columns.items() if kind in ("period", "time"))
    if _mostly([is_time(cell) or split_range(cell) is not None for cell in cells.values()]):
        is_date = all(date_readings(text) for text in cells)
        return None if is_date and "day" in present else f"times or periods. Head it as one of {choices}"
    if "day" not in present and _mostly([bool(date_readings(text)) for text in cells]):
        return "dates. Head it `day`"
    numbers = [re.fullmatch(r"[^\W\d_]?(\d{1,3})([.,]0+|[.,](?:15|30|45)|η)?", text) for text in cells]
    could_be_periods = _mostly([found is not None and int(found[1]) <= _MOST_PERIODS for found in numbers])
    if could_be_periods and folded(heading) not in _COUNTERS and not header.periods and "time" not in present:
        return f"what may be periods. Head it as one of {choices}"
    return None


def _mostly(answers: list[bool]) -> bool:
    return 2 * sum(answers) >= len(answers)


def refuse_zone_in_remarks(body: Body) -> None:
    """Raises a `Fault` if a remark names a time zone. It is for a table whose times state none."""
    for place, text in body.remarks.items():
        # A zone after a time is that of the remark's own time, such as when the file was exported.
        if found := _OTHER_ZONE.search(re.sub(r"\d:\d\d\S* ?\(?[A-Z]+", "", text)):
            raise Fault(
                f"{place}: this remark names {found[0]}, but the table's times would be read as local."
                f" Pass --timezone {found[0]}, or the market's own zone, as in --timezone EET"
            )


def refuse_unit_in_remarks(header: Header, body: Body) -> None:
    """Raises a `Fault` if a remark gives another unit than MW to a series. It is for a table that states no unit."""
    for place, text in body.remarks.items() if header.layout.value else ():
        if found := _OTHER_UNIT.search(text):
            raise Fault(
                f"{place}: this remark names {found[1]}, but {header.layout.value} would be read in MW."
                " Put the unit in the heading or in a row under it"
            )

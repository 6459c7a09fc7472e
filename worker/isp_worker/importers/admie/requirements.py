"""Reads an ISP requirements workbook. Rows are found by label, since each commissioning unit pushes later ones down."""

import datetime as dt
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from isp_contracts.common import PRODUCTS
from isp_contracts.refusal import shown
from isp_contracts.standing import MarketConfigured
from isp_worker.day.calendar import Calendar
from isp_worker.importers.admie.cells import Cells
from isp_worker.importers.drafts import Fault
from isp_worker.importers.spelling import as_text, as_time, folded

# The sheet does not say so, but its headings are Central European time: its 00:00 is 01:00 in Athens.
HEADINGS_ZONE = ZoneInfo("Europe/Brussels")
_FIRST_VALUE_COLUMN = 2
_BLOCKS = {
    "resforecast": "res",
    "loadforecast": "load",
    "hydro": "hydro",
    "commissioning": "commissioning",
    "reserve": "reserve",
}


@dataclass(frozen=True)
class Line:
    place: str
    label: str
    mw: list[float]


@dataclass
class Requirements:
    day: dt.date
    period_minutes: int
    # By kind; a kind is the sum of its lines.
    forecasts: dict[str, list[Line]] = field(default_factory=dict)
    reserves: dict[str, Line] = field(default_factory=dict)
    mandatory: list[Line] = field(default_factory=list)
    commissioning: list[Line] = field(default_factory=list)


def is_requirements(cells: Cells) -> bool:
    return any(folded(row[0]) in ("resforecast", "reserverequirements") for row in cells.sheet.rows if row)


def read_requirements(cells: Cells, warnings: list[str]) -> Requirements:
    rows = cells.sheet.rows
    headings = {index: times for index, row in enumerate(rows) if (times := _times(row))}
    if not headings:
        raise Fault(f"{cells.file}: no row heads the periods with their times, from 00:00 in column C")
    top = min(headings)
    day = cells.delivery_day([cell for row in rows[:top] for cell in row], warnings)
    found = Requirements(day, _period_minutes(cells, day, top, headings[top]))
    block = group = ""
    for index, row in enumerate(rows[top:], top):
        if index in headings:
            if headings[index] != headings[top]:
                raise Fault(f"{cells.at(index)}: these times differ from those of row {top + 1}")
            block, group = next((name for key, name in _BLOCKS.items() if key in folded(row[0])), ""), ""
            continue
        # A merged label is stored in its first row only.
        group, label = as_text(row[0]) or group, as_text(row[1])
        if folded(group).startswith("total") or not (label or (as_text(row[0]) and block in ("res", "load"))):
            continue
        line = _line(cells, index, label, len(headings[top]), warnings)
        if not _file_line(found, block, folded(group), line) and any(line.mw):
            warnings.append(f"{line.place}: {shown(f'{group} / {label}')} has no place in an ISP run and is left out")
    if "load" not in found.forecasts:
        raise Fault(f"{cells.file}: found no row of non-dispatchable load")
    if missing := [name for name in ("losses", "res", *PRODUCTS) if name not in found.forecasts | found.reserves]:
        warnings.append(f"{cells.file}: found no row for {', '.join(missing)}")
    return found


def _times(row: list[object]) -> list[str]:
    times = []
    for cell in row[_FIRST_VALUE_COLUMN:]:
        try:
            times.append(as_time(cell))
        except ValueError:
            break
    return times


def _period_minutes(cells: Cells, day: dt.date, row: int, times: list[str]) -> int:
    """Periods count by position; the times only confirm that they are those of the day."""
    counts = []
    for minutes in (60, 30, 15):
        calendar = Calendar.of(MarketConfigured(period_minutes=minutes), day)
        counts.append(calendar.period_count)
        if calendar.period_count == len(times):
            for period, time in enumerate(times, 1):
                if time != (expected := f"{calendar.period_start(period).astimezone(HEADINGS_ZONE):%H:%M}"):
                    place = cells.at(row, _FIRST_VALUE_COLUMN + period - 1)
                    raise Fault(
                        f"{place}: expected period {period} of {day} to start at {expected} CET/CEST, got {time}"
                    )
            return minutes
    raise Fault(
        f"{cells.at(row)}: {len(times)} periods, but {day} has {counts[1]} half-hours or {counts[2]} quarter-hours"
    )


def _line(cells: Cells, row: int, label: str, count: int, warnings: list[str]) -> Line:
    columns = range(_FIRST_VALUE_COLUMN, _FIRST_VALUE_COLUMN + count)
    if not any(as_text(cells.sheet.rows[row][column]) for column in columns):
        warnings.append(f"{cells.at(row)}: has no numbers and is read as 0")
        return Line(cells.at(row), label, [0.0] * count)
    return Line(cells.at(row), label, [cells.number(row, column) for column in columns])


def _file_line(found: Requirements, block: str, group: str, line: Line) -> bool:
    """False for a line that no event takes."""
    if block == "res" or (block == "load" and ("loss" in group or "load" in group)):
        found.forecasts.setdefault("losses" if "loss" in group else block, []).append(line)
    elif block in ("hydro", "commissioning"):
        (found.mandatory if block == "hydro" else found.commissioning).append(line)
    elif block == "reserve" and (product := f"{folded(line.label)}_{group}") in PRODUCTS:
        if found.reserves.setdefault(product, line) is not line:
            raise Fault(f"{line.place}: a second row for {product}")
    else:
        return False
    return True


def summed(lines: list[Line]) -> list[float]:
    return [round(sum(values), 6) for values in zip(*(line.mw for line in lines), strict=True)]

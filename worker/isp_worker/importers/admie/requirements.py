"""Imports an ISP requirements workbook. Rows are found by label, as each commissioning unit pushes later ones down."""

import datetime as dt
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from statistics import fmean

from isp_contracts import day_events
from isp_contracts.common import PRODUCTS
from isp_contracts.refusal import shown
from isp_contracts.standing import MarketConfigured
from isp_worker.day.calendar import Calendar
from isp_worker.importers.admie.cells import Cells, Choices, Units
from isp_worker.importers.drafts import Draft, Fault, Fields, Imported, grouped, series
from isp_worker.importers.spelling.text import as_text, folded
from isp_worker.importers.spelling.times import CET, MINUTES_PER_DAY, Time, as_time, is_time

_FIRST_VALUE_COLUMN = 2
_BLOCKS = {"resforecast": "res", "loadforecast": "load"} | {key: key for key in ("hydro", "commissioning", "reserve")}
# Well outside anything that the Greek interconnected system has seen.
LOAD_RANGE_MW = (1500, 13000)
MAX_RES_MW = 20000
MAX_LOSSES_SHARE = 0.1
MAX_UNIT_MW = 1500


@dataclass(frozen=True)
class Line:
    """One row of figures."""

    place: str
    label: str
    mw: list[float]


@dataclass
class Requirements:
    """The figures of one workbook, from `first_period` to the end of the day."""

    day: dt.date
    period_minutes: int
    first_period: int
    # By kind; a kind is the sum of its lines.
    forecasts: dict[str, list[Line]] = field(default_factory=dict)
    reserves: dict[str, Line] = field(default_factory=dict)
    mandatory: list[Line] = field(default_factory=list)
    commissioning: list[Line] = field(default_factory=list)


def is_requirements(cells: Cells) -> bool:
    """Tells the sheet by the labels of its blocks."""
    return any(folded(row[0]) in ("resforecast", "reserverequirements") for row in cells.sheet.rows if row)


def _read(cells: Cells, warnings: list[str]) -> Requirements:
    """Returns the sheet's figures, and warns of rows that are missing or have no place in a run."""
    rows = cells.sheet.rows
    headings = {index: times for index, times in enumerate(map(_times, rows)) if times}
    if not headings:
        raise Fault(f"{cells.file}: no row heads the periods with their times, from column C on")
    top = min(headings)
    day = cells.delivery_day([cell for row in rows[:top] for cell in row], warnings)
    minutes, first_period = _periods(cells, day, top, headings[top])
    columns = _filled_columns(cells, headings, len(headings[top]))
    found = Requirements(day, minutes, first_period + columns[0] - _FIRST_VALUE_COLUMN)
    block = group = ""
    for index, row in enumerate(rows[top:], top):
        if not row:
            continue
        if index in headings:
            if headings[index] != headings[top]:
                raise Fault(f"{cells.at(index)}: these times differ from those of row {top + 1}")
            block, group = next((name for key, name in _BLOCKS.items() if key in folded(row[0])), ""), ""
            continue
        # A merged label is stored in its first row only.
        group, label = as_text(cells.cell(index, 0)) or group, as_text(cells.cell(index, 1))
        if folded(group).startswith("total") or not (label or (as_text(row[0]) and block in ("res", "load"))):
            continue
        line = _line(cells, index, label, columns, warnings)
        if not _file_line(found, block, folded(group), line) and any(line.mw):
            warnings.append(f"{line.place}: {shown(f'{group} / {label}')} has no place in an ISP run and is left out")
    if "load" not in found.forecasts:
        raise Fault(f"{cells.file}: found no row of non-dispatchable load")
    if missing := [name for name in ("losses", "res", *PRODUCTS) if name not in found.forecasts | found.reserves]:
        warnings.append(f"{cells.file}: found no row for {', '.join(missing)}")
    return found


def _times(row: list[object]) -> list[str]:
    """Returns the row's headings as HH:MM, or nothing if it does not head the periods."""
    cells = takewhile(is_time, row[_FIRST_VALUE_COLUMN:])
    times = [str(Time(as_time(cell, "day-first").minutes % MINUTES_PER_DAY)) for cell in cells]
    # One time alone may be that of the publication.
    return times if len(times) > 1 else []


def _periods(cells: Cells, day: dt.date, row: int, times: list[str]) -> tuple[int, int]:
    """Returns the length of the periods and the number of the first. They may begin late, as those of ISP3 do.

    The sheet does not say so, but its headings are Central European time: its 00:00 is 01:00 in Athens.
    """
    starts = {}
    for minutes in (60, 30, 15):
        calendar = Calendar.of(MarketConfigured(period_minutes=minutes), day)
        periods = range(1, calendar.period_count + 1)
        starts[minutes] = [f"{calendar.period_start(period).astimezone(CET):%H:%M}" for period in periods]
        if starts[minutes][-len(times) :] == times:
            return minutes, calendar.period_count - len(times) + 1
    step = (dt.datetime.strptime(times[1], "%H:%M") - dt.datetime.strptime(times[0], "%H:%M")).seconds // 60
    for position, (time, expected) in enumerate(zip(times, starts.get(step, []), strict=False)):
        if time != expected and len(times) == len(starts[step]):
            place = cells.at(row, _FIRST_VALUE_COLUMN + position)
            raise Fault(f"{place}: expected period {position + 1} of {day} to start at {expected} CET/CEST, got {time}")
    raise Fault(
        f"{cells.at(row)}: {len(times)} periods, but {day} has {len(starts[30])} half-hours or {len(starts[15])}"
        f" quarter-hours. These run from {times[0]} to {times[-1]}; a part day must reach 24:00 CET/CEST without a gap"
    )


def _filled_columns(cells: Cells, headings: Collection[int], count: int) -> range:
    """Returns the periods' columns without those at the start that are empty in every row, as in a part day."""
    columns = range(_FIRST_VALUE_COLUMN, _FIRST_VALUE_COLUMN + count)
    rows = [index for index, row in enumerate(cells.sheet.rows) if row and index > min(headings)]
    labelled = [index for index in rows if index not in headings and as_text(cells.cell(index, 1))]
    filled = (column for column in columns if any(as_text(cells.cell(row, column)) for row in labelled))
    return range(next(filled, columns.start), columns.stop)


def _line(cells: Cells, row: int, label: str, columns: range, warnings: list[str]) -> Line:
    if not any(as_text(cells.cell(row, column)) for column in columns):
        warnings.append(f"{cells.at(row)}: has no numbers and is read as 0")
        return Line(cells.at(row), label, [0.0] * len(columns))
    return Line(cells.at(row), label, [cells.number(row, column) for column in columns])


def _file_line(found: Requirements, block: str, group: str, line: Line) -> bool:
    """Adds the line to what was found. Returns False for one that no event takes."""
    product = f"{folded(line.label)}_{group}"
    if block == "res" or (block == "load" and ("loss" in group or "load" in group)):
        found.forecasts.setdefault("losses" if "loss" in group else block, []).append(line)
    elif block == "hydro":
        found.mandatory.append(line)
    elif block == "commissioning":
        found.commissioning.append(line)
    elif block == "reserve" and product in PRODUCTS:
        if found.reserves.setdefault(product, line) is not line:
            raise Fault(f"{line.place}: a second row for {product}")
    else:
        return False
    return True


def summed(lines: list[Line]) -> list[float]:
    """Adds the lines up, period by period."""
    return [round(sum(values), 6) for values in zip(*(line.mw for line in lines), strict=True)]


def _implausible(found: Requirements) -> Iterator[str]:
    """Yields a warning for each figure that is far from anything the Greek system has seen."""
    load = summed(found.forecasts["load"])
    lowest, highest = LOAD_RANGE_MW
    if not any(load):
        yield f"{found.forecasts['load'][0].place}: load is 0 all day"
    elif min(load) < lowest or max(load) > highest:
        spread = f"{min(load):,.0f} to {max(load):,.0f} MW, where {lowest:,} to {highest:,} is plausible"
        yield f"{found.forecasts['load'][0].place}: load is {spread}"
    if "losses" in found.forecasts:
        line, losses = found.forecasts["losses"][0], summed(found.forecasts["losses"])
        if not any(losses):
            yield f"{line.place}: losses are 0 all day"
        elif losses == load:
            yield f"{line.place}: losses are a copy of the load, which doubles the demand"
        elif any(load) and not 0 < sum(losses) < MAX_LOSSES_SHARE * sum(load):
            yield f"{line.place}: losses are {sum(losses) / (sum(load) or 1):.0%} of the load"
    if "res" in found.forecasts:
        line, res = found.forecasts["res"][-1], summed(found.forecasts["res"])
        if not any(res):
            yield f"{line.place}: RES is 0 all day"
        elif min(res) < 0 or max(res) > MAX_RES_MW:
            yield f"{line.place}: RES is {min(res):,.0f} to {max(res):,.0f} MW"
    if idle := [product for product, line in found.reserves.items() if not any(line.mw)]:
        yield f"{found.reserves[idle[0]].place}: no {', '.join(idle)} is required all day"
    for line in (*found.mandatory, *found.commissioning):
        if max(line.mw) > MAX_UNIT_MW:
            yield f"{line.place}: {max(line.mw):,.0f} MW is more than any Greek unit gives"


def requirement_drafts(cells: Cells, choices: Choices, units: Units, imported: Imported) -> Iterator[Draft]:
    """Yields the forecasts, requirements, mandatory outputs and fixed schedules, in the market's period length."""
    found = _read(cells, imported.warnings)
    imported.warnings += _implausible(found)
    calendar = choices.calendar(found.day)
    minutes = calendar.period_minutes
    if minutes != found.period_minutes:
        how = "repeated" if minutes < found.period_minutes else "averaged"
        imported.notes.append(
            f"{found.day}: {found.period_minutes}-minute values are {how} for {minutes}-minute periods"
        )
    # Both are in quarter-hours: a period of the market, and the part of the day before the workbook's first period.
    width, before = minutes // 15, (found.first_period - 1) * found.period_minutes // 15
    first = math.ceil(before / width) + 1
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
    # A plant's configurations add up.
    for entity, lines in grouped(found.mandatory, lambda line: units.plant(line.label, line.place)).items():
        fields = {**common, "entity": entity, "min_mw": values(lines)}
        yield Draft(day_events.MandatoryOutputDeclared, fields, lines[0].place)
    for entity, lines in grouped(found.commissioning, lambda line: units.plant(line.label, line.place)).items():
        fields = {**common, "entity": entity, "reason": "commissioning", "mw": values(lines)}
        yield Draft(day_events.FixedScheduleDeclared, fields, lines[0].place)

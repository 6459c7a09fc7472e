"""Reads an ISP unit availabilities workbook: one estimate for the whole delivery day per unit."""

import datetime as dt
import re
from dataclasses import dataclass

from isp_contracts.refusal import shown
from isp_worker.importers.admie.cells import Cells
from isp_worker.importers.admie.plausibility import MAX_UNIT_MW
from isp_worker.importers.admie.requirements import Line
from isp_worker.importers.drafts import Fault
from isp_worker.importers.spelling.text import as_text, folded


@dataclass(frozen=True)
class Availabilities:
    """The units of one workbook, each with one value."""

    day: dt.date
    units: list[Line]


def _name_heading(cells: Cells) -> tuple[int, int] | None:
    rows = enumerate(cells.sheet.rows[:20])
    return next(((r, c) for r, row in rows for c, cell in enumerate(row) if folded(cell) == "unitname"), None)


def is_availabilities(cells: Cells) -> bool:
    """Tells the sheet by its heading `Unit Name`."""
    return _name_heading(cells) is not None


def read_availabilities(cells: Cells, warnings: list[str]) -> Availabilities:
    """Returns each unit's estimate for the delivery day."""
    rows = cells.sheet.rows
    heading, names = _name_heading(cells) or (0, 0)
    # The column beside it is the availability at publication, the day before.
    for column, cell in enumerate(rows[heading]):
        if for_day := re.fullmatch(r"for (.*)", as_text(cell), re.I):
            estimates = column
            break
    else:
        raise Fault(f'{cells.at(heading)}: no column is headed "for" and the delivery day')
    day = cells.delivery_day([for_day[1]], warnings)
    units: dict[str, Line] = {}
    for index in range(heading + 1, len(rows)):
        name, place = as_text(cells.cell(index, names)), cells.at(index, estimates)
        if folded(name) in ("", "unitname", "total"):
            continue
        if not as_text(cells.cell(index, estimates)):
            warnings.append(f"{place}: no estimate for {shown(name)}, so nothing is declared for it")
            continue
        line = Line(place, name, [cells.number(index, estimates)])
        if units.setdefault(name, line).mw != line.mw:
            raise Fault(f"{place}: {shown(name)} has another value in {units[name].place}")
        if line.mw[0] > MAX_UNIT_MW:
            warnings.append(f"{place}: {line.mw[0]:,.0f} MW is more than any Greek unit gives")
    if not units:
        raise Fault(f"{cells.file}: no unit is listed")
    if not any(line.mw[0] for line in units.values()):
        warnings.append(f"{cells.file}: every unit is unavailable")
    return Availabilities(day, list(units.values()))

"""Reads a backtest's folder, and names the companies whose schedules it compares."""

import csv
import datetime as dt
import math
from dataclasses import dataclass
from pathlib import Path

from isp_contracts.common import PRODUCTS
from isp_worker import IspError

HOUR = "hour_start"
TOTAL = "total_thermal_mw"
# How the names of each company's thermal units begin. All other thermal units are DEH's.
_PREFIXES = {"HERON": ("HERON",), "ELPEDISON": ("ELPEDISON",), "MYTILINEOS": ("ALOUMINIO", "PROTERGIA", "KORINTHOS")}
COMPANIES = ("DEH", *_PREFIXES)
TECHNOLOGIES = ("lignite", "gas", "hydro", "pumping")
_INPUTS = (
    *("load_and_losses_mw", "res_mw", "mandatory_hydro_mw", "sold_load_and_losses_mw", "sold_res_mw"),
    *(f"{product}_mw" for product in PRODUCTS),
    *(f"sold_{technology}_mw" for technology in TECHNOLOGIES),
)

Figures = dict[str, float]
# By `hour_start`, as the folder spells it.
Hours = dict[str, Figures]


@dataclass(frozen=True)
class Day:
    date: str
    inputs: Hours
    available_mw: Figures


def company_of(unit: str) -> str:
    return next((company for company, prefixes in _PREFIXES.items() if unit.startswith(prefixes)), "DEH")


def read_days(folder: Path) -> list[Day]:
    """Returns the days of `inputs.csv`. Its times are Central European, whose dates are the Dispatch Days."""
    availability = _read(folder / "availability.csv", "day", ())
    days: dict[str, Day] = {}
    for hour, figures in _read(folder / "inputs.csv", HOUR, _INPUTS).items():
        date = hour[:10]
        if date not in availability:
            raise IspError(f"{folder / 'availability.csv'}: no row for {date}")
        days.setdefault(date, Day(date, {}, availability[date])).inputs[hour] = figures
    if not days:
        raise IspError(f"{folder / 'inputs.csv'}: no hours")
    return list(days.values())


def read_observed(folder: Path) -> Hours:
    """Returns the operator's schedule, or nothing if the folder does not have it."""
    path = folder / "observed.csv"
    return _read(path, HOUR, (*COMPANIES, TOTAL)) if path.exists() else {}


def write_schedule(path: Path, schedule: Hours) -> None:
    """Writes the columns of `observed.csv`."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, (HOUR, *COMPANIES, TOTAL), lineterminator="\n")
        writer.writeheader()
        for hour, figures in schedule.items():
            writer.writerow({HOUR: hour, **{column: f"{mw:.1f}" for column, mw in figures.items()}})


def _read(path: Path, key: str, columns: tuple[str, ...]) -> dict[str, Figures]:
    """Returns each row's figures by its day or time: those of `columns`, or with none given, of every filled cell."""
    rows: dict[str, Figures] = {}
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        reader = csv.DictReader(file, restval="")
        if missing := [column for column in (key, *columns) if column not in (reader.fieldnames or ())]:
            raise IspError(f"{path}: no column {', '.join(missing)}")
        for row in reader:
            wanted = columns or [column for column in row if column not in (key, None) and row[column]]
            try:
                dt.datetime.fromisoformat(row[key])
                figures = {column: float(row[column]) for column in wanted}
            except ValueError as error:
                raise IspError(f"{path}, row {reader.line_num}: {error}") from None
            if row[key] in rows or not all(map(math.isfinite, figures.values())):
                raise IspError(f"{path}, row {reader.line_num}: repeats an earlier row's {key}, or holds no number")
            rows[row[key]] = figures
    return rows

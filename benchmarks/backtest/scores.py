"""Scores schedules against the operator's, beside baselines that need no solver."""

import datetime as dt
from collections.abc import Iterator
from statistics import fmean

from benchmarks.backtest.folder import COMPANIES, TOTAL, Day, Hours, company_of
from benchmarks.backtest.solving import Fleet

SOLVER, ARITHMETIC = "isp-worker", "arithmetic"
# The fleet of 2021 and the rule were calibrated on 98 days up to this one.
CALIBRATED_UNTIL = dt.date(2021, 2, 28)
# By how much arithmetic exceeds the operator's total: the median over those days.
_ARITHMETIC_BIAS_MW = 83
# Smaller gas units are open-cycle turbines.
_LEAST_COMBINED_CYCLE_MW = 100


def baselines(days: list[Day], fleet: Fleet) -> dict[str, Hours]:
    return {
        "thermal energy sold": {
            hour: {TOTAL: figures["sold_lignite_mw"] + figures["sold_gas_mw"]}
            for day in days
            for hour, figures in day.inputs.items()
        },
        ARITHMETIC: _arithmetic(days, fleet, 0),
        f"{ARITHMETIC} less {_ARITHMETIC_BIAS_MW} MW": _arithmetic(days, fleet, _ARITHMETIC_BIAS_MW),
    }


def _arithmetic(days: list[Day], fleet: Fleet, bias_mw: float) -> Hours:
    """Adds the imbalance to the thermal energy sold. DEH gets the lignite, and combined cycles share the rest."""
    cycles = [
        name
        for name, entity in fleet.entities.items()
        if entity.get("fuel") == "gas" and max(mode["max_mw"] for mode in entity["modes"]) >= _LEAST_COMBINED_CYCLE_MW
    ]
    schedule = {}
    for day in days:
        capacity = dict.fromkeys(COMPANIES, 0.0)
        for unit in cycles:
            capacity[company_of(unit)] += day.available_mw.get(unit, 0)
        for hour, figures in day.inputs.items():
            more_load = figures["load_and_losses_mw"] - figures["sold_load_and_losses_mw"]
            more_res = figures["res_mw"] - figures["sold_res_mw"]
            gas = figures["sold_gas_mw"] + more_load - more_res - bias_mw
            companies = {company: gas * mw / (sum(capacity.values()) or 1) for company, mw in capacity.items()}
            companies["DEH"] += figures["sold_lignite_mw"]
            schedule[hour] = {**companies, TOTAL: gas + figures["sold_lignite_mw"]}
    return schedule


def score_table(schedules: dict[str, Hours], observed: Hours) -> Iterator[str]:
    """Yields a table of mean absolute errors, over the hours that the operator's schedule and all others have."""
    hours = [hour for hour in observed if all(hour in schedule for schedule in schedules.values())]
    if not hours:
        yield "No scores: observed.csv has none of the hours that were solved."
        return
    yield f"Mean absolute error in MW, over {len(hours):,} hours:"
    yield _line("", ["total", "by company", *COMPANIES])
    for name, schedule in schedules.items():
        errors = {
            column: fmean(abs(schedule[hour][column] - observed[hour][column]) for hour in hours)
            for column in schedule[hours[0]]
        }
        figures = [errors.pop(TOTAL)]
        if errors:
            figures += [fmean(errors.values()), *errors.values()]
        yield _line(name, [f"{mw:.1f}" for mw in figures])


def _line(label: str, cells: list[str]) -> str:
    return f"{label:<22}" + "".join(f"{cell:>12}" for cell in cells)

"""States a day as tables, imports those with a fleet, and solves the day."""

import csv
import datetime as dt
import json
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import isp_worker as isp
from benchmarks.backtest.folder import COMPANIES, TECHNOLOGIES, TOTAL, Day, Figures, Hours, company_of
from isp_contracts.common import PRODUCTS
from isp_contracts.encoding import encode_output
from isp_contracts.results import RunCompleted
from isp_worker.importers.fleet.tables import fleet_folder

Row = dict[str, object]


@dataclass(frozen=True)
class Fleet:
    name: str
    # Each entity's registration, as an event holds it.
    entities: dict[str, dict[str, Any]]

    @classmethod
    def named(cls, name: str) -> "Fleet":
        events = isp.import_tables(fleet_folder(name)).events
        registered = [event["data"] for event in events if event["type"] == "isp.entity.registered"]
        return cls(name, {data["entity"]: data for data in registered})

    def units(self, category: str) -> list[str]:
        return [name for name, entity in self.entities.items() if entity["category"] == category]

    def can_pump(self, unit: str) -> bool:
        return any(mode["max_mw"] < 0 for mode in self.entities[unit]["modes"])


def import_day(day: Day, fleet: Fleet) -> isp.ImportResult:
    """Returns the day's events, in hourly periods like its figures."""
    tables: dict[str, list[Row]] = {}
    for hour, figures in day.inputs.items():
        for table, row in _hourly_rows(figures, day, fleet):
            tables.setdefault(table, []).append({"time": hour, **row})
    # A plant that the day does not list is not in service.
    available = dict.fromkeys(fleet.units("thermal") + fleet.units("hydro"), 0.0) | day.available_mw
    tables["availabilities"] = [{"day": day.date, "entity": unit, "available_mw": mw} for unit, mw in available.items()]
    with tempfile.TemporaryDirectory(prefix=f"backtest-{day.date}-") as folder:
        for table, rows in tables.items():
            with Path(folder, f"{table}.csv").open("w", newline="", encoding="utf-8") as file:
                writer = csv.DictWriter(file, list(rows[0]))
                writer.writeheader()
                writer.writerows(rows)
        return isp.import_tables(folder, fleet=fleet.name, period_minutes=60, decimal="point")


def _hourly_rows(figures: Figures, day: Day, fleet: Fleet) -> Iterator[tuple[str, Row]]:
    load, res = figures["sold_load_and_losses_mw"], figures["sold_res_mw"]
    sold = {technology: figures[f"sold_{technology}_mw"] for technology in TECHNOLOGIES}
    # This is the published net import wherever the published volumes balance.
    net_import = round(load - res - sum(sold.values()), 3)
    yield "forecasts", {"kind": "load", "forecast_mw": figures["load_and_losses_mw"], "scheduled_mw": load}
    yield "forecasts", {"kind": "res", "forecast_mw": figures["res_mw"], "scheduled_mw": res}
    yield "forecasts", {"kind": "net_import", "forecast_mw": net_import, "scheduled_mw": net_import}
    for product in PRODUCTS:
        yield "requirements", {"product": product, "required": figures[f"{product}_mw"]}
    for technology, mw in sold.items():
        yield "sold_volumes", {"technology": technology, "sold_mw": mw}
    for unit, mw in _mandatory_by_unit(figures["mandatory_hydro_mw"], day, fleet).items():
        yield "mandatory", {"entity": unit, "mandatory_mw": round(mw, 3)}


def _mandatory_by_unit(total_mw: float, day: Day, fleet: Fleet) -> Figures:
    """Shares the published total by availability. Plants that can pump get only what the others cannot give."""
    shares: Figures = {}
    for can_pump in (False, True):
        units = [unit for unit in fleet.units("hydro") if fleet.can_pump(unit) == can_pump]
        capacity = sum(day.available_mw.get(unit, 0) for unit in units)
        taken = min(total_mw, capacity)
        shares |= {unit: day.available_mw.get(unit, 0) * taken / (capacity or 1) for unit in units}
        total_mw -= taken
    return shares


def solve_day(events: list[dict[str, Any]], kept: Path | None) -> RunCompleted:
    """Returns the audited result. With `kept`, the log and the result are stored, and the same log is solved once."""
    log = "".join(json.dumps(event) + "\n" for event in events)
    if kept is None:
        replay = isp.replay_events(events, cores=1)
    else:
        results = kept.with_suffix(".results.jsonl")
        if not (kept.exists() and results.exists() and kept.read_text("utf-8") == log):
            kept.unlink(missing_ok=True)
            results.write_bytes(encode_output(isp.replay_events(events, cores=1).run()) + b"\n")
            # The log is written last, so that it vouches for a whole result.
            kept.write_text(log, "utf-8")
        replay = isp.read_results(events, results)
    if findings := isp.audit_runs(replay):
        raise isp.IspError(f"the audit found {findings}")
    return replay.run()


def thermal_schedule(result: RunCompleted, day: Day, fleet: Fleet) -> Hours:
    """Adds up the result's thermal output, by company and in total."""
    schedule = {}
    for hour in day.inputs:
        index = (dt.datetime.fromisoformat(hour) - result.starts_at) // dt.timedelta(hours=1)
        companies = dict.fromkeys(COMPANIES, 0.0)
        for unit in fleet.units("thermal"):
            if unit in result.entities:
                companies[company_of(unit)] += result.entities[unit].mw[index]
        schedule[hour] = {**companies, TOTAL: sum(companies.values())}
    return schedule

"""Solves real days with a modelled fleet, and writes the thermal schedule by company.

python -m benchmarks.backtest FOLDER -o FILE

FOLDER has inputs.csv, with the hourly columns that folder.py lists, and availability.csv, with a row for each day and a
column for each unit. If it also has observed.csv, the operator's schedule, scores are printed.
Exits 1 if a day has no audited result, and 2 if the folder cannot be read.
"""

import argparse
import importlib.util
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.backtest.folder import Day, Hours, read_days, read_observed, write_schedule
from benchmarks.backtest.scores import SOLVER, baselines, score_table
from benchmarks.backtest.solving import Fleet, import_day, solve_day, thermal_schedule
from isp_worker import IspError

_FOLDER_FILES = ("inputs.csv", "availability.csv", "observed.csv")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.backtest", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE")
    parser.add_argument("--fleet", default="greece-2021", help="a shipped fleet, or the folder of an edited copy")
    parser.add_argument("--jobs", type=int, default=len(os.sched_getaffinity(0)), help="days at a time, a core each")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="store each log and result, and reuse those stored")
    parser.add_argument("--plot", type=Path, metavar="PNG", help="draw each day's errors")
    options = parser.parse_args(arguments)
    if options.jobs < 1:
        parser.error("--jobs expects at least 1")
    if options.output.resolve() in [(options.folder / name).resolve() for name in _FOLDER_FILES]:
        parser.error("-o would overwrite one of the folder's own files")
    if options.plot and not (importlib.util.find_spec("matplotlib") and (options.folder / "observed.csv").exists()):
        parser.error("--plot needs observed.csv, and matplotlib installed")
    # These events go to no server, so their ids need not be secret. They must be the same each time, for --keep.
    os.environ["ISP_IMPORT_SECRET"] = "the backtest has no secrets"
    try:
        return _backtest(options)
    except (IspError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2


def _backtest(options: argparse.Namespace) -> int:
    days, fleet, started = read_days(options.folder), Fleet.named(options.fleet), time.monotonic()
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
    schedule: Hours = {}
    write_schedule(options.output, schedule)
    with ThreadPoolExecutor(options.jobs) as pool:
        for hours, line in pool.map(lambda day: _outcome(day, fleet, options.keep), days):
            print(line, flush=True)
            schedule |= hours
            write_schedule(options.output, schedule)
    solved = len({hour[:10] for hour in schedule})
    print(f"{solved} of {len(days)} days have an audited result, after {time.monotonic() - started:.0f} s.")
    print("The fleet, its Market Schedules and its offers are modelled.")
    if observed := read_observed(options.folder):
        schedules = {SOLVER: schedule, **baselines(days, fleet)}
        print(*score_table(schedules, observed), sep="\n")
        if options.plot:
            from benchmarks.backtest.plot import draw

            draw(options.plot, schedules, observed)
    return 0 if solved == len(days) else 1


def _outcome(day: Day, fleet: Fleet, keep: Path | None) -> tuple[Hours, str]:
    """Returns a day's schedule, which is empty if the day failed, and what to say of it."""
    try:
        imported = import_day(day, fleet)
        result = solve_day(imported.events, keep and keep / f"{day.date}.jsonl")
    except (IspError, LookupError) as error:
        return {}, f"{day.date}  failed, and is left out: {error}"
    solver, surplus = result.solver, sum(map(sum, result.surplus_mw.values()))
    gap = result.cost_eur.total - solver.bound_eur
    lines = [f"{day.date}  stage {result.relaxation_stage}, {solver.seconds:.1f} s, within {gap:,.0f} EUR of the bound"]
    if result.relaxation_stage != "none":
        lines += result.explanation or []
    if surplus >= 1:
        lines.append(f"a surplus of {surplus:,.0f} MWh")
    lines += imported.warnings + [warning.message for warning in result.warnings]
    return thermal_schedule(result, day, fleet), "\n    ".join(lines)


if __name__ == "__main__":
    sys.exit(main())

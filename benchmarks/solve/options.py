"""The benchmark's command line."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import get_args

from benchmarks.solve.measure import REPOSITORY
from isp_worker.run_control import SolverName
from isp_worker.solve.strategy import STEP_NAMES


def parse_options(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.solve",
        description="Solve each log's first run: ours beside Plain and, for a pglib-uc case in original/, Egret.",
        epilog="Example: make bench ARGS='days/ --stalled --label stalled --jobs 2'",
    )
    add = parser.add_argument
    add("paths", nargs="*", type=Path, metavar="PATH", help="logs, or folders of them (default: the demo's day)")
    add("--case", action="append", default=[], metavar="TEXT", help="only logs whose name holds this; may be repeated")
    add("--last-run", action="store_true", help="measure the log's last run; the earlier ones are solved once and kept")
    add("--only", action="append", choices=("ours", "plain", "egret"), help="only this contender; may be repeated")
    add("--dir", type=Path, default=REPOSITORY / ".bench", help="where records are kept (default: .bench)")

    add = parser.add_argument_group("ours").add_argument
    add("--label", default="ours", help="the set that these runs belong to; the tables show each set's latest")
    add("--time-limit", type=_positive, metavar="S", help="default: the log's")
    add("--gap", type=float, help="relative (default: 0.01 for a pglib-uc case, else the log's)")
    add("--stalled", action=argparse.BooleanOptionalAction, help="stop when the schedule no longer improves")
    add(
        "--without",
        action="append",
        default=[],
        choices=STEP_NAMES,
        metavar="STEP",
        help=f"switch a step off: {', '.join(STEP_NAMES)}",
    )
    add("--cores", type=_count, default=2, metavar="N", help="default: 2")
    add("--solver", choices=get_args(SolverName), default="highs", help="of the MIPs (default: highs)")
    add("--fleet", type=_count, metavar="N", help="in place of the comparison, the same day with N times the fleet")

    add = parser.add_argument_group("baselines, which run once and are then kept").add_argument
    add("--baseline-limit", type=_positive, default=600.0, metavar="S", help="default: 600")
    add("--jobs", type=_count, default=1, metavar="N", help="run N at once, each on one thread (default: 1)")
    add("--again", action="store_true", help="run them even if they are kept, as after a disturbed run")

    add = parser.add_argument_group("output").add_argument
    add("--report", action="store_true", help="run nothing; show the kept records of PATH, or all without one")
    add("--show", action="append", default=[], metavar="LABEL", help="only this set of ours; may be repeated")
    add("--plot", type=Path, metavar="FILE", help=".svg or .png (default: cost-and-bound.svg beside the records)")
    add("--no-plot", action="store_true")
    options = parser.parse_args(arguments)
    if options.gap is not None and not 0 <= options.gap <= 1:
        parser.error("--gap expects a share from 0 to 1")
    if options.plot is not None and options.plot.suffix not in (".svg", ".png"):
        parser.error("--plot expects a name that ends in .svg or .png")
    return options


def _positive(text: str) -> float:
    if not 0 < float(text) <= 86_400:
        raise argparse.ArgumentTypeError("expected seconds above 0, up to a day")
    return float(text)


def _count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("expected 1 or more")
    return int(text)

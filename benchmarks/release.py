"""`python -m benchmarks.release`: times `isp replay` on each log, in this checkout and in a release, turn by turn.

A run's time is that between two printed results, so it includes folding the events, the prices and the audit.
"""

import argparse
import compileall
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.solve.cases import BenchmarkError, find_logs
from benchmarks.solve.derived import with_rerun, write_events
from benchmarks.solve.measure import REPOSITORY, watch

_PACKAGES = ("worker", "contracts")
_HEADINGS = ("Log", "Run", "Code", "Published s", "Stage", "Cost EUR", "Bound EUR", "Log's CPU s", "Peak MB", "Load")


def checked_out(commit: str, folder: Path) -> dict[str, str]:
    """Writes a commit's source to the folder, and returns the environment in which `isp` uses it."""
    archive = subprocess.run(["git", "archive", commit, *_PACKAGES], cwd=REPOSITORY, capture_output=True)
    if archive.returncode:
        raise BenchmarkError(f"cannot read {commit} from git: {archive.stderr.decode().strip()}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    compileall.compile_dir(folder, quiet=1)
    return {"PYTHONPATH": os.pathsep.join(str((folder / name).resolve()) for name in _PACKAGES)}


def replayed(log: Path, code: str, environment: dict[str, str], options: Sequence[str]) -> Iterator[list[str]]:
    """Yields a row for each run of the log."""
    command = [str(Path(sys.executable).with_name("isp")), "replay", str(log), *options]
    environment = {**os.environ, **environment, "PYTHONUNBUFFERED": "1"}
    printed = []
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as process, ThreadPoolExecutor(1) as thread:
        watched, began = thread.submit(watch, process), time.monotonic()
        for line in process.stdout or ():
            printed.append((time.monotonic() - began, json.loads(line)["data"]))
            began = time.monotonic()
        usage = watched.result()
    if process.returncode:
        raise BenchmarkError(f"{code} ended {log.name} with status {process.returncode}")
    for number, (seconds, result) in enumerate(printed, 1):
        figures = (result["cost_eur"]["total"], result["solver"]["bound_eur"], usage.cpu_seconds, usage.peak_mb)
        outcome = [f"{seconds:.1f}", result["relaxation_stage"], *(f"{figure:,.0f}" for figure in figures)]
        yield [log.stem, str(number), code, *outcome, f"{usage.load:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.release", description=__doc__)
    parser.add_argument(
        "paths", nargs="*", type=Path, metavar="PATH", help="logs, or folders (default: the demo's day)"
    )
    parser.add_argument("--release", default="b36946b", metavar="COMMIT", help="default: %(default)s")
    parser.add_argument("--rerun", action="store_true", help="then move the load forecast by up to 1%%, and run again")
    parser.add_argument("--solver", action="append", default=[], help="this checkout with another solver too")
    parser.add_argument("--time-limit", metavar="S", help="prove for so long, rather than stop when stalled")
    parser.add_argument("--gap", help="the relative gap at which a run ends (default: the log's)")
    chosen = parser.parse_args()
    options = ["--keep-going", "--time-limit", chosen.time_limit] if chosen.time_limit else ["--stop-when-stalled"]
    if chosen.gap:
        options += ["--mip-gap", chosen.gap]
    with tempfile.TemporaryDirectory() as scratch:
        contenders = {chosen.release: checked_out(chosen.release, Path(scratch)), "this": {"ISP_SOLVER": "highs"}}
        contenders |= {f"this, {name}": {"ISP_SOLVER": name} for name in chosen.solver}
        logs = find_logs(chosen.paths, [])
        if chosen.rerun:
            logs = [write_events(with_rerun(log), Path(scratch, log.name)) for log in logs]
        _print_row(_HEADINGS)
        _print_row(["---"] * len(_HEADINGS))
        for log in logs:
            for code, environment in contenders.items():
                for row in replayed(log, code, environment, options):
                    _print_row(row)


def _print_row(cells: Sequence[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    try:
        main()
    except BenchmarkError as error:
        sys.exit(f"benchmark: {error}")

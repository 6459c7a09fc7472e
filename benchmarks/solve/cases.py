"""Finds the logs to run, and what lies beside them."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import isp_worker
from benchmarks.solve.records import Case
from isp_worker.day.run_input import RunInput
from isp_worker.reading.log import read_log
from isp_worker.replay.playback import frozen_inputs

PGLIB_GAP = 0.01
# An expectation allows a bound this far above the best known cost.
_EXPECTATION_MARGIN_EUR = 2.0


class BenchmarkError(Exception):
    """Ends the benchmark with its message."""


@dataclass(frozen=True)
class Source:
    """A log and its first run. Later runs depend on earlier results, so they are not the same work for everyone."""

    log: Path
    case: Case
    run_input: RunInput
    # The same case in pglib-uc's own format.
    original: Path | None


def find_logs(paths: Sequence[Path], wanted: Sequence[str]) -> list[Path]:
    logs: list[Path] = []
    for path in paths or [Path(isp_worker.__file__).parent / "demo"]:
        found = sorted(path.glob("*.jsonl")) if path.is_dir() else [path] * path.is_file()
        if not found:
            raise BenchmarkError(f"{path} is neither a log nor a folder of .jsonl logs")
        logs += [log for log in found if not wanted or any(part in log.stem for part in wanted)]
    if not logs:
        raise BenchmarkError(f"no log's name holds {' or '.join(wanted)}")
    return logs


def log_hash(log: Path) -> str:
    return hashlib.sha256(log.read_bytes()).hexdigest()[:16]


def first_run(log: Path) -> RunInput:
    run_input = next(frozen_inputs(read_log(log)), None)
    if run_input is None:
        raise BenchmarkError(f"{log} triggers no run")
    return run_input


def open_source(log: Path, gap: float | None) -> Source:
    run_input = first_run(log)
    originals = sorted((log.parent / "original").glob("*.json"), key=lambda path: -len(path.stem))
    original = next((path for path in originals if log.stem.endswith(path.stem)), None)
    if gap is None:
        gap = run_input.market.mip_gap if original is None else PGLIB_GAP
    case = Case(name=log.stem, source=log_hash(log), gap=gap, known_cost=known_cost(log))
    return Source(log, case, run_input, original)


def known_cost(log: Path) -> float | None:
    expectation = log.with_suffix(".expect.json")
    if not expectation.is_file():
        return None
    runs = json.loads(expectation.read_bytes()).get("runs") or [{}]
    most = runs[0].get("solver.bound_eur", {}).get("max")
    return None if most is None else float(most) - _EXPECTATION_MARGIN_EUR

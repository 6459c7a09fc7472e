"""Plain and Egret. Each is run once for an input, its settings and the versions that matter."""

import hashlib
import subprocess
import sys
import time
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import msgspec

from benchmarks.solve.cases import PGLIB_GAP, BenchmarkError, Source, log_hash
from benchmarks.solve.jobs import PlainJob
from benchmarks.solve.measure import measure
from benchmarks.solve.processes.plain import plain_program
from benchmarks.solve.records import FORMAT, Case, Contender, Outcome, Record, Records
from benchmarks.solve.scores import least_relaxed
from isp_worker.solve.backend.program import Program

EGRET_VERSION = "0.6.2"
_LABELS = {"plain": "Plain", "egret": "Egret"}


@dataclass(frozen=True)
class Baseline:
    case: Case
    contender: Contender
    settings: dict[str, float | bool]
    versions: dict[str, str]
    module: str
    job: object
    python: Path | str = sys.executable

    def is_kept(self, records: Records) -> bool:
        kept = records.of(self.case, self.contender)
        return any((record.settings, record.versions) == (self.settings, self.versions) for record in kept)

    def run(self) -> Record:
        raw, usage = measure(self.module, self.job, self.python)
        return Record(
            format=FORMAT,
            case=self.case,
            contender=self.contender,
            label=_LABELS[self.contender],
            at=time.time(),
            settings=self.settings,
            versions=self.versions,
            outcome=msgspec.json.decode(raw, type=Outcome),
            usage=usage,
        )


def plain(source: Source, records: Records, limit: float) -> Baseline:
    """It is spared the ladder: it gets the stage and levels of the first of our results that relaxed least."""
    ours = [record.outcome for record in least_relaxed(records.of(source.case, "ours"))]
    gap = None if source.original is None else PGLIB_GAP
    job = PlainJob(source.run_input, ours[0].stage if ours else "none", ours[0].levels if ours else {}, limit, gap)
    settings = {"limit": limit} | ({} if gap is None else {"gap": gap})
    versions = {"highspy": version("highspy"), "matrix": _matrix_hash(plain_program(job))}
    return Baseline(source.case, "plain", settings, versions, "plain", job)


def egret(case: Case, original: Path, folder: Path, limit: float) -> Baseline:
    packages = {"gridx-egret": EGRET_VERSION, "highspy": version("highspy"), "pyomo": version("pyomo")}
    settings = {"limit": limit, "gap": PGLIB_GAP}
    job = {"original": str(original.resolve()), **settings}
    python = _environment(folder.resolve() / "egret", packages)
    return Baseline(case, "egret", settings, packages | {"original": log_hash(original)}, "with_egret", job, python)


def _environment(folder: Path, packages: dict[str, str]) -> Path:
    python, installed = folder / "bin" / "python", folder / "installed.txt"
    pins = [f"{name}=={number}" for name, number in packages.items()]
    if not installed.is_file() or installed.read_text().split() != pins:
        print(f"Installing {' '.join(pins)} in {folder}", file=sys.stderr)
        for command in ([sys.executable, "-m", "venv", str(folder)], [str(python), "-m", "pip", "install", *pins]):
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            if done.returncode != 0:
                raise BenchmarkError(f"Egret could not be installed:\n{done.stderr[-2000:]}")
        installed.write_text("\n".join(pins))
    return python


def _matrix_hash(program: Program) -> str:
    rows, objective = program.rows, program.objective
    bounds = (program.row_lower, program.row_upper, program.lower, program.upper, program.integer)
    digest = hashlib.sha256(repr(objective.constant).encode())
    for array in (rows.indptr, rows.indices, rows.data, objective.coefficients, *bounds):
        digest.update(array.tobytes())
    return digest.hexdigest()[:16]

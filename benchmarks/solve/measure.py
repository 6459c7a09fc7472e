"""Runs a contender's process and measures it with all of its descendants."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import msgspec
import psutil

from benchmarks.solve.cases import BenchmarkError
from benchmarks.solve.records import Usage

REPOSITORY = Path(__file__).parents[2]
_SAMPLE_S = 0.2


def measure(module: str, job: object, python: Path | str = sys.executable) -> tuple[bytes, Usage]:
    """The module is given a job's file, a file for its answer, and the `time.monotonic()` at which it was started."""
    with tempfile.TemporaryDirectory() as folder:
        job_file, answer, output = (Path(folder, name) for name in ("job", "answer", "output"))
        job_file.write_bytes(msgspec.json.encode(job))
        command = [python, "-m", f"benchmarks.solve.processes.{module}", job_file, answer, str(time.monotonic())]
        environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
        with (
            output.open("wb") as log,
            subprocess.Popen(command, cwd=REPOSITORY, env=environment, stdout=log, stderr=log) as process,
        ):
            try:
                usage = watch(process)
            finally:
                process.kill()
        if process.returncode != 0:
            last_lines = output.read_text(errors="replace").splitlines()[-15:]
            raise BenchmarkError("\n".join([f"{module} ended with status {process.returncode}", *last_lines]))
        return answer.read_bytes(), usage


def watch(process: subprocess.Popen[bytes]) -> Usage:
    """Waits for a process, and returns what it and its descendants used."""
    root, peak, loads = psutil.Process(process.pid), 0, []
    while True:
        peak = max(peak, _resident_bytes(root))
        loads.append(os.getloadavg()[0])
        ended, status, used = os.wait4(process.pid, os.WNOHANG)
        if ended:
            process.returncode = os.waitstatus_to_exitcode(status)
            return Usage(cpu_seconds=used.ru_utime + used.ru_stime, peak_mb=peak / 1e6, load=statistics.fmean(loads))
        time.sleep(_SAMPLE_S)


def _resident_bytes(root: psutil.Process) -> int:
    total = 0
    with contextlib.suppress(psutil.Error):
        for process in (root, *root.children(recursive=True)):
            with contextlib.suppress(psutil.Error):
                total += process.memory_info().rss
    return total

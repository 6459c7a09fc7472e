"""Times the building of a run's model and the audit of its result, each on its own."""

import math
import sys
import time
from pathlib import Path

import msgspec

from benchmarks.solve.jobs import PartsJob
from isp_worker.audit import audit_result
from isp_worker.problem.system import build_problem
from isp_worker.solve.backend.pool import SolverPool
from isp_worker.solve.participants import Participants


def run(job: PartsJob) -> dict[str, float]:
    figures = {}
    if job.result is not None:
        began = time.monotonic()
        audit_result(job.run_input, job.result)
        figures["audit_seconds"] = time.monotonic() - began
    began = time.monotonic()
    with SolverPool(1, lambda: math.inf) as pool:
        Participants(pool, build_problem(job.run_input)).model(with_contracted=False)
    return figures | {"build_seconds": time.monotonic() - began}


if __name__ == "__main__":
    answer = run(msgspec.json.decode(Path(sys.argv[1]).read_bytes(), type=PartsJob))
    Path(sys.argv[2]).write_bytes(msgspec.json.encode(answer))

"""The untightened model, handed whole to HiGHS with its default settings on one thread."""

import sys
from pathlib import Path

import msgspec

from benchmarks.solve.jobs import PlainJob
from benchmarks.solve.processes.highs_trace import HighsTrace
from isp_worker.problem.system import build_problem
from isp_worker.solve.backend.highs import load
from isp_worker.solve.backend.program import Program
from isp_worker.solve.export.model_file import cost_program


def plain_program(job: PlainJob) -> Program:
    return cost_program(build_problem(job.run_input), job.stage, job.caps, tighten=False).program


def run(job: PlainJob, answer: Path, began: float) -> None:
    highs = load(plain_program(job), {} if job.gap is None else {"mip_rel_gap": job.gap})
    trace = HighsTrace(highs, began)
    highs.setOptionValue("time_limit", max(job.limit - trace.seconds(), 0.0))
    highs.run()
    trace.write_outcome(answer, stage=job.stage, levels=job.caps)


if __name__ == "__main__":
    run(msgspec.json.decode(Path(sys.argv[1]).read_bytes(), type=PlainJob), Path(sys.argv[2]), float(sys.argv[3]))

"""A run as the service does it: this process supervises, and a child solves and audits."""

import sys
import time
from pathlib import Path

import msgspec

from benchmarks.solve.jobs import OursAnswer, OursJob
from benchmarks.solve.records import Outcome, Point
from benchmarks.solve.scores import since_last_rise
from isp_contracts.results import RunCompleted
from isp_worker.execution.isolated import SolverDied, execute_isolated
from isp_worker.run_control import Progress, RunControl


def run(job: OursJob) -> OursAnswer:
    progress: list[Progress] = []
    control = RunControl(cores=job.cores, on_progress=progress.append, steps_off=job.steps_off, solver=job.solver)
    if job.only_first_schedule:
        control.stop.set()
    try:
        result = execute_isolated(job.run_input, control)
    except SolverDied as died:
        result = died.last_resort(job.run_input)
    seconds = time.monotonic() - control.began
    if not isinstance(result, RunCompleted):
        return OursAnswer(Outcome(ended=result.code, seconds=seconds, trace=[]), None)
    trace = [Point(p.seconds, p.cost_eur, p.bound_eur) for p in progress if p.stage == result.relaxation_stage]
    trace.append(Point(seconds, result.cost_eur.total, result.solver.bound_eur))
    outcome = Outcome(
        ended=result.solver.ended_by or result.solver.status,
        seconds=seconds,
        trace=since_last_rise(trace),
        first_seconds=next(point.seconds for point in trace if point.cost is not None),
        stage=result.relaxation_stage,
    )
    return OursAnswer(outcome, result)


if __name__ == "__main__":
    answer = run(msgspec.json.decode(Path(sys.argv[1]).read_bytes(), type=OursJob))
    Path(sys.argv[2]).write_bytes(msgspec.json.encode(answer))

"""Measures how long a request waits for its result, through the embedded server and a worker."""

import argparse
import datetime as dt
import statistics
import time
import uuid
from pathlib import Path

from benchmarks.load import ROUNDS, Service, service
from benchmarks.load_events import Workload
from benchmarks.solve.cases import first_run
from isp_contracts.client import Client
from isp_contracts.day_events import RunRequested
from isp_contracts.encoding import encode_event
from isp_contracts.results import RunCompleted
from isp_worker.execution.isolated import execute_isolated
from isp_worker.reading.log import read_log

SOURCE = "benchmark"
# Requests on shift lie minutes apart, so the worker has time to start its next solver.
PAUSE_S = 4
HEAD_START_S = 60


def seconds_to_result(running: Service, day: dt.date, from_period: int) -> float:
    client, name = Client(running.client), str(uuid.uuid4())
    event = encode_event(RunRequested(day=day, from_period=from_period, stop_when_stalled=True), source=SOURCE, id=name)
    began = time.perf_counter()
    client.publish([event])
    if not isinstance(result := client.await_result(source=SOURCE, id=name, timeout=1200), RunCompleted):
        raise SystemExit(f"The run failed: {result}")
    return time.perf_counter() - began


def one_unit(scratch: Path) -> str:
    """Compares a live run with the same solve in a process that must first be started."""
    workload = Workload(1, ROUNDS)
    live, cold = [], []
    with service(workload, scratch) as running:
        for day in map(dt.date.fromisoformat, workload.days):
            time.sleep(PAUSE_S)
            live.append(seconds_to_result(running, day, 1))
            time.sleep(PAUSE_S)
            [(run_input, _)] = running.view.day_runs(day)
            began = time.perf_counter()
            execute_isolated(run_input)
            cold.append(time.perf_counter() - began)
    return f"{statistics.median(live):.2f} s; {statistics.median(cold):.2f} s with a new solver process"


def behind_a_run(log: Path, scratch: Path) -> str:
    """Asks for the whole day again, a minute into the run that the log triggers."""
    run_input = first_run(log)
    with service(Workload(0, 0), scratch) as running:
        running.seconds_to_handle(entry.raw for entry in read_log(log))
        time.sleep(HEAD_START_S)
        seconds = seconds_to_result(running, run_input.day, run_input.first_period)
        ahead, own = (result for _, result in running.view.day_runs(run_input.day))
    if not (isinstance(ahead, RunCompleted) and isinstance(own, RunCompleted)):
        raise SystemExit(f"The run ahead failed: {ahead}")
    return f"{seconds:.0f} s; the run ahead ended by {ahead.solver.ended_by} after {ahead.solver.seconds:.0f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", type=Path, nargs="?", help="a day with one long run, for a request to wait behind")
    parser.add_argument("--scratch", type=Path, default=Path(".bench"), help="a folder for the server's data")
    arguments = parser.parse_args()
    arguments.scratch.mkdir(exist_ok=True)
    print(f"| Case | From request to result |\n|---|---|\n| one unit | {one_unit(arguments.scratch)} |", flush=True)
    if arguments.log:
        print(f"| {HEAD_START_S} s into {arguments.log.stem} | {behind_a_run(arguments.log, arguments.scratch)} |")


if __name__ == "__main__":
    main()

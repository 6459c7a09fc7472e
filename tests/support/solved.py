"""Runs solved in this process, and edited copies of their results."""

import functools
from pathlib import Path

import msgspec

from isp_contracts.receipts import EventRejected
from isp_contracts.results import RunCompleted
from isp_worker.execution.execute import execute_run
from isp_worker.problem.system import build_problem
from isp_worker.reading.log import read_log
from isp_worker.replay.engine import replay
from isp_worker.run_control import RunControl
from isp_worker.solve.backend.highs import load
from isp_worker.solve.export.model_file import cost_program, levels_reached
from tests.support.events import log_entries

WORKED = Path(__file__).parents[1] / "replays" / "logs" / "worked"
REMOVED = object()


def solve_entries(entries):
    """Each run's input with its result."""
    runs = []

    def solve(run_input):
        runs.append((run_input, execute_run(run_input, RunControl(cores=1))))
        return runs[-1][1]

    assert [output for output in replay(entries, solve) if isinstance(output, EventRejected)] == []
    return runs


def solve_events(events):
    return solve_entries(log_entries(events))


@functools.cache
def worked(name):
    return solve_entries(read_log(WORKED / f"{name}.jsonl"))


def edited(result, changes):
    """A copy in which each dotted path, such as `entities.C.mw.0`, has a new value or is `REMOVED`."""
    data = msgspec.json.decode(msgspec.json.encode(result))
    for path, value in changes.items():
        *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
        holder = functools.reduce(lambda node, key: node[key], parents, data)
        if value is REMOVED:
            del holder[last]
        else:
            holder[last] = value
    return msgspec.convert(data, RunCompleted)


def as_from_elsewhere(result):
    """The result with only what the contract promises: three decimals, whole cents and no initial states."""

    def plain(value, decimals=3):
        if isinstance(value, dict):
            kept = value.keys() - {"initial", "explanation", "prices"}
            return {
                key: plain(item, 2 if key == "cost_eur" else decimals) for key, item in value.items() if key in kept
            }
        if isinstance(value, list):
            return [plain(item, decimals) for item in value]
        return round(value, decimals) if isinstance(value, float) else value

    return msgspec.convert(plain(msgspec.json.decode(msgspec.json.encode(result))), RunCompleted)


def solved(events):
    return [result for _, result in solve_events(events)]


def timeless(result):
    return msgspec.structs.replace(result, solver=msgspec.structs.replace(result.solver, seconds=0.0))


def plain_optimum(run_input, result):
    """The least cost of the model without its tightenings, by HiGHS alone."""
    problem = build_problem(run_input)
    whole = cost_program(problem, result.relaxation_stage, levels_reached(problem, result), tighten=False)
    highs = load(whole.program, {"mip_rel_gap": 0.0})
    highs.run()
    return highs.getObjectiveValue()

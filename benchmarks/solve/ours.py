"""Runs our solver on a log's run, and on the cases derived from it."""

import time
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

import msgspec

from benchmarks.solve.cases import BenchmarkError, Source, first_run
from benchmarks.solve.derived import larger_fleet, read_events, write_events
from benchmarks.solve.jobs import OursAnswer, OursJob, PartsJob
from benchmarks.solve.measure import measure
from benchmarks.solve.records import FORMAT, Case, Record, Records
from isp_contracts.results import RunCompleted
from isp_worker.day.run_input import RunInput
from isp_worker.problem.system import build_problem
from isp_worker.reading.log import read_log
from isp_worker.replay.engine import Overrides
from isp_worker.replay.playback import frozen_inputs
from isp_worker.run_control import SolverName
from isp_worker.solve.export.model_file import levels_reached


@dataclass(frozen=True)
class Ours:
    label: str
    overrides: Overrides
    cores: int
    steps_off: tuple[str, ...] = ()
    solver: SolverName = "highs"

    def solve(
        self, case: Case, run_input: RunInput, *, only_first_schedule: bool = False
    ) -> tuple[Record, RunCompleted | None]:
        run_input = replace(self.overrides, mip_gap=case.gap).applied_to(run_input)
        raw, usage = measure("ours", OursJob(run_input, self.cores, only_first_schedule, self.steps_off, self.solver))
        answer, market = msgspec.json.decode(raw, type=OursAnswer), run_input.market
        levels = {} if answer.result is None else levels_reached(build_problem(run_input), answer.result)
        record = Record(
            format=FORMAT,
            case=case,
            contender="ours",
            label=self.label,
            at=time.time(),
            settings={
                "limit": market.time_limit_s,
                "gap": market.mip_gap,
                "stalled": market.stop_when_stalled,
                "cores": self.cores,
            },
            versions={name: version(name) for name in ("isp-worker", "highspy")},
            outcome=msgspec.structs.replace(answer.outcome, levels=levels),
            usage=usage,
        )
        return record, answer.result


def last_run(source: Source, folder: Path) -> Source:
    """Returns a log's last run. The results before it are kept, so that every contender starts from the same."""
    kept = folder / "derived" / f"{source.case.source}-results.json"
    results = msgspec.json.decode(kept.read_bytes(), type=list[RunCompleted]) if kept.is_file() else []
    while len(inputs := list(frozen_inputs(read_log(source.log), results=results))) > len(results) + 1:
        _, result = Ours("", Overrides(stop_when_stalled=True), 2).solve(source.case, inputs[len(results)])
        if result is None:
            raise BenchmarkError(f"{source.log}: {inputs[len(results)].run_id} failed")
        results.append(result)
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_bytes(msgspec.json.encode(results))
    case = msgspec.structs.replace(source.case, name=f"{source.case.name}, last run", known_cost=None, last_run=True)
    return replace(source, case=case, run_input=inputs[-1])


def run_fleet(ours: Ours, source: Source, records: Records, folder: Path, times: int) -> None:
    """Both sizes stop at their first audited schedule."""
    events = larger_fleet(read_events(source.log), times)
    log = write_events(events, folder / "derived" / f"{source.case.name}-x{times}.jsonl")
    for fleet, run_input in ((1, source.run_input), (times, first_run(log))):
        case = msgspec.structs.replace(source.case, kind="fleet", fleet=fleet, known_cost=None)
        record, result = ours.solve(case, run_input, only_first_schedule=True)
        figures = msgspec.json.decode(measure("parts", PartsJob(run_input, result))[0], type=dict[str, float])
        records.keep(msgspec.structs.replace(record, figures=figures | {"entities": len(run_input.entities)}))

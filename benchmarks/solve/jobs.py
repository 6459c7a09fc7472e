"""What the measured processes are given, and what they answer."""

import msgspec

from benchmarks.solve.records import Outcome
from isp_contracts.results import RunCompleted, Stage
from isp_worker.day.run_input import RunInput
from isp_worker.run_control import SolverName


class OursJob(msgspec.Struct, frozen=True):
    run_input: RunInput
    cores: int
    only_first_schedule: bool
    steps_off: tuple[str, ...] = ()
    solver: SolverName = "highs"


class OursAnswer(msgspec.Struct, frozen=True):
    outcome: Outcome
    result: RunCompleted | None


class PlainJob(msgspec.Struct, frozen=True):
    run_input: RunInput
    stage: Stage
    caps: dict[str, float]
    limit: float
    # None: HiGHS's default.
    gap: float | None


class PartsJob(msgspec.Struct, frozen=True):
    run_input: RunInput
    result: RunCompleted | None

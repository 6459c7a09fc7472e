"""What a supervisor and its solver process say to each other: one JSON value a line."""

import msgspec

from isp_contracts.results import RunCompleted, RunFailed
from isp_worker.day.run_input import RunInput
from isp_worker.run_control import Progress

STOP = b"stop\n"
END_WHEN_STALLED = b"end when stalled\n"


class Job(msgspec.Struct, frozen=True):
    run_input: RunInput
    cores: int
    # `time.monotonic()` is one clock for all processes of a machine.
    began: float
    memory_mb: int | None
    steps_off: tuple[str, ...] = ()


class Ready(msgspec.Struct, frozen=True, tag=True):
    """The solver's libraries are loaded."""


class Advanced(msgspec.Struct, frozen=True, tag=True):
    progress: Progress


class Improved(msgspec.Struct, frozen=True, tag=True):
    result: RunCompleted


class Completed(msgspec.Struct, frozen=True, tag=True):
    result: RunCompleted


class Failed(msgspec.Struct, frozen=True, tag=True):
    result: RunFailed


Report = Ready | Advanced | Improved | Completed | Failed

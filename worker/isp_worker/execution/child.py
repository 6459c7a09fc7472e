"""The solver process. It reads one job from standard input, and reports on standard output in JSON Lines."""

import contextlib
import gc
import os
import signal
import sys
import threading
import traceback
from pathlib import Path
from typing import BinaryIO

import msgspec

from isp_contracts.results import RunCompleted, RunFailed
from isp_worker.day.run_input import RunInput
from isp_worker.execution.lifetime import parent_death_signal
from isp_worker.run_control import Progress, RunControl, SolverName

STOP = b"stop\n"
END_WHEN_STALLED = b"end when stalled\n"


class Job(msgspec.Struct, frozen=True):
    run_input: RunInput
    cores: int
    # `time.monotonic()` is one clock for all processes of a machine.
    began: float
    memory_mb: int | None
    steps_off: tuple[str, ...]
    solver: SolverName
    cache_folder: str | None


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


def _obey_parent(control: RunControl) -> None:
    """Passes each order on to the run. The end of input means that the parent is gone."""
    for order in sys.stdin.buffer:
        (control.end_when_stalled if order == END_WHEN_STALLED else control.stop).set()
    os._exit(1)


def _limit_memory(memory_mb: int | None) -> None:
    # If the machine runs out, the kernel should take the solver and spare the worker and the server.
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("800")
    if memory_mb and sys.platform == "linux":
        import resource

        # A limit that the worker was started with cannot be raised.
        _, ceiling = resource.getrlimit(resource.RLIMIT_DATA)
        limit = memory_mb << 20 if ceiling == resource.RLIM_INFINITY else min(memory_mb << 20, ceiling)
        resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))


def _serve(pipe: BinaryIO) -> None:
    lock = threading.Lock()

    def send(report: Report) -> None:
        line = msgspec.json.encode(report) + b"\n"
        with lock:
            pipe.write(line)
            pipe.flush()

    from isp_worker.execution.execute import execute_run

    # What is loaded by now stays, so the garbage collector need not look at it again.
    gc.freeze()
    if not (line := sys.stdin.buffer.readline()):
        return
    job = msgspec.json.decode(line, type=Job)
    control = RunControl(
        cores=job.cores,
        began=job.began,
        on_progress=lambda progress: send(Advanced(progress)),
        steps_off=job.steps_off,
        solver=job.solver,
        cache_folder=job.cache_folder,
    )
    threading.Thread(target=_obey_parent, args=(control,), daemon=True).start()
    _limit_memory(job.memory_mb)
    send(Ready())
    result = execute_run(job.run_input, control, lambda better: send(Improved(better)))
    send(Completed(result) if isinstance(result, RunCompleted) else Failed(result))


def main() -> None:
    if sys.platform == "linux":
        parent_death_signal(signal.SIGKILL)()
    # Whatever a library prints must not be read as a report.
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    status = 1
    try:
        _serve(pipe)
        status = 0
    except BaseException:
        traceback.print_exc()
        sys.stderr.flush()
    finally:
        # An ordinary exit would wait for abandoned HiGHS threads.
        os._exit(status)


if __name__ == "__main__":
    main()

"""The solver process: reads one job from standard input and reports on standard output."""

import contextlib
import os
import signal
import sys
import threading
import traceback
from pathlib import Path
from typing import BinaryIO

import msgspec

from isp_contracts.results import RunCompleted
from isp_worker.execution.child_protocol import Advanced, Completed, Failed, Improved, Job, Ready, Report
from isp_worker.execution.lifetime import death_pact
from isp_worker.solve.control import RunControl


def _obey_parent(stop: threading.Event) -> None:
    """A line asks for the best schedule now. The end of input means that the parent is gone."""
    for _ in sys.stdin.buffer:
        stop.set()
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

    job = msgspec.json.decode(sys.stdin.buffer.readline(), type=Job)
    control = RunControl(cores=job.cores, began=job.began, on_progress=lambda progress: send(Advanced(progress)))
    threading.Thread(target=_obey_parent, args=(control.stop,), daemon=True).start()
    _limit_memory(job.memory_mb)
    from isp_worker.execution.execute import execute_run

    send(Ready())
    result = execute_run(job.run_input, control, lambda better: send(Improved(better)))
    send(Completed(result) if isinstance(result, RunCompleted) else Failed(result))


def main() -> None:
    if sys.platform == "linux":
        death_pact(signal.SIGKILL)()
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

"""Runs a solve in a process of its own, because HiGHS cannot always be interrupted and may take its process down."""

import contextlib
import math
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from types import TracebackType

import msgspec

from isp_contracts.results import EndedBy, RunCompleted, RunFailed, RunResult
from isp_worker.day.run_input import RunInput
from isp_worker.execution.child_protocol import STOP, Advanced, Completed, Failed, Improved, Job, Ready, Report
from isp_worker.solve.control import RunControl

# How long a solver may go on past the time limit, or past a stop, before it is killed.
GRACE_S = 1.5
# However small the limit, a solver with nothing to show may take this long to load, and then this long to answer.
LOADING_S = 60.0
ANSWER_S = 5.0
_POLL_S = 0.05


class SolverDied(Exception):
    """The solver crashed, ran out of memory, or hung with nothing to show."""

    def __init__(self, cause: str, output: str = "", best: RunCompleted | None = None) -> None:
        super().__init__(cause)
        self.output = output
        self.best = best

    def last_resort(self, run_input: RunInput, attempts: int = 1) -> RunResult:
        """What to publish when no further attempt will be made."""
        return self.best or RunFailed(
            run_id=run_input.run_id,
            day=run_input.day,
            kind=run_input.kind,
            request=run_input.request,
            code="attempts_exhausted",
            message=f"No result after {attempts} attempt{'s' * (attempts != 1)}. In the last, {self}.",
        )


class Abandoned(Exception):
    """The caller no longer wants the result."""


def execute_isolated(
    run_input: RunInput,
    control: RunControl | None = None,
    *,
    memory_mb: int | None = None,
    abandon: threading.Event | None = None,
) -> RunResult:
    """Like `execute_run`, but it keeps the time limit whatever the solver does, and leaves no process behind.

    Raises `SolverDied`, or `Abandoned` once `abandon` is set. `control.on_progress` is called in the caller's thread.
    """
    control = control or RunControl()
    with _Solver(Job(run_input, control.cores, control.began, memory_mb)) as solver:
        return _supervise(solver, control, control.began + run_input.market.time_limit_s, abandon or threading.Event())


def _supervise(solver: "_Solver", control: RunControl, limit: float, abandon: threading.Event) -> RunResult:
    best: RunCompleted | None = None
    answer_by = time.monotonic() + LOADING_S
    stopped_at = math.inf
    while not abandon.is_set():
        if control.stop.is_set() and stopped_at == math.inf:
            stopped_at = time.monotonic()
            solver.ask_to_stop()
        match report := solver.next_report():
            case Completed() | Failed():
                return report.result
            case Improved():
                best = report.result
            case Advanced():
                control.on_progress(report.progress)
            case Ready():
                answer_by = time.monotonic() + ANSWER_S
            case str():
                raise SolverDied(report, solver.output(), best and _cut_short(best, control, "stalled"))
        # Reports already written are read first: this process may be the one that was held up.
        if report is not None and solver.has_reports():
            continue
        now = time.monotonic()
        if best is not None and now > min(limit, stopped_at) + GRACE_S:
            return _cut_short(best, control, "operator" if stopped_at < limit else "time_limit")
        if now > max(limit + GRACE_S, answer_by):
            raise SolverDied("the solver did not return by the time limit and was killed", solver.output())
    raise Abandoned


def _cut_short(best: RunCompleted, control: RunControl, ended_by: EndedBy) -> RunCompleted:
    seconds = round(time.monotonic() - control.began, 3)
    solver = msgspec.structs.replace(best.solver, status="time_limit", ended_by=ended_by, seconds=seconds)
    return msgspec.structs.replace(best, solver=solver)


class _Solver:
    """The child process. Each pipe has a thread, so that no state of the child can block the supervisor."""

    def __init__(self, job: Job) -> None:
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
        environment.pop("ISP_REDIS_URL", None)
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "isp_worker.execution.child"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env=environment,
                # Ctrl-C is for the supervisor to act on.
                start_new_session=True,
            )
        except OSError as error:
            raise SolverDied(f"the solver could not be started ({error})") from error
        self._orders: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._reports: queue.SimpleQueue[Report | str] = queue.SimpleQueue()
        self._last_lines: deque[bytes] = deque(maxlen=40)
        self._orders.put(msgspec.json.encode(job) + b"\n")
        self._output_reader = threading.Thread(target=self._read_output, daemon=True)
        self._output_reader.start()
        threading.Thread(target=self._write_orders, daemon=True).start()
        threading.Thread(target=self._read_reports, daemon=True).start()

    def __enter__(self) -> "_Solver":
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self._process.kill()
        self._process.wait()
        self._orders.put(None)

    def ask_to_stop(self) -> None:
        self._orders.put(STOP)

    def has_reports(self) -> bool:
        return not self._reports.empty()

    def next_report(self) -> Report | str | None:
        """The next report; or why there will be no more; or None if none came in a moment."""
        try:
            return self._reports.get(timeout=_POLL_S)
        except queue.Empty:
            return None

    def output(self) -> str:
        return b"".join(self._last_lines.copy()).decode(errors="replace").strip()

    def _write_orders(self) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError), self._process.stdin as pipe:
            while (order := self._orders.get()) is not None:
                pipe.write(order)
                pipe.flush()

    def _read_output(self) -> None:
        assert self._process.stderr
        with self._process.stderr as pipe:
            for line in pipe:
                self._last_lines.append(line[:1000])

    def _read_reports(self) -> None:
        assert self._process.stdout
        decoder = msgspec.json.Decoder(Report)
        with self._process.stdout as pipe:
            try:
                for line in pipe:
                    if line.endswith(b"\n"):
                        self._reports.put(decoder.decode(line))
            except msgspec.DecodeError as error:
                self._reports.put(f"the solver sent a report that breaks the contract ({error})")
                return
        self._reports.put(self._cause_of_death())

    def _cause_of_death(self) -> str:
        status = self._process.wait()
        self._output_reader.join(1)
        output = self.output()
        if "MemoryError" in output or "bad_alloc" in output:
            return "the solver ran out of memory"
        if status < 0:
            return f"the solver was ended by signal {-status} ({signal.strsignal(-status)})"
        return f"the solver crashed ({output.splitlines()[-1][:300] if output else f'exit status {status}'})"

"""Starts a solver process and talks to it through its pipes. One is kept waiting, which spares each run its imports."""

import contextlib
import os
import queue
import signal
import subprocess
import sys
import threading
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from types import TracebackType
from typing import Self

import msgspec
from msgspec.structs import replace

from isp_contracts.results import RunCompleted, RunFailed, RunResult, RunWarning
from isp_worker.day.run_input import RunInput
from isp_worker.execution.child import Job, Report

_POLL_S = 0.05


class SolverDied(Exception):
    """The solver crashed, ran out of memory, or hung with nothing to show."""

    def __init__(self, cause: str, output: str = "", best: RunCompleted | None = None) -> None:
        super().__init__(cause)
        self.output = output
        self.best = best

    def last_resort(self, run_input: RunInput, attempts: int = 1) -> RunResult:
        """Returns what to publish when no further attempt will be made."""
        return self.best or RunFailed(
            run_id=run_input.run_id,
            day=run_input.day,
            kind=run_input.kind,
            request=run_input.request,
            code="attempts_exhausted",
            message=f"No result after {attempts} attempt{'s' * (attempts != 1)}. In the last, {self}.",
        )


def after_solver_failure(result: RunCompleted, cause: str) -> RunCompleted:
    """Says in a result that its search ended because the solver failed.

    Released clients refuse a new value of `ended_by`, so that is left out and `failure` gives the cause.
    """
    message = f"The solver failed: {cause}. This schedule keeps every rule, but a better one may exist."
    warnings = [*result.warnings, RunWarning(code="solver_failed", message=message)]
    solver = replace(result.solver, status="time_limit", ended_by=None, failure=cause)
    return replace(result, warnings=warnings, solver=solver)


class SolverProcess:
    """A child process for one run. Each pipe has a thread, so that no state of the child can block the supervisor."""

    def __init__(self) -> None:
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
        self._output_reader = threading.Thread(target=self._read_output, daemon=True)
        self._output_reader.start()
        threading.Thread(target=self._write_orders, daemon=True).start()
        threading.Thread(target=self._read_reports, daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self.close()

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._orders.put(None)

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def begin(self, job: Job) -> None:
        self._orders.put(msgspec.json.encode(job) + b"\n")

    def send(self, order: bytes) -> None:
        self._orders.put(order)

    def has_reports(self) -> bool:
        return not self._reports.empty()

    def next_report(self) -> Report | str | None:
        """Returns the next report; or why there will be no more; or None if none came in a moment."""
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


_lock = threading.Lock()
# A child ends with the thread that started it, so one thread that lasts starts them all.
_starter = ThreadPoolExecutor(1, thread_name_prefix="solver-standby")
_waiting: list[Future[SolverProcess]] = []


def keep_solver_ready() -> None:
    """Starts a solver process for the next run, unless one waits already. It ends when this process does."""
    # No thread takes work once the interpreter has begun to exit.
    with _lock, contextlib.suppress(RuntimeError):
        if not _waiting:
            _waiting.append(_starter.submit(SolverProcess))


def end_ready_solver() -> None:
    """Ends the waiting process now, so that none is left at the moment when this one has exited."""
    with _lock, contextlib.suppress(SolverDied):
        if _waiting:
            _waiting.pop().result().close()


def take_solver(*, replace_it: bool) -> SolverProcess:
    """Returns the waiting process. Without one that is alive, it starts one for this run."""
    with _lock:
        ready = _waiting.pop() if _waiting else None
    if ready is None:
        return SolverProcess()
    if replace_it:
        keep_solver_ready()
    # If it could not be started, the second attempt says why.
    with contextlib.suppress(SolverDied):
        solver = ready.result()
        if solver.is_alive():
            return solver
        solver.close()
    return SolverProcess()

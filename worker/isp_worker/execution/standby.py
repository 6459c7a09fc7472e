"""Keeps one solver process loaded and waiting, which spares each run a second of imports."""

import contextlib
import threading
from concurrent.futures import Future, ThreadPoolExecutor

from isp_worker.execution.solver_process import SolverDied, SolverProcess

_lock = threading.Lock()
# A child ends with the thread that started it, so one thread that lasts starts them all.
_starter = ThreadPoolExecutor(1, thread_name_prefix="solver-standby")
_waiting: list[Future[SolverProcess]] = []


def keep_solver_ready() -> None:
    """Keeps a solver process ready for the next run from now on. It ends when this process does."""
    with _lock:
        if not _waiting:
            _waiting.append(_starter.submit(SolverProcess))


def end_ready_solver() -> None:
    """Ends the waiting process now, so that none is left at the moment when this one has exited."""
    with _lock, contextlib.suppress(SolverDied):
        if _waiting:
            _waiting.pop().result().close()


def take_solver() -> SolverProcess:
    """Returns the waiting process, and starts the next. Without one that is alive, it starts one for this run."""
    with _lock:
        ready = _waiting.pop() if _waiting else None
        if ready is not None:
            # No thread takes work once the interpreter has begun to exit.
            with contextlib.suppress(RuntimeError):
                _waiting.append(_starter.submit(SolverProcess))
    # If it could not be started, the second attempt says why.
    with contextlib.suppress(SolverDied):
        if ready is not None and (solver := ready.result()).is_alive():
            return solver
        if ready is not None:
            solver.close()
    return SolverProcess()

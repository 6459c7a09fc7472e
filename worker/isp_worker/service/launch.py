"""Starts `isp worker` as a child process, for the demo, the tests and the benchmarks."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from isp_worker.execution.lifetime import parent_death_signal
from isp_worker.store.connection import connect
from isp_worker.store.errors import ServiceError
from isp_worker.store.view import ServerView

ISP = (sys.executable, "-P", "-c", "from isp_worker.cli.app import main; main()")


def start_worker(url: str, log: Path, environment: Mapping[str, str] | None = None) -> subprocess.Popen[bytes]:
    """Starts a worker that logs to a file. On Linux it dies with the thread that calls this."""
    with log.open("ab") as output:
        return subprocess.Popen(
            [*ISP, "worker"],
            env={**os.environ, "ISP_STOP_GRACE_S": "0", **(environment or {}), "ISP_REDIS_URL": url},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
            preexec_fn=parent_death_signal(signal.SIGKILL),
        )


def stop_worker(worker: subprocess.Popen[bytes]) -> None:
    worker.terminate()
    try:
        worker.wait(20)
    except subprocess.TimeoutExpired:
        worker.kill()
        worker.wait()


@contextlib.contextmanager
def running_worker(
    url: str, log: Path, environment: Mapping[str, str] | None = None, while_waiting: Callable[[], None] = lambda: None
) -> Iterator[subprocess.Popen[bytes]]:
    """Starts a worker, yields it once the server has heard from it, and stops it on leaving."""
    worker = start_worker(url, log, environment)
    try:
        with connect(url) as client:
            while worker.pid not in (heartbeat.pid for heartbeat in ServerView(client).workers()):
                if worker.poll() is not None:
                    last_line = log.read_text(errors="replace").strip().rpartition("\n")[2]
                    raise ServiceError(f"The worker did not start: {last_line}")
                while_waiting()
                time.sleep(0.05)
        yield worker
    finally:
        stop_worker(worker)

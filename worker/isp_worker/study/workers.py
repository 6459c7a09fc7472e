"""Solves a study's runs: on this machine, or on Celery workers that serve a queue of their own.

A job is a key on the server, and the Celery message only names it. The study keeps that key alive while it waits, and
a worker keeps its claim alive while it solves. So whichever of the two ends, the other notices and nothing is left.
"""

import contextlib
import os
import signal
import threading
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from importlib.metadata import version
from typing import cast

import msgspec
import redis
import structlog
from celery import Celery
from kombu.exceptions import OperationalError

from isp_contracts.encoding import decode_output, encode_output
from isp_contracts.results import RunResult
from isp_worker.day.run_input import RunInput
from isp_worker.execution.isolated import Abandoned, SolverDied, execute_isolated
from isp_worker.execution.solver_process import end_ready_solver, keep_solver_ready
from isp_worker.replay.engine import Solve
from isp_worker.run_control import RunControl, SolverName
from isp_worker.service.celery_app import build_controller, stop_controller
from isp_worker.service.celery_tools import broker_settings
from isp_worker.service.logs import configure_logs
from isp_worker.store.connection import address, connect, explained, secrets
from isp_worker.store.errors import ServiceError

log = structlog.get_logger(__name__)

# Every key of a study begins with this, but for kombu's record of the queue.
QUEUE = TASK = "isp.study"
_JOB_S, _CLAIM_S = 120, 15
# A job that no worker has claimed for so long is announced again, if its message has gone.
_PATIENCE_S = 5.0


class _Job(msgspec.Struct):
    version: str
    solver: str
    run_input: msgspec.Raw


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def local_solver(solver: SolverName, abandon: threading.Event) -> Solve:
    """Returns a function that solves a run on one core, and raises `Abandoned` once `abandon` is set."""

    def solve(run_input: RunInput) -> RunResult:
        if abandon.is_set():
            raise Abandoned
        try:
            return execute_isolated(run_input, RunControl(cores=1, solver=solver), abandon=abandon)
        except SolverDied as died:
            return died.last_resort(run_input)

    return solve


@contextlib.contextmanager
def _explained(url: str) -> Iterator[None]:
    """Words the server's errors as the service does, but for the option that names this server."""
    try:
        with explained(url):
            yield
    except ServiceError as error:
        raise ServiceError(str(error).replace("ISP_REDIS_URL", "--server")) from None


def _celery_app(url: str) -> Celery:
    app, settings = Celery("isp-study", set_as_current=False, fixups=[]), broker_settings(url)
    # As in the service's app, variables that are meant for another program must not reach it.
    app.backend_cls = "disabled"
    app.conf.update(
        settings,
        broker_read_url=settings["broker_url"],
        broker_write_url=settings["broker_url"],
        broker_transport_options={**settings.get("broker_transport_options", {}), "ack_emulation": False},
        broker_connection_retry_on_startup=True,
        task_default_queue=QUEUE,
        task_ignore_result=True,
        worker_disable_prefetch=True,
        worker_prefetch_multiplier=1,
    )
    return app


@contextlib.contextmanager
def queue(url: str, solver: SolverName, abandon: threading.Event, tell: Callable[[str], None]) -> Iterator[Solve]:
    """Gives a function that has a worker solve a run, and waits for it. An error of the server ends the study."""
    # When a worker was last seen at work, or the user was last told that none is.
    quiet_since = time.monotonic()

    def await_result(job: str) -> bytes:
        nonlocal quiet_since
        app.send_task(TASK, [job])
        unclaimed_since = time.monotonic()
        while not abandon.is_set():
            popped = client.blpop([f"{job}:result"], timeout=1)
            if popped is not None:
                return cast(bytes, popped[1])
            if not client.expire(job, _JOB_S):
                raise redis.ConnectionError("it has lost a job of the study")
            now = time.monotonic()
            if client.exists(f"{job}:claim"):
                unclaimed_since = quiet_since = now
            elif now - unclaimed_since > _PATIENCE_S and not client.llen(QUEUE):
                unclaimed_since = now
                app.send_task(TASK, [job])
            if now - quiet_since > 3 * _PATIENCE_S:
                quiet_since = now
                tell("Waiting for a free worker. `isp study-worker` starts one.")
        raise Abandoned

    def solve(run_input: RunInput) -> RunResult:
        job = f"{QUEUE}:{uuid.uuid4()}"
        content = _Job(version("isp-worker"), solver, msgspec.Raw(msgspec.json.encode(run_input)))
        client.set(job, zlib.compress(msgspec.json.encode(content)), ex=_JOB_S)
        try:
            return cast(RunResult, decode_output(zlib.decompress(await_result(job))))
        except OperationalError as error:
            raise redis.ConnectionError(str(error)) from error
        finally:
            client.delete(job, f"{job}:result")

    with _explained(url), connect(url) as client, _celery_app(url) as app:
        client.llen(QUEUE)
        yield solve


def serve(url: str, concurrency: int) -> None:
    """Solves the jobs of any study until SIGTERM or Ctrl-C, at the lowest priority. Call it in the main thread."""
    with _explained(url):
        client, app, stopping = connect(url), _celery_app(url), threading.Event()
        client.llen(QUEUE)
    configure_logs("info", secrets(url))
    os.nice(19)

    def stop(*_: object) -> None:
        stopping.set()
        stop_controller()

    def solve_job(job: str) -> None:
        # The study announces the job again if this ends with no result.
        with contextlib.suppress(Abandoned, redis.RedisError):
            if job.startswith(f"{QUEUE}:") and client.set(f"{job}:claim", 1, nx=True, ex=_CLAIM_S):
                try:
                    _solve_claimed(client, job, stopping)
                finally:
                    client.delete(f"{job}:claim")

    def on_ready() -> None:
        log.info("study worker ready", server=address(url), concurrency=concurrency)

    app.task(name=TASK, shared=False)(solve_job)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, stop)
    keep_solver_ready()
    build_controller(app, f":study:{os.getpid()}", concurrency, on_ready, inspectable=False).start()
    end_ready_solver()


def _solve_claimed(client: redis.Redis, job: str, stopping: threading.Event) -> None:
    packed = cast(bytes | None, client.get(job))
    if packed is None:
        return
    content = msgspec.json.decode(zlib.decompress(packed), type=_Job)
    run_input, abandon = msgspec.json.decode(content.run_input, type=RunInput), threading.Event()
    if content.version != version("isp-worker"):
        cause = f"the study has version {content.version}, and its worker {version('isp-worker')}"
        result = SolverDied(cause).last_resort(run_input)
    else:
        with ThreadPoolExecutor(1) as thread:
            solving = thread.submit(local_solver(cast(SolverName, content.solver), abandon), run_input)
            try:
                while wait([solving], timeout=1).not_done and not stopping.is_set() and client.exists(job):
                    client.expire(f"{job}:claim", _CLAIM_S)
            finally:
                abandon.set()
            result = solving.result()
    with client.pipeline() as transaction:
        transaction.rpush(f"{job}:result", zlib.compress(encode_output(result)))
        transaction.expire(f"{job}:result", _JOB_S)
        transaction.execute()
    log.info("solved a run of a study", run_id=run_input.run_id)

"""Servers, workers and commands for the tests of the service."""

import contextlib
import datetime as dt
import functools
import json
import os
import subprocess
import time
from pathlib import Path

import msgspec
import psutil
from celery import Celery
from typer.testing import CliRunner

from isp_contracts.encoding import decode_output
from isp_contracts.results import RunCompleted, RunResult
from isp_worker.cli.app import build_app
from isp_worker.reading.log import LogEntry
from isp_worker.replay.engine import replay, solve_playback
from isp_worker.replay.playback import Playback
from isp_worker.service.ingest import Ingester
from isp_worker.service.launch import ISP
from isp_worker.service.metrics import ServiceMetrics
from isp_worker.store import keys
from isp_worker.store.leases import Leases
from isp_worker.store.view import ServerView
from tests.support.events import encoded
from tests.support.solver_faults.sitecustomize import stand_in

FAULTS = Path(__file__).parent / "solver_faults"

JUNK_MESSAGES = [
    b"plain text",
    b"\xff\xfe",
    b"",
    b"[1, 2]",
    b"null",
    b"[" * 100_000,
    b'{"no": "envelope"}',
    b'{"__type__": "datetime", "__value__": 1}',
    b'{"__type__": "decimal", "__value__": "x"}',
    b'{"body": "?", "properties": {"delivery_tag": "1"}, "headers": {"task": "isp.other", "id": "1"}}',
    b'{"body": "e30=", "content-type": "application/json", "properties": {"body_encoding": "base64"}}',
    b'{"body": 5, "properties": {"delivery_tag": "2"}, "headers": {"task": "isp.solve", "id": "2", "eta": "x"}}',
]


def with_faults(solver="stand-in", **variables):
    """The environment for a worker or a replay whose solver misbehaves on request."""
    path = os.pathsep.join(filter(None, [str(FAULTS), os.environ.get("PYTHONPATH")]))
    return {"PYTHONPATH": path, "FAULTS_SOLVER": solver, **{name: str(v) for name, v in variables.items()}}


def eventually(condition, timeout=30):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not so after {timeout} s"
        time.sleep(0.02)
    return value


def isp(*arguments, url=None, stdin=None, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("ISP_")} | variables
    if url is not None:
        environment["ISP_REDIS_URL"] = url
    command = [*ISP, *map(str, arguments)]
    return subprocess.run(command, env=environment, input=stdin, capture_output=True, text=True, timeout=900)


def isp_here(url, *arguments):
    """Runs a command in this process, which is far quicker."""
    environment = {"ISP_REDIS_URL": url, "COLUMNS": "200", "FORCE_COLOR": None}
    return CliRunner().invoke(_command_line(), list(map(str, arguments)), env=environment, catch_exceptions=False)


_command_line = functools.cache(build_app)


def metric(client, name):
    [value] = [s.value for family in ServiceMetrics(client).collect() for s in family.samples if s.name == name]
    return value


def result_ids(client):
    """The CloudEvents id of each result."""
    return [json.loads(fields[b"event"])["id"] for _, fields in client.xrange(keys.RESULTS)]


def append(client, events, at=None):
    """XADD in one transaction. With `at`, the first entry's id is that time."""
    with client.pipeline() as transaction:
        for item in events:
            entry_id = "*" if at is None else f"{round(dt.datetime.fromisoformat(at).timestamp() * 1000)}-*"
            transaction.xadd(keys.EVENTS, {"event": encoded(item)}, entry_id)
        return [position.decode() for position in transaction.execute()]


def celery_producer(url):
    """Celery as a producer would set it up, knowing nothing of this project."""
    return Celery(broker=url.replace("unix://", "redis+socket://"), set_as_current=False)


def gate_at(name, moment, day):
    """For a market whose time zone is UTC."""
    return {"name": name, "day_offset": (moment.date() - day).days, "at": f"{moment:%H:%M:%S}", "from_time": "23:00"}


def outputs(client, stream):
    return [decode_output(fields[b"event"]) for _, fields in client.xrange(stream)]


def ingest(client, ingester=None):
    ingester = ingester or Ingester(client, "test", patience_s=0)
    while ingester.step():
        pass


def solve_open_runs(client, count=None):
    """In this process, with the stand-in solver."""
    view, leases = ServerView(client), Leases(client, "test", 60)
    for run in view.open_runs()[:count]:
        assert leases.finish(leases.claim(run.run_id), stand_in(view.run_input(run), None, None))


def replayed(lines):
    """The rejections and results of a log, with the stand-in solver."""
    entries = [LogEntry(number, line) for number, line in enumerate(lines, 1)]
    return list(replay(entries, lambda run_input: stand_in(run_input, None, None)))


def replayed_plans(lines):
    """Every version of a log's plans, with the stand-in solver."""
    playback, solved = Playback(LogEntry(number, line) for number, line in enumerate(lines, 1)), {}

    def solve(run_input):
        solved[run_input.run_id] = run_input, stand_in(run_input, None, None)
        return solved[run_input.run_id][1]

    list(solve_playback(playback, solve))
    return list(playback.plans(solved))


def comparable(result: RunResult):
    """Without what depends on the machine's speed and on the number of attempts."""
    if isinstance(result, RunCompleted):
        return msgspec.structs.replace(result, solver=msgspec.structs.replace(result.solver, seconds=0))
    return (
        msgspec.structs.replace(result, message="") if getattr(result, "code", "") == "attempts_exhausted" else result
    )


def log_entries_of(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def children_of(pid):
    return [child.pid for child in psutil.Process(pid).children() if is_alive(child.pid)]


def solver_of(worker):
    """The process that solves a run for a worker with one slot, or None. The youngest child only stands by."""
    started = []
    for pid in children_of(worker.pid):
        with contextlib.suppress(psutil.NoSuchProcess):
            started.append((psutil.Process(pid).create_time(), pid))
    return min(started)[1] if len(started) > 1 else None


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False

import os
import subprocess
import sys
import threading

import pytest

from isp_worker.execution import isolated
from isp_worker.execution.isolated import Abandoned, SolverDied, execute_isolated
from isp_worker.run_control import RunControl
from tests.support import events as e
from tests.support.service import children_of, with_faults


@pytest.fixture(autouse=True)
def misbehaving_solver(monkeypatch):
    for name, value in with_faults().items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr(isolated, "GRACE_S", 0.3)
    before = set(children_of(os.getpid()))
    yield
    assert set(children_of(os.getpid())) <= before


def run_input(reason, **fields):
    return e.run_inputs(e.small_day(reason=reason, **fields))[0]


def test_progress_and_the_result_come_back_whatever_the_solver_prints():
    progress, frozen = [], run_input("chatter")
    result = execute_isolated(frozen, RunControl(on_progress=progress.append))
    assert (result.input_digest, [step.step for step in progress]) == (frozen.digest(), ["starting"])


def test_the_best_schedule_of_a_solver_that_crashed_says_so():
    frozen = run_input("find a schedule, crash")
    with pytest.raises(SolverDied) as raised:
        execute_isolated(frozen)
    result = raised.value.last_resort(frozen)
    assert (result.solver.ended_by, [warning.code for warning in result.warnings]) == (None, ["solver_failed"])
    assert "signal 9" in result.solver.failure


def test_a_tiny_limit_still_leaves_time_to_start():
    assert execute_isolated(run_input("none", time_limit_s=0.001)).solver.status == "optimal"


def test_a_solver_that_overruns_is_killed_and_its_best_is_the_result():
    solver = execute_isolated(run_input("find a schedule, hang", time_limit_s=0.2)).solver
    assert (solver.status, solver.ended_by) == ("time_limit", "time_limit")


@pytest.mark.parametrize("reason", ["wait for stop", "find a schedule, hang"])
def test_a_stop_ends_the_run_even_if_the_solver_does_not_listen(reason):
    control = RunControl()
    control.stop.set()
    assert execute_isolated(run_input(reason), control).solver.ended_by == "operator"


@pytest.mark.parametrize(
    ("reason", "cause"),
    [
        ("hang", "did not return"),
        ("crash", "signal 9"),
        ("raise", "ArithmeticError: as asked"),
    ],
)
def test_a_dead_solver_is_an_error_that_names_the_cause(monkeypatch, reason, cause):
    if reason == "hang":
        monkeypatch.setattr(isolated, "ANSWER_S", 0.1)
    frozen = run_input(reason, time_limit_s=0.1)
    with pytest.raises(SolverDied, match=cause) as raised:
        execute_isolated(frozen)
    assert raised.value.last_resort(frozen).code == "attempts_exhausted"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the cap")
def test_the_memory_cap_is_what_stops_a_hoarder():
    frozen = run_input("hoard memory")
    with pytest.raises(SolverDied, match="out of memory") as raised:
        execute_isolated(frozen, memory_mb=256)
    assert "bytes(64 << 20)" in raised.value.output


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the cap")
def test_a_memory_cap_above_the_workers_own_limit_yields_to_it():
    program = (
        "import resource as r; from isp_worker.execution.child import _limit_memory; "
        "r.setrlimit(r.RLIMIT_DATA, (1 << 30, 1 << 30)); _limit_memory(4096); print(r.getrlimit(r.RLIMIT_DATA)[0])"
    )
    assert int(subprocess.check_output([sys.executable, "-c", program])) == 1 << 30


def test_a_crash_keeps_the_best_schedule():
    frozen = run_input("find a schedule, crash")
    with pytest.raises(SolverDied) as raised:
        execute_isolated(frozen)
    assert raised.value.last_resort(frozen).input_digest == frozen.digest()


def test_an_abandoned_solver_is_killed():
    abandon = threading.Event()
    with pytest.raises(Abandoned):
        execute_isolated(run_input("hang"), RunControl(on_progress=lambda _: abandon.set()), abandon=abandon)

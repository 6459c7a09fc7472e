"""Faults for the processes that a test starts. Python loads this at start-up when its folder is on PYTHONPATH.

FAULTS_SOLVER   `real`, or `stand-in`: a solver that needs no libraries and whose result depends on all of its input
FAULTS_DELAY_S  how long every solve takes at least
FAULTS_FENCING  `off` removes the check of a lease's token from the server's scripts
FAULTS_WAITING  `off` makes a worker take its replicas' confirmation for granted

A request's `reason` can name a misbehaviour of the solver.
"""

import importlib
import os
import signal
import sys
import time
import types

EXECUTE = "isp_worker.execution.execute"
FENCE = "if redis.call('HGET', run, 'token') ~= token then return 0 end"


def stand_in(run_input, control, on_result):
    import datetime as dt

    from isp_contracts.common import PRODUCTS
    from isp_contracts.results import Cost, EntitySchedule, RunCompleted, SolverReport

    digest = run_input.digest()
    count = run_input.period_count - run_input.first_period + 1
    mw, zeros = [float(int(digest[-4:], 16))] * count, [0.0] * count
    schedule = EntitySchedule(
        status=["on"] * count,
        mode=["main"] * count,
        mw=mw,
        energy_up_mw=mw,
        energy_down_mw=zeros,
        capacity_mw=dict.fromkeys(PRODUCTS, zeros),
    )
    minutes = (run_input.first_period - 1) * run_input.period_minutes
    return RunCompleted(
        run_id=run_input.run_id,
        day=run_input.day,
        kind=run_input.kind,
        request=run_input.request,
        first_period=run_input.first_period,
        period_minutes=run_input.period_minutes,
        starts_at=run_input.day_starts_at + dt.timedelta(minutes=minutes),
        relaxation_stage="none",
        cost_eur=Cost(total=mw[0], energy=mw[0], capacity=0, activation=0, commitment=0),
        entities={"A": schedule},
        imbalance_mw={"GR": zeros},
        surplus_mw={"GR": zeros},
        deficit_mw={"GR": zeros},
        flows_mw=[],
        limitation={},
        warnings=[],
        solver=SolverReport(status="optimal", gap=0, bound_eur=mw[0], seconds=0.5, ended_by="gap"),
        seed=run_input.seed,
        input_digest=digest,
    )


def hoard_memory():
    import resource

    # A replay has no cap, and would meet the machine's limit instead.
    if resource.getrlimit(resource.RLIMIT_DATA)[0] == resource.RLIM_INFINITY:
        raise MemoryError
    return [bytes(64 << 20) for _ in range(64)]


def misbehaving(solve):
    def execute_run(run_input, control, on_result):
        import msgspec

        from isp_worker.run_control import Progress

        control.on_progress(Progress(stage="none", step="starting", seconds=0, cost_eur=1.0))
        acts = (run_input.reason or "").split(", ")
        if "find a schedule" in acts:
            on_result(stand_in(run_input, control, None))
        if "chatter" in acts:
            os.write(1, b"not a report\n")
        if "hang" in acts:
            time.sleep(3600)
        if "crash" in acts:
            os.kill(os.getpid(), signal.SIGKILL)
        if "raise" in acts:
            raise ArithmeticError("as asked")
        if "hoard memory" in acts:
            hoard_memory()
        if "wait for stop" in acts or "seek a proof" in acts:
            awaited, ended_by = (
                (control.end_when_stalled, "stalled") if "seek a proof" in acts else (control.stop, "operator")
            )
            awaited.wait()
            result = stand_in(run_input, control, None)
            return msgspec.structs.replace(result, solver=msgspec.structs.replace(result.solver, ended_by=ended_by))
        time.sleep(float(os.environ.get("FAULTS_DELAY_S", 0)))
        return solve(run_input, control, on_result)

    return execute_run


def real(run_input, control, on_result):
    del sys.modules[EXECUTE]
    return importlib.import_module(EXECUTE).execute_run(run_input, control, on_result)


def remove_fencing():
    from isp_worker.store import scripts

    fenced = scripts.source
    assert FENCE in fenced("finish_run")
    scripts.source = lambda name: fenced(name).replace(FENCE, "")


def remove_waiting():
    import redis

    redis.Redis.wait = lambda _client, replicas, _timeout: replicas


if "isp_worker.execution.child" in sys.orig_argv:
    sys.modules[EXECUTE] = types.ModuleType(EXECUTE)
    sys.modules[EXECUTE].execute_run = misbehaving(real if os.environ["FAULTS_SOLVER"] == "real" else stand_in)
elif os.environ.get("FAULTS_FENCING") == "off":
    remove_fencing()
elif os.environ.get("FAULTS_WAITING") == "off":
    remove_waiting()

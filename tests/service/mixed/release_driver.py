"""Does a worker's steps by hand, in this release or an earlier one.

As a program it takes the server's URL, and then one step on each line: `move_inboxes`, `ingest` or `solve COUNT`.
"""

import datetime as dt
import sys

import msgspec
import structlog

from isp_contracts.common import PRODUCTS
from isp_contracts.results import Cost, EntitySchedule, RunCompleted, RunWarning, SolverReport
from isp_worker.service.ingest import Ingester
from isp_worker.store.connection import connect
from isp_worker.store.leases import Leases
from isp_worker.store.view import ServerView


def telling_solver(run_input):
    """Stands in for a solver whose result depends on all its input, and gives away all that each entity declared."""
    digest, start = run_input.digest(), run_input.first_period - 1
    zeros = [0.0] * (run_input.period_count - start)
    schedules, warnings = {}, []
    for name, entity in run_input.entities.items():
        caps = entity.available_mw[start:]
        schedules[name] = EntitySchedule(
            status=["off" if cap == 0 else "on" for cap in caps],
            mode=[None if cap == 0 else "main" for cap in caps],
            mw=[float(int(digest[-2:], 16)) if cap is None else cap for cap in caps],
            energy_up_mw=zeros,
            energy_down_mw=zeros,
            capacity_mw=dict.fromkeys(PRODUCTS, zeros),
        )
        warnings.append(RunWarning(code="told", message=msgspec.json.encode(entity).decode(), entity=name))
    for name, limit in run_input.energy_limits.items():
        warnings.append(RunWarning(code="told", message=str(limit.max_mwh), declaration=name))
    return RunCompleted(
        run_id=run_input.run_id,
        day=run_input.day,
        kind=run_input.kind,
        request=run_input.request,
        first_period=run_input.first_period,
        period_minutes=run_input.period_minutes,
        starts_at=run_input.day_starts_at + dt.timedelta(minutes=start * run_input.period_minutes),
        relaxation_stage="none",
        cost_eur=Cost(total=0, energy=0, capacity=0, activation=0, commitment=0),
        entities=schedules,
        imbalance_mw={"GR": zeros},
        surplus_mw={"GR": zeros},
        deficit_mw={"GR": zeros},
        flows_mw=[],
        limitation={},
        warnings=[*warnings, *run_input.left_out],
        solver=SolverReport(status="optimal", gap=0, bound_eur=0, seconds=0, ended_by="gap"),
        seed=run_input.seed,
        input_digest=digest,
    )


class Driver:
    def __init__(self, client):
        self._client, self._ingester = client, Ingester(client, "driver", patience_s=0)

    def move_inboxes(self):
        # The first release has none.
        from isp_worker.providers.inboxes import Inboxes

        # Their rates are not tested here.
        self._client.delete("isp:provider:acme", "isp:provider:rival")
        Inboxes(self._client).step()

    def ingest(self):
        while self._ingester.step():
            pass

    def solve(self, count):
        view, leases = ServerView(self._client), Leases(self._client, "driver", 60)
        for run in view.open_runs()[: int(count)]:
            assert leases.finish(leases.claim(run.run_id), telling_solver(view.run_input(run)))


if __name__ == "__main__":
    structlog.configure(logger_factory=structlog.PrintLoggerFactory(sys.stderr))
    driver = Driver(connect(sys.argv[1]))
    for line in sys.stdin:
        step, *arguments = line.split()
        getattr(driver, step)(*arguments)
        print("done", flush=True)

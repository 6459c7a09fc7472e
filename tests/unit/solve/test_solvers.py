"""SCIP and Gurobi in place of HiGHS, and the files of `isp model` in other solvers."""

import json
import math
import re
import shutil
import subprocess
import sys

import pyscipopt
import pytest
from typer.testing import CliRunner

from isp_worker.cli.app import build_app
from isp_worker.execution.execute import execute_run
from isp_worker.problem.system import build_problem
from isp_worker.run_control import RunControl
from isp_worker.solve.backend.interface import Limits, SolverUnavailable, Watcher, check_solver, mip_solver
from isp_worker.solve.backend.pool import SolverPool
from isp_worker.solve.backend.solver import solve_mip
from isp_worker.solve.export.model_file import cost_program, levels_reached, write_model
from tests.support import events as e
from tests.support.expectations import LOGS, assert_replays_as_expected
from tests.support.fleet import fleet_input, optimum
from tests.support.solved import worked

GUROBI = pytest.param("gurobi", marks=pytest.mark.solvers)
QUICK = (
    "combined-cycle-transition",
    "relaxation-in-order",
    "tie-never-beats-one-cent",
    "offer-is-extended-by-the-least",
)


def logs_for(solver):
    for log in sorted(LOGS.glob("*/*.jsonl")):
        marks = [] if solver == "scip" and log.stem in QUICK else [pytest.mark.solvers]
        yield pytest.param(solver, log, marks=marks, id=f"{solver}-{log.stem}")


@pytest.mark.parametrize(("solver", "log"), [*logs_for("scip"), *logs_for("gurobi")])
def test_log_replays_as_expected(solver, log):
    def solve(run_input):
        result = execute_run(run_input, RunControl(solver=solver))
        failure = result.message if hasattr(result, "code") else result.solver.failure
        if "size-limited license" in (failure or ""):
            pytest.skip("too large for Gurobi's free licence")
        assert hasattr(result, "code") or result.solver.name == solver
        return result

    assert_replays_as_expected(log, solve=solve)


@pytest.mark.parametrize("solver", ["highs", "scip", GUROBI])
def test_starts_bounds_stops_and_time_limits_work(solver):
    program = cost_program(build_problem(fleet_input()), "none", {}, tighten=False).program
    schedules, bounds = [], []
    with SolverPool(1, lambda: math.inf, solver) as pool:
        watcher = Watcher(should_stop=lambda: False, on_solution=schedules.append, on_bound=bounds.append)
        first = solve_mip(pool, program, Limits(solutions=1, effort="all"), None, watcher)
        assert program.admits(first.values) and program.admits(schedules[0])
        near = solve_mip(pool, program, Limits(relative_gap=0.02, effort="all"), first.values, watcher)
        assert near.optimal and max(bounds) <= optimum() + 0.01
        assert 0.97 * optimum() < near.bound <= optimum() + 0.01
        # Stopped at once, it has only its start to show.
        stopped = solve_mip(pool, program, Limits(), near.values, Watcher(should_stop=lambda: True))
        assert not stopped.optimal
        assert program.objective.at(stopped.values) <= program.objective.at(near.values) + 0.01
    timed_out = mip_solver(solver).solve_mip(program, Limits(), 0.0, None, None)
    assert not timed_out.optimal and not timed_out.infeasible
    assert re.search("time.?limit", timed_out.status, re.IGNORECASE)


def test_a_missing_package_is_named_at_the_start(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    monkeypatch.delitem(sys.modules, "isp_worker.solve.backend.gurobi", raising=False)
    with pytest.raises(SolverUnavailable, match=r"pip install 'isp-worker\[gurobi\]'"):
        check_solver("gurobi")


def test_the_command_takes_the_solver_from_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("ISP_SOLVER", "SCIP")
    done = CliRunner().invoke(build_app(), ["replay", str(e.write_log(tmp_path / "day.jsonl", e.small_day()))])
    assert json.loads(done.stdout)["data"]["solver"]["name"] == "scip"


def optimum_in(solver, path):
    if solver == "scip":
        model = pyscipopt.Model()
        model.hideOutput()
        model.readProblem(str(path))
        model.optimize()
        return model.getObjVal()
    assert shutil.which(solver), f"{solver} is not on the PATH; conda-forge has coin-or-cbc and glpk"
    solution = path.with_suffix(".txt")
    reading = "--lp" if path.suffix == ".lp" else "--freemps"
    arguments = [path, "solve", "solution", solution] if solver == "cbc" else [reading, path, "-w", solution]
    subprocess.run([solver, *arguments], check=True, capture_output=True)
    return float(
        re.search(
            r"^(?:Optimal - objective value|s mip \d+ \d+ o|s bas \d+ \d+ f f) (\S+)", solution.read_text(), re.M
        )[1]
    )


def files_for(solver):
    for log in sorted(LOGS.glob("worked/*.jsonl")):
        expected = json.loads(log.with_suffix(".expect.json").read_text())
        if not expected["rejected"] and "until" not in expected and "code" not in expected["runs"][-1]:
            marks = [] if solver == "scip" and log.stem in QUICK else [pytest.mark.solvers]
            yield pytest.param(solver, log.stem, marks=marks)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize(("solver", "name"), [*files_for("scip"), *files_for("cbc"), *files_for("glpsol")])
def test_a_model_file_gives_the_runs_cost(tmp_path, solver, name, suffix):
    run_input, result = worked(name)[-1]
    problem, path = build_problem(run_input), tmp_path / f"model{suffix}"
    write_model(cost_program(problem, result.relaxation_stage, levels_reached(problem, result), tighten=True), path)
    assert optimum_in(solver, path) == pytest.approx(result.cost_eur.total, abs=0.05, rel=1e-6)

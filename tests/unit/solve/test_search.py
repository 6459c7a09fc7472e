"""The steps of the search, on days too large for HiGHS to be handed whole, and small enough to be proven."""

import random
import threading
from functools import cache

import msgspec
import pytest

from isp_contracts.results import Finding
from isp_worker.execution import execute
from isp_worker.execution.execute import execute_run
from isp_worker.model.assemble import build_model
from isp_worker.model.levels import COST, LEVELS
from isp_worker.problem.system import build_problem
from isp_worker.solve import search
from isp_worker.solve.control import RunControl
from isp_worker.solve.highs import load
from isp_worker.solve.program import Program
from isp_worker.solve.steps import fleet_groups
from tests.support import events as e
from tests.support.solved import solved

PERIODS = 12
FIRST = 49 - PERIODS


def fleet_day(**settings):
    draw = random.Random(7)
    events = [e.configure(gates=[], **settings)]
    capacity = {"afrr_up": 40, "mfrr_up": 60}
    for number in range(7):
        name, slow = f"U{number}", number < 4
        mode = e.mode(40 if slow else 10, 150, capacity_max_mw=capacity, agc={"min_mw": 55})
        if slow:
            mode |= {"min_up_minutes": 150, "starts": [{"soak": [{"minutes": 30, "mw": 20}], "cost_eur": 900}]}
        offers = {product: e.steps((60, draw.randint(2, 40))) for product in capacity}
        events += [
            e.register(name, modes=[mode], min_down_minutes=60, max_activations=None if slow else 2),
            e.energy_offer(name, up=[(90, price := draw.randint(40, 120)), (150, price + 15)]),
            e.capacity_offer(name, blocks=[offers]),
        ]
    return [
        *events,
        e.forecast([200 + 25 * min(t, PERIODS - t) + draw.randint(0, 30) for t in range(PERIODS)], from_period=FIRST),
        e.requirements(required={"afrr_up": 50, "mfrr_up": 45}),
        e.request(from_period=FIRST, id="run"),
    ]


def fleet_input(**settings):
    (run_input,) = e.run_inputs(fleet_day(**settings))
    return run_input


@cache
def optimum():
    """Of the model without its tightenings, by HiGHS alone."""
    matrix = build_model(build_problem(fleet_input()), (), tighten=False).matrix
    program = Program.of(matrix, matrix.sums[COST])
    for level in LEVELS:
        program = program.capping_level(matrix.sums[level], 0.0)
    highs = load(program, {"mip_rel_gap": 0.0})
    highs.run()
    return highs.getObjectiveValue()


def timeless(result):
    return msgspec.structs.replace(result, solver=msgspec.structs.replace(result.solver, seconds=0.0))


def test_the_search_proves_the_optimum_of_the_untightened_model():
    steps = set()
    result = execute_run(fleet_input(mip_gap=1e-6), RunControl(on_progress=lambda progress: steps.add(progress.step)))
    assert {"dive", "bound by periods", "windows of 120 minutes", "replanning", "proof"} <= steps
    assert (result.solver.status, result.solver.ended_by) == ("optimal", "gap")
    assert result.cost_eur.total == pytest.approx(optimum(), rel=1e-6)


def test_a_stalled_run_claims_no_proof_and_gives_a_true_bound():
    result = execute_run(fleet_input(mip_gap=0, stop_when_stalled=True))
    assert (result.solver.status, result.solver.ended_by) == ("time_limit", "stalled")
    assert 0.97 * optimum() < result.solver.bound_eur < optimum() <= result.cost_eur.total + 0.01 < 1.01 * optimum()


def test_an_absolute_gap_is_enough_for_a_proof():
    result = execute_run(fleet_input(mip_gap=0, mip_gap_eur=10_000))
    assert result.solver.status == "optimal"
    assert 1 < result.cost_eur.total - result.solver.bound_eur <= 10_000


def test_the_number_of_cores_does_not_change_the_result():
    run_input = fleet_input(mip_gap=0.004)
    assert timeless(execute_run(run_input, RunControl(cores=1))) == timeless(
        execute_run(run_input, RunControl(cores=3))
    )


def test_a_fleet_too_large_for_one_relaxation_is_relaxed_in_groups(monkeypatch):
    monkeypatch.setattr(search, "_HUGE_COLUMNS", 100)
    monkeypatch.setattr(fleet_groups, "_GROUP_COLUMNS", 800)
    steps = set()
    control = RunControl(on_progress=lambda progress: steps.add(progress.step))
    result = execute_run(fleet_input(stop_when_stalled=True), control)
    assert "relaxation in groups" in steps
    assert result.relaxation_stage == "none"
    assert 0.8 * optimum() < result.solver.bound_eur <= optimum() <= result.cost_eur.total + 0.01 < 1.1 * optimum()


def test_a_stop_ends_the_run_with_its_first_schedule():
    stop, handed_out = threading.Event(), []
    stop.set()
    result = execute_run(fleet_input(mip_gap=0), RunControl(stop=stop), handed_out.append)
    assert (result.solver.status, result.solver.ended_by) == ("time_limit", "operator")
    assert [better.cost_eur for better in handed_out] == [result.cost_eur]


def test_a_time_out_does_not_move_a_run_down_the_ladder():
    result = execute_run(fleet_input(), RunControl(began=-1e9))
    assert result.code == "no_solution_in_time"


def test_a_re_run_keeps_the_commitment_where_a_change_would_save_nothing():
    twins = [e.configure(gates=[])]
    for name in "AB":
        twins += [e.register(name, modes=[e.mode(40, 100, starts=[{"cost_eur": 500}])]), e.energy_offer(name)]
    for lost, running in ("AB", "BA"):
        _, again = solved(
            [
                *twins,
                e.availability(lost, 0),
                e.forecast(60),
                e.request(from_period=45),
                e.availability(lost, 100),
                e.forecast(70),
                e.request(from_period=45),
            ]
        )
        assert (again.entities[running].mw, again.entities[lost].mw) == ([70] * 4, [0] * 4)


def test_a_start_that_the_day_cuts_short_is_not_published():
    (result,) = solved(
        [
            e.configure(gates=[]),
            e.register(modes=[e.mode(40, 100, starts=[{"sync_minutes": 120}])]),
            e.energy_offer(),
            e.forecast(0),
            e.request(from_period=46),
        ]
    )
    assert result.entities["A"].status == ["off"] * 3


FINDING = Finding(rule="ramp_up", clause="c.x", message="too steep")


def test_if_no_schedule_passes_the_audit_the_run_fails_with_the_findings(monkeypatch):
    monkeypatch.setattr(execute, "audit_result", lambda *_: [FINDING])
    (result,) = solved(e.small_day())
    assert (result.code, result.findings) == ("audit_failed", [FINDING])


def test_if_the_best_schedule_fails_the_audit_the_best_that_passes_is_published(monkeypatch):
    # The search begins with A alone, as scheduled, and then finds that B is cheaper.
    events = [e.configure(gates=[])]
    for name, price in (("A", 90), ("B", 50)):
        events += [
            e.register(name, modes=[e.mode(40, 100)]),
            e.energy_offer(name, up=[(100, price)], down=[(0, price)]),
        ]
    monkeypatch.setattr(execute, "audit_result", lambda _, result: [FINDING] * any(result.entities["B"].mw))
    (result,) = solved([*events, e.schedule("A", 60), e.forecast(0), e.request(from_period=48)])
    assert (result.entities["A"].mw, result.cost_eur.total) == ([60], 0)
    assert result.solver.status == "time_limit"
    assert "schedule_refused" in [warning.code for warning in result.warnings]

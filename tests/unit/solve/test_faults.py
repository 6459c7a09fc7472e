"""A result says what happened, also at the edge of the solver's tolerances and when the solver fails."""

import math
import re

import highspy
import pytest

from isp_worker.execution.execute import execute_run
from isp_worker.solve.backend.interface import Solved
from isp_worker.solve.bounds import branch_and_cut
from isp_worker.solve.incumbents import Incumbents
from tests.support import events as e
from tests.support.fleet import fleet_input
from tests.support.solved import solved


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize("limit", [49.9, 49.9999, 49.99995, 49.99999])
def test_a_limit_just_short_of_the_need_brings_in_the_contracted_unit(limit):
    (result,) = solved(
        [
            e.configure(gates=[], period_minutes=15),
            e.register("A", modes=[e.mode(0, 200)]),
            e.energy_offer("A", up=[(200, 50)]),
            e.register("C", contracted=True),
            e.energy_offer("C", up=[(100, 300)]),
            e.energy_limit(["A"], limit),
            e.forecast(100),
            e.request(from_period=95),
        ]
    )
    assert (result.relaxation_stage, codes(result)) == ("contracted_units", {"status_assumed"})
    assert sum(result.entities["C"].mw) == pytest.approx(4 * (50 - limit), abs=1e-5)


def with_floor_on_c(coefficient, floor_mw):
    events = [e.configure(gates=[], mip_gap=0)]
    for name, low, price in (("B", 0, 100), ("C", 0, 150), ("D", 50, 160)):
        events += [e.register(name, modes=[e.mode(low, 400)]), e.energy_offer(name, up=[(400, price)])]
    floor = e.constraint([{"entity": "C", "mw": coefficient}], first_period=48, at_least=floor_mw * coefficient)
    (result,) = solved([*events, floor, e.forecast(500 if floor_mw > 400 else 300), e.request(from_period=48)])
    return result


@pytest.mark.parametrize("coefficient", [1e-12, 1e-8, 1e-5, 0.01, 1, 1e6])
def test_a_constraint_means_the_same_at_any_scale(coefficient):
    kept = with_floor_on_c(coefficient, 80)
    assert (kept.entities["C"].mw, kept.solver.status, codes(kept)) == ([80], "optimal", {"status_assumed"})
    assert kept.cost_eur.total == 17_000 == pytest.approx(kept.solver.bound_eur, abs=0.01)
    assert kept.prices.constraints["voltage"][0] == pytest.approx(50 / coefficient, abs=1e-4)
    missed = with_floor_on_c(coefficient, 450)
    assert (missed.entities["C"].mw, codes(missed)) == ([400], {"status_assumed", "constraint_missed"})


def test_a_result_whose_bound_is_short_is_not_optimal(monkeypatch):
    monkeypatch.setattr(Incumbents, "bound_for", lambda _, candidate: candidate.cost - 2000)
    (result,) = solved(e.small_day())
    assert (result.solver.status, result.solver.ended_by) == ("time_limit", None)
    assert "2,000.00 EUR short" in result.solver.failure


def test_a_solver_that_gives_no_answer_is_not_taken_for_a_time_out(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda _: None)
    (result,) = solved(e.small_day())
    assert result.code == "attempts_exhausted"
    assert re.fullmatch(
        "The solver failed, with time left: in .*, HiGHS ended with the status 'Not Set'.", result.message
    )


def test_a_solver_that_fails_in_the_proof_leaves_its_best_schedule_and_says_so(monkeypatch):
    monkeypatch.setattr(
        branch_and_cut,
        "solve_mip",
        lambda *_, **__: Solved(None, -math.inf, status="HiGHS ended with the status 'Solve error'"),
    )
    result = execute_run(fleet_input(mip_gap=0))
    assert (result.solver.status, result.solver.ended_by) == ("time_limit", None)
    assert "'Solve error'" in result.solver.failure
    assert result.prices is not None
    assert "solver_failed" in codes(result)

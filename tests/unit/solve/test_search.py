"""Whole runs, on a day that needs the steps of the search."""

import dataclasses
import threading

import pytest

from isp_contracts.results import Finding
from isp_worker.execution import execute
from isp_worker.execution.execute import execute_run
from isp_worker.run_control import RunControl
from isp_worker.solve import stages, tuning
from isp_worker.solve.search import Known, Step
from tests.support import events as e
from tests.support.fleet import fleet_input, optimum
from tests.support.solved import solved, timeless


def test_the_search_proves_the_optimum_of_the_untightened_model():
    result = execute_run(fleet_input(mip_gap=1e-6))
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


@pytest.mark.parametrize(
    "thresholds",
    [{"LARGE_FLEET_ENTITIES": 5}, {"SIMPLEX_SYSTEM_ROWS": 0, "SLOW_LP_ENTITIES": 0}],
)
def test_each_strategy_gives_a_good_schedule_and_a_true_bound(monkeypatch, thresholds):
    for name, value in thresholds.items():
        monkeypatch.setattr(tuning, name, value)
    result = execute_run(fleet_input(stop_when_stalled=True))
    assert result.relaxation_stage == "none"
    assert 0.9 * optimum() < result.solver.bound_eur <= optimum() <= result.cost_eur.total + 0.01 < 1.03 * optimum()


def test_a_run_that_is_told_to_yield_ends_where_one_that_stops_when_stalled_does():
    control = RunControl()
    control.end_when_stalled.set()
    yielded = execute_run(fleet_input(mip_gap=0), control)
    assert yielded.solver.ended_by == "stalled"
    assert yielded.entities == execute_run(fleet_input(mip_gap=0, stop_when_stalled=True)).entities


def test_a_step_can_be_switched_off():
    def steps_of(**control):
        steps = set()
        control = RunControl(on_progress=lambda progress: steps.add(progress.step), **control)
        execute_run(fleet_input(mip_gap=0, stop_when_stalled=True), control)
        return steps

    assert steps_of() - steps_of(steps_off=("windows",)) == {"windows"}


def test_a_bound_above_a_known_cost_is_refused_and_reported(monkeypatch):
    choose, wrong = stages.choose_strategy, Step("wrong", lambda *_: Known(bound=2 * optimum()))
    monkeypatch.setattr(
        stages, "choose_strategy", lambda *given: dataclasses.replace(choose(*given), first_lp=(wrong,))
    )
    result = execute_run(fleet_input(mip_gap=0, stop_when_stalled=True))
    assert result.solver.status == "time_limit"
    assert result.solver.bound_eur < optimum()
    (warning,) = (warning for warning in result.warnings if warning.code == "bound_refused")
    assert f"a bound of {2 * optimum():,.4f}" in warning.message


def test_a_stop_ends_the_run_with_its_first_schedule_and_its_prices():
    stop = threading.Event()
    stop.set()
    result = execute_run(fleet_input(mip_gap=0), RunControl(stop=stop))
    assert (result.solver.status, result.solver.ended_by) == ("time_limit", "operator")
    assert result.prices is not None


def test_what_is_handed_out_along_the_way_is_finished_and_changes_nothing(monkeypatch):
    run_input, handed_out = fleet_input(mip_gap=0, stop_when_stalled=True), []
    for name in ("HANDOUT_AFTER_S", "HANDOUT_S_PER_COLUMN", "HANDOUT_SPACING"):
        monkeypatch.setattr(tuning, name, 0)
    assert timeless(execute_run(run_input, None, handed_out.append)) == timeless(execute_run(run_input))
    assert handed_out
    assert all(
        result.prices and {warning.code for warning in result.warnings} == {"status_assumed"} for result in handed_out
    )


def test_a_fault_in_the_search_first_hands_out_the_best_schedule(monkeypatch):
    monkeypatch.setattr(stages.Lexicographic, "minimise", lambda *_, **__: 1 / 0)
    handed_out = []
    with pytest.raises(ZeroDivisionError):
        execute_run(e.run_inputs(e.small_day())[0], None, handed_out.append)
    assert handed_out[-1].cost_eur.total == 3000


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


def test_if_only_its_prices_fail_the_audit_a_schedule_is_published_without_them(monkeypatch):
    finding = Finding(rule="price_of_energy", clause="", message="below the offer")
    monkeypatch.setattr(execute, "audit_result", lambda *_: [finding])
    (result,) = solved(e.small_day())
    assert result.prices is None
    assert "below the offer" in next(w.message for w in result.warnings if w.code == "prices_withheld")

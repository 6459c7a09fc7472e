"""A re-run starts from what the previous run published, and a cache changes nothing but its time."""

import msgspec
import pytest

from isp_worker.execution.execute import execute_run
from isp_worker.run_control import RunControl
from isp_worker.solve import participants, tuning
from tests.support import events as e
from tests.support.fleet import FIRST, PERIODS, fleet_day
from tests.support.solved import plain_optimum, timeless

DAY = fleet_day(stop_when_stalled=True)
LOAD = next(event["data"]["forecast_mw"] for event in DAY if event["type"] == "isp.forecast.updated")


@pytest.fixture(autouse=True)
def as_a_large_day(monkeypatch):
    for name, value in {
        "SIMPLEX_SYSTEM_ROWS": 0,
        "SLOW_LP_ENTITIES": 0,
        "SMALL_BINARIES": 0,
        "RERUN_EXCESS_EUR": 1000,
    }.items():
        monkeypatch.setattr(tuning, name, value)


def rerun_input(*changes, first=FIRST, hints=None, results=[]):  # noqa: B006 (the first run is solved once)
    earlier, again = e.run_inputs([*DAY, *changes, e.request(from_period=first, id="again")])
    results[:] = results or [execute_run(earlier)]
    solver = msgspec.structs.replace(results[0].solver, hints=hints or results[0].solver.hints)
    return msgspec.structs.replace(again, earlier=(msgspec.structs.replace(results[0], solver=solver),))


def moved_load(mw):
    return e.forecast([each + mw for each in LOAD], from_period=FIRST)


def assert_good(run_input, result):
    best = plain_optimum(run_input, result)
    assert 0.8 * best < result.solver.bound_eur <= best + 0.01 <= result.cost_eur.total + 0.02 < 1.02 * best


@pytest.mark.parametrize("first", [FIRST, FIRST + 3])
def test_a_small_change_needs_no_lp_of_the_whole_day_and_passes_the_hints_on(monkeypatch, first):
    run_input = rerun_input(moved_load(2), first=first)
    monkeypatch.setattr("isp_worker.solve.bounds.lp.generate_columns", None)
    result = execute_run(run_input)
    assert_good(run_input, result)
    before = run_input.earlier[0].solver.hints
    assert result.solver.hints["loss"] == before["loss"][first - FIRST :]
    assert len(before["zonal_balance GR"]) == PERIODS


def test_a_large_change_solves_the_lp_again_and_changes_the_commitment():
    run_input = rerun_input(*(e.energy_offer(f"U{number}", up=[(150, 400)]) for number in range(4)))
    result, before = execute_run(run_input), run_input.earlier[0]
    assert_good(run_input, result)
    assert result.solver.hints["zonal_balance GR"] != before.solver.hints["zonal_balance GR"]
    assert any(result.entities[name].status != before.entities[name].status for name in result.entities)


def test_no_hint_can_make_the_bound_false():
    wild = {"loss": [1e300], "zonal_balance GR": [-1e300, 5, 1e9], "requirement system afrr_up": [-7.0] * 50, "x": []}
    run_input = rerun_input(moved_load(2), hints=wild)
    result = execute_run(run_input)
    assert result.solver.bound_eur <= plain_optimum(run_input, result) + 0.01
    assert "bound_refused" not in {warning.code for warning in result.warnings}
    assert result.input_digest != rerun_input(moved_load(2)).digest()


def test_a_warm_cache_builds_only_what_changed_and_gives_the_same_result(monkeypatch, tmp_path):
    built, build = [], participants.build_entity
    monkeypatch.setattr(
        participants, "build_entity", lambda *given, **more: built.append(given[1].name) or build(*given, **more)
    )
    execute_run(rerun_input(), RunControl(cache_folder=str(tmp_path)))
    everyone = [f"U{number}" for number in range(7)]
    for change, expected in [
        (moved_load(2), []),
        (e.energy_offer("U2", up=[(150, 30)]), ["U2"]),
        (e.status("U5", period=FIRST, mw=50), ["U5"]),
        (e.requirements(required={"mfrr_up": 70}), everyone),
    ]:
        run_input = rerun_input(change)
        built.clear()
        warm = execute_run(run_input, RunControl(cache_folder=str(tmp_path)))
        assert sorted(built) == expected
        if expected == ["U2"]:
            assert timeless(warm) == timeless(execute_run(run_input, RunControl(cores=1)))

"""Small pglib-uc cases whose optimum follows by arithmetic."""

import json

import pytest

from isp_worker.execution.execute import execute_run
from tests.support.analyst import data_of, imported, isp, refused
from tests.support.events import run_inputs


def unit(points, **fields):
    lowest, highest = points[0][0], points[-1][0]
    return {
        **{"must_run": 0, "power_output_minimum": lowest, "power_output_maximum": highest},
        **dict.fromkeys(("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"), highest),
        **{"time_up_minimum": 1, "time_down_minimum": 1, "startup": [{"lag": 1, "cost": 0}]},
        **{"power_output_t0": 0, "unit_on_t0": 0, "time_up_t0": 0, "time_down_t0": 5},
        "piecewise_production": [{"mw": mw, "cost": cost} for mw, cost in points],
        **fields,
    }


def case(tmp_path, demand, units, **fields):
    path = tmp_path / "case.json"
    content = {"time_periods": len(demand), "demand": demand, "reserves": [0] * len(demand)}
    path.write_text(json.dumps({**content, "thermal_generators": units, "renewable_generators": {}, **fields}))
    return path


def cost(path):
    (run,) = run_inputs(imported("pglib", path))
    result = execute_run(run)
    assert result.relaxation_stage == "none"
    assert {warning.code for warning in result.warnings} <= {"status_assumed"}
    return result.cost_eur.total


ON = {"unit_on_t0": 1, "time_up_t0": 3, "time_down_t0": 0}


@pytest.mark.parametrize("hours", [3, 24, 36, 60])
def test_the_cost_is_the_cases_for_any_number_of_hours(tmp_path, hours):
    # After 5 hours off the start is cold. 70 MW cost 300 + 30 x 10 + 20 x 20 an hour.
    steam = unit([(20, 300), (50, 600), (100, 1600)], startup=[{"lag": 1, "cost": 40}, {"lag": 5, "cost": 90}])
    wind = {"W": {"power_output_minimum": [0] * hours, "power_output_maximum": [30] * hours}}
    assert cost(case(tmp_path, [100] * hours, {"S": steam}, renewable_generators=wind)) == pytest.approx(
        90 + 1000 * hours
    )


def test_ramps_reserves_and_minimum_up_time(tmp_path):
    # Slow can rise 20 an hour, its reserve included. So hour 2 needs Peaker, which must then run for two hours.
    slow = unit([(0, 0), (100, 1000)], **ON, power_output_t0=50, ramp_up_limit=20)
    peaker = unit([(10, 500), (20, 1000)], time_up_minimum=2)
    path = case(tmp_path, [50, 70, 70], {"Slow": slow, "Peaker": peaker}, reserves=[0, 5, 0])
    assert cost(path) == pytest.approx(10 * (190 - 20) + 2 * 500)


@pytest.mark.parametrize(("points", "hourly"), [([(0, 70), (10, 970)], 70 + 500), ([(10, 900)], 900 + 400)])
def test_must_run_also_with_a_minimum_of_zero_or_a_single_point(tmp_path, points, hourly):
    held = unit(points, must_run=1, **ON, power_output_t0=points[0][0])
    assert cost(case(tmp_path, [50, 50], {"Held": held, "Cheap": unit([(0, 0), (100, 1000)])})) == pytest.approx(
        2 * hourly
    )


@pytest.mark.parametrize(
    ("fields", "warning"),
    [
        (
            unit([(0, 0), (50, 900), (100, 1000)]),
            "not convex, so its convex envelope is used, as in pglib-uc's model: G",
        ),
        (unit([(mw, mw * mw) for mw in range(0, 130, 10)]), "segments of the cost curve are merged: G (by 100.00/h)"),
        (unit([(0, 0), (9, 9)], startup=[{"lag": 1, "cost": 9}, {"lag": 4, "cost": 1}]), "a colder start is cheaper"),
        (unit([(0, 0), (9, 9)], must_run=1), "floor of 0.001 MW: G"),
        (unit([(0, 0), (9, 9)], bus=4), "pglib-uc does not define them: bus"),
    ],
)
def test_what_cannot_be_represented_is_said(tmp_path, fields, warning):
    result = isp("import", "pglib", case(tmp_path, [5], {"G": fields}))
    assert result.exit_code == 0
    assert warning in result.stderr


def test_a_case_that_cannot_be_imported_names_the_cause(tmp_path):
    good = unit([(0, 0), (9, 9)])
    assert "a run has at most 96" in refused("pglib", case(tmp_path, [5] * 168, {"G": good}))
    assert "reserves has 1 values" in refused("pglib", case(tmp_path, [5, 5], {"G": good}, reserves=[0]))
    assert "thermal_generators.G: Expected `float`" in refused(
        "pglib", case(tmp_path, [5], {"G": {**good, "ramp_up_limit": None}})
    )


def test_two_cases_keep_their_own_days(tmp_path):
    first = case(tmp_path, [5], {"G": unit([(0, 0), (9, 9)])}).rename(tmp_path / "first.json")
    events = imported("pglib", first, case(tmp_path, [5] * 48, {"G": unit([(0, 0), (7, 9)])}))
    assert [data["day"] for data in data_of(events, "run")] == ["2024-01-15", "2024-01-17"]
    runs = run_inputs(events)
    assert [(run.period_minutes, run.entities["G"].registration.modes[0].max_mw) for run in runs] == [(60, 9), (30, 7)]

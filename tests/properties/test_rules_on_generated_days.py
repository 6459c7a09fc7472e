"""Rules that the day generators do not know, put on their days."""

import json
import random

import pytest

from isp_worker.execution.execute import execute_run
from isp_worker.explain.entity import explain_entity_in_period
from isp_worker.model.registry import describe, entity_rule, owner_of, period_rule
from isp_worker.run_control import RunControl
from isp_worker.schedule.run import RunTimeline
from tests.support import events as e
from tests.support.fleet import fleet_day
from tests.support.generated_today import generated_today
from tests.support.solved import WORKED, plain_optimum, solve_events

SMALL = {"entities": (3, 4), "periods": (3, 4), "runs": (1, 1), "next_day": 0}
FIELDS = [(rule, field) for rule in (*entity_rule.rules, *period_rule.rules) for field in rule.fields]


def registered_parts(events, field):
    """The entities, modes or batteries' storage that have such a field."""
    entities = [event["data"] for event in events if event["type"] == "isp.entity.registered"]
    return {
        "EntityRegistered": entities,
        "Mode": [mode for entity in entities for mode in entity["modes"] if mode["min_mw"] > 0],
        "Storage": [entity["storage"] for entity in entities if "storage" in entity],
    }[owner_of(field).__name__]


def with_minimums_and_offline_mfrr(events, seed):
    draw = random.Random(seed)
    for block in (block for event in events for block in event["data"].get("blocks", [])):
        for step in (step for steps in block.values() if isinstance(steps, list) for step in steps):
            if draw.random() < 0.4:
                step["minimum_quantity_mw"] = draw.choice([8, 25, 1000])
    for mode in registered_parts(events, "offline_mfrr_max_mw"):
        mode["offline_mfrr_max_mw"] = draw.choice([mode["min_mw"], mode["max_mw"]])
        mode["capacity_max_mw"] = {**mode.get("capacity_max_mw", {}), "mfrr_up": mode["max_mw"]}
    return events


def assert_right(events):
    [(run_input, result)] = solve_events(events)
    assert not {"schedule_refused", "prices_withheld", "solver_failed"} & {warning.code for warning in result.warnings}
    assert result.cost_eur.total == pytest.approx(plain_optimum(run_input, result), abs=0.1, rel=1e-6)
    run = RunTimeline(run_input, result)
    for name, schedule in result.entities.items():
        for period, status in enumerate(schedule.status, result.first_period):
            assert f": {status} " in explain_entity_in_period(run, name, period)[0]


@pytest.mark.parametrize(
    "seed", [*range(14, 20), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(20, 200))]
)
def test_minimum_quantities_and_offline_mfrr(seed):
    assert_right(with_minimums_and_offline_mfrr(generated_today(seed, **SMALL), seed))


@pytest.mark.parametrize(("rule", "field"), FIELDS, ids=[field for _, field in FIELDS])
def test_a_rule_with_the_value_of_its_worked_logs(rule, field):
    logs = [
        json.loads(line) for name in rule.worked_logs for line in (WORKED / f"{name}.jsonl").read_text().splitlines()
    ]
    key = describe(field).key
    values = [part[key] for part in registered_parts(logs, field) if key in part]
    assert values, f"no worked log of {rule.name} sets {field}"
    days = (generated_today(seed, **SMALL) for seed in range(500, 600))
    events = next(day for day in days if registered_parts(day, field))
    for part in registered_parts(events, field):
        part[key] = values[-1]
    assert_right(events)


@pytest.mark.slow
def test_the_search_finds_a_good_schedule_where_a_battery_sells_in_blocks():
    *events, request = with_minimums_and_offline_mfrr(fleet_day(stop_when_stalled=True), 1)
    blocks = {"up": [{"to_mw": 60, "price": 30, "minimum_quantity_mw": 45}], "down": e.steps((-60, 20))}
    events += [e.battery(mw=60, max_mwh=110, discharge_efficiency=0.9), e.energy_offer("S", blocks=[blocks])]
    [run_input] = e.run_inputs([*events, request])
    steps = []
    result = execute_run(run_input, RunControl(on_progress=lambda progress: steps.append(progress.step)))
    assert "rounding" in steps and "branch and cut" not in steps
    assert any(mw >= 45 for mw in result.entities["S"].mw)
    best = plain_optimum(run_input, result)
    assert result.solver.bound_eur <= best + 0.01 <= result.cost_eur.total + 0.02 < 1.03 * best

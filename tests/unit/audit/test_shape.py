"""A malformed result gives findings, never a crash."""

import math
import random

import msgspec
import pytest

from isp_contracts.results import RunFailed
from isp_worker.audit import audit_result
from tests.support.solved import REMOVED, edited, worked


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"entities.C": REMOVED}, "lacks this entity"),
        ({"entities.C.mw": []}, "the length of mw is 0"),
        ({"entities.C.status": ["on", "on"]}, "the length of status is 2"),
        ({"entities.C.mw.0": math.nan}, "mw is nan"),
        ({"entities.C.capacity_mw.fcr_up.0": math.inf}, "capacity_mw.fcr_up is inf"),
        ({"entities.C.capacity_mw.fcr_up": REMOVED}, "capacity_mw lacks 'fcr_up'"),
        ({"entities.C.mode.0": "turbo"}, "'turbo' is not one of its modes"),
        ({"entities.C.status.0": "off"}, "it is off, yet its mode"),
        ({"surplus_mw.S": REMOVED}, "surplus_mw lacks 'S'"),
        ({"deficit_mw.W": [0]}, "deficit_mw has the unknown 'W'"),
        ({"flows_mw": []}, "the corridors are ['N to S']"),
        ({"limitation": {"W": {"fcr_up": [0]}}}, "limitation has the unknown 'W'"),
        ({"first_period": 47}, "first_period is 47"),
        ({"period_minutes": 15}, "period_minutes is 15"),
        ({"starts_at": "2024-01-15T22:30:00"}, "starts_at is"),
    ],
)
def test_result_shape(changes, said):
    [(run_input, good)] = worked("zones-corridor-limit")
    [finding] = audit_result(run_input, edited(good, changes))
    assert finding.rule == "result_shape"
    assert said in finding.message


def test_an_unknown_entity_is_named():
    [(run_input, good)] = worked("zones-corridor-limit")
    bad = msgspec.structs.replace(good, entities={**good.entities, "Z": good.entities["C"]})
    assert [(finding.rule, finding.entity) for finding in audit_result(run_input, bad)] == [("result_shape", "Z")]


def test_a_requirement_needs_its_limitation():
    [(run_input, good)] = worked("capacity-agc-range")
    [finding] = audit_result(run_input, edited(good, {"limitation": {}}))
    assert finding.message == "limitation lacks system.afrr_up"


@pytest.mark.parametrize("value", [math.nan, math.inf, 1e308])
def test_a_cost_that_is_no_number_is_a_finding(value):
    [(run_input, good)] = worked("zones-corridor-limit")
    assert {finding.rule for finding in audit_result(run_input, edited(good, {"cost_eur.energy": value}))} == {"cost"}


def test_any_statuses_and_figures_give_findings():
    [(run_input, good)] = worked("combined-cycle-transition")
    chance = random.Random(1)
    for _ in range(200):
        statuses = chance.choices(["off", "sync", "soak", "on", "transition", "desync"], k=6)
        changes = {
            "entities.K.status": statuses,
            "entities.K.mode": [
                None if status == "off" else chance.choice(["1GT_ST", "2GT_ST"]) for status in statuses
            ],
            "entities.K.mw": chance.choices([0, 180, -1e308, 1e308], k=6),
            "entities.K.capacity_mw.afrr_up": chance.choices([0, 5, 1e308], k=6),
        }
        assert audit_result(run_input, edited(good, changes))


def test_input_missing_must_be_true():
    [(run_input, good)] = worked("zones-corridor-limit")
    failed = RunFailed(run_id=good.run_id, day=good.day, kind=good.kind, code="input_missing", message="")
    assert [finding.rule for finding in audit_result(run_input, failed)] == ["imbalance"]
    assert audit_result(*worked("forecast-missing-for-a-zone")[0]) == []

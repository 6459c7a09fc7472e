from pathlib import Path

import pytest

from isp_contracts.receipts import EventAccepted
from isp_worker.day.no_effect import no_effect_warnings
from isp_worker.reading.log import read_log
from tests.support import events as e
from tests.support.solved import solve_entries

LOGS = Path(__file__).parent / "logs"
BASE = [e.configure(gates=[]), e.register(), e.forecast()]


def receipt_warnings(events):
    receipts = [step for step in e.play([*BASE, *events]) if hasattr(step, "position")]
    assert all(isinstance(receipt, EventAccepted) for receipt in receipts)
    return " ".join(warning.message for warning in receipts[-1].warnings)


def run_warnings(events):
    [run_input] = e.run_inputs([*BASE, *events, e.request()])
    return " ".join(warning.message for warning in no_effect_warnings(run_input))


@pytest.mark.parametrize(
    ("events", "named"),
    [
        ([e.capacity_offer(product="afrr_up")], "capacity_max_mw"),
        ([e.register(contracted=True), e.capacity_offer()], "contracted"),
        ([e.fixed_schedule(), e.energy_offer()], "fixed schedule"),
        ([e.fixed_schedule(), e.mandatory()], "fixed schedule"),
        ([e.requirements(max_limitation={"fcr_up": 5})], "no such requirement"),
        ([e.constraint([{"entity": "A"}], at_most=1)], "no coefficient"),
        ([e.constraint([{"entity": "A", "fcr_up": 1}], at_most=1)], "capacity_max_mw"),
        ([e.register(modes=[e.mode(50, start_max_mw=10)])], "start_max_mw"),
        ([e.register(modes=[e.mode(50, stop_max_mw=10)])], "stop_max_mw"),
        ([e.register(modes=[e.mode(50, min_up_minutes=90)], max_run_minutes=60)], "max_run_minutes"),
        ([e.register(modes=[e.mode(10), e.mode(20, name="big", starts=[])])], "never be entered"),
    ],
)
def test_the_receipt_and_the_run_name_the_cause(events, named):
    assert named in receipt_warnings(events)
    assert named in run_warnings(events)


@pytest.mark.parametrize(
    "event",
    [
        e.energy_offer(blocks=[]),
        e.forecast(None),
        e.requirements(),
        e.fixed_schedule(mw=None),
        e.energy_limit(max_mwh=None),
        e.constraint(None),
        e.status(status="off", mw=40),
    ],
)
def test_an_event_that_changes_nothing_says_so(event):
    assert receipt_warnings([event])


def test_a_later_registration_mends_an_offer():
    mended = e.register(modes=[e.mode(capacity_max_mw={"mfrr_up": 10})])
    assert run_warnings([e.capacity_offer(), mended]) == receipt_warnings([mended, e.capacity_offer()]) == ""


@pytest.mark.parametrize(
    ("now", "period", "passed"),
    [
        ("2024-01-15T15:10:00+02:00", 5, "periods 5–28 (03:00–15:00)"),
        ("2024-01-15T15:10:00+02:00", 29, None),
        ("2024-01-17T15:10:00+02:00", 5, None),
    ],
)
def test_a_run_that_plans_the_past_of_a_day_under_way_says_so(now, period, passed):
    message = receipt_warnings([e.request(from_period=period, time=now)])
    assert passed in message if passed else message == ""


@pytest.mark.parametrize(
    ("log", "entity", "code", "field"),
    [
        ("afrr-offered-not-registered", "G", "input_without_effect", "capacity_max_mw"),
        ("start-limit-below-minimum-never-starts", "C", "characteristics_conflict", "start_max_mw"),
    ],
)
def test_the_result_names_the_entity_and_the_field(log, entity, code, field):
    [(_, result)] = solve_entries(read_log(LOGS / f"{log}.jsonl"))
    [warning] = [warning for warning in result.warnings if warning.code == code]
    assert warning.entity == entity
    assert field in warning.message

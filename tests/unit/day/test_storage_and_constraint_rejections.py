"""Bad input about storage, generic constraints or surplus is rejected with its field and cause, and changes nothing."""

import pytest

from isp_contracts import limits
from isp_contracts.receipts import EventAccepted, EventRejected
from isp_worker.day.fold import Trigger
from tests.support import events as e
from tests.support.events import mode

SETUP = [
    e.configure(gates=[]),
    e.register("A", modes=[mode(20, 100, name="one")]),
    e.register("Wind", "res"),
    e.battery("S"),
    e.stored_energy_limit(min_mwh=10, max_mwh=90),
    e.constraint(at_least=30, revision=2),
]


def term(**fields):
    return e.constraint([{"entity": "A", "mw": 1}, {"entity": "A", **fields}], at_least=1)


def storage_entity(**fields):
    return e.register("S", "storage", modes=[mode(-1, 1)], **fields)


CASES = {
    "invalid": [
        (e.battery(charge_efficiency=94), "storage.charge_efficiency", "to 1, got 94"),
        (e.battery(discharge_efficiency=0), "storage.discharge_efficiency", "from 0.0001 to 1, got 0"),
        (e.battery(discharge_efficiency="94%"), "storage.discharge_efficiency", 'got "94%"'),
        (e.battery(efficiency=0.9), "storage.efficiency", 'did you mean "charge_efficiency"'),
        (e.battery(min_mwh=101), "storage.min_mwh", "at most max_mwh, 100, got 101"),
        (e.battery(max_mwh=-1), "storage.max_mwh", "got -1"),
        (e.battery(modes=[mode(0, 10)]), "modes[0].min_mw", "charging is negative"),
        (e.battery(modes=[mode(-10, 0)]), "modes[0].max_mw", "discharging is positive"),
        (e.battery(modes=[mode(-1, 1, name="a"), mode(-1, 1, name="b")]), "modes", "exactly one mode"),
        (storage_entity(), "storage", "missing field"),
        (storage_entity(storage={}), "storage.max_mwh", "missing field"),
        (e.register("A", storage={"max_mwh": 1}), "storage", 'only in the category "storage"'),
        (e.stored_energy_limit(), "min_mwh", "min_mwh, max_mwh or both"),
        (e.stored_energy_limit(min_mwh=5, max_mwh=4), "min_mwh", "at most max_mwh, 4 in period 1"),
        (e.stored_energy_limit(from_period=47, min_mwh=[1, 5], max_mwh=4), "min_mwh[1]", "in period 48"),
        (e.stored_energy_limit(from_period=47, min_mwh=5, max_mwh=[9, 4]), "min_mwh", "in period 48"),
        (e.stored_energy_limit(min_mwh=20, max_mwh=[80, 80]), "max_mwh", "a list of 48"),
        (e.stored_energy_limit(min_mwh=-1), "min_mwh", "got -1"),
        (e.stored_energy_limit(min_mwh=20, from_period=49), "from_period", "from 1 to 48"),
        (e.stored_energy_limit("A", min_mwh=1), "entity", '"A" is thermal'),
        (e.status("A", stored_mwh=1), "stored_mwh", '"A" is thermal'),
        (e.status("S", stored_mwh=-1), "stored_mwh", "got -1"),
        (e.energy_limit(["S"]), "entities[0]", '"S" is storage'),
        (term(entity="Wind", on=1), "terms[1].on", "technical minimum"),
        (term(entity="S", on=1), "terms[1].on", "technical minimum"),
        (term(mw=1e7), "terms[1].mw", "to 1,000,000"),
        (term(mw="1"), "terms[1].mw", "expected a number"),
        (term(afrr=1), "terms[1].afrr", 'did you mean "afrr_up"'),
        (e.constraint(), "at_least", "at_least, at_most or both"),
        (e.constraint(at_least=2, at_most=1), "at_least", "no more than at_most, 1, got 2"),
        (e.constraint(at_least=[1]), "at_least", "got a list"),
        (e.constraint([], at_least=1), "terms", "null to withdraw"),
        (e.day_event("isp.constraint.declared", constraint="voltage", at_least=1), "terms", "missing field"),
        (e.constraint(at_least=1, first_period=5, last_period=4), "last_period", "at least first_period"),
        (e.constraint(at_least=1, first_period=49), "first_period", "from 1 to 48"),
        (e.constraint(at_least=1, last_period=49), "last_period", "from 1 to 48"),
        (e.constraint(at_least=1, constraint="a\nb"), "constraint", "control characters"),
        (e.configure(surplus_price=-1), "surplus_price", "got -1"),
        (e.configure(sustain_minutes=30), "sustain_minutes", "expected an object"),
        (e.configure(sustain_minutes={"fcr": -1}), "sustain_minutes.fcr", "got -1"),
        (e.configure(sustain_minutes={"fcr_up": 1}), "sustain_minutes.fcr_up", '"fcr", "afrr", "mfrr"'),
    ],
    "unknown_reference": [
        (term(entity="Nobody", mw=1), "terms[1].entity", '"Nobody" is not registered'),
        (term(mode="two", mw=1), "terms[1].mode", 'expected one of "one"'),
        (e.stored_energy_limit("Nobody", min_mwh=1), "entity", '"Nobody" is not registered'),
    ],
    "too_large": [(e.constraint([{"entity": "A", "mw": 1}] * 1001, at_least=1), "terms", "1,000 items")],
    "stale": [(e.constraint(at_least=1, revision=1), "revision", "2")],
}
REQUEST = e.request(from_period=47)


def run_input(played):
    [trigger] = [step for step in played if isinstance(step, Trigger)]
    return trigger.run_input


@pytest.fixture(scope="module")
def untouched():
    return run_input(e.play([*SETUP, REQUEST]))


@pytest.mark.parametrize(
    ("code", "event", "field", "words"),
    [pytest.param(code, *case, id=f"{case[1]}: {case[2]}") for code, cases in CASES.items() for case in cases],
)
def test_the_rejection_names_the_field_and_the_cause(untouched, code, event, field, words):
    played = e.play([*SETUP, event, REQUEST])
    [rejection] = [step for step in played if isinstance(step, EventRejected)]
    assert (rejection.code, rejection.path) == (code, f"data.{field}")
    assert words in rejection.message
    after = run_input(played)
    assert (after.market, after.entities, after.constraints) == (
        untouched.market,
        untouched.entities,
        untouched.constraints,
    )


@pytest.mark.parametrize(
    "event",
    [
        e.battery(charge_efficiency=1, discharge_efficiency=0.0001),
        e.stored_energy_limit(min_mwh=50, max_mwh=50),
        e.constraint(at_least=50, at_most=50, first_period=48, last_period=48),
        e.constraint(None),
        term(mode="one", on=-1),
        e.configure(surplus_price=0, sustain_minutes={"fcr": 0}),
    ],
)
def test_the_last_value_that_is_allowed_is_accepted(event):
    assert isinstance(e.play([*SETUP, event])[-1], EventAccepted)


def test_a_day_takes_a_limited_number_of_constraints_and_a_withdrawal_makes_room(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CONSTRAINTS_PER_DAY", 1)
    second = e.constraint(constraint="second", at_most=90)
    receipts = e.play([*SETUP, e.constraint(at_least=40), second, e.constraint(None), second])[-4:]
    assert [getattr(receipt, "code", "accepted") for receipt in receipts] == [
        "accepted",
        "too_large",
        *["accepted"] * 2,
    ]

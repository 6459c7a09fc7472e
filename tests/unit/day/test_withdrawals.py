import random

import pytest
from msgspec.structs import replace

from isp_contracts.bids import BidsSubmitted
from isp_contracts.day_events import DayEvent, EnergyOfferSubmitted
from isp_contracts.receipts import EventRejected
from isp_worker.day import outages
from isp_worker.day.declarations import HANDLERS
from isp_worker.day.history import AcceptedEvent
from isp_worker.day.journal import find_event
from isp_worker.day.naming import UnknownName
from tests.support import events as e

BASE = [e.configure(gates=[]), e.register(), e.register("B"), e.battery(), e.forecast()]
ASK = e.request(id="ask")


def seen(*events):
    return e.run_inputs([*BASE, *events, ASK])[-1]


def last_receipt(*events):
    return [step for step in e.play([*BASE, *events]) if hasattr(step, "position")][-1]


def some_declaration(chance):
    name, mw, first = chance.choice("AB"), chance.randrange(100), chance.randint(1, 48)
    window = {"from_period": first, "to_period": chance.randint(first, 48)}
    return chance.choice(
        [
            e.schedule(name, mw, **window),
            e.energy_offer(name, up=((100, mw),)),
            e.capacity_offer(name, offered=((20, mw),)),
            e.availability(name, mw, **window),
            e.mandatory(name, mw, **window),
            e.fixed_schedule(name, chance.choice([mw, None])),
            e.forecast(mw, **window),
            e.requirements(required={chance.choice(["fcr_up", "mfrr_up"]): mw}, **window),
            e.energy_limit([name], chance.choice([mw, None]), declaration=chance.choice("xy")),
            e.constraint([{"entity": name, "mw": 1}], chance.choice("xy"), at_least=mw),
            e.stored_energy_limit(min_mwh=mw, **window),
            e.status(name, period=first, mw=mw),
        ]
    )


@pytest.mark.parametrize("seed", range(40))
def test_a_day_goes_on_as_if_the_withdrawn_events_had_never_come(seed):
    chance = random.Random(seed)
    events = [some_declaration(chance) for _ in range(25)]
    mistakes = chance.sample(events, 5)
    log = list(events)
    for mistake in mistakes:
        log.insert(chance.randint(log.index(mistake) + 1, len(log)), e.withdraw(mistake["id"]))
    assert seen(*log) == seen(*(event for event in events if event not in mistakes))


def test_a_withdrawn_revision_no_longer_makes_a_lower_one_stale():
    events = [e.schedule(mw=1, revision=900, id="typo"), e.withdraw("typo"), e.schedule(mw=2, revision=2)]
    assert seen(*events).entities["A"].market_schedule_mw == [2] * 48


def test_withdrawing_a_withdrawal_brings_the_event_back():
    trip = e.availability(id="trip")
    assert seen(trip, e.withdraw("trip", id="undo"), e.withdraw("undo")) == seen(trip)


def test_a_second_withdrawal_says_that_it_has_no_effect():
    [warning] = last_receipt(e.availability(id="trip"), e.withdraw("trip"), e.withdraw("trip")).warnings
    assert warning.code == "input_without_effect"


@pytest.mark.parametrize(
    ("events", "code", "hint"),
    [
        ([e.withdraw("nothing")], "unknown_reference", "accepted for 2024-01-15"),
        ([e.availability(id="x", day="2024-01-16"), e.withdraw("x")], "unknown_reference", "accepted for 2024-01-15"),
        ([e.request(id="x"), e.withdraw("x")], "invalid", "discard that run"),
        ([e.register("C", id="x"), e.withdraw("x")], "invalid", "standing data"),
        ([e.availability(id="x"), e.availability(id="x", source="b"), e.withdraw("x")], "invalid", "several sources"),
        ([e.discard("2024-01-15/ISP1")], "unknown_reference", "not a run triggered"),
        ([e.availability(from_period=5, to_period=4)], "invalid", "at least from_period"),
        ([e.availability(to_period=49)], "invalid", "from 1 to 48"),
        ([e.availability(available_mw=[1, 2], from_period=5, to_period=7)], "invalid", "a list of 3"),
        ([e.deregister("B"), e.availability("B")], "unknown_reference", "deregistered from 2024-01-15"),
        ([e.register("LAVRIO4"), e.availability("LAVIRO4")], "unknown_reference", 'did you mean "LAVRIO4"?'),
    ],
)
def test_a_rejection_says_what_to_do(events, code, hint):
    receipt = last_receipt(*events)
    assert isinstance(receipt, EventRejected)
    assert receipt.code == code
    assert hint in receipt.message


def test_to_period_is_inclusive_and_later_periods_keep_their_values():
    available = seen(e.availability(available_mw=80), e.availability(from_period=3, to_period=4)).entities["A"]
    assert available.available_mw == [80, 80, 0, 0, *[80] * 44]


def test_an_entity_is_gone_from_the_day_of_its_deregistration_until_it_is_registered_again():
    days = ["2024-01-14", "2024-01-15", "2024-01-16"]
    events = [*BASE, e.deregister("B"), e.register("B", effective_from=days[2]), *(e.request(day=day) for day in days)]
    assert ["B" in run.entities for run in e.run_inputs(events)] == [True, False, True]


def test_the_schedule_of_a_deregistered_entity_is_said_to_be_left_out():
    with_it = seen(e.schedule("B"), e.deregister("B"))
    assert [(warning.code, warning.entity) for warning in with_it.left_out] == [("data_left_out", "B")]
    assert replace(with_it, left_out=()) == seen(e.deregister("B"))


def test_a_withdrawal_that_had_no_effect_does_not_keep_its_event_out():
    trip = e.availability(id="trip")
    both = trip, e.withdraw("trip", id="first"), e.withdraw("trip", id="second")
    assert seen(*both, e.withdraw("first")) == seen(trip)
    assert last_receipt(*both, e.withdraw("second")).warnings[0].code == "input_without_effect"


def test_a_withdrawal_says_so_if_another_still_keeps_the_event_out():
    undone = e.availability(id="trip"), e.withdraw("trip", id="first"), e.withdraw("first", id="undo")
    log = *undone, e.withdraw("trip", id="second"), e.withdraw("undo"), e.withdraw("second")
    assert (seen(*log), last_receipt(*log).warnings[0].code) == (seen(), "input_without_effect")


@pytest.mark.parametrize("mistake", [e.availability(id="trip"), e.outage(id="trip")])
def test_an_event_that_is_sent_again_is_said_to_stay_withdrawn(mistake):
    withdrawal = e.withdraw("trip", id="undo")
    assert "stays withdrawn" in last_receipt(mistake, withdrawal, mistake).message
    assert last_receipt(mistake, withdrawal, e.withdraw("undo", id="last"), mistake).event_id == "last"


def test_a_withdrawal_folds_only_the_events_that_it_can_affect(monkeypatch):
    offers = [e.energy_offer(up=((100, price),)) for price in range(200)]
    folded, handler = [], HANDLERS[EnergyOfferSubmitted]
    monkeypatch.setitem(HANDLERS, EnergyOfferSubmitted, lambda *given: folded.append(handler(*given)))
    assert seen(*offers, *(e.withdraw(offer["id"]) for offer in offers)) == seen()
    assert len(folded) <= 4 * len(offers)


def test_a_providers_id_that_is_the_start_of_the_operators_is_not_taken_for_it():
    operators, providers = (
        AcceptedEvent("s", name, DayEvent(day=e.DATE), 0, by) for name, by in (("outage-1", None), ("outage", "acme"))
    )
    with pytest.raises(UnknownName, match="may mean"):
        find_event([operators, providers], "outage", None, None)
    assert find_event([operators, providers], "outage", None, "acme") == providers
    assert find_event([operators, providers], "outage-", None, None) == operators


def test_a_bid_documents_name_finds_it_and_is_not_taken_for_the_start_of_another_id():
    document = AcceptedEvent("cim", "day/afrr/1", BidsSubmitted(day=e.DATE, document="afrr", bids=[]), 0, "acme")
    offer = AcceptedEvent("desk", "afrr-1", DayEvent(day=e.DATE), 0, "acme")
    assert find_event([document], "afrr", None, None) == document
    with pytest.raises(UnknownName, match="may mean"):
        find_event([offer, document], "afrr", None, None)


@pytest.mark.parametrize("seed", range(20))
def test_each_day_has_its_own_version_among_many_registrations(seed):
    chance, days = random.Random(seed), [f"2024-01-{day}" for day in range(10, 22)]
    log, in_force = [e.configure(gates=[])], {}
    for size in range(1, 30):
        day = chance.choice(days)
        if log[1:] and chance.random() < 0.1:
            log.append(e.deregister(effective_from=day))
            in_force = {since: mw for since, mw in in_force.items() if since < day} | {day: None}
        else:
            log.append(e.register(modes=[e.mode(0, size)], effective_from=day))
            in_force[day] = size
    for run in e.run_inputs([*log, *(e.request(day=day) for day in days)]):
        since = max((since for since in in_force if since <= str(run.day)), default=None)
        found = run.entities["A"].registration.modes[0].max_mw if run.entities else None
        assert found == in_force.get(since)


def test_a_withdrawal_of_an_outage_reads_no_other_outage(monkeypatch):
    declared = [e.outage(outage=str(number)) for number in range(100)]
    decoded, decode = [], outages._decode
    monkeypatch.setattr(outages, "_decode", lambda stored: decoded.append(stored) or decode(stored))
    assert seen(*declared, *(e.withdraw(outage["id"]) for outage in declared)) == seen()
    assert len(decoded) <= 10 * len(declared)

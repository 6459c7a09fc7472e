import random

import pytest

from isp_contracts import limits
from isp_contracts.decoding import decode_event
from isp_contracts.receipts import EventAccepted
from isp_worker.day.clock_times import calendar_of
from isp_worker.operations.event_wording import latest_settings, settings_of
from tests.support import events as e

EIC = "29W-UNIT-A-----X"
MAXIMA = {"capacity_max_mw": {"afrr_up": 100, "mfrr_up": 100}}
PUMP = e.register("P", "hydro", modes=[e.mode(0, 100), e.mode(-80, -80, name="pump")])
BASE = [e.configure(gates=[]), e.register(eic=EIC, modes=[e.mode(**MAXIMA)]), e.register("B"), PUMP, e.forecast()]
ASK = e.request(id="ask")


def seen(*events):
    return e.run_inputs([*BASE, *events, ASK])[-1]


def receipt(*events):
    return e.play([*BASE, *events])[-1]


def plain(steps):
    return [(step.to_mw, step.price, step.id) for step in steps]


def afrr_ids(*events):
    return [offer["afrr_up"][0].id if offer else None for offer in seen(*events).entities["A"].capacity_offer[:4]]


def from_provider(provider, event):
    return event | {"receivedfrom": provider}


def test_widths_are_stacked_in_order_of_price_and_energy_from_the_schedule():
    document = e.bids(
        e.bid("dear", 10, 90),
        e.bid("cheap", 20, 60, resource=EIC, minimum_quantity_mw=5),
        e.bid("low", 15, 10, direction="down"),
        e.bid("high", 5, 30, direction="down"),
        e.bid("second", 0.2, 8, product="afrr"),
        e.bid("first", 0.1, 4, product="afrr"),
    )
    entity = seen(e.schedule(mw=40), e.schedule(mw=50, from_period=2), document, e.schedule(mw=70)).entities["A"]
    first, second = entity.energy_offer[:2]
    assert plain(first.up) == [(60, 60, "cheap"), (70, 90, "dear")]
    assert plain(first.down) == [(35, 30, "high"), (20, 10, "low")]
    assert (plain(second.up)[0], first.schedule_mw, second.schedule_mw) == ((70, 60, "cheap"), 40, 50)
    assert first.up[0].minimum_quantity_mw == 5
    assert plain(entity.capacity_offer[0]["afrr_up"]) == [(0.1, 4, "first"), (0.3, 8, "second")]


def test_a_document_replaces_only_its_own_products_directions_and_periods():
    capacity = e.capacity_offer(blocks=[{"afrr_up": e.steps((30, 1)), "mfrr_up": e.steps((20, 2))}])
    offers = [e.schedule(), e.energy_offer(down=((0, 20),)), capacity]
    document = e.bids(e.bid("up", periods=(2, 2)), e.bid("none", 0, product="afrr", periods=(2, 2)))
    before, after = seen(*offers).entities["A"], seen(*offers, document).entities["A"]
    assert (plain(after.energy_offer[1].up), after.energy_offer[1].down) == (
        [(60, 70, "up")],
        before.energy_offer[1].down,
    )
    assert after.capacity_offer[1] == {"mfrr_up": before.capacity_offer[1]["mfrr_up"]}
    for index in (0, *range(2, 48)):
        assert (after.energy_offer[index], after.capacity_offer[index]) == (
            before.energy_offer[0],
            before.capacity_offer[0],
        )


def test_bids_also_replace_their_product_in_a_modes_own_offer():
    own = e.capacity_offer(
        mode="main", blocks=[{"last_period": 1, "afrr_up": e.steps((5, 1)), "mfrr_up": e.steps((5, 1))}]
    )
    first, second = seen(own, e.bids(e.bid(product="afrr"))).entities["A"].mode_capacity_offers["main"][:2]
    assert (plain(first["afrr_up"]), plain(first["mfrr_up"]), second) == ([(10, 70, "b")], [(5, 1, None)], {})


def test_bids_of_an_entity_that_pumps_go_to_both_its_sides():
    schedule = e.schedule("P", -80)
    entity = seen(
        schedule, e.bids(e.bid("stop", 100, 40, "P", minimum_quantity_mw=80), e.bid("run", 30, 90, "P"))
    ).entities["P"]
    assert plain(entity.pumping_offer[0].up) == [(0, 40, "stop")]
    assert plain(entity.energy_offer[0].up) == [(20, 40, "stop"), (50, 90, "run")]
    assert entity.energy_offer[0].up[0].minimum_quantity_mw == 0
    assert "across 0 MW" in receipt(schedule, e.bids(e.bid("stop", 100, 40, "P", minimum_quantity_mw=90))).message


def test_a_higher_revision_takes_away_the_old_bids_but_not_what_has_replaced_them():
    first = e.bids(e.bid("old", product="afrr"), e.bid("other unit", resource="B"))
    others = [
        e.bids(e.bid("theirs", product="afrr", periods=(2, 2)), document="another"),
        e.capacity_offer(
            blocks=[{"first_period": 3, "last_period": 3, "afrr_up": [{"to_mw": 5, "price": 1, "id": "own"}]}]
        ),
    ]
    second = e.bids(e.bid("new", product="afrr", periods=(4, 4)), revision=2)
    assert afrr_ids(first, *others) == ["old", "theirs", "own", "old"]
    assert afrr_ids(first, *others, second) == [None, "theirs", "own", "new"]
    assert afrr_ids(first, *others, second, e.bids(revision=3)) == [None, "theirs", "own", None]
    assert not any(seen(first, second).entities["B"].energy_offer)


@pytest.mark.parametrize("revision", [1, 2])
def test_a_lower_or_equal_revision_is_stale(revision):
    refused = receipt(e.bids(e.bid(), revision=2), e.bids(e.bid(price=1), revision=revision))
    assert (refused.code, refused.path, refused.bids) == ("stale", "data.revision", ())


def test_each_sender_has_document_ids_of_its_own():
    owners = [e.register("A", provider="acme"), e.register("B", provider="rival")]
    documents = [
        from_provider("acme", e.bids(e.bid(), revision=5)),
        from_provider("rival", e.bids(e.bid(resource="B"))),
    ]
    assert all(any(seen(*owners, *documents).entities[name].energy_offer) for name in "AB")


def test_one_faulty_bid_rejects_the_document_and_each_has_its_cause():
    twice = e.bid("overlap")
    twice["points"] *= 2
    document = e.bids(
        e.bid("sound"),
        e.bid("unknown", resource="Z"),
        e.bid("off the edge", starts_at="2024-01-15T00:15:00Z"),
        e.bid("tomorrow", periods=(48, 49)),
        e.bid("backwards", periods=(3, 2)),
        e.bid("minimum", minimum_quantity_mw=11),
        e.bid("price", price=-1, product="fcr"),
        e.bid("sound", direction="down"),
        twice,
        *(e.bid(f"step {number}", resource="B") for number in range(1, 12)),
    )
    *_, refused, _, run = e.play([*BASE, document, ASK])
    assert [(fault.bid, fault.code, fault.path.split("]", 1)[1]) for fault in refused.bids] == [
        ("unknown", "unknown_reference", ".resource"),
        ("off the edge", "invalid", ".points[0].starts_at"),
        ("tomorrow", "invalid", ".points[0].ends_at"),
        ("backwards", "invalid", ".points[0].ends_at"),
        ("minimum", "invalid", ".points[0].minimum_quantity_mw"),
        ("price", "invalid", ".points[0].price"),
        ("sound", "invalid", ".id"),
        ("overlap", "invalid", ".points[1].starts_at"),
        ("step 11", "invalid", ".points[0]"),
    ]
    assert (refused.code, refused.path) == ("unknown_reference", "data.bids[1].resource")
    assert run.run_input == seen()


def test_bids_that_do_not_fit_their_type_are_named_too_but_only_so_many():
    refused = receipt(e.bids(e.bid(), 7, *(e.bid(f"b{number}", -1) for number in range(300))))
    assert [fault.bid for fault in refused.bids[:2]] == ["", "b0"]
    assert (refused.bids[1].path, len(refused.bids)) == ("data.bids[2].points[0].quantity_mw", limits.MAX_BID_FAULTS)


def test_a_stack_stays_within_what_a_step_can_store():
    [fault] = receipt(e.bids(e.bid("first", limits.MAX_MW), e.bid("second", 1))).bids
    assert (fault.bid, fault.code) == ("second", "invalid")


def test_a_provider_cannot_tell_anothers_entity_from_none():
    standing = [e.register("A", eic=EIC, provider="rival"), e.register("OWN", provider="acme")]
    names = ("A", EIC, "a", "B", "nothing")
    answers = {receipt(*standing, from_provider("acme", e.bids(e.bid(resource=name)))).bids for name in names}
    [(fault,)] = answers
    assert fault.code == "forbidden"


def test_the_closure_holds_for_bids_and_for_their_cancellation():
    closure = e.configure(gates=[], offer_closure={"day_offset": -1, "at": "12:00"})
    in_time, late = "2024-01-14T09:00:00Z", "2024-01-14T11:00:00Z"
    first = e.bids(e.bid(), time=in_time)
    assert receipt(closure, first, e.bids(e.bid(), revision=2, time=late)).code == "too_late"
    assert receipt(closure, first, e.bids(revision=2, time=late)).code == "too_late"
    reopening = e.reopen("2024-01-14T12:00:00Z", entity="A")
    assert isinstance(receipt(closure, first, reopening, e.bids(revision=2, time=late)), EventAccepted)


def test_an_eic_is_one_entitys_on_any_day_but_may_pass_to_another():
    heir = e.register("B", eic=EIC, effective_from="2024-01-15")
    assert (receipt(heir).code, receipt(heir).path) == ("invalid", "data.eic")
    assert receipt(e.register("C", eic="X", effective_from="2030-01-01"), e.register("B", eic="X")).path == "data.eic"
    entities = seen(e.register("A", effective_from="2024-01-15"), heir, e.bids(e.bid(resource=EIC))).entities
    assert [name for name, entity in entities.items() if any(entity.energy_offer)] == ["B"]


def test_a_document_is_dropped_when_an_entity_that_it_names_by_eic_changes_hands():
    owned, document = e.register(eic=EIC, provider="acme"), from_provider("acme", e.bids(e.bid(resource=EIC)))
    sold = e.register(eic=EIC, provider="rival")
    assert seen(owned, document, sold) == seen(sold)


def some_events(chance):
    for revision in range(1, 21):
        first = chance.randint(1, 4)
        periods, name = (first, chance.randint(first, 4)), chance.choice("AB")
        window = {"first_period": periods[0], "last_period": periods[1]}
        bids = [
            e.bid(
                f"b{revision}-{n}", 5, revision, chance.choice("AB"), chance.choice(["energy", "afrr"]), periods=periods
            )
            for n in range(chance.randrange(3))
        ]
        document = e.bids(*bids, document=chance.choice("xy"), revision=revision)
        offers = [
            e.energy_offer(name, blocks=[{**window, "up": e.steps((100, revision)), "down": e.steps((0, revision))}]),
            e.capacity_offer(name, blocks=[{**window, chance.choice(["afrr_up", "fcr_up"]): e.steps((9, revision))}]),
        ]
        yield chance.choice([document, document, e.schedule(name, revision), *offers])


@pytest.mark.parametrize("seed", range(25))
def test_a_day_goes_on_as_if_withdrawn_documents_offers_and_schedules_had_never_come(seed):
    chance = random.Random(seed)
    events = list(some_events(chance))
    mistakes, log = chance.sample(events, 5), list(events)
    for mistake in mistakes:
        log.insert(chance.randint(log.index(mistake) + 1, len(log)), e.withdraw(mistake["id"]))
    assert seen(*log) == seen(*(event for event in events if event not in mistakes))


@pytest.mark.parametrize("seed", range(10))
def test_what_is_listed_as_in_force_is_what_a_run_sees(seed):
    events = list(some_events(random.Random(seed)))
    run_input = seen(*events)
    settings = [
        (place, setting)
        for place, event in enumerate(events)
        for setting in settings_of(decode_event(e.encoded(event)).data, calendar_of(run_input), run_input)
    ]
    listed = set()
    for _, setting, values in latest_settings(settings):
        for period, value in values.items():
            if setting.document:
                listed |= {(setting.subject, period, point.price) for point in value}
            elif setting.name.endswith("offer"):
                fields = (getattr(value, field, ()) for field in ("up", "down", "afrr_up", "fcr_up"))
                listed |= {(setting.subject, period, step.price) for steps in fields for step in steps}
    offered = set()
    for name, entity in run_input.entities.items():
        for period, (energy, capacity) in enumerate(zip(entity.energy_offer, entity.capacity_offer, strict=True), 1):
            lists = [*capacity.values(), *((energy.up, energy.down) if energy else ())]
            offered |= {(name, period, step.price) for steps in lists for step in steps}
    assert listed == offered != set()


def test_a_sender_has_only_so_many_documents_for_a_day(monkeypatch):
    monkeypatch.setattr("isp_worker.day.bid_documents.MAX_BID_DOCUMENTS", 2)
    two = [e.bids(e.bid(), document="x", id="first"), e.bids(e.bid(), document="y")]
    assert receipt(*two, e.bids(e.bid())).code == "too_large"
    for more in ([e.bids(document="x", revision=2)], [e.withdraw("first"), e.bids(e.bid())]):
        assert isinstance(receipt(*two, *more), EventAccepted)


def test_a_document_that_would_make_too_many_steps_is_refused_before_its_bids_are_read():
    refused = receipt(e.bids(*(e.bid(f"b{number}") for number in range(limits.MAX_BID_PERIODS // 48 + 1))))
    assert (refused.code, refused.path, refused.bids) == ("too_large", "data.bids", ())

import pytest

from isp_contracts.receipts import EventAccepted
from tests.support import events as e

MAXIMA = {"afrr_up": 100, "mfrr_up": 100}
UNIT = e.register(modes=[e.mode(40, 100, capacity_max_mw=MAXIMA)])
BATTERY = e.battery(modes=[e.mode(-50, 50, capacity_max_mw=MAXIMA)])
SCHEDULE = e.schedule(mw=60)
THREE_WEEKS_LATER = "2024-02-05T12:00:00Z"


def receipt(events, **market):
    return e.play([e.configure(gates=[], **market), UNIT, BATTERY, SCHEDULE, *events])[-1]


def codes(events, **market):
    return [warning.code for warning in receipt(events, **market).warnings]


SLIPS = [
    ("beyond_range", [e.energy_offer("S", up=((5000, 50),))]),
    ("beyond_range", [e.energy_offer(down=((-20, 5),))]),
    ("beyond_range", [e.capacity_offer("S", offered=((5000, 5),))]),
    ("beyond_range", [e.bids(e.bid(mw=41))]),
    ("wrong_side", [e.energy_offer(down=((80, 5),))]),
    ("wrong_side", [e.energy_offer("S", up=((50, 50),), down=((20, 5),))]),
    ("day_is_past", [e.energy_offer(time=THREE_WEEKS_LATER)]),
    ("day_is_past", [e.bids(e.bid(mw=40), time=THREE_WEEKS_LATER)]),
    ("revision_reused", [e.energy_offer(revision=3), e.energy_offer(up=((100, 51),), revision=3)]),
    ("revision_reused", [e.capacity_offer(revision=3), e.capacity_offer(offered=((20, 6),), revision=3)]),
    ("offer_erased", [e.capacity_offer(product="afrr_up"), e.capacity_offer()]),
    ("offer_erased", [e.bids(e.bid(product="afrr")), e.capacity_offer()]),
    ("offer_erased", [e.energy_offer(down=((0, 5),)), e.energy_offer()]),
    ("stacked_from_zero", [e.bids(e.bid(mw=50, resource="S"))]),
    ("input_without_effect", [e.bids(e.bid(product="fcr"))]),
    ("input_without_effect", [e.fixed_schedule(), e.bids(e.bid(mw=40))]),
    ("input_without_effect", [e.bids()]),
]
BREACHES = [
    ("step_too_small", "blocks[0].up[1]", [e.energy_offer(up=((99.5, 50), (100, 60)))]),
    ("step_too_small", "blocks[0].mfrr_up[0]", [e.capacity_offer(offered=((0.5, 5),))]),
    ("step_too_small", "bids[1]", [e.bids(e.bid("wide", 39.5), e.bid("thin", 0.5, 1))]),
    ("price_too_precise", "blocks[0].down[0]", [e.energy_offer(down=((0, 5.125),))]),
    ("price_too_precise", "bids[0]", [e.bids(e.bid(price=1.001, product="afrr"))]),
    ("first_step_below_minimum", "blocks[0].up[0]", [e.energy_offer(up=((30, 50), (100, 60)))]),
    ("first_step_below_minimum", "bids[0]", [e.schedule(mw=0), e.bids(e.bid("low", 30), e.bid("rest", 70))]),
    ("capacity_unoffered", "blocks[0].up[0]", [e.energy_offer(up=((90, 50),))]),
    ("capacity_unoffered", "blocks[0].up", [e.energy_offer(up=(), down=((0, 5),))]),
    ("capacity_unoffered", "bids[0]", [e.bids(e.bid(mw=39))]),
]
SOUND = [
    # A curve over the whole range has steps on both sides of the schedule.
    [e.energy_offer(up=((40, 0.07), (41, 1.1), (100, 128.14)), down=((80, 30), (40, 20), (0, -0.29)))],
    [e.schedule(mw=0), e.energy_offer(down=((40, 5),))],
    [e.schedule(mw=40), e.energy_offer(down=((40, 5),))],
    [e.energy_offer(up=((63.1, 50), (64.1, 55), (100, 60)))],
    [e.availability(available_mw=90), e.energy_offer(up=((90, 50),))],
    [e.outage(starts_at="2024-01-01T00:00:00Z", available_mw=90), e.energy_offer(up=((90, 50),))],
    [e.register("W", "res"), e.energy_offer("W", up=((10, 50),))],
    [e.energy_offer(revision=3), e.energy_offer(revision=3)],
    [e.energy_offer(revision=3), e.energy_offer(up=((100, 51),), revision=4)],
    [e.energy_offer(time="2024-01-15T22:59:00Z")],
    [e.capacity_offer(), e.capacity_offer(blocks=[{}])],
    [e.energy_offer(), e.energy_offer(blocks=[{}])],
    [e.capacity_offer(), e.bids(e.bid("up", 40), e.bid("down", 60, direction="down"), e.bid(product="afrr"))],
    [e.bids(e.bid(mw=0))],
    [e.bids(e.bid(mw=40)), e.bids(revision=2)],
]


@pytest.mark.parametrize(("code", "events"), SLIPS)
def test_a_likely_slip_is_accepted_with_a_warning_even_where_offers_are_strict(code, events):
    assert codes(events) == codes(events, strict_offers=True) == [code]


@pytest.mark.parametrize(("code", "path", "events"), BREACHES)
def test_a_breach_of_the_rulebook_is_a_warning_or_where_offers_are_strict_a_rejection(code, path, events):
    assert codes(events) == [code]
    refused = receipt(events, strict_offers=True)
    assert (refused.code, refused.path, code in refused.message) == ("invalid", f"data.{path}", True)
    assert len(refused.bids) == path.startswith("bids")


@pytest.mark.parametrize("events", SOUND)
def test_a_sound_offer_gets_no_warning(events):
    answer = receipt(events, strict_offers=True)
    assert (type(answer), answer.warnings) == (EventAccepted, ())


def test_a_fault_in_many_blocks_gets_one_warning_that_says_where_it_begins():
    blocks = [{"first_period": n, "last_period": n, "up": e.steps((100, 50.001))} for n in range(3, 9)]
    [warning] = receipt([e.energy_offer(blocks=blocks)]).warnings
    assert warning.message == (
        "A, energy up, period 3 (02:00–02:30): the price 50.001 has more than two decimals (and 5 more like it)"
    )

"""A status that a rule or the system forces is never put down to a trade-off."""

import pytest

from isp_worker.explain.answer import explain_run
from isp_worker.explain.entity import explain_entity_in_period
from isp_worker.schedule.run import RunTimeline
from tests.support import events as ev
from tests.support.solved import solve_events


def view_of(*declarations, load=400, price=50, other_mw=1000, entity=None, **mode):
    """C runs from 200 to 400 MW, beside B at 200 EUR/MWh, in periods 45 to 48."""
    events = [
        ev.configure(gates=[], mip_gap=0),
        ev.register("B", modes=[ev.mode(0, other_mw)]),
        ev.energy_offer("B", [(other_mw, 200)]),
        ev.register("C", modes=[ev.mode(200, 400, **mode)], **(entity or {})),
        ev.energy_offer("C", [(400, price)]),
        ev.forecast(load, from_period=45),
        *declarations,
        ev.request(from_period=45),
    ]
    return RunTimeline(*solve_events(events)[0])


def running(mw=200):
    return ev.status("C", period=45, mw=mw)


def why(view, period):
    return explain_entity_in_period(view, "C", period)[1]


@pytest.mark.parametrize(
    ("declarations", "fields", "period", "said"),
    [
        ([], {"start_max_mw": 50}, 48, "It can never start: its start_max_mw of 50 MW is below its min_mw of 200 MW."),
        ([running()], {"stop_max_mw": 50, "price": 900}, 48, "It cannot stop: its stop_max_mw of 50 MW is below"),
        (
            [],
            {"min_up_minutes": 120, "entity": {"max_run_minutes": 30}},
            45,
            "In the nearest, in period 46 (23:30) its run time is 60 min, above the maximum run time, 30 min.",
        ),
        # It sheds 60 MW a period, so it needs three of them before it can stop.
        (
            [running(400)],
            {"ramp_down_mw_per_min": 2, "price": 900},
            47,
            "No schedule was found that has it off here and keeps its own rules",
        ),
        # Once stopped it could not be back for its mandatory output.
        (
            [running(), ev.mandatory("C", [0, 0, 0, 200], from_period=45)],
            {"entity": {"min_down_minutes": 120}, "price": 900},
            46,
            "in period 48 (00:30) output is 0 MW, below",
        ),
        (
            [ev.energy_limit(["C"], 90)],
            {},
            46,
            "would take 100 MWh, and the energy limit fuel has 90 of its 90 MWh left",
        ),
        ([], {"other_mw": 100}, 46, "without it the other entities in the system offer at most 100 of the 400 MW"),
        (
            [ev.capacity_offer("C", "fcr_up"), ev.requirements(required={"fcr_up": 10})],
            {"capacity_max_mw": {"fcr_up": 20}, "price": 900},
            46,
            "could hold at most 0 of the 10 MW of FCR up",
        ),
        ([], {"load": 150}, 46, "Its minimum of 200 MW would be surplus"),
    ],
)
def test_what_forces_a_status_is_named(declarations, fields, period, said):
    text = why(view_of(*declarations, **fields), period)
    assert said in text
    assert "trade-off" not in text


def test_a_trade_off_is_claimed_where_the_other_status_is_possible():
    slow = {"starts": [{"sync_minutes": 30, "cost_eur": 700}], "desync": [{"minutes": 30, "mw": 90}]}
    assert why(view_of(price=900, min_up_minutes=60, **slow), 47) == (
        "Its own rules also allow it to be on, so that is decided by a trade-off across the day between balance, "
        "reserves and cost. A start costs 700 EUR."
    )
    assert why(view_of(running(400), ramp_down_mw_per_min=4, **slow), 48).startswith(
        "Its own rules also allow it to be off"
    )


def test_a_status_reported_this_minute_holds_even_an_entity_without_commitment_rules():
    view = view_of(ev.status("B", "off", 0, period=45), load=500)
    assert explain_entity_in_period(view, "B", 45)[1].startswith("It has only just gone off when the run begins")
    assert "Held back: 1,000 MW in units that could not start in time." in view.result.explanation


def test_a_deficit_names_the_unit_that_can_never_start():
    text = "\n".join(explain_run(view_of(start_max_mw=50, other_mw=100), None))
    assert "400 MW in units that can never start, as start_max_mw is below min_mw" in text
    assert "C: start_max_mw, 50, is below min_mw, 200, so it can never start (characteristics_conflict)" in text


def test_an_offer_without_a_registered_maximum_is_named():
    view = view_of(ev.capacity_offer("C", "afrr_up"), ev.requirements(required={"afrr_up": 20}), load=300)
    named = "Offers of aFRR up that win nothing, for lack of a registered maximum (capacity_max_mw): C."
    assert named in view.result.explanation
    assert "aFRR up: none, as it has no registered maximum for it (capacity_max_mw)." in explain_entity_in_period(
        view, "C", 45
    )

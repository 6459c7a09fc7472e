"""Why does a battery wait, why does a plant run, and where does the surplus come from?"""

import pytest

from isp_worker.explain.answer import explain_period, explain_run
from isp_worker.explain.changes import input_changes
from isp_worker.explain.entity import explain_entity, explain_entity_in_period
from isp_worker.operations.summary import result_summary
from isp_worker.schedule.run import RunTimeline
from isp_worker.schedule.totals import shortfall_totals
from tests.support import events as ev
from tests.support.solved import solve_events


def view_of(*events, first=46, **market):
    [run] = solve_events([ev.configure(gates=[], mip_gap=0, **market), *events, ev.request(from_period=first)])
    return RunTimeline(*run)


def said(view, entity, period):
    return "\n".join(explain_entity_in_period(view, entity, period))


def battery_day(prices, stored_mwh, *declarations):
    """S asks 60 EUR/MWh and pays 20. B sets the price of each period, in both directions."""
    blocks = [
        {"first_period": n, "last_period": n, "up": ev.steps((1000, price)), "down": ev.steps((0, price))}
        for n, price in enumerate(prices, 46)
    ]
    return view_of(
        ev.register("B", modes=[ev.mode(0, 1000)]),
        ev.schedule("B", 500),
        ev.energy_offer("B", blocks=blocks),
        ev.battery(modes=[ev.mode(-100, 100, capacity_max_mw={"fcr_up": 100})]),
        ev.energy_offer("S", [(100, 60)], [(-100, 20)]),
        ev.status("S", "off", period=46, stored_mwh=stored_mwh),
        ev.forecast(0),
        *declarations,
    )


FCR = [ev.capacity_offer("S", "fcr_up", [(100, 0)]), ev.requirements(required={"fcr_up": 50})]


@pytest.mark.parametrize(
    ("day", "reason"),
    [
        (([40, 40, 40], 50), "It waits: the price is above what it would pay to charge and below what it asks"),
        (([90, 40, 40], 0), "Discharging would pay at this price, but at the end of this period the battery is empty."),
        (
            ([90, 85, 200], 50),
            "it keeps its energy to discharge in period 48 (00:30–01:00), at a price of 200 EUR/MWh; "
            "by the end of period 48 (00:30) it is empty.",
        ),
        (([10, -30, 40], 50), "Charging would pay at this price, but it keeps its room to charge in period 47"),
        (
            ([90, 90, 90], 50, ev.stored_energy_limit(from_period=48, min_mwh=50)),
            "no energy to spare: by the end of period 48 (00:30) it is at its declared minimum of 50 MWh.",
        ),
        (([90, 90, 90], 25, *FCR), "is down to the 25 MWh of energy that its upward awards need."),
    ],
)
def test_why_a_battery_waits(day, reason):
    view = battery_day(*day)
    assert view.result.entities["S"].mw[0] == 0
    assert reason in said(view, "S", 46)


def test_a_battery_over_the_run():
    lines = explain_entity(battery_day([10, 40, 200], 0), "S")
    assert "Stored energy: 0 MWh at first, 0 at the end, 0 to 50 in all." in lines
    assert "It charges 50 MWh in period 46 (23:30–00:00)." in lines


def plants(price=120):
    return [
        ev.register("B", modes=[ev.mode(0, 1000)]),
        ev.energy_offer("B", [(1000, 70)]),
        ev.register("C", modes=[ev.mode(50, 200)]),
        ev.energy_offer("C", [(200, price)]),
        ev.forecast(250),
    ]


def floor(**fields):
    return ev.constraint([{"entity": "C", "mw": 1}], **{"at_least": 80, "first_period": 47, **fields})


def test_a_plant_that_runs_only_because_of_a_constraint():
    view = view_of(*plants(), floor(reason="low voltage in the south"))
    name = "voltage (at least 80; low voltage in the south)"
    assert f"It runs only because of the constraint {name}" in said(view, "C", 47)
    assert f"dearer than the price, but the constraint {name} allows no less." in said(view, "C", 47)
    assert "constraint" not in said(view, "C", 46)
    assert explain_run(view, None)[-2:] == [
        f"  {name}, in periods 47–48 (00:00–01:00): at its limit throughout, "
        "where 1 MW tighter would cost up to 50 EUR per hour.",
        "    C runs only because of it in periods 47–48 (00:00–01:00).",
    ]


def test_a_weighted_sum_is_not_priced_in_mw():
    view = view_of(*plants(), ev.constraint([{"entity": "C", "mw": 2}], at_least=160, first_period=47))
    assert "a limit tighter by 1 would cost 25 EUR per hour" in "".join(explain_period(view, 47))


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        (
            [ev.energy_limit(["C"], 0), floor()],
            "C is at 0 MW. Held back: 200 MW under daily energy limits that are used up.",
        ),
        ([ev.availability("C", 60), floor()], "C is at 60 MW, the most that its registration and availability allow."),
        (
            [ev.mandatory("C", 90), floor(at_least=None, at_most=60)],
            "C is at 90 MW. Cannot come down: 90 MW of mandatory output.",
        ),
        (
            [ev.constraint([{"entity": "C", "fcr_up": 1}], at_least=5)],
            "C holds 0 MW of FCR up, the most that its offer, registration and availability allow.",
        ),
    ],
)
def test_a_missed_constraint_is_a_shortfall_with_a_cause(events, cause):
    view = view_of(*plants(), *events)
    assert explain_run(view, None)[-1] == f"    {cause}"
    assert shortfall_totals(view.result) == "constraint voltage missed"
    summary = [line.text for line in result_summary(view.run_input, view.result)]
    assert "Shortfall: constraint voltage missed; isp explain says why" in summary


def test_reserve_beside_a_deficit_is_explained():
    downward = [ev.capacity_offer("B", "mfrr_down", [(20, 5)]), ev.requirements(required={"mfrr_down": 20})]
    short = [
        *plants(),
        ev.register("B", modes=[ev.mode(0, 1000, capacity_max_mw={"mfrr_down": 20})]),
        ev.forecast(1500),
    ]
    assert "Reserve that is still held" in "".join(explain_run(view_of(*short, *downward), None))
    assert "Reserve that is still held" not in "".join(explain_run(view_of(*short), None))


def test_a_plant_that_would_run_anyway_is_not_put_down_to_the_constraint():
    view = view_of(*plants(price=30), floor())
    assert "only because" not in said(view, "C", 47) + "".join(explain_run(view, None))


def test_nor_is_one_that_its_minimum_up_time_keeps_on():
    committed = [ev.register("C", modes=[ev.mode(50, 200, min_up_minutes=90)]), ev.status("C", period=46, minutes=30)]
    lines = explain_run(view_of(*plants(), *committed, floor()), None)
    assert lines[-1] == "    C runs only because of it in period 48 (00:30–01:00)."


def test_a_plant_that_a_constraint_keeps_off():
    view = view_of(*plants(price=30), floor(at_least=None, at_most=40))
    assert "If it were on as well, the constraint voltage (at most 40) would be missed." in said(view, "C", 47)


def test_the_causes_of_surplus_period_by_period():
    wind = [ev.register("W", "res"), ev.schedule("W", 100), ev.energy_offer("W", [], [(70, -100), (0, -900)])]
    view = view_of(*plants(), *wind, ev.forecast([-50, 0, 10], from_period=46), floor(), surplus_price=500)
    assert explain_run(view, None)[-7:-4] == [
        "  What keeps the output in GR from coming down:",
        "    In period 46 (23:30–00:00), surplus 20 MW: "
        "70 MW that would cost more to take down than the surplus price of 500 EUR/MWh.",
        "    In periods 47–48 (00:00–01:00), surplus 40 to 50 MW: 80 MW under the constraint voltage; "
        "70 MW that would cost more to take down than the surplus price of 500 EUR/MWh.",
    ]
    assert (
        "  Surplus 40 MW: 80 of upward energy, less 10 by which the zone is short, less 30 of downward energy."
        in explain_period(view, 48)
    )


def test_an_extended_offer_is_explained():
    plant = [ev.register("G", modes=[ev.mode(150, 400)], min_down_minutes=60), ev.schedule("G", 340)]
    trip = [ev.energy_offer("G", [], [(150, 60)]), ev.availability("G", [0, 400, 400], from_period=46)]
    text = said(view_of(*plants(), *plant, *trip), "G", 47)
    assert "off for 30 of its 60 minutes of minimum down time" in text
    assert "That is 150 MW below what it offered." in text


def test_changed_constraints_and_stored_energy_are_listed():
    changes = [floor(at_least=90), ev.stored_energy_limit(from_period=48, min_mwh=50)]
    runs = ev.run_inputs(
        [ev.configure(gates=[]), *plants(), ev.battery(), floor(), ev.request(), *changes, ev.request()]
    )
    assert input_changes(*runs) == [
        "S declared minimum of stored energy: undeclared → 50 MWh in period 48 (00:30–01:00).",
        "Constraint voltage: at least 80 for C in periods 47–48 (00:00–01:00) → "
        "at least 90 for C in periods 47–48 (00:00–01:00).",
    ]


def test_a_constraint_on_a_mode_also_holds_back_an_idle_battery():
    view = battery_day([90, 90, 90], 50, ev.constraint([{"entity": "S", "mode": "main", "mw": 1}], at_most=0))
    assert "but the constraint voltage (at most 0) allows no more." in said(view, "S", 46)


def test_an_offer_with_no_quantity_is_named_at_the_baseline():
    # It offered while its Market Schedule was 0, which left it nothing to offer downward.
    late = [ev.schedule("W", 0), ev.energy_offer("W", [], [(0, 500)]), ev.schedule("W", 40)]
    text = said(view_of(*plants(), ev.register("W", "res"), *late), "W", 46)
    assert "Its last MW is dearer than the price, but its offer has no quantity left." in text


def lossy_battery(stored_mwh, load_mw, *declarations):
    """S alone faces the last two half-hours. It holds 100 MWh, and loses a fifth on the way in and on the way out."""
    return view_of(
        ev.battery(charge_efficiency=0.8, discharge_efficiency=0.8),
        ev.energy_offer("S", [(100, 300)], [(-100, -50)]),
        ev.status("S", period=47, stored_mwh=stored_mwh),
        ev.forecast(load_mw, from_period=47),
        *declarations,
        first=47,
    )


def held_back(view, period):
    lines = [line.strip().removeprefix("Held back: ") for line in explain_period(view, period) if "Held back" in line]
    return [line.rpartition(":")[0] for line in lines]


def test_a_full_battery_lacks_room_and_discharges_to_make_some():
    # Charging 40 MW in the second period stores 16 MWh, which 25.6 MW draw in the first.
    view = lossy_battery(100, -40)
    assert held_back(view, 47) == [
        "100 MW in batteries with no room left",
        "25.6 MW in batteries that discharge to make room for later",
    ]
    assert "but it discharges to make room to charge in period 48" in said(view, "S", 47)


def test_an_empty_battery_lacks_energy_and_charges_to_have_some():
    # The 8 MWh that it must hold at the end take 20 MW, and it is unavailable in the second period.
    later = ev.stored_energy_limit(from_period=48, min_mwh=8), ev.availability("S", from_period=48)
    assert held_back(lossy_battery(0, [10, 0], *later), 47) == [
        "100 MW in batteries with no energy left",
        "20 MW in batteries that charge to have energy for later",
    ]


def test_a_battery_keeps_for_later_only_the_energy_that_it_has():
    # Its 10 MWh would give 16 MW for half an hour.
    later = ev.stored_energy_limit(from_period=48, min_mwh=10), ev.availability("S", from_period=48)
    assert held_back(lossy_battery(10, [50, 0], *later), 47) == [
        "84 MW in batteries with no energy left",
        "16 MW in batteries that keep their energy for later",
    ]


def test_a_battery_that_misses_its_declared_limit_is_named_in_the_runs_explanation():
    view = battery_day([40, 40, 40], 0, ev.stored_energy_limit(from_period=46, to_period=46, min_mwh=80))
    lines = explain_run(view, None)
    assert lines[lines.index("What could not keep its rules?") + 1] == (
        "  S: no schedule keeps its declared stored-energy limits. They are missed by 30 MWh in all, which is the"
        " least. (stored_energy_limit_missed)"
    )

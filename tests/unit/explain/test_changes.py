"""What changed since the previous run? And the clock times beside period numbers."""

import pytest

from isp_worker.day.clock_times import ClockTimes
from isp_worker.explain import input_changes
from isp_worker.explain.answer import Unanswerable, answer
from isp_worker.explain.changes import explain_changes
from isp_worker.schedule.run import RunTimeline
from isp_worker.schedule.wording import peak_periods
from tests.support import events as ev
from tests.support.solved import solve_events

WHEN = "in periods 47–48 (00:00–01:00)."


@pytest.mark.parametrize(
    ("event", "said"),
    [
        (ev.forecast(75), f"GR load forecast: 60 MW → 75 MW {WHEN}"),
        (ev.availability(available_mw=40), f"A availability: undeclared → 40 MW {WHEN}"),
        (ev.schedule(mw=20), f"A Market Schedule: 0 MW → 20 MW {WHEN}"),
        (ev.mandatory(), f"A mandatory output: 0 MW → 10 MW {WHEN}"),
        (ev.fixed_schedule(), f"A fixed schedule: undeclared → 10 MW {WHEN}"),
        (
            ev.energy_offer(up=[(100, 55.5)]),
            f"A energy offer up: 50 EUR/MWh to 100 MW → 55.50 EUR/MWh to 100 MW {WHEN}",
        ),
        (ev.capacity_offer(), f"A mFRR up offer: none → 5 EUR/MW per hour to 20 MW {WHEN}"),
        (ev.requirements(required={"fcr_up": 9}), f"FCR up requirement (system): 0 MW → 9 MW {WHEN}"),
        (ev.energy_limit(), "Energy limit fuel: none → 100 MWh for A."),
        (ev.register(modes=[ev.mode(0, 90)]), "A registration modes[0].max_mw: 100.0 → 90.0."),
        (ev.register("Z"), "Z is newly registered."),
        (ev.status(period=47, mw=30), "A is reported on at 30 MW for 600 minutes at the start of period 47 (00:00)."),
        (ev.configure(gates=[], minimum_award=False), "Market setting minimum_award: true → false."),
    ],
)
def test_names_the_input_that_differs(event, said):
    assert said in input_changes(*ev.run_inputs([*ev.small_day(), event, ev.request(from_period=47)]))


def test_a_requests_own_solver_settings_are_no_change():
    own = ev.request(from_period=47, stop_when_stalled=True, mip_gap=0.5, mip_gap_eur=7, time_limit_s=9)
    plain, asked = ev.run_inputs([*ev.small_day(), own])
    assert input_changes(plain, asked) == input_changes(asked, plain) == []


def test_a_period_is_read_as_in_every_command():
    [run] = solve_events(ev.small_day())
    assert answer(run, [run], None, "00:40") == answer(run, [run], None, "48")
    for wanted, message in (("now", "is not under way now"), ("3", "within periods 47–48")):
        with pytest.raises(Unanswerable, match=message):
            answer(run, [run], None, wanted)


def test_periods_that_a_run_no_longer_covers_are_no_change():
    later = [ev.forecast([99, 60], from_period=47), ev.request(from_period=48)]
    assert input_changes(*ev.run_inputs([*ev.small_day(), *later])) == []


def test_compares_commitment_output_and_cost_over_the_periods_that_both_cover():
    standby = [ev.register("B"), ev.energy_offer("B", [(100, 80)])]
    trip = [ev.availability("A", 0, from_period=48), ev.request(from_period=48)]
    first, second = solve_events([*standby, *ev.small_day(), *trip])
    assert explain_changes(RunTimeline(*first), RunTimeline(*second)) == [
        "Inputs that differ:",
        "  A availability: undeclared → 0 MW in period 48 (00:30–01:00).",
        "The fleet has 100 MW less available in period 48 (00:30–01:00).",
        "Energy price in GR: 50 → 80 EUR/MWh in period 48 (00:30).",
        "Cost of period 48 (00:30–01:00): 1,500 → 2,400 EUR; most of all B +2,400 and A -1,500.",
        "Commitment:",
        "  A is now off in period 48 (00:30–01:00).",
        "  B is now running in period 48 (00:30–01:00).",
        "Output:",
        "  A: 60 → 0 MW in period 48 (00:30).",
        "  B: 0 → 60 MW in period 48 (00:30).",
        "Awards: no change.",
    ]


def test_a_changed_imbalance_names_its_peak_too_and_a_start_is_told_from_running():
    slow = [ev.register("B", modes=[ev.mode(10, starts=[{"sync_minutes": 30}])]), ev.energy_offer("B")]
    day = [ev.configure(gates=[]), ev.register(), ev.energy_offer(), *slow, ev.forecast([10, 90], from_period=47)]
    again = [ev.forecast([95, 150], from_period=47), ev.request(from_period=47)]
    first, second = solve_events([*day, ev.request(from_period=47), *again])
    lines = explain_changes(RunTimeline(*first), RunTimeline(*second))
    assert (
        f"Imbalance of GR (positive: short): 10 → 95 MW in period 47 (00:00), the largest change {WHEN} "
        "It is now 95 to 150 MW, highest in period 48 (00:30)."
    ) in lines
    assert "  B is now starting in period 47 (00:00–00:30); now running in period 48 (00:30–01:00)." in lines


def test_a_peak_names_every_period_that_reaches_it():
    assert peak_periods(clock_of(ev.DAY), {35: 30.0, 36: 370.0, 37: 370.0}) == "periods 36–37 (18:30–19:30)"


def clock_of(day):
    return ClockTimes(*ev.run_inputs([ev.configure(gates=[]), ev.request(day=day)]))


def test_the_hour_that_comes_twice_is_told_apart():
    clock = clock_of("2021-10-31")
    assert [clock.period(number) for number in (4, 5, 7, 9)] == [
        "period 4 (02:30)",
        "period 5 (03:00 EEST)",
        "period 7 (03:00 EET)",
        "period 9 (04:00)",
    ]


def test_the_hour_that_is_skipped_is_not_shown():
    assert clock_of("2022-03-27").periods([4, 5, 46]) == "periods 4–5 (02:30–04:30) and 46 (00:30–01:00)"


def offer_changes(**step):
    offer = ev.energy_offer(blocks=[{"up": [{"to_mw": 100, "price": 50, **step}]}])
    return input_changes(*ev.run_inputs([*ev.small_day(), offer, ev.request(from_period=47)]))


def test_a_new_minimum_quantity_is_named():
    step = "50 EUR/MWh to 100 MW"
    assert offer_changes(minimum_quantity_mw=30) == [f"A energy offer up: {step} → {step} (at least 30 MW) {WHEN}"]


def test_a_steps_new_id_is_no_change():
    assert offer_changes(id="second") == []

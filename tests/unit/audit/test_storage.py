"""Each rule of storage is broken in a result that passes."""

import msgspec

from isp_worker.audit import audit_result
from isp_worker.schedule.initial import derive_initial
from tests.support import events as ev
from tests.support.solved import worked
from tests.support.written import findings_after, schedule, written


def day(*declarations, first=47):
    """S stores 10 to 100 MWh, at 90% in and 80% out. It asks 60 EUR/MWh and pays 20."""
    modes = [ev.mode(-100, 100, capacity_max_mw={"fcr_up": 100, "mfrr_down": 100})]
    return [
        ev.configure(gates=[], sustain_minutes={"fcr": 15, "mfrr": 60}),
        ev.battery(modes=modes, min_mwh=10, charge_efficiency=0.9, discharge_efficiency=0.8),
        ev.energy_offer("S", [(100, 60)], [(-100, 20)]),
        ev.capacity_offer("S", blocks=[{"fcr_up": ev.steps((100, 0)), "mfrr_down": ev.steps((100, 0))}]),
        *declarations,
        ev.request(from_period=first),
    ]


def cycle(*declarations, **awards):
    """From 20 MWh, 100 MW store 45 MWh in half an hour, and 72 MW take them out again."""
    events = day(
        ev.status("S", "off", period=47, stored_mwh=20), ev.forecast([-100, 72], from_period=47), *declarations
    )
    return written(events, [-100, 72], {"energy": 1160}, S=schedule([-100, 72], stored_mwh=[65, 20], **awards))


def test_stored_energy():
    assert findings_after(cycle(), "stored_energy", {"S.stored_mwh.0": 70}) == [("S", 47, 70, 65)]
    assert findings_after(cycle(), "stored_energy", {"S.mw.1": 64}) == [("S", 48, 20, 25)]


def test_storage_range():
    assert findings_after(cycle(), "storage_range", {"S.stored_mwh": [101, 9]}) == [
        ("S", 47, 101, 100),
        ("S", 48, 9, 10),
    ]


def test_stored_energy_limit():
    run = cycle(ev.stored_energy_limit(from_period=47, min_mwh=[0, 20], max_mwh=[65, 100]))
    changes = {"S.stored_mwh": [66, 19]}
    assert findings_after(run, "stored_energy_limit", changes) == [("S", 47, 66, 65), ("S", 48, 19, 20)]


def test_sustained_awards():
    # 10 MWh above the minimum give 32 MW for 15 minutes: at the start of period 47, and at the end of period 48.
    run = cycle(fcr_up=[32, 28], mfrr_down=[0, 35])
    assert findings_after(run, "sustained_awards", {"S.capacity_mw.fcr_up": [40, 48]}) == [
        ("S", 47, 12.5, 10),
        ("S", 48, 15, 10),
    ]
    assert findings_after(run, "sustained_awards", {"S.capacity_mw.mfrr_down.1": 40}) == [("S", 48, 36, 35)]


def test_availability_caps_charging_too():
    run = cycle(ev.availability("S", [100, 80], from_period=47))
    assert findings_after(run, "availability", {"S.mw.1": -90}) == [("S", 48, -90, -80)]


def test_only_storage_has_stored_energy():
    assert findings_after(cycle(), "result_shape", {"S.stored_mwh": None}) == [("S", None, None, None)]


def test_the_baseline_is_cut_to_the_energy_even_of_a_held_battery():
    # With no report it starts at 55 MWh, and 45 MWh give 36: 60 MW for one half hour and 12 MW for the next.
    events = day(ev.schedule("S", 60), ev.fixed_schedule("S", 60), ev.forecast([0, -48], from_period=47))
    run = written(events, [0, 0], {}, S=schedule([60, 12], [60, 12], stored_mwh=[17.5, 10]))
    assert findings_after(run, "held", {"S.mw.1": 60}) == [("S", 48, 60, 12)]
    assert findings_after(run, "baseline", {"S.baseline_mw.1": 60}) == [("S", 48, 60, 12)]
    assert findings_after(run, "imbalance", {"imbalance_mw.GR.1": -48}) == [(None, 48, -48, 0)]


def test_the_energy_at_the_start_comes_from_the_report_then_the_earlier_run_then_the_middle():
    _, earlier = cycle()

    def opening(*declarations, earlier=()):
        [run_input] = ev.run_inputs(day(ev.forecast(0), *declarations, first=48))
        return derive_initial(msgspec.structs.replace(run_input, earlier=earlier), "S").state.stored_mwh

    assert opening() == 55
    assert opening(earlier=(earlier,)) == 65
    assert opening(ev.status("S", "off", period=48), earlier=(earlier,)) == 65
    assert opening(ev.status("S", "off", period=48, stored_mwh=30), earlier=(earlier,)) == 30
    assert opening(ev.status("S", "off", period=48, stored_mwh=3)) == 10


def test_a_battery_that_has_a_schedule_may_not_be_held():
    events = day(ev.forecast(0))
    held = [{"code": "entity_held", "entity": "S"}]
    run = written(events, [0, 0], {}, held, S=schedule([0, 0], stored_mwh=[55, 55]))
    assert [(finding.rule, finding.entity) for finding in audit_result(*run)] == [("held", "S")]


def test_a_miss_of_a_declared_limit_needs_its_warning_and_must_be_the_least():
    run = worked("stored-energy-limit-is-missed-by-the-least")[-1]
    assert findings_after(run, "stored_energy_limit", {"warnings": []}) == [("S", 48, 50, 51)]
    idle_at_last = {"entities.S.mw.2": 0, "entities.S.stored_mwh.2": 40}
    assert findings_after(run, "stored_energy_limit", idle_at_last) == [("S", None, 11, 10.5)]

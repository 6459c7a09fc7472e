"""What a run sees of the events before it."""

import copy
import datetime as dt
import random

import msgspec

from isp_worker.day.fold import Fold
from isp_worker.day.run_input import RunInput
from isp_worker.day.state import MemoryState
from tests.support import events as e
from tests.support.events import mode, steps

STORAGE = [mode(name="generate"), mode(-50, -40, name="pump")]


def frozen(*events, day=e.DAY):
    return e.run_inputs([*events, e.request(id="run", day=day)])[-1]


def unit(*events):
    return frozen(e.register(), *events).entities["A"]


def test_a_series_leaves_earlier_periods_as_they_were():
    found = unit(
        e.schedule(mw=5), e.schedule(mw=[7, 8], from_period=47), e.availability(available_mw=9, from_period=48)
    )
    assert found.market_schedule_mw == [5] * 46 + [7, 8]
    assert found.available_mw == [None] * 47 + [9]
    assert unit(e.mandatory(min_mw=3, from_period=48)).mandatory_mw == [0] * 47 + [3]


def test_a_block_replaces_both_directions_of_its_own_periods_and_an_empty_one_withdraws():
    later = [{"first_period": 2, "last_period": 2, "down": steps((0, 7))}, {"first_period": 4}]
    offers = unit(e.energy_offer(), e.energy_offer(blocks=later)).energy_offer
    assert [(len(offer.up), len(offer.down)) for offer in offers[:3]] == [(1, 0), (0, 1), (1, 0)]
    assert offers[3:] == [None] * 45


def test_a_capacity_block_replaces_every_product():
    later = e.capacity_offer(blocks=[{"first_period": 48, "fcr_up": steps((5, 1))}])
    found = unit(e.capacity_offer(), later, e.capacity_offer(mode="main", product="afrr_up"))
    assert [list(offer) for offer in found.capacity_offer[46:]] == [["mfrr_up"], ["fcr_up"]]
    assert list(found.mode_capacity_offers["main"][0]) == ["afrr_up"]


def test_an_offer_remembers_the_schedule_at_its_submission():
    last_period = e.energy_offer(blocks=[{"first_period": 48, "up": steps((100, 1))}])
    offers = unit(e.schedule(mw=0), e.energy_offer(), e.schedule(mw=20), last_period, e.schedule(mw=30)).energy_offer
    assert [offer.schedule_mw for offer in offers[46:]] == [0, 20]


def test_an_offer_before_any_schedule_takes_the_first_for_each_period():
    assert unit(e.energy_offer()).energy_offer[0].schedule_mw == 0
    offers = unit(e.energy_offer(), e.schedule(mw=10, from_period=48), e.schedule(mw=20), e.schedule()).energy_offer
    assert [offer.schedule_mw for offer in offers[46:]] == [20, 10]


def test_a_series_left_out_keeps_its_values():
    run = frozen(
        e.forecast(60, scheduled_mw=50),
        e.forecast(None, scheduled_mw=55, from_period=48),
        e.forecast(None, kind="res", scheduled_mw=5),
        e.requirements(required={"mfrr_up": 9, "fcr_up": 1}),
        e.requirements(required={"fcr_up": 2}, max_limitation={"afrr_ramp_up": 3}, from_period=48),
    )
    load, res = run.forecasts["GR"].values()
    assert (load.forecast_mw[46:], load.scheduled_mw[46:], res.forecast_mw[0]) == ([60, 60], [50, 55], None)
    (system,) = run.requirements.values()
    assert {name: values[46:] for name, values in system.required.items()} == {"fcr_up": [1, 2], "mfrr_up": [9, 9]}
    assert system.max_limitation["afrr_ramp_up"][46:] == [0, 3]


def test_a_corridor_is_zero_where_never_sent():
    (corridor,) = frozen(e.configure(zones=["S", "N"]), e.corridor(from_period=48, scheduled_mw=-5)).corridors
    assert (corridor.from_zone, corridor.max_mw[46:], corridor.scheduled_mw[46:]) == ("N", [0, 100], [0, -5])


def test_null_withdraws():
    assert unit(e.fixed_schedule(), e.fixed_schedule(mw=None)).fixed_schedule_mw is None
    again = unit(e.fixed_schedule(), e.fixed_schedule(mw=None), e.fixed_schedule(mw=4, from_period=48))
    assert again.fixed_schedule_mw == [0] * 47 + [4]
    assert frozen(e.register(), e.energy_limit(), e.energy_limit(max_mwh=None)).energy_limits == {}


def test_reports_know_whether_a_run_came_after_them():
    reports = unit(
        e.status(period=10, mw=1), e.status(period=9), e.request(), e.status(status="off", period=10)
    ).reports
    assert [(r.period, r.mode, r.since_previous_run) for r in reports] == [(9, "main", False), (10, None, True)]


def test_the_latest_effective_version_holds_and_among_equals_the_last_received():
    versions = [
        e.register(fuel="replaced", effective_from="2024-01-15"),
        e.register(fuel="new", effective_from="2024-01-15"),
        e.register(fuel="future", effective_from="2024-01-16"),
        e.register(fuel="always"),
    ]
    fuels = [frozen(*versions, day=f"2024-01-{day}").entities["A"].registration.fuel for day in (14, 15, 16)]
    assert fuels == ["always", "new", "future"]


def test_periods_may_change_for_days_without_data():
    events = [e.forecast(), e.configure(period_minutes=30), e.configure(period_minutes=60, effective_from="2024-01-16")]
    assert [frozen(*events, day=day).period_count for day in (e.DAY, "2024-01-16")] == [48, 24]


def test_an_entity_without_a_zone_follows_the_only_zone_or_stays_where_it_was():
    assert frozen(e.register(), e.configure(zones=["X"])).entities["A"].zone == "X"
    assert frozen(e.register(), e.configure(zones=["Crete", "GR"])).entities["A"].zone == "GR"


def test_an_entity_whose_zone_is_gone_is_left_out_with_a_warning():
    events = [e.register(), e.configure(zones=["N", "S"])]
    run = frozen(*events)
    assert (run.entities, [(note.code, note.entity) for note in run.left_out]) == ({}, [("data_left_out", "A")])
    assert "not a zone on that day" in e.play([*events, e.schedule()])[-1].message


def test_data_that_a_new_registration_strands_is_left_out_until_it_fits_again():
    events = [
        e.register(category="hydro", modes=STORAGE),
        e.energy_offer(pumping=True),
        e.capacity_offer(mode="pump"),
        e.availability(mode="pump"),
        e.status(mode="pump"),
        e.energy_limit(),
    ]
    run = frozen(*events, e.register(category="res"))
    found = run.entities["A"]
    assert (found.mode_capacity_offers, found.mode_available_mw, found.reports, run.energy_limits) == ({}, {}, [], {})
    assert found.pumping_offer == [None] * 48
    assert len(run.left_out) == 5
    restored = frozen(*events, e.register(category="res"), e.register(category="hydro", modes=STORAGE))
    assert restored == frozen(*events)


def test_names_with_separators_stay_apart():
    names = ["a", "a:b", "a/b", "{a}", "a b", 'a"', "=1+1", "Άραχθος"]
    run = frozen(*(e.register(name) for name in names), *(e.schedule(name, mw) for mw, name in enumerate(names)))
    assert [run.entities[name].market_schedule_mw[0] for name in names] == list(range(len(names)))


def test_order_repeats_and_storage_leave_no_trace():
    registrations = [e.register(name, "hydro", modes=STORAGE) for name in "ABC"]
    declarations = [e.forecast(), e.forecast(kind="res"), e.energy_limit("CA"), e.energy_limit("B", declaration="b")]
    declarations += [e.requirements(required={name: 1}) for name in ("mfrr_up", "fcr_up")]
    for name in "ABC":
        declarations += [e.schedule(name), e.energy_offer(name), e.status(name), e.status(name, period=10)]
        declarations += [
            make(name, mode=m) for make in (e.capacity_offer, e.availability) for m in ("pump", "generate")
        ]
    expected = frozen(*registrations, *declarations)
    shuffle = random.Random(1)
    for _ in range(5):
        run = frozen(*shuffle.sample(registrations, 3), *shuffle.sample(declarations * 2, 2 * len(declarations)))
        assert msgspec.json.encode(run) == msgspec.json.encode(expected)
    assert msgspec.json.decode(msgspec.json.encode(expected), type=RunInput).digest() == expected.digest()
    assert frozen(*registrations, *declarations, e.forecast(61)).digest() != expected.digest()


def test_a_preview_writes_nothing():
    state = MemoryState()
    Fold(state).apply(e.encoded(e.register()), 1, None)
    before = copy.deepcopy(state.sections)
    assert list(Fold(state).preview(dt.date(2024, 1, 15)).entities) == ["A"]
    assert state.sections == before


class MeteredState(MemoryState):
    moved = 0

    def get(self, section, key):
        value = super().get(section, key)
        self.moved += 1 + len(value or b"")
        return value

    def items(self, section):
        self.moved += sum(map(len, super().items(section).values()))
        return super().items(section)

    def put(self, section, key, value):
        self.moved += len(value)
        super().put(section, key, value)


def test_an_event_moves_the_same_bytes_however_much_is_stored():
    def bytes_moved(size):
        state = MeteredState()
        fold = Fold(state)
        for number in range(size):
            day = str(dt.date(2024, 1, 15) + dt.timedelta(days=number))
            for event in (e.register(f"U{number}"), e.energy_offer(f"U{number}"), e.energy_offer("U0", day=day)):
                fold.apply(e.encoded(event), 1, None)
        state.moved = 0
        for event in (e.energy_offer("U0"), e.schedule("U0"), e.status("U0"), e.forecast(day="2025-01-01")):
            fold.apply(e.encoded(event), 1, dt.datetime(2024, 1, 1, tzinfo=dt.UTC))
        return state.moved

    assert bytes_moved(2) == bytes_moved(50)

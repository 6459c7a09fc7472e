"""Each reason why a plan is outdated, and the changes that must raise no alarm."""

import datetime as dt
import json

import pytest

from isp_worker.service.reruns import Reruns
from tests.support import events as e
from tests.support.plans import Desk, day_data, fleet
from tests.support.service import ingest, metric

NEXT_DAY = e.DATE + dt.timedelta(days=1)
BATTERY = [e.battery("S", mw=40), e.schedule("S", 0), e.status("S", "off", period=45, stored_mwh=80)]


@pytest.fixture
def desk(client):
    return Desk(client)


def plan_evening(desk, *more):
    """A gives 100 MW from period 45 on."""
    return desk.send(e.configure(gates=[]), *fleet(), *day_data(), *more, e.request(from_period=45))


def test_a_broken_limit_quotes_its_worst_figures_and_their_period(desk):
    plan_evening(desk)
    desk.send(e.availability("A", [90, 0, 90], from_period=46))
    [reason] = desk.plan().outdated
    assert reason.period == 46
    assert reason.message.endswith("such as period 47 (00:00): output is 100 MW, above the Available Capacity, 0 MW")
    desk.send(e.availability("A", 0, from_period=46))
    assert "such as" not in desk.plan().outdated[0].message


def test_each_change_gives_its_code_until_it_is_withdrawn(desk):
    reserve = [e.capacity_offer("A", offered=[(30, 1)]), e.requirements(required={"mfrr_up": 30})]
    plan_evening(desk, *BATTERY, *reserve, e.status("A", period=45, mw=100))
    window = {"from_period": 46, "to_period": 47}
    for change, expected in [
        (e.availability("A", 0, **window), [("breaks_limit", "A", 46)]),
        (e.availability("A", 120, **window), [("breaks_limit", "A", 46)]),  # No room for its reserve.
        (e.availability("A", 130), []),
        (e.availability("A", 0, to_period=44), []),
        (e.availability("B", 0), []),
        (e.mandatory("B", 30, **window), [("breaks_limit", "B", 46)]),
        (e.fixed_schedule("B", 30), [("breaks_limit", "B", 45)]),
        (e.constraint(at_most=90, first_period=47), [("breaks_limit", None, 47)]),
        (e.constraint(at_most=100), []),
        (e.energy_limit(max_mwh=150), [("breaks_limit", None, None)]),
        (e.energy_limit(max_mwh=200), []),
        (e.stored_energy_limit(min_mwh=90, from_period=48), [("breaks_limit", "S", 48)]),
        (e.forecast(151, **window), [("imbalance_moved", None, 46)]),
        (e.forecast(150), []),
        (e.forecast(60, "res"), [("imbalance_moved", None, 45)]),
        (e.schedule("B", 60, **window), [("imbalance_moved", None, 46)]),
        (e.schedule("B", 40), []),
        (e.energy_offer("A", up=[(50, 500)]), []),
        (e.requirements(required={"mfrr_up": 81}, **window), [("requirement_unmet", None, 46)]),
        (e.requirements(required={"mfrr_up": 80}), []),
        (e.status("A", "off", 5, period=47), [("state_differs", "A", 47)]),
        (e.status("B", "on", 5, period=45), [("state_differs", "B", 45)]),
        (e.status("A", period=47, mw=160), [("state_differs", "A", 47)]),
        (e.status("A", period=47, mw=110), []),
        (e.status("A", period=47), []),
        (e.status("S", "on", period=47, stored_mwh=70), [("state_differs", "S", 47)]),
        (e.status("S", "on", period=47, stored_mwh=79), []),
    ]:
        desk.send(change)
        assert desk.outdated() == expected, change
        desk.send(e.withdraw(change["id"]))
        assert desk.outdated() == [], change
    desk.send(e.deregister("A"))
    assert ("breaks_limit", "A", 45) in desk.outdated()


def test_a_corridor_and_each_zone_are_checked(desk):
    zones = [e.register(name, zone=zone, modes=[e.mode(0, 200)]) for name, zone in (("A", "N"), ("B", "S"))]
    loads = [e.forecast(0, zone="N"), e.forecast(80, zone="S")]
    desk.send(
        e.configure(gates=[], zones=["N", "S"]),
        *zones,
        *day_data()[:2],
        *loads,
        e.corridor(),
        e.request(from_period=47),
    )
    desk.send(e.corridor(max_mw=80), e.forecast(30, zone="N"))
    assert desk.outdated() == []
    desk.send(e.corridor(max_mw=70), e.forecast(110, zone="S"))
    corridor, imbalance = (reason.message for reason in desk.plan().outdated)
    assert "the flow from N to S is 80 MW, above the corridor's limit, 70 MW" in corridor
    assert "the system needs up to 60 MW more" in imbalance


def test_what_the_run_itself_could_not_meet_is_no_alarm_until_it_gets_worse(desk):
    held = [e.register("H", modes=[e.mode(50, 100)]), e.mandatory("H", 10), e.status("H", "off", 0, period=45)]
    hopeless = [e.forecast(900), e.requirements(required={"fcr_up": 70}), e.constraint(at_least=300)]
    run = plan_evening(desk, *held, *hopeless)
    result = desk.view.result(run)
    assert {"entity_held", "constraint_missed"} <= {warning.code for warning in result.warnings}
    assert (result.relaxation_stage, desk.outdated()) == ("balance_lifted", [])
    desk.send(e.constraint(at_least=290), e.availability("H", 99))
    assert desk.outdated() == []
    desk.send(e.constraint(at_least=310))
    assert desk.outdated() == [("breaks_limit", None, 45)]


def test_a_plan_of_several_runs_is_judged_piece_by_piece(desk):
    plan_evening(desk)
    desk.send(e.availability("A", from_period=47), e.forecast(180, from_period=47), e.request(from_period=47))
    assert desk.outdated() == []
    desk.send(e.availability("A", from_period=46))
    assert desk.outdated() == [("breaks_limit", "A", 46)]


def test_a_withdrawal_counts_where_the_run_relied_on_the_event(desk):
    replaced, early = e.availability("B", 150, from_period=45), e.availability("B", 0, to_period=44)
    plan_evening(
        desk, replaced, e.availability("B", 160, from_period=45), early, e.availability("A", from_period=47, id="trip")
    )
    desk.send(e.withdraw(replaced["id"]), e.withdraw(early["id"]))
    assert desk.outdated() == []
    desk.send(e.withdraw("trip", id="undo"))
    assert desk.outdated() == [("input_withdrawn", "A", 47)]
    desk.send(e.withdraw("undo"))
    assert desk.outdated() == []
    desk.send(e.withdraw("trip"), e.request(from_period=47))
    assert desk.outdated() == []


def test_a_failed_run_counts_until_it_is_discarded_or_followed(desk):
    desk.send(e.configure(gates=[]), *fleet(), *day_data()[:2], e.forecast(from_period=47), e.request(from_period=47))
    failed = desk.send(e.request(from_period=46))
    assert desk.outdated() == [("run_failed", None, 46)]
    desk.send(e.discard(failed))
    assert desk.outdated() == []
    desk.send(e.request(from_period=46), e.request(from_period=48))
    assert desk.outdated() == []


def test_a_run_is_outdated_once_the_state_that_it_started_from_is_discarded(desk):
    plan_evening(desk)
    trip = desk.send(e.availability("A", from_period=46, to_period=46), e.request(from_period=46))
    desk.send(e.request(from_period=47))
    desk.send(e.discard(trip))
    assert desk.outdated() == [("breaks_limit", "A", 46), ("state_differs", "A", 47), ("state_differs", "B", 47)]


def test_the_next_day_follows_the_end_of_this_one_whatever_its_periods(desk):
    first = plan_evening(desk)
    desk.send(
        e.configure(gates=[], period_minutes=60, effective_from=str(NEXT_DAY)),
        *day_data(NEXT_DAY),
        e.request(day=str(NEXT_DAY)),
    )
    same_end = desk.send(e.request(from_period=47))
    assert desk.outdated(NEXT_DAY) == []
    tripped = desk.send(e.availability("A", from_period=48), e.request(from_period=48))
    assert desk.outdated(NEXT_DAY) == [("previous_day_changed", "A", 1), ("previous_day_changed", "B", 1)]
    assert (
        desk.plan(NEXT_DAY).outdated[0].message
        == "A begins on at 100 MW, but the previous day's plan now leaves it off"
    )
    desk.send(e.discard(tripped))
    assert desk.outdated(NEXT_DAY) == []
    desk.send(e.discard(same_end), e.discard(first))
    assert desk.outdated(NEXT_DAY) == [("previous_day_changed", None, 1)]


def test_today_is_judged_from_the_period_under_way_until_a_run_has_answered(desk, client, isp):
    today = desk.day_under_way(22)
    day = {"day": str(today)}
    desk.send(*fleet(), *day_data(today), e.request(from_period=20, **day), e.availability("A", to_period=21, **day))
    assert (desk.outdated(today), metric(client, "isp_plan_outdated")) == ([], 0)
    assert "is up to date" in isp("status").stdout

    desk.send(e.availability("A", from_period=22, **day))
    assert (desk.outdated(today), metric(client, "isp_plan_outdated")) == ([("breaks_limit", "A", 22)], 1)
    for screen in (isp("status"), isp("plan", "today"), isp("schedule", "today")):
        words = " ".join(screen.stdout.split())
        assert "OUTDATED" in words and "output is 100 MW, above the Available Capacity, 0 MW" in words
    assert json.loads(isp("status", "--json").stdout)["plans"][0]["outdated"][0]["code"] == "breaks_limit"

    desk.send(e.request(**day))
    assert (desk.plan(today).runs[-1].first_period, desk.outdated(today)) == (23, [])


def test_a_past_trip_that_is_corrected_outdates_its_run_but_not_the_run_that_sets_it_aside(desk):
    today = desk.day_under_way(22)
    day = {"day": str(today)}
    desk.send(*fleet(), *day_data(today), e.request(from_period=19, **day))
    desk.send(e.availability("A", from_period=20, **day), e.request(from_period=20, **day))
    desk.send(e.availability("A", 200, from_period=20, **day))
    assert desk.outdated(today) == [("input_withdrawn", "A", 20)]
    run = desk.send(e.request(**day))
    assert "run_set_aside" in [warning.code for warning in desk.view.result(run).warnings]
    assert desk.outdated(today) == []


def watch(desk, workers, *, solve=True):
    for _ in range(3):
        for worker in workers:
            worker.step()
    ingest(desk.client)
    if solve:
        desk.solve()
    return len(desk.own_requests())


def test_a_burst_gets_one_run_from_one_worker_for_today_and_then_tomorrow(desk, client):
    today, workers = desk.day_under_way(22, rerun_when_outdated=True), [Reruns(client), Reruns(client)]
    days = [today, today + dt.timedelta(days=1)]
    desk.send(
        *fleet(),
        *day_data(today),
        *day_data(days[1]),
        e.request(from_period=22, day=str(today)),
        e.request(day=str(days[1])),
    )
    assert watch(desk, workers) == 0
    for day, mw in ((days[1], 50), (today, 50), (days[1], 0), (today, 0)):
        desk.send(e.availability("A", mw, day=str(day)))
        for worker in workers:
            worker.step()
    assert desk.own_requests() == []
    assert [watch(desk, workers, solve=False), watch(desk, workers), watch(desk, workers)] == [2, 2, 2]
    assert [request["day"] for request in desk.own_requests()] == list(map(str, days))
    assert [desk.outdated(day) for day in days] == [[], []]
    assert desk.replayed(today) == desk.published(today)


@pytest.mark.parametrize("fate", ["fails", "is a draft", "is discarded"])
def test_no_run_is_asked_for_twice_for_one_reason(desk, client, fate):
    approval = "manual" if fate == "is a draft" else "automatic"
    today, workers = desk.day_under_way(22, rerun_when_outdated=True, approval=approval), [Reruns(client)]
    day = {"day": str(today)}
    desk.send(e.approve(desk.send(*fleet(), *day_data(today), e.request(from_period=22, **day)), **day))
    desk.send(e.withdraw(f"load-{today}", **day) if fate == "fails" else e.availability("A", **day))
    assert watch(desk, workers) == 1
    if fate == "is discarded":
        desk.send(e.discard(desk.view.runs(today)[-1].run_id, **day))
    desk.send(e.energy_offer("B", up=[(200, 91)], **day))
    assert (watch(desk, workers), bool(desk.outdated(today))) == (1, True)
    desk.send(e.mandatory("B", 30, **day))
    assert [watch(desk, workers), watch(desk, workers)] == [2, 2]


def test_a_run_is_asked_for_even_if_events_never_pause(desk, client, monkeypatch):
    monkeypatch.setattr("isp_worker.service.reruns._BUSY_CHECK_S", -1)
    today, worker, counts = desk.day_under_way(22, rerun_when_outdated=True), Reruns(client), []
    desk.send(*fleet(), *day_data(today), e.request(from_period=22, day=str(today)))
    for mw in (60, 50):
        desk.send(e.availability("A", mw, day=str(today)))
        worker.step()
        counts.append(len(desk.own_requests()))
    assert counts == [0, 1]


def test_by_default_no_run_is_asked_for(desk, client):
    today = desk.day_under_way(22)
    desk.send(
        *fleet(), *day_data(today), e.request(from_period=22, day=str(today)), e.availability("A", day=str(today))
    )
    assert (watch(desk, [Reruns(client)]), bool(desk.outdated(today))) == (0, True)


def test_any_own_rule_that_the_plan_has_come_to_break_is_a_broken_limit(desk):
    peaker = e.mode(20, 50, capacity_max_mw={"mfrr_up": 50}, offline_mfrr_max_mw=45)
    reserve = [e.register("P", modes=[peaker]), e.capacity_offer("P", offered=[(50, 1)])]
    plan_evening(desk, *reserve, e.requirements(required={"mfrr_up": 40}))
    assert desk.outdated() == []
    desk.send(e.availability("P", 30, from_period=47))
    assert desk.outdated() == [("breaks_limit", "P", 47)]
    desk.send(e.availability("P", 50), fleet(max_run_minutes=60)[0])
    assert desk.outdated() == [("breaks_limit", "A", 47)]

"""Outages, reports, corridors and kept units on a server: the commands, the plan's check, exports and pruning."""

import datetime as dt

import pytest

from isp_worker.cli import sending
from isp_worker.service.export import export_day
from isp_worker.service.prune import Pruner
from isp_worker.service.reruns import Reruns
from isp_worker.store.backup import snapshot_commands
from tests.support import events as e
from tests.support.plans import Desk, day_data, fleet

ONE_DAY = dt.timedelta(days=1)
NEXT_DAY = e.DATE + ONE_DAY
PAST = [e.configure(gates=[], mip_gap=0), *fleet(), *day_data()]


@pytest.fixture
def desk(client):
    return Desk(client)


@pytest.fixture
def act(isp, desk, monkeypatch):
    """Runs a command that sends, then does a worker's work, and returns all that the command printed."""
    monkeypatch.setattr(sending, "_RECEIPT_WITHOUT_WORKER_S", 0)

    def run(line, exit_code=0):
        done = isp(*line.split())
        assert done.exit_code == exit_code, done.output
        desk.send()
        return " ".join(done.output.split())

    return run


def codes(desk, day):
    return {code for code, *_ in desk.outdated(day)}


def test_an_outage_outdates_both_days_and_survives_an_availability_until_it_is_ended(desk, act):
    today = desk.day_under_way(21)
    days = [today, today + ONE_DAY]
    desk.send(*fleet(), *day_data(today), *day_data(days[1]))
    desk.send(e.request(day=str(today), from_period=21), e.request(day=str(days[1])))
    act("outage a --from now --until open --reason tripped --operator eleni")
    assert [codes(desk, day) for day in days] == [{"breaks_limit"}] * 2
    desk.send(e.availability("A", 200, day=str(today)))
    act("outage A --from 21 --until 22 --mw 50 --run")
    assert [set(desk.plan(day).entities["A"].mw[21:]) for day in days] == [{0}, {100}]
    act("run tomorrow")
    assert [codes(desk, day) for day in days] == [set()] * 2
    assert "A is out from" in act("status") and "until further notice" in act(f"explain {today} --entity A")
    assert "outage: A at most 0 MW, with no end" in act(f"inputs {days[1]} --entity A")

    ends = desk.view.fold().calendar(days[1]).period_start(3)
    act(f"outage A --end {ends.isoformat()} --run")
    assert desk.plan(days[1]).entities["A"].mw[:4] == [0, 0, 100, 100]
    log = act("log --since 1h")
    assert "eleni: A is out from" in log and "Why: tripped" in log and f"until {ends:%Y-%m-%d %H:%M}" in log
    assert [desk.replayed(day) for day in days] == [desk.published(day) for day in days]


def test_a_withdrawn_outage_outdates_every_day_that_relied_on_it(desk, act):
    far = dt.date(2024, 6, 1)
    desk.send(*PAST, *day_data(far), e.outage(id="trip-1"), e.request(from_period=45))
    desk.send(e.request(day=str(far), from_period=47))
    act(f"withdraw {e.DAY} trip")
    assert [desk.outdated(day) for day in (e.DATE, far)] == [
        [("input_withdrawn", "A", 45)],
        [("input_withdrawn", "A", 47)],
    ]
    assert "withdrawn by" in act(f"inputs {far}")
    assert desk.replayed(far) == desk.published(far)
    assert len(e.run_inputs(export_day(desk.view, far))) == 1


def test_an_open_outage_outlives_a_prune_and_a_restore(desk, client, tmp_path):
    later = e.DATE + 5 * ONE_DAY
    desk.send(*PAST, e.outage(id="trip"), e.request(from_period=45))
    [pruned] = Pruner(desk.view, NEXT_DAY, tmp_path).prune_days()
    assert b"isp.outage.declared" in pruned.files[0].read_bytes()
    backup = list(snapshot_commands(client))
    client.flushall()
    for command, key, words in backup:
        client.execute_command(command, key, *words)
    desk.send(*day_data(later), e.request(day=str(later), from_period=48))
    assert desk.plan(later).entities["A"].mw[-1] == 0 and desk.replayed(later) == desk.published(later)
    desk.send(e.withdraw("trip", day=str(later)), e.request(day=str(later), from_period=48))
    assert desk.plan(later).entities["A"].mw[-1] == 100


def test_an_outage_and_a_measurement_each_cause_one_automatic_run(desk, client):
    today = desk.day_under_way(21, rerun_when_outdated=True)
    day, reruns = str(today), Reruns(client)
    desk.send(*fleet(), e.battery(), *day_data(today), e.request(day=day, from_period=21))
    now = desk.view.now()
    stored = [e.stored(5, day=day, at=(now + dt.timedelta(seconds=later)).isoformat()) for later in range(2)]
    for event, requests in ((e.outage(starts_at=now.isoformat()), 1), (stored[0], 2), (stored[1], 2)):
        desk.send(event)
        for _ in range(4):
            reruns.step()
            desk.send()
        assert (len(desk.own_requests()), desk.outdated(today)) == (requests, [])
    assert desk.plan(today).entities["S"].stored_mwh[-1] == 5


def test_a_report_just_before_midnight_outdates_the_next_day_and_is_in_its_export(desk, tmp_path):
    desk.send(*PAST, e.battery(), *day_data(NEXT_DAY), e.request(from_period=47), e.request(day=str(NEXT_DAY)))
    desk.send(e.stored(5, at="2024-01-16T00:50:00+02:00", id="late"))
    assert desk.outdated(NEXT_DAY) == [("state_differs", "S", 1)]
    desk.send(e.request(day=str(NEXT_DAY)))
    assert (desk.outdated(NEXT_DAY), desk.plan(NEXT_DAY).entities["S"].stored_mwh[0]) == ([], 5)
    desk.send(e.withdraw("late"))
    assert desk.outdated(NEXT_DAY) == [("state_differs", "S", 1)]
    desk.send(e.request(day=str(NEXT_DAY), from_period=47))
    assert desk.plan(NEXT_DAY).entities["S"].stored_mwh[-1] == 50
    list(Pruner(desk.view, NEXT_DAY, tmp_path).prune_days())
    assert desk.replayed(NEXT_DAY) == desk.published(NEXT_DAY)


def test_a_measurement_is_compared_with_the_plan_at_its_own_time(desk):
    desk.send(*PAST, e.battery(), e.schedule("S", 40), e.stored(100, period=45), e.request(from_period=45))
    for stored_mwh, expected in ((70, []), (80, [("state_differs", "S", 46)]), (60, [("state_differs", "S", 46)])):
        desk.send(e.stored(stored_mwh, at="2024-01-15T23:45:00+02:00"))
        assert desk.outdated() == expected


def test_a_raised_cap_is_named_in_the_receipt_and_the_status_while_it_matters(desk, act):
    trip, derating = e.availability(from_period=45, id="trip"), e.availability("A", 150, from_period=40, id="mill")
    said = 'A: the availability "mill" raises the cap of 0 MW that the event "trip" set for periods 45–48'
    [warning] = e.play([*PAST, e.availability("A", 150), trip, derating])[-1].warnings
    assert warning.code == "cap_raised" and warning.message.startswith(said)
    assert e.play([*PAST, e.availability("A", 200), e.availability("A", 999)])[-1].warnings == ()
    desk.send(*PAST, trip, derating, e.availability("A", 150, id="routine"))
    assert '"trip"' in act(f"status {e.DAY}")
    desk.send(e.outage(id="again"))
    assert '"trip"' not in act(f"status {e.DAY}")
    desk.send(e.withdraw("again"), e.withdraw("mill"))
    assert '"routine" raises' in act(f"status {e.DAY}")


def test_a_report_that_a_unit_is_on_says_what_a_missing_output_means(desk, act):
    desk.send(*PAST)
    assert "without --mw" in act(f"state A on --day {e.DAY} --at 22:00")
    assert "without --mw" not in act(f"state A on --mw 0 --day {e.DAY} --at 22:00")


def test_one_line_reports_a_state_or_a_stored_energy(desk, act):
    desk.send(*PAST, e.battery(), e.request(from_period=43))
    act(f"state s --stored-mwh 12 --day {e.DAY} --at 22:40 --reason meter")
    act(f"state A off --minutes 5 --day {e.DAY} --at 22:50 --run")
    result = desk.view.result(desk.view.runs(e.DATE)[-1].run_id)
    battery, unit = result.entities["S"].initial, result.entities["A"].initial
    assert (result.first_period, battery.stored_mwh, unit.status, unit.minutes) == (45, 12, "off", 15)
    assert "S, measurement: 12 MWh stored in period 44" in act("log --since 1h")


def test_one_line_changes_a_corridor_in_either_direction_and_keeps_its_schedule(desk, act):
    zones = [e.register(name, zone=zone) for name, zone in ("AN", "BS")]
    loads = [e.forecast(0, zone="N"), e.forecast(30, zone="S", scheduled_mw=30)]
    desk.send(e.configure(gates=[], zones=["N", "S"]), *zones, e.schedule("A", 30), *loads, e.corridor(scheduled_mw=30))
    act(f"corridor n s --mw 70 --day {e.DAY} --from 48 --reason storm")
    act(f"corridor S N --mw 5 --day {e.DAY} --from 47")
    [line] = desk.view.fold().preview(e.DATE).corridors
    assert (line.max_mw[-3:], line.max_reverse_mw[-3:], set(line.scheduled_mw)) == ([100, 100, 70], [100, 5, 5], {30})
    assert "Why: storm" in act("log --since 1h") and "do not balance" not in act(f"inputs {e.DAY}")
    run = desk.send(e.corridor(scheduled_mw=0, from_period=48), e.request(from_period=47))
    unbalanced = [each.message for each in desk.view.result(run).warnings if each.code == "schedules_unbalanced"]
    assert len(unbalanced) == 2 and "of N do not balance, by up to 30 MW in period 48" in unbalanced[0]


RESERVE = {"capacity_max_mw": {"mfrr_up": 50}}


@pytest.mark.parametrize(
    "entity",
    [
        e.register("K", modes=[e.mode(50, starts=[{"soak": [{"minutes": 120, "mw": 30}]}], **RESERVE)]),
        e.register("K", "hydro", modes=[e.mode(**RESERVE), e.mode(-50, -50, name="pump")]),
        e.battery("K", modes=[e.mode(-100, 100, **RESERVE)]),
    ],
    ids=["soak", "hydro", "battery"],
)
def test_an_entity_that_is_kept_off_gives_and_holds_nothing(desk, act, entity):
    cheapest = [entity, e.energy_offer("K", up=[(100, 1)]), e.capacity_offer("K", offered=[(50, 1)])]
    reserve = [e.capacity_offer("A", offered=[(50, 90)]), e.requirements(required={"mfrr_up": 20})]
    desk.send(*PAST, *cheapest, *reserve, e.request(from_period=46))
    assert any(desk.plan().entities["K"].mw[45:])
    act(f"keep K off --day {e.DAY} --from 46 --run")
    assert desk.plan().entities["K"].status[45:] == ["off"] * 3


def test_an_entity_is_kept_on_or_the_command_says_why_not(desk, act):
    desk.send(*PAST, e.register("H", "hydro"), e.energy_offer("H", up=[(100, 500)]))
    assert "no technical minimum" in act(f"keep H on --day {e.DAY}", 2)
    act(f"keep H on --mw 10 --day {e.DAY} --from 47")
    act(f"keep B on --day {e.DAY} --from 47 --run")
    assert [desk.plan().entities[name].mw[46:] for name in "ABH"] == [[70, 70], [20, 20], [10, 10]]


def test_an_outages_times_are_read_as_meant_and_mistakes_are_named(desk, act):
    desk.send(*PAST)
    assert "2024-01-15 22:10 EET until 2024-01-16 06:00 EET" in act(
        f"outage A --day {e.DAY} --from 22:10 --until 06:00"
    )
    assert "2024-01-16 00:30 EET until 2024-01-16 01:00 EET" in act(
        f"outage B --day {e.DAY} --from 00:30 --until 01:00"
    )
    assert "until 2024-01-15 23:00 EET" in act(f"outage A --end 23:00 --day {e.DAY}")
    assert "is cancelled" in act("outage B --end 2024-01-16T00:30")
    assert "is unavailable in periods 45–48" in act(f"outage B --day {e.DAY} --from 23:00")
    for line, words in (
        ("A --from now", "--until T|open"),
        ("A --end --until open", "--end takes only a time"),
        ("A --end", "has no outage"),
        ("A --from 2024-10-27T03:30 --until open", "the clocks change"),
        ("A --from 2024-01-15T10:00 --until 2024-01-15T09:00", "--until: expected a time after the start"),
        ("A --from now --until soon", "expected a period"),
    ):
        assert words in act(f"outage {line}", 2)

"""Reports that are moved forward along the plan, corrected or withdrawn. Periods last half an hour."""

from pathlib import Path

import pytest

from isp_worker.audit import audit_result
from isp_worker.explain.answer import answer
from isp_worker.reading.log import read_log
from isp_worker.replay.pairing import pair_results
from tests.support import events as e
from tests.support.solved import WORKED, edited, solve_events, solved, worked

NEXT_DAY = "2024-01-16"
DEAR = [
    e.configure(gates=[], mip_gap=0),
    e.register("B", modes=[e.mode(0, 1000)]),
    e.energy_offer("B", up=[(1000, 200)]),
]
# S gives 40 MW from period 43 on, which is 20 MWh in each period.
BATTERY = [*DEAR, e.battery(max_mwh=1000), e.energy_offer("S"), e.forecast(40)]
FIRST = [e.status("S", period=43, stored_mwh=900, id="first"), e.request(from_period=43)]
TOMORROW = [e.energy_offer("S", day=NEXT_DAY), e.energy_offer("B", day=NEXT_DAY), e.forecast(10, day=NEXT_DAY)]
# A gives 60 MW from period 43 on.
UNIT = [*DEAR, e.register(modes=[e.mode(20)], min_down_minutes=600), e.energy_offer(), e.forecast(60)]
RUNNING = [*UNIT, e.status(period=43, mw=60, id="first"), e.request(from_period=43)]


def at(time, date="2024-01-15"):
    return f"{date}T{time}:00+02:00"


def start_of(events, name="S"):
    return solved(events)[-1].entities[name].initial


def codes(result, name):
    return [warning.code for warning in result.warnings if warning.entity == name]


@pytest.mark.parametrize(
    ("events", "expected_mwh"),
    [
        ([], 820),
        ([e.stored(300, period=47)], 300),
        ([e.stored(300, period=45)], 260),
        ([e.stored(300, at=at("23:45"))], 290),
        # The latest measurement counts, whichever came last.
        ([e.stored(300, at=at("23:45")), e.stored(100, at=at("23:40")), e.stored(50, period=44)], 290),
        ([e.stored(300, period=48)], 820),
        # Across several runs, whether or not they were told.
        ([e.request(from_period=45), e.forecast(80), e.request(from_period=46), e.stored(300, period=44)], 220),
        ([e.stored(300, period=44), e.request(from_period=45), e.request(from_period=46)], 240),
        ([e.stored(300, period=45), e.request(from_period=44)], 260),
        # Corrected and withdrawn, after a run had moved it.
        ([e.stored(300, period=44), e.request(from_period=45), e.stored(200, period=44)], 140),
        (
            [e.stored(300, period=44, id="x"), e.request(from_period=45), e.request(from_period=46), e.withdraw("x")],
            820,
        ),
        ([e.stored(400, period=44), e.stored(9, period=45, id="x"), e.request(from_period=46), e.withdraw("x")], 360),
        ([e.stored(700, period=43)], 620),
        ([e.status("S", period=43)], 420),
        # It is idle, against the plan, and so keeps its energy.
        ([e.status("S", "off", period=45, stored_mwh=300)], 300),
        ([e.stored(300, period=45, status="on")], 260),
    ],
)
def test_stored_energy_is_the_latest_report_plus_the_plans_change(events, expected_mwh):
    *_, result = solved([*BATTERY, *FIRST, *events, e.request(from_period=47)])
    assert result.entities["S"].initial.stored_mwh == pytest.approx(expected_mwh)
    assert "status_unused" not in codes(result, "S")


def test_the_plans_change_includes_the_losses():
    lossy = e.battery(max_mwh=1000, discharge_efficiency=0.8)
    assert start_of([*BATTERY, lossy, *FIRST, e.stored(300, period=45), e.request(from_period=47)]).stored_mwh == 250


def test_a_report_that_no_plan_covers_is_unused():
    *_, result = solved([*BATTERY, *FIRST, e.stored(300, period=42), e.withdraw("first"), e.request(from_period=47)])
    assert "status_unused" in codes(result, "S")


def test_a_report_crosses_midnight_also_past_a_run_of_the_next_day():
    late, first, later = (
        e.stored(300, at=at("00:45", NEXT_DAY), id="x"),
        e.request(day=NEXT_DAY),
        e.request(day=NEXT_DAY, from_period=3),
    )
    day = [*BATTERY, *FIRST, *TOMORROW]
    assert start_of([*day, late, first]).stored_mwh == 290
    assert start_of([*day, first, late, later]).stored_mwh == 280
    assert start_of([*day, late, first, later]).stored_mwh == 280
    assert start_of([*day, late, first, e.withdraw("x"), later]).stored_mwh == 770
    early = e.stored(300, period=44, id="y")
    assert start_of([*day, early, e.request(from_period=45), e.withdraw("y"), first]).stored_mwh == 780


def test_a_cut_is_said_with_both_figures_and_never_stated_as_a_fact():
    log = [*BATTERY, e.battery(min_mwh=20), e.stored(5, period=47), e.request(from_period=47)]
    [warning], [run] = e.play(log)[-3].warnings, solve_events(log)
    [published] = [each for each in run[1].warnings if each.code == "stored_energy_cut"]
    assert warning.code == published.code and all(
        "5 MWh" in w.message and "20 MWh" in w.message for w in (warning, published)
    )
    assert "Stored energy: taken as 20 MWh at first" in "\n".join(answer(run, [run], "S", None))
    for question in ((None, None), ("S", "47")):
        assert published.message in "\n".join(answer(run, [run], *question))
    *_, result = solved([*BATTERY, *FIRST, e.stored(10, period=45), e.request(from_period=47)])
    assert "comes to -30 MWh, outside its usable range; taken as 0 MWh" in str(result.warnings)


TRIP = e.status("A", "off", 5, at=at("22:40"), id="trip")


def test_an_entity_that_left_the_plan_has_stayed_as_reported():
    for events in ([TRIP], [TRIP, e.request(from_period=45)], [e.request(from_period=45), TRIP]):
        initial = start_of([*RUNNING, *events, e.request(from_period=47)], "A")
        assert (initial.status, initial.minutes, initial.energy_mwh) == ("off", 85, pytest.approx(40))
    tomorrow = start_of([*RUNNING, TRIP, e.forecast(0, day=NEXT_DAY), e.request(day=NEXT_DAY)], "A")
    assert (tomorrow.status, tomorrow.minutes, tomorrow.energy_mwh) == ("off", 145, 0)


def test_a_restart_that_answered_a_trip_stands_when_the_trips_minutes_are_corrected():
    quick = e.register(modes=[e.mode(20)], min_down_minutes=30)
    log = [*RUNNING, quick, TRIP, e.request(from_period=45), e.status("A", "off", 7, at=at("22:40"))]
    assert start_of([*log, e.request(from_period=47)], "A").status == "on"


@pytest.mark.parametrize("correction", [e.withdraw("trip"), e.status("A", at=at("22:40"), mw=60)])
@pytest.mark.parametrize("last", [[e.request(from_period=47)], [e.forecast(0, day=NEXT_DAY), e.request(day=NEXT_DAY)]])
def test_a_moved_status_that_is_taken_back_shapes_no_later_run(correction, last):
    *_, result = solved([*RUNNING, TRIP, e.request(from_period=45), e.request(from_period=46), correction, *last])
    assert (result.entities["A"].initial.status, result.entities["A"].initial.mw) == ("on", 60)
    assert "run_set_aside" in codes(result, "A")


def test_a_report_that_agrees_leaves_the_plans_stop_in_place():
    stops = [*UNIT, e.forecast(0, from_period=46), e.status(period=43, mw=60), e.request(from_period=43)]
    initial = start_of([*stops, e.status(period=44, mw=60), e.request(from_period=47)], "A")
    assert (initial.source, initial.status, initial.minutes) == ("earlier_run", "off", 30)


@pytest.mark.parametrize(
    ("field", "unreported", "wrong", "right", "expected"),
    [("energy_mwh", 120, 500, 50, 140), ("activations", 0, 3, 1, 1), ("minutes", 720, 5000, 10, 100)],
)
def test_no_field_of_a_corrected_or_withdrawn_report_remains(field, unreported, wrong, right, expected):
    def after(*events):
        relied_on = [e.status(period=44, mw=60, id="x", **{field: wrong}), e.request(from_period=45)]
        return getattr(start_of([*RUNNING, *relied_on, *events, e.request(from_period=47)], "A"), field)

    assert after() == wrong + expected - right
    assert after(e.status(period=44, mw=60, **{field: right})) == expected
    assert after(e.withdraw("x")) == unreported


def test_a_meter_that_reports_often_leaves_each_periods_start_and_its_latest_reading():
    readings = [e.stored(minute, at=at(f"23:{minute}")) for minute in range(10, 60)]
    [run] = e.run_inputs([*BATTERY, e.status("S", at=at("23:05")), *readings, e.request(from_period=47)])
    assert [(each.period, each.stored_mwh) for each in run.entities["S"].reports] == [
        (45, None),
        (45, 29),
        (46, 30),
        (46, 59),
    ]


@pytest.mark.parametrize(
    ("event", "path"),
    [
        (e.stored(None), "data.status"),
        (e.status(minutes=None), "data.minutes"),
        (e.stored(5, at=at("00:59")), "data.at"),
        (e.stored(5, at=at("01:00", NEXT_DAY)), "data.at"),
        (e.stored(5, at="23:00"), "data.at"),
        (e.stored(5, at=at("23:00"), period=4), "data.at"),
        (e.stored(5, "B"), "data.stored_mwh"),
    ],
)
def test_a_wrong_report_is_refused_by_name(event, path):
    receipt = e.play([*BATTERY, event])[-1]
    assert (receipt.code, receipt.path) == ("invalid", path)


def test_the_audit_keeps_a_failed_start_off_for_one_period_and_no_less():
    run_input, result = worked("failed-start-is-tried-again")[-1]
    assert (result.entities["G"].initial.minutes, result.entities["G"].status[:2]) == (6030, ["off", "sync"])
    at_once = edited(result, {"entities.G.status.0": "sync", "entities.G.mode.0": "main"})
    assert "minimum_down_time" in [finding.rule for finding in audit_result(run_input, at_once)]


@pytest.mark.parametrize(
    "results", sorted((Path(__file__).parent / "logs").glob("*.format-2.jsonl")), ids=lambda path: path.name
)
def test_results_from_before_the_corrections_still_pass_the_audit(results):
    """Each file is what `isp replay` of commit b36946b printed."""
    name = results.name.replace(".format-2", "")
    log = next(path for path in (WORKED / name, results.with_name(name)) if path.exists())
    runs = pair_results(read_log(log), read_log(results), None, later_gates=False).runs
    assert runs and [(audit_result(*run), run[0].digest()) for run in runs] == [
        ([], run[1].input_digest) for run in runs
    ]

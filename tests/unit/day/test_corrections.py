from pathlib import Path

import pytest

from isp_worker.audit import audit_result
from isp_worker.day.triggers import ad_hoc_run_id
from isp_worker.reading.log import read_log
from isp_worker.replay.pairing import pair_results
from tests.support import events as e
from tests.support.solved import solve_entries, solved

LOG = Path(__file__).parent / "logs/corrected-trip-report-is-not-undone.jsonl"
# A is cheap, and must stay off for the rest of the day once it has stopped. B is dear, and slow to stop.
DAY = [
    e.configure(gates=[]),
    e.register("A", modes=[e.mode(20)], min_down_minutes=600),
    e.register("B", modes=[e.mode(20, min_up_minutes=600)]),
    e.schedule("A", 60),
    e.energy_offer("A", down=((0, 10),)),
    e.energy_offer("B", up=((100, 200),)),
    e.forecast(60, scheduled_mw=60),
    e.status("A", period=43, mw=60),
    e.status("B", "off", period=43),
    e.request(from_period=43),
]
TRIP = e.availability("A", from_period=45, id="trip")
ANSWER = e.request(from_period=45, id="answer")
LAST = e.request(from_period=47, id="last")


def outputs(result):
    return {name: schedule.mw for name, schedule in result.entities.items()}


def test_a_corrected_report_of_a_trip_is_undone():
    *_, (_, result) = solve_entries(read_log(LOG))
    assert (result.entities["G"].mw, result.cost_eur.total) == ([300] * 3, 0)


@pytest.mark.parametrize("correction", [e.withdraw("trip"), e.availability("A", 100, from_period=45)])
def test_a_trip_that_is_taken_back_no_longer_shapes_later_runs(correction):
    *_, mistaken, result = solved([*DAY, TRIP, ANSWER, correction, LAST])
    assert outputs(mistaken) == {"A": [0] * 4, "B": [60] * 4}
    assert outputs(result) == {"A": [60, 60], "B": [0, 0]}
    assert [warning.entity for warning in result.warnings if warning.code == "run_set_aside"] == ["A"]


def test_a_real_trip_that_ends_still_counts():
    result = solved([*DAY, TRIP, ANSWER, e.availability("A", 100, from_period=47), LAST])[-1]
    assert outputs(result) == {"A": [0, 0], "B": [60, 60]}


def test_later_runs_do_not_start_from_a_discarded_one():
    forced = e.mandatory("B", 30, from_period=45, to_period=46)
    discard = e.discard(ad_hoc_run_id(e.DATE, "test", "answer"))
    assert solved([*DAY, forced, ANSWER, LAST])[-1].entities["B"].initial.status == "on"
    assert solved([*DAY, forced, ANSWER, discard, LAST])[-1].entities["B"].initial.status == "off"


def test_results_of_the_first_release_which_undid_nothing_still_pass_the_audit():
    results = read_log(LOG.with_suffix(".released-results.jsonl"))
    runs = pair_results(read_log(LOG), results, None, later_gates=False).runs
    assert runs[-1][1].cost_eur.total == 72_000
    assert [audit_result(*run) for run in runs] == [[], []]

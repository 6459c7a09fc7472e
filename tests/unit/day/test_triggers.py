import datetime as dt

import pytest

from isp_contracts.receipts import EventAccepted
from isp_worker.day.fold import Fold, Trigger
from isp_worker.day.state import MemoryState
from tests.support import events as e

MORNING = "2024-01-14T09:00:00Z"
ISP1 = "2024-01-14T16:45:00+02:00"
LATER = "2024-02-01T00:00:00Z"
moment = dt.datetime.fromisoformat


def kinds(events, until=LATER):
    return [run.kind for run in e.run_inputs(events, until)]


def gate(name, at, day_offset=-1, **fields):
    return {"name": name, "day_offset": day_offset, "at": at, **fields}


def test_default_gates():
    triggers = [step for step in e.play([e.forecast(time=MORNING)], LATER) if isinstance(step, Trigger)]
    assert [(t.run_input.run_id, t.run_input.first_period, t.at) for t in triggers] == [
        ("2024-01-15/ISP1", 1, moment(ISP1)),
        ("2024-01-15/ISP2", 1, moment("2024-01-15T00:00+02:00")),
        ("2024-01-15/ISP3", 25, moment("2024-01-15T12:00+02:00")),
    ]


def test_a_gate_does_not_see_an_event_at_its_own_time():
    (run,) = e.run_inputs([e.forecast(1, time=MORNING), e.forecast(2, time=ISP1)])
    assert run.forecasts["GR"]["load"].forecast_mw == [1] * 48


def test_only_gates_after_the_days_first_accepted_event_fire():
    assert kinds([e.forecast(time=ISP1)]) == ["ISP2", "ISP3"]
    assert kinds([e.register(time=MORNING), e.stop()]) == []
    assert not any(isinstance(step, Trigger) for step in e.play([e.schedule("nobody", time=MORNING)], LATER))


def test_a_rejected_event_moves_the_clock():
    played = e.play([e.forecast(time=MORNING), e.event("isp.other", time=ISP1)])
    assert [type(step).__name__ for step in played] == ["EventAccepted", "Trigger", "EventRejected"]


def test_receivedtime_wins_over_time_and_the_clock_never_runs_backwards():
    assert kinds([e.forecast(time=ISP1, receivedtime=MORNING)]) == ["ISP1", "ISP2", "ISP3"]
    assert kinds([e.register(time=ISP1), e.forecast(time=MORNING)]) == ["ISP2", "ISP3"]


def test_a_gate_configured_after_its_time_does_not_fire():
    gates = [gate("past", "10:59"), gate("ahead", "11:00:05")]
    assert kinds([e.forecast(time="2024-01-14T08:00:00Z"), e.configure(gates=gates, time=MORNING)]) == ["ahead"]


def test_a_gate_that_has_fired_does_not_fire_again_when_moved():
    moved = e.configure(gates=[gate("ISP1", "18:00"), gate("extra", "19:00")], time=ISP1)
    assert kinds([e.forecast(time=MORNING), moved]) == ["ISP1", "extra"]


def test_gates_change_only_from_their_effective_day():
    events = [
        e.forecast(time=MORNING),
        e.forecast(day="2024-01-16"),
        e.configure(gates=[], effective_from="2024-01-16"),
    ]
    assert {run.day.isoformat() for run in e.run_inputs(events, LATER)} == {e.DAY}


def test_missed_gates_fire_in_order_and_each_names_the_runs_before_it():
    played = e.play([e.forecast(day="2024-01-16", time=MORNING), e.forecast(), e.forecast(day="2024-01-17")], LATER)
    triggers = {step.run_input.run_id[8:]: step for step in played if isinstance(step, Trigger)}
    assert list(triggers) == [f"{day}/ISP{number}" for day in (15, 16, 17) for number in (1, 2, 3)]
    assert [run_id[8:] for run_id in triggers["17/ISP2"].earlier_run_ids] == [
        "16/ISP1",
        "16/ISP2",
        "16/ISP3",
        "17/ISP1",
    ]


def test_the_clock_advances_without_an_event():
    fold = Fold(MemoryState())
    assert fold.next_gate_at() is None
    fold.apply(e.encoded(e.forecast()), "1-0", moment(MORNING))
    assert fold.next_gate_at() == moment(ISP1)
    assert fold.advance(moment(ISP1) - dt.timedelta(milliseconds=1)) == []
    assert [trigger.run_input.kind for trigger in fold.advance(moment(ISP1))] == ["ISP1"]
    assert fold.advance(moment(ISP1)) == []
    assert [due.name for due in fold.pending_gates(dt.date(2024, 1, 15))] == ["ISP2", "ISP3"]
    fold.forget_day(dt.date(2024, 1, 15))
    assert (fold.next_gate_at(), fold.days()) == (None, [])


def test_the_live_clock_is_the_arrival_whatever_the_event_claims():
    fold = Fold(MemoryState())
    outcome = fold.apply(e.encoded(e.forecast(time=LATER, receivedtime="soon")), "1-0", moment(MORNING))
    assert isinstance(outcome.receipt, EventAccepted)
    assert fold.clock() == moment(MORNING)


@pytest.mark.parametrize(
    ("time", "first_period"),
    [
        (None, 1),
        (MORNING, 1),
        ("2024-01-15T22:10:00+02:00", 44),
        ("2024-01-15T22:30:00+02:00", 44),
        ("2024-01-16T00:30:00+02:00", 48),
        ("2024-01-16T01:00:00+02:00", 1),
    ],
)
def test_a_requests_default_first_period(time, first_period):
    assert e.run_inputs([e.request(time=time)])[0].first_period == first_period


def test_a_request_overrides_settings_for_its_own_run_only():
    configured = e.configure(mip_gap=0.01, mip_gap_eur=100, stop_when_stalled=True)
    asking = e.request(mip_gap=0, mip_gap_eur=0, time_limit_s=5, stop_when_stalled=False, seed=0, reason="trip")
    own, plain = e.run_inputs([configured, asking, e.request()])
    settings = [(m.mip_gap, m.mip_gap_eur, m.time_limit_s, m.stop_when_stalled) for m in (own.market, plain.market)]
    assert settings == [(0, 0, 5, False), (0.01, 100, 600, True)]
    assert (own.seed, own.reason) == (0, "trip")


def test_run_id_and_seed_come_from_the_request_alone():
    first, second = e.run_inputs([e.request(source="a", id="bc"), e.request(source="ab", id="c")])
    again = e.run_inputs([e.register(), e.request(source="a", id="bc")])[0]
    assert (again.run_id, again.seed) == (first.run_id, first.seed)
    assert first.run_id != second.run_id
    assert first.seed != second.seed


def test_a_stop_request_is_reported_once():
    fold = Fold(MemoryState())
    run_id = fold.apply(e.encoded(e.request()), 1, None).triggers[0].run_input.run_id
    stop = e.encoded(e.stop(run_id=run_id))
    assert fold.apply(stop, 2, None).stop.run_id == run_id
    assert fold.apply(stop, 3, None).stop is None

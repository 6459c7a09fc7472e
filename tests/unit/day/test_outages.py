"""Outages with timestamps: what they cap, and how they are replaced, cancelled and withdrawn."""

import datetime as dt

import pytest

from isp_contracts import limits
from isp_contracts.receipts import EventAccepted, EventRejected
from isp_worker.day.fold import Fold
from isp_worker.day.state import MemoryState
from isp_worker.replay.playback import Playback
from tests.support import events as e
from tests.support.solved import solved

FLEET = [e.configure(gates=[]), e.register(provider="acme"), e.register("B", provider="other")]


def caps(events, day=e.DAY, entity="A"):
    """The cap of each period that has one."""
    playback = Playback(e.log_entries([*FLEET, *events]))
    assert [step for step in playback if isinstance(step, EventRejected)] == []
    available = playback.fold.preview(dt.date.fromisoformat(day)).entities[entity].available_mw
    return {period: mw for period, mw in enumerate(available, 1) if mw is not None}


def of_provider(event, provider="acme"):
    return {**event, "receivedfrom": provider}


def out(first, last, mw=0):
    return dict.fromkeys(range(first, last + 1), mw)


@pytest.mark.parametrize(
    ("starts_at", "ends_at", "day", "expected"),
    [
        ("2024-01-15T23:10:00+02:00", "2024-01-16T00:00:00+02:00", "2024-01-15", out(45, 46)),
        ("2024-01-15T21:10:00Z", "2024-01-15T22:00:01Z", "2024-01-15", out(45, 47)),
        ("2024-01-15T23:10:00+02:00", "2024-01-16T06:00:00+02:00", "2024-01-16", out(1, 10)),
        ("2024-01-15T23:10:00+02:00", "2024-01-16T01:00:00+02:00", "2024-01-16", {}),
        ("2024-01-16T01:00:00+02:00", None, "2024-01-15", {}),
        ("2024-01-15T23:10:00+02:00", None, "2025-06-01", out(1, 48)),
        ("2024-01-15T23:10:00+02:00", "2024-09-01T02:00:00+03:00", "2024-05-31", out(1, 48)),
        ("2024-01-15T23:10:00+02:00", "2024-09-01T02:00:00+03:00", "2024-09-01", out(1, 2)),
        ("2024-01-15T23:10:00+02:00", "2030-01-01T02:00:00+02:00", "2030-01-01", out(1, 4)),
        # The clocks go back at 04:00, and forward at 03:00.
        ("2024-10-27T03:00:00+02:00", "2024-10-27T04:00:00+02:00", "2024-10-27", out(7, 8)),
        ("2024-10-26T12:00:00+03:00", None, "2024-10-27", out(1, 50)),
        ("2024-03-31T02:30:00+02:00", "2024-03-31T04:30:00+03:00", "2024-03-31", out(4, 5)),
    ],
)
def test_an_outage_caps_every_period_that_it_touches(starts_at, ends_at, day, expected):
    assert caps([e.outage(starts_at=starts_at, ends_at=ends_at)], day) == expected


def test_the_lowest_cap_holds():
    later = e.outage(starts_at="2024-01-16T00:30:00+02:00", outage="other", available_mw=10)
    declared = e.availability(available_mw=[90, 20, 90, 90], from_period=45)
    assert caps([e.outage(available_mw=50), later, declared]) == {45: 50, 46: 20, 47: 50, 48: 10}


def test_it_is_replaced_cancelled_and_withdrawn_on_every_day():
    steps = [
        (e.outage(id="open"), out(45, 48), out(1, 48)),
        (e.outage(ends_at="2024-01-16T02:00:00+02:00", id="end"), out(45, 48), out(1, 2)),
        (e.outage(available_mw=None, id="cancel"), {}, {}),
        (e.withdraw("cancel"), out(45, 48), out(1, 2)),
        (e.withdraw("end", day="2024-01-16"), out(45, 48), out(1, 48)),
        (e.withdraw("open", day="2024-03-01", id="first"), {}, {}),
        # This has no effect, so taking back the first is enough.
        (e.withdraw("open"), {}, {}),
        (e.withdraw("first", day="2024-03-01"), out(45, 48), out(1, 48)),
        (e.outage("B"), {}, {}),
    ]
    for count, (_, today, tomorrow) in enumerate(steps, 1):
        events = [event for event, *_ in steps[:count]]
        assert (caps(events), caps(events, "2024-01-16")) == (today, tomorrow), count


def test_neither_an_outage_nor_its_withdrawal_arms_a_days_gates():
    log = [e.register(), e.outage(id="trip", time="2024-01-13T00:00:00Z"), e.withdraw("trip")]
    assert e.run_inputs(log, until="2024-01-17T00:00:00Z") == []


def test_a_provider_has_names_of_its_own_and_cannot_lift_the_operators_outage():
    own = of_provider(e.outage(starts_at="2024-01-15T22:00:00+02:00", available_mw=40))
    assert caps([e.outage(), own]) == out(43, 44, 40) | out(45, 48)
    lifting = [of_provider(e.outage(available_mw=None)), of_provider(e.availability(available_mw=90, from_period=48))]
    assert caps([e.outage(), own, *lifting]) == out(45, 48)
    assert caps([own, of_provider(e.outage("B", available_mw=None), "other")]) == out(43, 48, 40)


def test_a_provider_cannot_catch_a_withdrawal_by_copying_an_id():
    for copy in (e.outage(id="x", available_mw=40), e.availability(id="x", available_mw=40, from_period=45)):
        assert caps([e.outage(id="x"), of_provider(copy), e.withdraw("x")]) == out(45, 48, 40)
    operators = e.availability(id="x", from_period=45)
    assert caps([operators, of_provider(e.outage(id="x", available_mw=40)), e.withdraw("x")]) == out(45, 48, 40)


def test_what_no_longer_fits_is_left_out_with_a_warning():
    moded = [e.register("B", modes=[e.mode(name="one")]), e.outage("B", mode="one"), e.register("B")]
    [run] = e.run_inputs([*FLEET, of_provider(e.outage()), e.register(provider="other"), *moded, e.request()])
    assert [(warning.code, warning.entity) for warning in run.left_out] == [("data_left_out", name) for name in "AB"]
    assert [(set(each.available_mw), each.mode_available_mw) for each in run.entities.values()] == [({None}, {})] * 2


@pytest.mark.parametrize(
    ("event", "code", "path", "words"),
    [
        (e.outage("C"), "unknown_reference", "data.entity", "not registered"),
        (e.outage(mode="turbo"), "unknown_reference", "data.mode", "not a mode"),
        (e.outage(starts_at="2024-01-15T23:00:00"), "invalid", "data.starts_at", "with its offset"),
        (e.outage(starts_at="0001-01-01T00:00:00+02:00"), "invalid", "data.starts_at", "from 1990"),
        (e.outage(ends_at="2024-01-15T21:00:00Z"), "invalid", "data.ends_at", "after the start"),
        (e.outage(day=e.DAY), "invalid", "data.day", "unknown field"),
        (of_provider(e.outage("B")), "forbidden", "data.entity", "registered to acme"),
        (of_provider(e.outage("C")), "forbidden", "data.entity", "registered to acme"),
    ],
)
def test_a_wrong_outage_is_refused_by_name(event, code, path, words):
    receipt = e.play([*FLEET, event])[-1]
    assert (receipt.code, receipt.path) == (code, path) and words in receipt.message


def test_cancelling_nothing_is_said():
    assert e.play([*FLEET, e.outage(available_mw=None)])[-1].warnings[0].code == "input_without_effect"


def test_one_senders_outages_are_limited_without_blocking_another(monkeypatch):
    monkeypatch.setattr(limits, "MAX_OUTAGES", 2)
    own = [of_provider(e.outage(outage=name)) for name in "abca"]
    receipts = e.play([*FLEET, *own, e.outage()])[-5:]
    assert [isinstance(each, EventAccepted) for each in receipts] == [True, True, False, True, True]


def test_ingest_and_a_run_read_no_more_for_past_outages():
    class CountingState(MemoryState):
        read = 0

        def items(self, section):
            self.read += len(super().items(section))
            return super().items(section)

    def values_read(past_days):
        state = CountingState()
        fold, past = Fold(state), []
        for days in range(3, 3 + past_days):
            start = f"{e.DATE - dt.timedelta(days=days)}T10:00:00Z"
            past += [e.outage("A", start, start), e.outage("A", start, start, ends_at=start.replace("T10", "T12"))]
        for event in [*FLEET, *past]:
            fold.apply(e.encoded(event), 0, None)
        state.read = 0
        for event in (e.outage(id="now"), e.request(), e.withdraw("now")):
            assert isinstance(fold.apply(e.encoded(event), 0, None).receipt, EventAccepted)
        return state.read

    assert values_read(365) == values_read(7)


def test_a_run_that_answered_an_outage_is_set_aside_when_that_is_withdrawn():
    unit = [e.register(modes=[e.mode(20)], min_down_minutes=600), e.energy_offer(), e.status(period=43, mw=60)]
    log = [*FLEET, *unit, e.energy_offer("B", up=[(100, 200)]), e.forecast(), e.request(from_period=43)]
    *_, answer, last = solved(
        [*log, e.outage(id="x"), e.request(from_period=45), e.withdraw("x"), e.request(from_period=47)]
    )
    assert (answer.entities["A"].mw, last.entities["A"].mw) == ([0] * 4, [60, 60])
    assert "run_set_aside" in [warning.code for warning in last.warnings]

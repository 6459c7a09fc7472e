"""Each kind of bad event gets its code, its path and what was expected, and changes nothing."""

import copy
import datetime as dt
import json

import pytest

from isp_contracts import limits
from isp_contracts.receipts import EventAccepted
from isp_worker.day.fold import Fold
from isp_worker.day.state import SEEN, MemoryState
from tests.support import events as e
from tests.support.events import mode, steps

TWO_MODES = [mode(name="a"), mode(name="b")]
GATE = {"name": "G", "day_offset": 0, "at": "10:00"}
SETUP = [
    e.configure(zones=["N", "S"], gates=[], offer_closure={"day_offset": -1, "at": "16:45"}, revision=2),
    e.register("A", zone="N", revision=2),
    e.register("Wind", "res", zone="S"),
    e.register("Later", zone="S", effective_from="2024-02-01"),
    e.schedule("A", revision=5, id="taken"),
    e.corridor("N", "S"),
]


def entity(*modes, **fields):
    return e.register("X", **{"zone": "N", "modes": list(modes) or [mode()], **fields})


def market(**fields):
    return e.configure(**{"zones": ["N", "S"], **fields})


def without(event, name):
    return {key: value for key, value in event.items() if key != name}


def with_text(event, text):
    return json.dumps(event).replace('"HERE"', text).encode()


def transitions(*pairs):
    return entity(*TWO_MODES, transitions=[{"from": start, "to": end} for start, end in pairs])


CASES = {
    "malformed": [
        (b"", "$", "field `event`"),
        (b'{"id": "cut', "$", "truncated"),
        (b"[1]", "$", "JSON object"),
        (with_text(e.schedule(mw="HERE"), "NaN"), "$", "NaN"),
        (e.encoded(e.request(reason="HERE")).replace(b"HERE", b"\xff"), "$", "UTF-8"),
        (with_text(e.request(reason="HERE"), '"\\ud800"'), "$", "JSON"),
        ({**e.request(), "specversion": "0.3"}, "specversion", '"1.0"'),
        (without(e.request(), "id"), "id", "string"),
        ({**e.request(), "source": ""}, "source", "not empty"),
        (without(e.request(), "data"), "data", "missing"),
        (e.request(time="2024-01-15T10:00:00"), "time", "offset"),
        (e.request(time="9999-12-31T23:59:59-12:00"), "time", "RFC 3339"),
    ],
    "too_large": [
        (e.request(reason="x" * limits.MAX_EVENT_BYTES), "$", "1,048,576 bytes"),
        (with_text({**e.request(), "extension": "HERE"}, "[" * 32 + "]" * 32), "$", "32 levels"),
        (with_text(e.schedule(mw="HERE"), "[" * 100_000 + "]" * 100_000), "$", "32 levels"),
        (e.request(id="x" * 1025), "id", "1,024 characters"),
        (e.register("x" * 201), "data.entity", "200 characters"),
        (e.schedule(mw=[0] * 1001), "data.mw", "1,000 items"),
        (entity(*[mode(name=str(n)) for n in range(21)]), "data.modes", "20 items"),
    ],
    "unknown_type": [
        (e.event("isp.forecast.update"), "type", 'did you mean "isp.forecast.updated"'),
        (e.event("isp.run.completed"), "type", "expected one of"),
        (e.event("isp.clock.advanced"), "type", "expected one of"),
    ],
    "invalid": [
        ({**e.request(), "data": []}, "data", "an object"),
        (e.schedule(mww=1), "data.mww", 'did you mean "mw"'),
        (e.day_event("isp.market_schedule.updated", entity="A"), "data.mw", "missing"),
        (e.request(revision=1), "data.revision", "unknown field"),
        (e.schedule(day="2024-02-30"), "data.day", "YYYY-MM-DD"),
        (e.schedule(day="9999-12-31"), "data.day", "2199-12-31"),
        (e.schedule(mw="5"), "data.mw", "a number"),
        (e.schedule(mw=True), "data.mw", "a number"),
        (e.schedule(mw=[1, None]), "data.mw[1]", "got null"),
        (e.schedule(mw=1e7), "data.mw", "1,000,000"),
        (e.schedule(mw=10**400), "data.mw", "1,000,000"),
        (with_text(e.schedule(mw="HERE"), "1e999"), "data.mw", "1,000,000"),
        (e.schedule(mw=[1] * 47), "data.mw", "list of 48"),
        (e.schedule(mw=[1] * 48, from_period=47), "data.mw", "list of 2"),
        (e.schedule(from_period=0), "data.from_period", "from 1"),
        (e.schedule(from_period=1.5), "data.from_period", "an integer"),
        (e.schedule(from_period=49), "data.from_period", "1 to 48"),
        (e.energy_offer(up=[(10, 1), (10, 2)]), "data.blocks[0].up[1].to_mw", "above"),
        (e.energy_offer(up=[(10, 2), (20, 1)]), "data.blocks[0].up[1].price", "at least"),
        (e.energy_offer(down=[(10, 2), (20, 1)]), "data.blocks[0].down[1].to_mw", "below"),
        (e.energy_offer(down=[(20, 1), (10, 2)]), "data.blocks[0].down[1].price", "at most"),
        (e.energy_offer(up=[(n, n) for n in range(11)]), "data.blocks[0].up", "10 steps"),
        (e.energy_offer(up=[(10, 100_000)]), "data.blocks[0].up[0].price", "to 99999"),
        (e.energy_offer(blocks=[{"first_period": 9}, {"last_period": 9}]), "data.blocks[0].first_period", "overlap"),
        (e.energy_offer(blocks=[{"first_period": 9, "last_period": 8}]), "data.blocks[0].last_period", "at least"),
        (e.energy_offer(blocks=[{"last_period": 49}]), "data.blocks[0].last_period", "1 to 48"),
        (e.energy_offer(pumping=True), "data.pumping", "no pumping mode"),
        (e.capacity_offer(offered=[(0, 1)]), "data.blocks[0].mfrr_up[0].to_mw", "above 0"),
        (e.capacity_offer(offered=[(5, -1)]), "data.blocks[0].mfrr_up[0].price", "from 0"),
        (e.capacity_offer(blocks=[{"rr_up": steps((1, 1))}]), "data.blocks[0].rr_up", "unknown field"),
        (e.forecast(), "data.zone", "several zones"),
        (e.forecast(kind="wind", zone="N"), "data.kind", '"net_import"'),
        (e.requirements(required={"fcr": 1}), "data.required.fcr", '"fcr_up"'),
        (e.requirements(required={"fcr_up": -1}), "data.required.fcr_up", "from 0"),
        (e.requirements(required={"fcr_up": 1}, max_limitation={"fcr_up": [1]}), "data.max_limitation.fcr_up", "48"),
        (e.requirements(zone="N", required={"afrr_ramp_up": 1}), "data.required.afrr_ramp_up", '"system"'),
        (e.corridor("S", "N"), "data.from", 'from "N" to "S"'),
        (e.corridor("N", "N"), "data.to", "other than"),
        (e.availability(available_mw=-1), "data.available_mw", "from 0"),
        (e.energy_limit(["A", "Wind"]), "data.entities[1]", "hydro or thermal"),
        (e.energy_limit(["A", "A"]), "data.entities[1]", "once"),
        (e.energy_limit([]), "data.entities", "at least one"),
        (e.status(period=49), "data.period", "1 to 48"),
        (e.request(from_period=49), "data.from_period", "1 to 48"),
        (e.request(time_limit_s=0), "data.time_limit_s", "above 0"),
        (e.register("X"), "data.zone", "several zones"),
        (e.register("X\x1b[2J", zone="N"), "data.entity", "X\\x1b[2J"),
        (entity(modes=[]), "data.modes", "1 or more"),
        (entity(mode(), mode()), "data.modes[1].name", "once"),
        (entity(*TWO_MODES, category="load"), "data.modes", "exactly one"),
        (entity(mode(200, 100)), "data.modes[0].min_mw", "at most max_mw"),
        (entity(mode(-20, -10)), "data.modes[0].min_mw", "at least 0"),
        (entity(mode(-20, 0), category="hydro"), "data.modes[0].min_mw", "at least 0"),
        (entity(mode(-20, -5, stop_max_mw=5), category="hydro"), "data.modes[0].stop_max_mw", "min_mw"),
        (entity(mode(ramp_up_mw_per_min=-1)), "data.modes[0].ramp_up_mw_per_min", "from 0"),
        (entity(mode(agc={"min_mw": 101})), "data.modes[0].agc", "101 to 100"),
        (entity(mode(starts=[{"after_off_minutes": 9}, {}])), "data.modes[0].starts[1].after_off_minutes", "hot to"),
        (entity(mode(desync=[{"minutes": 6000, "mw": 1}] * 2)), "data.modes[0].desync", "10,080"),
        (entity(min_down_minutes=-1), "data.min_down_minutes", "from 0"),
        (transitions(("a", "c")), "data.transitions[0].to", '"a", "b"'),
        (transitions(("a", "a")), "data.transitions[0].to", "other than"),
        (transitions(("a", "b"), ("a", "b")), "data.transitions[1]", "once"),
        (market(period_minutes=20), "data.period_minutes", "15, 30, 60"),
        (market(period_minutes=15), "data.period_minutes", "already has data"),
        (market(day_starts_at="00:00"), "data.day_starts_at", "already has data"),
        (market(timezone="UTC"), "data.timezone", "already has data"),
        (market(zones=["N"]), "data.zones", "already has data"),
        (market(zones=["N", "system"]), "data.zones[1]", "reserved"),
        (market(timezone="../Athens"), "data.timezone", "IANA"),
        (market(day_starts_at="24:00"), "data.day_starts_at", "HH:MM"),
        (market(gates=[{**GATE, "at": "10:00\n"}]), "data.gates[0].at", "control"),
        (market(gates=[GATE, GATE]), "data.gates[1].name", "once"),
        (market(gates=[{**GATE, "name": "ad_hoc"}]), "data.gates[0].name", "reserved"),
        (market(energy_price_limits=[1, 0]), "data.energy_price_limits", "lower limit first"),
        (market(energy_price_limits=[1]), "data.energy_price_limits", "list of 2"),
        (market(activation_share={"afrr_up": 2}), "data.activation_share.afrr_up", "0 to 1"),
    ],
    "unknown_reference": [
        (e.schedule("B"), "data.entity", "not registered"),
        (e.schedule("wind"), "data.entity", '"Wind" is, which differs in letter case'),
        (e.schedule("Later"), "data.entity", "only from 2024-02-01"),
        (e.availability(mode="pump"), "data.mode", '"main"'),
        (e.capacity_offer(mode="pump"), "data.mode", '"main"'),
        (e.status(mode="pump"), "data.mode", '"main"'),
        (e.forecast(zone="system"), "data.zone", '"N", "S"'),
        (e.requirements(zone="GR"), "data.zone", '"N", "S"'),
        (e.corridor("N", "E"), "data.to", '"N", "S"'),
        (e.energy_limit(["A", "B"]), "data.entities[1]", "not registered"),
        (entity(zone="GR"), "data.zone", '"N", "S"'),
        (e.stop(run_id="2024-01-15/ISP1"), "data.run_id", "not a run"),
    ],
    "id_conflict": [
        (e.schedule("A", mw=51, revision=5, id="taken"), "id", "new id"),
        (e.event("isp.other", id="taken"), "id", "new id"),
    ],
    "stale": [
        (e.schedule("A", revision=4), "data.revision", "at least 5"),
        (e.register("A", zone="N", revision=1), "data.revision", "at least 2"),
        (market(revision=1), "data.revision", "at least 2"),
    ],
}


@pytest.fixture
def state():
    state = MemoryState()
    for event in SETUP:
        assert isinstance(apply(state, event), EventAccepted)
    return state


def apply(state, event, arrival=None):
    return Fold(state).apply(e.encoded(event), 7, arrival and dt.datetime.fromisoformat(arrival)).receipt


@pytest.mark.parametrize(
    ("code", "event", "path", "words"),
    [pytest.param(code, *case, id=f"{code}-{case[1]}") for code, cases in CASES.items() for case in cases],
)
def test_rejection(state, code, event, path, words):
    before = copy.deepcopy(state.sections)
    rejection = apply(state, event)
    assert (rejection.code, rejection.path, rejection.position) == (code, path, 7)
    assert words in rejection.message
    assert "expected" in rejection.message
    assert state.sections == before


@pytest.mark.parametrize("offer", [e.energy_offer, e.capacity_offer])
def test_offers_are_too_late_only_after_closure(state, offer):
    assert isinstance(apply(state, offer(), "2024-01-14T16:45:00+02:00"), EventAccepted)
    assert apply(state, offer(), "2024-01-14T16:45:00.001+02:00").code == "too_late"
    assert isinstance(apply(state, e.availability()), EventAccepted)


def test_in_the_last_period_a_request_needs_its_first_period(state):
    assert apply(state, e.request(), "2024-01-16T00:40:00+02:00").code == "too_late"
    assert isinstance(apply(state, e.request(from_period=48)), EventAccepted)


def test_a_rejected_event_can_be_sent_again(state):
    event = e.schedule("X")
    assert apply(state, event).code == "unknown_reference"
    apply(state, entity())
    assert isinstance(apply(state, event), EventAccepted)


def test_a_repeat_is_known_however_it_is_spelled(state):
    before = copy.deepcopy(state.sections)
    repeat = e.schedule("A", mw=50.0, revision=5, id="taken", time="2024-01-01T00:00:00Z")
    assert apply(state, json.dumps(repeat, indent=2, sort_keys=True).encode()) is None
    assert state.sections == before
    assert isinstance(apply(state, {**repeat, "source": "another"}), EventAccepted)


def test_revisions_count_per_subject_and_outlast_an_event_without_one(state):
    for event in (e.schedule("A", revision=5), e.schedule("A"), e.schedule("Wind", revision=1)):
        assert isinstance(apply(state, event), EventAccepted)
    for event in (e.availability("A", revision=1), e.schedule("A", revision=1, day="2024-01-16")):
        assert isinstance(apply(state, event), EventAccepted)
    assert apply(state, e.schedule("A", revision=4)).code == "stale"


def test_even_an_event_that_is_too_large_is_named_in_its_receipt(state):
    rejection = apply(state, e.request(id="big", reason="x" * limits.MAX_EVENT_BYTES))
    assert (rejection.code, rejection.event_id, rejection.event_source) == ("too_large", "big", "test")


def test_counts_of_entities_and_energy_limits_are_limited(state, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ENTITIES", 3)
    monkeypatch.setattr(limits, "MAX_ENERGY_LIMITS_PER_DAY", 1)
    assert apply(state, entity()).code == "too_large"
    for event in (e.register("A", zone="S"), e.energy_limit(), e.energy_limit(max_mwh=5)):
        assert isinstance(apply(state, event), EventAccepted)
    assert apply(state, e.energy_limit(declaration="second")).code == "too_large"
    apply(state, e.energy_limit(max_mwh=None))
    assert isinstance(apply(state, e.energy_limit(declaration="second")), EventAccepted)


def test_a_day_that_its_time_zone_skipped_is_refused():
    state = MemoryState()
    apply(state, e.configure(timezone="Pacific/Apia"))
    assert apply(state, e.request(day="2011-12-30")).path == "data.day"


def test_a_remembered_event_tells_its_day(state):
    assert [value.partition(b" ")[2] for value in state.items(SEEN).values()] == [b""] * 4 + [b"2024-01-15"] * 2

"""Whatever arrives gets a receipt, and whatever is accepted freezes into a consistent input."""

import datetime as dt
import json
import random
import tracemalloc

import msgspec
import pytest

from isp_contracts import limits
from isp_contracts.common import SYSTEM
from isp_contracts.encoding import decode_output, encode_output
from isp_contracts.receipts import EventRejected
from isp_worker.day.fold import Fold
from isp_worker.day.run_input import RunInput
from isp_worker.day.state import MemoryState
from tests.support import events as e
from tests.support.fuzzing import damaged_bytes, damaged_log, sample_logs


def check_consistent(run):
    assert msgspec.json.decode(msgspec.json.encode(run), type=RunInput).digest() == run.digest()
    assert 1 <= run.first_period <= run.period_count
    zones = set(run.market.zones)
    assert set(run.forecasts) == zones
    assert set(run.requirements) <= zones | {SYSTEM}
    assert all({corridor.from_zone, corridor.to_zone} <= zones for corridor in run.corridors)
    assert all(set(limit.entities) <= set(run.entities) for limit in run.energy_limits.values())
    for entity in run.entities.values():
        named = {*entity.mode_available_mw, *entity.mode_capacity_offers, *(r.mode for r in entity.reports if r.on)}
        assert named <= {mode.name for mode in entity.registration.modes}
        assert entity.zone in zones
        series = [entity.market_schedule_mw, entity.energy_offer, entity.capacity_offer, entity.available_mw]
        assert {len(values) for values in series} == {run.period_count}


def fuzz(log, rng):
    """The codes seen."""
    state, codes = MemoryState(), set()
    events = damaged_log(log, rng, share=1)
    # Registrations come again after the day's data, and may strand it.
    late = [
        {**event, "id": f"late-{n}"} for n, event in enumerate(events) if event.get("type") == "isp.entity.registered"
    ]
    for position, event in enumerate([*events, *late, e.request(from_period=1)]):
        raw = json.dumps(event).encode()
        before = {name: dict(section) for name, section in state.sections.items()}
        for sent in [damaged_bytes(raw, rng), raw] if rng.random() < 0.3 else [raw]:
            outcome = Fold(state).apply(sent, position, None)
            receipt = outcome.receipt
            if receipt is None or isinstance(receipt, EventRejected):
                assert state.sections == before
                assert outcome.triggers == []
            before = {name: dict(section) for name, section in state.sections.items()}
            if isinstance(receipt, EventRejected):
                codes.add(receipt.code)
                assert "expected" in receipt.message.lower(), receipt
                assert (receipt.path + receipt.message).isprintable()
                assert len(receipt.message) < 1500
                assert decode_output(encode_output(receipt)) == receipt
            for trigger in outcome.triggers:
                check_consistent(trigger.run_input)
    for trigger in Fold(state).advance(dt.datetime(2300, 1, 1, tzinfo=dt.UTC)):
        check_consistent(trigger.run_input)
    return codes


def test_damaged_logs():
    rng = random.Random(1)
    codes = set().union(*(fuzz(log, rng) for log in sample_logs()))
    assert codes >= {"malformed", "too_large", "unknown_type", "invalid", "unknown_reference"}


def test_damaged_bid_documents():
    rng = random.Random(1)
    pump = e.register("P", "hydro", eic="X", modes=[e.mode(), e.mode(-80, -80, name="pump")])
    bids = [
        e.bid("up", 100, resource="X"),
        e.bid("down", direction="down"),
        e.bid("fcr", product="fcr", periods=(2, 3)),
    ]
    log = [e.register(), pump, e.schedule("P", -80), *(e.bids(*bids, revision=number) for number in range(12))]
    assert set().union(*(fuzz(log, rng) for _ in range(15))) >= {"invalid", "unknown_reference", "stale"}


@pytest.mark.parametrize(
    ("opening", "filling", "closing"),
    [(b"[", b"{},", b"0]"), (b"[", b"0,", b"0]"), (b"", b"[", b""), (b"", b"9", b""), (b'"', b"\\\\", b'"')],
    ids=["objects", "numbers", "nesting", "digits", "escapes"],
)
@pytest.mark.parametrize("size", [limits.MAX_EVENT_BYTES - 300, 8 * limits.MAX_EVENT_BYTES])
def test_huge_input_is_refused_within_a_cap_on_memory(opening, filling, closing, size):
    raw = e.encoded(e.schedule(mw="HERE")).replace(b'"HERE"', opening + filling * (size // len(filling)) + closing)
    tracemalloc.start()
    try:
        receipt = Fold(MemoryState()).apply(raw, 1, None).receipt
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert isinstance(receipt, EventRejected)
    assert peak < 64 * 1024 * 1024

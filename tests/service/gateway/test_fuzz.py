"""Whatever is posted gets receipts or a refusal with its cause, in bounded time and memory."""

import json
import random
import time
import tracemalloc
from collections import Counter

import pytest

from isp_contracts import providers
from isp_contracts.catalogue import PROVIDER_INPUT_TYPES
from isp_worker.gateway import limits
from isp_worker.gateway.cloudevents import BATCH, ONE_EVENT, events_in
from isp_worker.gateway.problems import Problem
from isp_worker.store import keys
from tests.support import events as e
from tests.support.fuzzing import damaged, damaged_bytes, sample_logs

# Far above the need, so that only a blow-up fails.
MOST_CPU_S, MOST_BYTES = 3, 32 * limits.MAX_BODY_BYTES
FRAGMENTS = [
    b"[",
    b"]",
    b"[],",
    b"{},",
    b"0,",
    b'"",',
    b'{"a":',
    b'"\\"',
    b"\\",
    b"9",
    b" ",
    b"[[[]]],",
    b"\xf0\x9f\x98\x80",
]


def random_body(rng, samples):
    events = [damaged(rng.choice(samples) | {"id": str(rng.random())}, rng) for _ in range(rng.choice([1, 1, 3]))]
    media_type = ONE_EVENT if len(events) == 1 else BATCH
    body = json.dumps(events if media_type == BATCH else events[0]).encode()
    return damaged_bytes(body, rng) if rng.random() < 0.4 else body, media_type


@pytest.mark.parametrize(("seed", "count"), [(0, 40), pytest.param(1, 2000, marks=pytest.mark.slow)])
def test_damaged_requests_are_stored_whole_with_receipts_or_not_at_all(market, monkeypatch, seed, count):
    monkeypatch.setattr(providers, "MAX_PER_SECOND", 100_000)
    rng, statuses = random.Random(seed), Counter()
    samples = [event for event in sample_logs()[0] if event["type"] in PROVIDER_INPUT_TYPES]
    samples += [e.energy_offer(), e.capacity_offer(), e.availability(), e.outage(), e.status()] * 4
    with market.working():
        for _ in range(count):
            body, media_type = random_body(rng, samples)
            logged = market.worker.xlen(keys.EVENTS)
            answer = market.acme.post(body, Content_Type=media_type, Prefer="wait=30")
            stored = market.worker.xlen(keys.EVENTS) - logged
            statuses[answer.status] += 1
            if answer.status in (200, 422):
                assert stored == (len(answer.json) if media_type == BATCH else 1)
                assert b"met a fault" not in answer.body
            else:
                assert (answer.status, stored) == (400, 0), body
    assert set(statuses) == {200, 400, 422}


@pytest.mark.parametrize("count", [6, pytest.param(300, marks=pytest.mark.slow)])
def test_the_largest_bodies_are_judged_under_a_cap_on_time_and_memory(count):
    rng = random.Random(count)
    for _ in range(count):
        pattern = b"".join(rng.choices(FRAGMENTS, k=rng.choice([1, 1, 2, 3])))
        opening, closing = rng.choice([(b"", b"0"), (b'{"data":[', b"0]}"), (b'{"id":"', b'"}')])
        event = opening + pattern * ((limits.MAX_BODY_BYTES // 4 - 20) // len(pattern)) + closing
        body = b"[" + b",".join([event] * 4) + b"]"
        tracemalloc.start()
        began = time.thread_time()
        try:
            assert events_in(body, BATCH) == [event] * 4
        except Problem as refusal:
            assert refusal.status_code in (400, 413)
        finally:
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        assert (time.thread_time() - began < MOST_CPU_S, peak < MOST_BYTES) == (True, True), (opening, pattern, peak)

"""Seeded damage to valid logs."""

import copy
import json
from pathlib import Path

from isp_contracts.decoding import decode_event

ROOT = Path(__file__).parents[2]
NUMBERS = [0, -0.0, 1, -1, 2, 0.5, 7.5, 47, 48, 49, 1e-9, 5e-324, 1e-4, 1000, 10080, 99999, -99999, 1e6, -1e6, 1e9]
TEXTS = ["", " ", "A", "main", "pump", "GR", "N", "system", "a:b", "a/b", "{a}", "a\x1fb", "\x00", "\x1b[2J", "\ud800"]
TEXTS += ["hydro", "res", "load", "off", "Ά", "x" * 300, "24:00", "00:45", "Pacific/Apia", "zoneinfo/.."]
TEXTS += [
    "2024-02-30",
    "0001-01-01",
    "9999-12-31",
    "1990-01-01",
    "2024-01-16",
    "2024-10-27",
    "0001-01-01T00:00:00+14:00",
]
ODD = [None, True, False, [], {}, [[]], [None], [{}], float("nan"), float("inf"), 1e308, 2**63, -(2**63) + 1, 10**400]
OPTIONAL_FIELDS = ["from_period", "revision", "mode", "zone", "pumping", "effective_from", "period", "seed", "agc"]


def sample_logs():
    paths = [
        ROOT / "contracts/examples/events.jsonl",
        *sorted((ROOT / "tests/replays/logs/mixed").glob("*.jsonl"))[:30],
    ]
    return [[json.loads(line) for line in path.read_text().splitlines()] for path in paths]


def places(node):
    for key, value in list(node.items() if isinstance(node, dict) else enumerate(node)):
        yield node, key
        if isinstance(value, dict | list):
            yield from places(value)


def damaged(event, rng):
    """The event with one value replaced, removed, repeated or added."""
    event = copy.deepcopy(event)
    parent, key = rng.choice(list(places(event if rng.random() < 0.15 else event["data"])))
    action = rng.random()
    if action < 0.1:
        del parent[key]
    elif action < 0.2 and isinstance(parent, list):
        parent.append(parent[key])
    elif action < 0.3 and isinstance(parent, dict):
        parent[rng.choice(OPTIONAL_FIELDS + TEXTS)] = rng.choice(NUMBERS + TEXTS + ODD)
    elif action < 0.45:
        parent[key] = rng.choice(NUMBERS + TEXTS + ODD)
    else:
        parent[key] = rng.choice(TEXTS if isinstance(parent[key], str) else NUMBERS)
    return event


def damaged_bytes(raw, rng):
    at = rng.randrange(len(raw))
    inserted = rng.choice([b"", b"\xff", b"\xc3", b"\x00", b'"', b"\\", b"{", b"]", b"9" * 5000, b"e999", b"[" * 3000])
    return raw[:at] if rng.random() < 0.2 else raw[:at] + inserted + raw[at + rng.randrange(3) :]


def damaged_log(log, rng, share):
    """Every event of the log, and after a share of them a damaged copy under a new id."""
    events = []
    for number, event in enumerate(log):
        events.append(event)
        if rng.random() < share:
            events.append(damaged({**event, "id": f"damaged-{number}"}, rng))
    return events


def with_extreme_numbers(log, rng, share):
    """The log with a share of its numbers moved to the edge of what an event may hold, each event still valid."""
    events = copy.deepcopy(log)
    for event in events:
        for parent, key in list(places(event["data"])):
            value = parent[key]
            if type(value) in (int, float) and "period" not in str(key) and rng.random() < share:
                parent[key] = rng.choice(NUMBERS)
                if decode_event(json.dumps(event).encode()).refusal is not None:
                    parent[key] = value
    return events

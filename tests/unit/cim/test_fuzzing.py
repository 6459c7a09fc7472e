"""Seeded damage to good documents ends in valid events or a named fault, within caps on CPU time and memory.

The trials run in a child process, since the caps are a process's.
"""

import contextlib
import datetime as dt
import random
import re
import resource
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import pytest

from isp_contracts.errors import IspError
from isp_contracts.receipts import EventAccepted
from isp_worker.cim.answers import acknowledgement, read_header
from isp_worker.cim.bids import read_bids
from isp_worker.cim.elements import DocumentFault, parse
from isp_worker.importers.cim import import_cim
from isp_worker.importers.events import checked_in_order
from tests.support.cim import END, START, bid, bid_document, curve, forecast, period, point, tag, valid

MEMORY_CAP_BYTES = 512 * 1024**2
SAMPLES = [
    forecast(curve([5, 6], START, "2024-01-15T01:00Z")),
    forecast(curve({1: 5, 9: 7}, curve_type="A03", source="B16"), curve([1], START, END, "PT24H", source="B19")),
    bid_document(
        bid("one", period([point(10, capacity=5, minimum=2)] * 2), extra=tag("status", tag("value", "A06"))),
        bid("two", period([point(3, energy=-9)], resolution="PT30M"), direction="A02", divisible="A02"),
    ),
]
TEXTS = [
    *("", " ", "0", "-0", "-1", "2", "1e99", "1e-99", "9" * 5000, "nan", "٣", "1_0", "x" * 700, "Ά", "&#x7f;", "&#0;"),
    *("A01", "A02", "A03", "A16", "A69", "PT0M", "PT1M", "PT7M", "PT99H9999M", "P1Y", "<a/>", "<![CDATA[<]]>", "&e;"),
    *("0001-01-01T00:00+14:00", "9999-12-31T23:59Z", "1990-01-02T00:00Z", "2199-12-30T23:00Z", "2024-02-30T00:00Z"),
    *("2024-01-15T00:07Z", "2024-01-14T23:00:30Z", "2024-01-15", "2024-02-14T23:00Z", "2024-01-15T01:00+00:00:01"),
]
BYTES = [b"", b"\xff", b"\0", b"<", b"&", b"<!--", b"<!DOCTYPE a>", b"<a>" * 3000, b'<b xmlns="}"/>', b"<p:q/>"]


def damaged(text, chance):
    for _ in range(chance.choice([1, 1, 2, 4])):
        action = chance.random()
        if action < 0.7:
            found = chance.choice(list(re.finditer(r"(?<=[>\"])[^<>\"\n]+(?=</|\">)", text)))
            replacement = chance.choice(TEXTS)
        else:
            found = chance.choice(list(re.finditer(r"<(\w[\w.]*)>(?=(.*?</\1>))", text, re.DOTALL)))
            found = re.compile(re.escape(found[0] + found[2])).match(text, found.start())
            replacement = found[0] * chance.choice([0, 2])
        text = text[: found.start()] + replacement + text[found.end() :]
    raw = text.encode(chance.choice(["utf-8"] * 9 + ["utf-16"]))
    if chance.random() < 0.15:
        at = chance.randrange(len(raw))
        raw = raw[:at] + chance.choice(BYTES) + raw[at + chance.choice([0, 1, len(raw)]) :]
    return raw


def try_one(raw, path):
    """Returns whether the import takes the document. Whatever parses must also get a valid acknowledgement."""
    with contextlib.suppress(DocumentFault):
        document = parse(raw, 2**22)
        try:
            read_bids(document)
            outcome = EventAccepted(event_id="e", event_source="s", position=1)
        except DocumentFault as fault:
            outcome = fault
        valid(acknowledgement(read_header(document, "alpha"), outcome, dt.datetime.now(dt.UTC)))
    path.write_bytes(raw)
    try:
        imported = import_cim([path], {}, None, True, False)
    except IspError:
        return False
    checked_in_order(imported)
    return not imported.faults


def fuzz(seed, rounds):
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP_BYTES, MEMORY_CAP_BYTES))
    cpu_cap_s = 10 + rounds // 50
    resource.setrlimit(resource.RLIMIT_CPU, (cpu_cap_s, cpu_cap_s))
    chance = random.Random(seed)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "document.xml"
        outcomes = Counter(try_one(damaged(chance.choice(SAMPLES), chance), path) for _ in range(rounds))
    assert min(outcomes[True], outcomes[False]) > rounds / 10, outcomes


@pytest.mark.parametrize(("seed", "rounds"), [(1, 300), pytest.param(2, 10_000, marks=pytest.mark.slow)])
def test_damaged_documents(seed, rounds):
    script = f"from tests.unit.cim.test_fuzzing import fuzz; fuzz({seed}, {rounds})"
    child = subprocess.run(
        [sys.executable, "-c", script], cwd=Path(__file__).parents[3], capture_output=True, text=True
    )
    assert child.returncode == 0, child.stderr[-3000:]

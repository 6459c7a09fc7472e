import json
import random

import pytest

from isp_contracts.decoding import decode_event
from isp_worker.reading.log import read_log, split_log
from tests.support import events as e

EVENTS = [e.register('Άγρας "{1}" ]\\'), e.energy_offer(), e.forecast([1.5] * 48), e.request(reason="}\n{")]


def each(separator, **options):
    return separator.join(json.dumps(event, **options) for event in EVENTS)


LAYOUTS = {
    "lines": each("\n") + "\n",
    "blank lines": "\n \n" + each(" \n\n\t") + "\n\x1a",
    "lines with commas": each(",\n") + ",",
    "one line": each(""),
    "text sequence": "\x1e" + each("\n\x1e"),
    "pretty": each("\n", indent=2),
    "pretty, sorted, tabs": each("\n", indent="\t", sort_keys=True),
    "pretty, flat": each("\n", indent=0),
    "array": json.dumps(EVENTS),
    "array of lines": "[\n" + each(",\n") + "\n]\n",
    "pretty array": json.dumps(EVENTS, indent=4, ensure_ascii=False),
    "flat array": json.dumps(EVENTS, indent=0),
    "array, braces joined": "[" + each(", ", indent=2) + "]",
    "two arrays": json.dumps(EVENTS[:2], indent=1) + "\n" + json.dumps(EVENTS[2:]),
}


def outcomes(entries):
    """Each entry's id, or its rejection code."""
    decoded = [decode_event(entry.raw) for entry in entries]
    return [event.refusal.code if event.refusal else event.id for event in decoded]


IDS = [event["id"] for event in EVENTS]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_events(layout):
    assert [json.loads(entry.raw) for entry in split_log(LAYOUTS[layout])] == EVENTS


def test_a_position_is_the_line_on_which_the_event_begins():
    assert [entry.position for entry in split_log('\n{"a": 1}\n\n{\n "b": 2\n}\nnoise\n')] == [2, 4, 7]


@pytest.mark.parametrize("indent", [None, 0, 2])
@pytest.mark.parametrize("in_array", [False, True])
def test_an_event_cut_off_anywhere_is_one_malformed_and_the_next_is_read(indent, in_array):
    first, second, third, _ = (json.dumps(event, indent=indent) for event in EVENTS)
    for length in range(1, len(second)):
        text = f"[\n{first},\n{second[:length]}\n{third}\n]" if in_array else f"{first}\n{second[:length]}\n{third}"
        assert outcomes(split_log(text)) == [IDS[0], "malformed", IDS[2]], second[:length]


def test_each_bad_line_is_one_malformed():
    good = json.dumps(EVENTS[0])
    bad = ['{"id": "cut', "plain text", f"[{good}]", good + "}", '{"a": [', '"text"', "42", 'ice": 1}]}}', "]"]
    assert outcomes(split_log("\n".join([good, *bad, good]))) == [IDS[0], *["malformed"] * len(bad), IDS[0]]


def test_a_bad_item_does_not_spoil_an_array():
    text = json.dumps([EVENTS[0], e.forecast(float("nan")), 7, None, EVENTS[1]])
    assert outcomes(split_log(text)) == [IDS[0], "malformed", "malformed", "malformed", IDS[1]]


@pytest.mark.parametrize("stray", [b"\xff", b"\xe9", b"\x80\x81"])
def test_bad_bytes_spoil_only_their_line(tmp_path, stray):
    lines = [json.dumps(event, ensure_ascii=False).encode() for event in EVENTS]
    lines[1] = lines[1].replace(b'"A"', b'"A' + stray + b'"')
    (tmp_path / "log").write_bytes(b"\r\n".join(lines))
    assert outcomes(read_log(tmp_path / "log")) == [IDS[0], "malformed", *IDS[2:]]


def test_any_text_is_split_without_losing_a_word():
    rng = random.Random(1)
    for _ in range(2000):
        text = "".join(rng.choices(["{", "}", "[", "]", '"', "\\", "\n", " ", ",", ":", "w", '{"id"'], k=25))
        assert sum(entry.raw.count(b"w") for entry in split_log(text)) == text.count("w")

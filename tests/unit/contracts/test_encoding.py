import datetime as dt
import json
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest
from cloudevents.core.formats.json import JSONFormat
from cloudevents.core.v1.event import CloudEvent

from isp_contracts.day_events import EnergyLimitDeclared
from isp_contracts.decoding import decode_event
from isp_contracts.encoding import decode_output, encode_event, encode_output, with_received_time
from isp_contracts.receipts import EventRejected
from tests.support import events as e

EXAMPLES = Path(__file__).parents[3] / "contracts/examples"
INPUTS = (EXAMPLES / "events.jsonl").read_bytes().splitlines()
OUTPUTS = (EXAMPLES / "outputs.jsonl").read_bytes().splitlines()
NOON = dt.datetime(2024, 1, 15, 12, tzinfo=dt.UTC)


def test_typed_events_survive_encoding_and_take_their_id_from_their_content():
    data = [decode_event(raw).data for raw in [*INPUTS, e.encoded(e.fixed_schedule(mw=None))]]
    again = [decode_event(encode_event(item, source="s")) for item in data]
    assert [event.data for event in again] == data
    assert [event.id for event in again] == [event.content_hash for event in again]
    assert len({event.id for event in again}) == len(data)


@pytest.mark.parametrize("raw", OUTPUTS, ids=lambda raw: json.loads(raw)["type"])
def test_the_cloudevents_sdk_reads_our_output(raw):
    output = decode_output(raw)
    event = JSONFormat().read(CloudEvent, encode_output(output, NOON))
    assert (event.get_id(), event.get_type()) == (json.loads(raw)["id"], json.loads(raw)["type"])
    assert event.get_time() == NOON
    assert msgspec.convert(event.get_data(), type(output)) == output


def test_we_read_what_the_cloudevents_sdk_writes():
    attributes = {"id": "1", "source": "sdk", "type": "isp.run.requested", "time": NOON, "traceparent": "00-01"}
    event = decode_event(JSONFormat().write(CloudEvent(attributes, {"day": e.DAY})))
    assert (event.refusal, event.time, event.data.day.isoformat()) == (None, NOON, e.DAY)


def test_an_unreadable_id_is_published_as_null():
    rejection = EventRejected(event_id=None, event_source=None, position="1-0", code="malformed", path="$", message="")
    assert json.loads(encode_output(rejection))["data"]["event_id"] is None


@pytest.mark.parametrize(
    "raw", [INPUTS[0], b"{", b'{"type": "\xff", "data": 1}', b'{"type": "isp.run.failed", "data": {}}']
)
def test_only_output_decodes_as_output(raw):
    with pytest.raises(msgspec.DecodeError):
        decode_output(raw)


def test_an_exported_event_is_one_line_with_its_true_arrival():
    raw = json.dumps(e.request(receivedtime="2000-01-01T00:00:00Z"), indent=2).encode()
    line = with_received_time(raw, NOON)
    exported = decode_event(line, from_log=True)
    assert b"\n" not in line
    assert (exported.time, exported.content_hash) == (NOON, decode_event(raw).content_hash)


def test_the_contracts_need_nothing_of_the_worker():
    program = """
import importlib, pkgutil, sys, isp_contracts
for module in pkgutil.iter_modules(isp_contracts.__path__):
    importlib.import_module(f'isp_contracts.{module.name}')
print(sorted({'pyomo', 'celery', 'isp_worker'} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"


@pytest.mark.parametrize("number", [float("nan"), float("inf")])
def test_a_number_that_json_cannot_hold_is_refused_rather_than_sent_as_null(number):
    limit = EnergyLimitDeclared(day=dt.date(2024, 1, 15), declaration="fuel", entities=("A",), max_mwh=number)
    with pytest.raises(ValueError, match="cannot hold the number"):
        encode_event(limit, source="test")

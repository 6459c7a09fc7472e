"""The generated schemas are current, and an outside validator agrees with our decoder about them."""

import functools
import json
import random
import re
import runpy
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft7Validator, Draft202012Validator

from isp_contracts import catalogue, limits
from isp_contracts.decoding import decode_event
from isp_contracts.encoding import encode_output
from isp_worker import replay_events
from tests.support import events as e
from tests.support.fuzzing import damaged

ROOT = Path(__file__).parents[3]
CONTRACTS = ROOT / "contracts"
TYPES = {*catalogue.INPUT_TYPES, *catalogue.OUTPUT_TYPES}
DAY, CORRECTIONS, OUTPUTS = (
    [json.loads(line) for line in (CONTRACTS / "examples" / name).read_text().splitlines()]
    for name in ("events.jsonl", "corrections.jsonl", "outputs.jsonl")
)
INPUTS = DAY + CORRECTIONS


@functools.cache
def validator(event_type):
    schema = json.loads((CONTRACTS / "schemas" / f"{event_type}.json").read_text())
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema, format_checker=Draft202012Validator.FORMAT_CHECKER)


def test_generated_files_are_current():
    expected = runpy.run_path(str(CONTRACTS / "generate.py"))["generated_files"]()
    found = [CONTRACTS / "asyncapi.yaml", *(CONTRACTS / "schemas").iterdir()]
    pages = {"../docs/messages.md", "../docs/importing.md"}
    assert {path.relative_to(CONTRACTS).as_posix() for path in found} == set(expected) - pages
    stale = [name for name, text in expected.items() if (CONTRACTS / name).read_text() != text]
    assert stale == [], "run: make generate"


def test_every_type_has_an_example_that_fits_both_its_schemas():
    document = yaml.safe_load((CONTRACTS / "asyncapi.yaml").read_text())
    assert {event["type"] for event in INPUTS + OUTPUTS} == TYPES
    for event in INPUTS + OUTPUTS:
        validator(event["type"]).validate(event)
        payload = document["components"]["messages"][event["type"]]["payload"]
        Draft7Validator({**payload, "components": document["components"]}).validate(event)


def test_real_receipts_and_results_fit():
    events = [*INPUTS, e.request(day="2030-01-01"), b"noise"]
    receipts = [step for step in e.play(events) if hasattr(step, "position")]
    outputs = [json.loads(encode_output(output)) for output in [*receipts, *replay_events(events, cores=1).results]]
    assert {output["type"] for output in outputs} == {*catalogue.RECEIPT_TYPES, *catalogue.RESULT_TYPES} - {
        catalogue.RUN_CANCELLED
    }
    for output in outputs:
        validator(output["type"]).validate(output)


def test_the_schemas_refuse_nothing_that_the_decoder_accepts():
    rng = random.Random(1)
    refused = 0
    for _ in range(1500):
        example = rng.choice(INPUTS)
        event = damaged(example, rng)
        fits = validator(example["type"]).is_valid(event)
        refused += not fits
        assert fits or decode_event(e.encoded(event)).refusal is not None, event
    assert refused > 500


@pytest.mark.parametrize(
    "event",
    [
        e.schedule(mww=1),
        e.schedule(mw=1e7),
        e.schedule(day="15/01/2024"),
        e.requirements(required={"fcr": 1}),
        e.energy_offer(up=[(n, n) for n in range(11)]),
        e.configure(energy_price_limits=[1]),
        e.configure(day_starts_at="1:00"),
    ],
)
def test_the_schemas_catch_common_mistakes(event):
    assert not validator(event["type"]).is_valid(event)


def test_the_manual_lists_each_field_under_its_own_type():
    manual = (ROOT / "docs/messages.md").read_text()
    common = manual.split("<!--generated:common-->")[1].split("<!--end-->")[0]
    blocks = dict(re.findall(r"^\*\*`?([\w.]+)`?\*\*:(.*?)(?=^\*\*|^<!--)", manual, re.DOTALL | re.MULTILINE))
    schemas = yaml.safe_load((CONTRACTS / "asyncapi.yaml").read_text())["components"]["schemas"]
    titles = {kind.__name__: name for kind, name in catalogue.TYPE_NAMES.items()}
    for name, schema in schemas.items():
        listed = re.findall(r"`(\w+)[?=`]", blocks[titles.get(name, name)] + common)
        assert set(schema["properties"]) <= set(listed), name


def test_the_manual_states_every_limit():
    manual = (ROOT / "docs/messages.md").read_text()
    stated = [
        f"{value:,}" if isinstance(value, int) else str(value) for n, value in vars(limits).items() if n.isupper()
    ]
    assert [value for value in stated if value not in manual] == []

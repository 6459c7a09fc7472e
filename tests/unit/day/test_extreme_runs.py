"""The limits on magnitudes are tight enough: whatever is accepted can be solved, audited and published."""

import json
import random

import pytest

from isp_contracts.encoding import decode_output, encode_output
from isp_contracts.receipts import EventRejected
from isp_contracts.results import RunCompleted
from isp_worker.execution.execute import execute_run
from isp_worker.replay.engine import replay
from isp_worker.run_control import RunControl
from tests.support import events as e
from tests.support.fuzzing import ROOT, with_extreme_numbers

EXAMPLE_DAY = [json.loads(line) for line in (ROOT / "contracts/examples/events.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("seed", range(12))
def test_a_day_with_extreme_numbers_completes(seed):
    events = with_extreme_numbers([*EXAMPLE_DAY, e.request(from_period=48)], random.Random(seed), share=0.3)
    outputs = replay(e.log_entries(events), lambda run_input: execute_run(run_input, RunControl(cores=1)))
    results = [output for output in outputs if not isinstance(output, EventRejected)]
    assert [type(result) for result in results] == [RunCompleted] * 2, results
    assert [decode_output(encode_output(result)) for result in results] == results

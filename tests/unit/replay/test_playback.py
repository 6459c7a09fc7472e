"""Replay around a solver that only records what it is given."""

import datetime as dt
import json
from pathlib import Path

import msgspec
import pytest

from isp_contracts import limits
from isp_contracts.encoding import decode_output, encode_clock, encode_output, with_received_time
from isp_contracts.receipts import EventAccepted, EventRejected
from isp_contracts.results import RunCompleted, RunFailed
from isp_worker.replay.engine import Overrides, replay
from isp_worker.replay.playback import frozen_inputs
from tests.support import events as e

ROOT = Path(__file__).parents[3]
OUTPUTS = [decode_output(line) for line in (ROOT / "contracts/examples/outputs.jsonl").read_bytes().splitlines()]
COMPLETED = next(output for output in OUTPUTS if isinstance(output, RunCompleted))
NEXT_DAY = "2024-01-16"
moment = dt.datetime.fromisoformat


class Recorder:
    def __init__(self):
        self.inputs = []

    def __call__(self, run):
        self.inputs.append(run)
        if run.reason == "fail":
            return RunFailed(run_id=run.run_id, day=run.day, kind=run.kind, code="input_missing", message="")
        return msgspec.structs.replace(COMPLETED, run_id=run.run_id, day=run.day)


def replayed(events, **options):
    solver = Recorder()
    return list(replay(e.log_entries(events), solver, **options)), solver.inputs


def test_a_run_sees_the_completed_runs_of_the_previous_day_and_then_its_own():
    days = ["2024-01-14", NEXT_DAY, e.DAY, "2024-01-17"]
    events = [*(e.request(day=day) for day in days), e.request(reason="fail"), e.request(day=NEXT_DAY)]
    outputs, inputs = replayed(events)
    assert inputs[-1].earlier == (outputs[2], outputs[1])
    assert list(frozen_inputs(e.log_entries(events), results=reversed(outputs))) == inputs


def test_outputs_come_in_the_order_of_the_log():
    outputs, _ = replayed([b"noise", e.request(), e.stop(), e.schedule("nobody")])
    assert [type(output) for output in outputs] == [EventRejected, RunCompleted, EventRejected]
    assert [outputs[0].position, outputs[2].position] == [1, 4]


def test_overrides_win_over_configuration_and_request():
    events = [e.configure(mip_gap_eur=5, stop_when_stalled=True), e.request(mip_gap=0.5, time_limit_s=9)]
    _, (run,) = replayed(events, overrides=Overrides(mip_gap=0, stop_when_stalled=False))
    market = run.market
    assert (market.mip_gap, market.mip_gap_eur, market.time_limit_s, market.stop_when_stalled) == (0, 5, 9, False)


def test_a_result_in_the_log_is_history_and_is_not_printed():
    published_late = encode_output(COMPLETED, moment("2030-01-01T00:00Z"))
    events = [e.request(day=NEXT_DAY), published_late, e.request(day=NEXT_DAY), e.request(day="2024-01-17")]
    outputs, inputs = replayed(events)
    assert [run.earlier for run in inputs] == [(), (COMPLETED, outputs[0]), tuple(outputs[:2])]
    assert len(outputs) == 3


def test_history_may_be_larger_than_an_event():
    large = msgspec.structs.replace(COMPLETED, explanation=["x" * limits.MAX_EVENT_BYTES])
    assert replayed([encode_output(large), e.request(day=NEXT_DAY)])[1][0].earlier == (large,)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data.pop("entities"),
        lambda data: data.update(period_minutes=0),
        lambda data: data.update(first_period=500),
        lambda data: data.update(starts_at="2024-01-15T22:00:00"),
        lambda data: data["entities"]["GAS"]["mw"].pop(),
        lambda data: data["entities"]["GAS"].update(mode=[None, None]),
    ],
)
def test_damaged_history_is_rejected(damage):
    line = json.loads(encode_output(COMPLETED))
    damage(line["data"])
    outputs, (run,) = replayed([line, e.request(day=NEXT_DAY)])
    assert (outputs[0].code, run.earlier) == ("invalid", ())


def test_a_clock_line_fires_gates_and_says_nothing():
    outputs, _ = replayed([e.forecast(), encode_clock(moment("2024-01-15T00:00+02:00"))])
    assert [output.run_id for output in outputs] == ["2024-01-15/ISP1", "2024-01-15/ISP2"]


def test_an_event_at_the_size_limit_survives_its_export():
    bare = json.dumps({**e.forecast(), "padding": ""}, separators=(",", ":")).encode()
    full = bare.replace(b'""', b'"' + b"x" * (limits.MAX_EVENT_BYTES - len(bare)) + b'"')
    (receipt,) = e.play([with_received_time(full, moment("2024-01-14T09:00:00.123Z"))])
    assert isinstance(receipt, EventAccepted)

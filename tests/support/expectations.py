"""Replays a log in this process and compares it with the NAME.expect.json beside it.

An expectation lists the rejection codes and, per run, dotted paths into the result. `total.<level>` is a relaxation
summed over periods and zones, and `warned` lists codes that must be present.
"""

import datetime as dt
import json
from collections import Counter
from pathlib import Path

import msgspec
import pytest

from isp_contracts.receipts import EventRejected
from isp_worker.execution.execute import execute_run
from isp_worker.reading.log import read_log
from isp_worker.replay.engine import replay

LOGS = Path(__file__).parents[1] / "replays" / "logs"


def relaxation_totals(result):
    totals = Counter(dict.fromkeys(("afrr", "afrr_ramp", "fcr", "mfrr"), 0.0))
    for requirements in result.get("limitation", {}).values():
        for requirement, series in requirements.items():
            totals[requirement.rpartition("_")[0]] += sum(series)
    for level in ("surplus", "deficit"):
        totals[level] = sum(sum(series) for series in result.get(f"{level}_mw", {}).values())
    return totals


def assert_matches(found, wanted, where):
    if isinstance(wanted, list):
        assert len(found) == len(wanted), where
        for index, (one, other) in enumerate(zip(found, wanted, strict=True)):
            assert_matches(one, other, f"{where}[{index}]")
    elif isinstance(wanted, dict):
        assert wanted.get("min", found) <= found <= wanted.get("max", found), where
    elif isinstance(wanted, str):
        assert found == wanted, where
    elif wanted is not None:
        assert found == pytest.approx(wanted, abs=0.01 + 1e-6 * abs(wanted)), where


def assert_replays_as_expected(log, overrides=None, solve=execute_run):
    expected = json.loads(log.with_suffix(".expect.json").read_text())
    until = dt.datetime.fromisoformat(expected["until"]) if "until" in expected else None
    outputs = list(replay(read_log(str(log)), solve, until, overrides))
    assert [output.code for output in outputs if isinstance(output, EventRejected)] == expected["rejected"]
    results = [json.loads(msgspec.json.encode(output)) for output in outputs if not isinstance(output, EventRejected)]
    assert len(results) == len(expected["runs"])
    for result, wanted in zip(results, expected["runs"], strict=True):
        assert ("code" in result) == ("code" in wanted), result.get("message")
        warned = {warning["code"] for warning in result.get("warnings", [])}
        assert set(wanted.pop("warned", [])) <= warned
        assert not {"schedule_refused", "prices_withheld", "bound_refused", "solver_failed"} & warned
        for path, value in wanted.items():
            found = {**result, "total": relaxation_totals(result)}
            for key in path.split("."):
                found = found[int(key) if isinstance(found, list) else key]
            assert_matches(found, value, f"{result['run_id']} {path}")

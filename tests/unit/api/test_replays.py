import datetime as dt
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import isp_worker
from isp_contracts.results import RunFailed
from tests.support import events as e

ROOT = Path(__file__).parents[3]
USERS_TEST = ROOT / "contracts/examples/test_my_day.py"


def test_the_users_own_pytest_passes_and_is_the_one_in_the_manual(tmp_path):
    assert USERS_TEST.read_text() in (ROOT / "docs/python.md").read_text()
    for file in (USERS_TEST, USERS_TEST.with_name("events.jsonl")):
        (tmp_path / file.name).write_bytes(file.read_bytes())
    done = subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True)
    assert "2 passed" in done.stdout, done.stdout


def test_importing_loads_nothing_heavy():
    program = """
import sys, isp_worker
assert 'msgspec' not in sys.modules
isp_worker.replay_events
print(sorted({'pyomo', 'numpy', 'celery', 'redis'} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "[]\n"


def test_events_may_hold_dates_and_arrays_but_not_nan():
    events = [e.register(), e.schedule(day=dt.date(2024, 1, 15), mw=np.arange(48), revision=np.int64(1))]
    assert isp_worker.validate_events(events) == []
    (rejection,) = isp_worker.validate_events([*events, e.energy_limit(max_mwh=float("nan"))])
    assert (rejection.code, rejection.position) == ("malformed", 3)


def test_asking_for_a_run_that_is_absent_or_failed_says_so():
    failed = RunFailed(run_id="d/ISP1", day=dt.date(2024, 1, 15), kind="ISP1", code="input_missing", message="no load")
    replay = isp_worker.Replay([failed], [])
    with pytest.raises(LookupError, match="input_missing: no load"):
        replay.run("ISP1")
    with pytest.raises(LookupError, match="the runs are: d/ISP1"):
        replay.run("ISP2")


@pytest.mark.parametrize("options", [{"until": "2024-01-15T10:00"}, {"mip_gap": -1}, {"cores": 0}])
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        isp_worker.replay_events([], **options)


def test_reading_names_a_damaged_line(tmp_path):
    with pytest.raises(isp_worker.UnreadableFile, match="log:2: not JSON"):
        isp_worker.read_events(e.write_log(tmp_path / "log", [e.register(), b'{"id": "cut']))

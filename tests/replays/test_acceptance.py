import pytest

from tests.support.expectations import LOGS, assert_replays_as_expected

SMALL_LOGS = sorted([*LOGS.glob("worked/*.jsonl"), *LOGS.glob("mixed/*.jsonl")])


@pytest.mark.parametrize("log", SMALL_LOGS, ids=lambda log: log.stem)
def test_log_replays_as_expected(log):
    assert_replays_as_expected(log)

import pytest

from tests.support.expectations import LOGS, assert_replays_as_expected

# Proving all generated days to a gap of 0 takes minutes, so `make test` takes every twelfth.
GENERATED = [
    pytest.param(log, marks=[pytest.mark.slow] if number % 12 else [])
    for number, log in enumerate(sorted(LOGS.glob("mixed/*.jsonl")), 1)
]


@pytest.mark.parametrize("log", [*sorted(LOGS.glob("worked/*.jsonl")), *GENERATED], ids=lambda log: log.stem)
def test_log_replays_as_expected(log):
    assert_replays_as_expected(log)

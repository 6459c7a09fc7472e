import pytest

from tests.support.providers import Market


@pytest.fixture
def market(tmp_path):
    with Market(tmp_path) as running:
        yield running


@pytest.fixture
def market_on_each_server(tmp_path, program):
    with Market(tmp_path, program) as running:
        yield running

import pytest

from tests.support.gateway import MarketWithGateway


@pytest.fixture
def market(tmp_path):
    with MarketWithGateway(tmp_path) as running:
        yield running


@pytest.fixture(scope="module")
def shared_market(tmp_path_factory):
    """For the tests that leave it as it was."""
    with MarketWithGateway(tmp_path_factory.mktemp("market")) as running:
        yield running

import pytest


@pytest.fixture(autouse=True)
def secret_for_ids(monkeypatch):
    """Keeps `isp import` out of the user's state folder."""
    monkeypatch.setenv("ISP_IMPORT_SECRET", "a secret for the tests")

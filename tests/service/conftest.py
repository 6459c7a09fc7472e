import shutil
from pathlib import Path

import fakeredis
import pytest
from structlog.testing import capture_logs

from isp_worker.store.connection import connect
from isp_worker.store.embedded import EmbeddedServer


class FakeRedis(fakeredis.FakeRedis):
    def register_script(self, script):
        """It does not know the first line, on which a script says whether it may run on a full server."""
        return super().register_script(script.partition("\n")[2])


@pytest.fixture(autouse=True)
def _no_log_rendering():
    """structlog's default renders a traceback with all its locals, which takes seconds."""
    with capture_logs():
        yield


@pytest.fixture
def server(tmp_path):
    with EmbeddedServer(tmp_path) as embedded:
        yield embedded


@pytest.fixture
def client(server):
    with connect(server.url) as connection:
        yield connection


@pytest.fixture(params=["fakeredis", "embedded"])
def store(request):
    if request.param == "embedded":
        return request.getfixturevalue("client")
    return FakeRedis(server=fakeredis.FakeServer(), protocol=2)


@pytest.fixture(params=["embedded", "redis-server"])
def program(request):
    """The embedded server, and the system's Redis where there is one."""
    if request.param == "embedded":
        return None
    return Path(shutil.which("redis-server") or pytest.skip("redis-server is not installed"))

import pytest
from structlog.testing import capture_logs
from typer.testing import CliRunner

from isp_worker.cli.app import build_app
from isp_worker.store.connection import connect
from isp_worker.store.embedded import EmbeddedServer


@pytest.fixture
def server(tmp_path):
    with EmbeddedServer(tmp_path) as embedded, capture_logs():
        yield embedded


@pytest.fixture
def client(server):
    with connect(server.url) as connection:
        yield connection


@pytest.fixture
def isp(server):
    """Runs a command in this process, as on a screen of 80 by 24."""
    app, environment = build_app(), {"ISP_REDIS_URL": server.url, "COLUMNS": "80", "LINES": "24"}

    def invoke(*arguments, terminal=False):
        mode = {"TTY_COMPATIBLE": "1", "FORCE_COLOR": "1", "TERM": "xterm"} if terminal else {"FORCE_COLOR": None}
        return CliRunner().invoke(app, list(map(str, arguments)), env=environment | mode, catch_exceptions=False)

    return invoke

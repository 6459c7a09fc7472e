"""Runs `isp up`: a worker with an embedded server of its own."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import structlog

from isp_worker.service.logs import configure_logs
from isp_worker.service.settings import Settings
from isp_worker.service.worker import Worker
from isp_worker.store.discovery import announced, state_directory
from isp_worker.store.embedded import EmbeddedServer

log = structlog.get_logger(__name__)


def run_standalone(
    data: Path | None, settings: Settings, beside: Callable[[str], AbstractContextManager[object]] = nullcontext
) -> None:
    """Runs both until they are stopped. `beside` is given the server's URL, and is entered for as long."""
    configure_logs(settings.log_level)
    embedded = EmbeddedServer(data or state_directory(), keeps_users=True)
    with embedded as server, announced(server.url), beside(server.url):
        log.info("server ready; Ctrl-C stops it", url=server.url, data=str(server.directory))
        if os.environ.get("ISP_REDIS_URL", server.url) not in ("", server.url):
            log.warning("ISP_REDIS_URL names another server: unset it for other commands to find this one")

        def keep_server_up() -> None:
            if server.pid is None:
                log.error("server ended, starting it again")
                server.start()

        worker = Worker(server.url, settings)
        worker.also_repeat("server", keep_server_up, 1.0)
        worker.run()

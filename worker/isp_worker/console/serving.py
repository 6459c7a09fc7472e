"""Opens the console's port, and serves it from a thread of this process."""

import contextlib
import errno
import socket
import threading
from collections.abc import Iterator

import uvicorn

from isp_worker.console.access import token_for
from isp_worker.console.app import console_app
from isp_worker.store.connection import connect
from isp_worker.store.errors import ServiceError

# A server that is silent for this long is shown as lost.
_TIMEOUT_S = 3.0
_STOP_S = 5


class Console:
    """An open port. It is opened first, so that a fault in the options shows before anything else starts."""

    def __init__(self, host: str, port: int) -> None:
        self.token = token_for(host)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = socket.create_server((host, port), family=family)
        except (OSError, TypeError) as error:
            taken = getattr(error, "errno", None) == errno.EADDRINUSE
            cause = "the port is in use. Choose another, or 0 for any that is free" if taken else error
            raise ServiceError(f"The console cannot listen on {host!r}, port {port}: {cause}.") from None
        name = socket.gethostname() if host in ("", "0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        self.address = f"http://{name}:{self._socket.getsockname()[1]}/"

    @contextlib.contextmanager
    def serving(self, url: str) -> Iterator[None]:
        """Serves the page for the server at `url` until the block ends, and then closes the port."""
        with self._socket, connect(url, _TIMEOUT_S) as client:
            # An access log would hold the token.
            config = uvicorn.Config(
                console_app(client, url, self.token),
                log_config=None,
                access_log=False,
                server_header=False,
                lifespan="off",
                ws="none",
                timeout_graceful_shutdown=_STOP_S,
            )
            server = uvicorn.Server(config)
            thread = threading.Thread(target=server.run, args=([self._socket],), name="console", daemon=True)
            thread.start()
            try:
                yield
            finally:
                server.should_exit = True
                thread.join(2 * _STOP_S)

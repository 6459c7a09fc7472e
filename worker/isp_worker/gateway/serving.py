"""Opens the gateway's port, with TLS or without, and serves it from a thread."""

import contextlib
import threading
from collections.abc import Iterator

from isp_worker.gateway import limits
from isp_worker.gateway.app import gateway_app
from isp_worker.service.web_server import Port, TlsFiles, is_loopback
from isp_worker.store.connection import connect
from isp_worker.store.errors import ServiceError

# A server that is silent for this long gives a 503.
_TIMEOUT_S = 3.0


class Gateway:
    """An open port. It is opened first, so that a fault in the options shows before anything else starts."""

    def __init__(self, host: str, port: int, tls: TlsFiles | None = None, *, behind_proxy: bool = False) -> None:
        if tls is None and not behind_proxy and not is_loopback(host):
            raise ServiceError(
                f"On {host!r}, plain HTTP would show tokens and offers to the network. "
                "Give --tls-cert and --tls-key, or --behind-proxy if a proxy in front of it serves TLS."
            )
        self._port = Port("gateway", host, port, tls)
        self.address = self._port.address.removesuffix("/")

    @contextlib.contextmanager
    def serving(self, url: str) -> Iterator[None]:
        """Serves the providers of the server at `url` until the block ends, and then closes the port."""
        stopping = threading.Event()
        with (
            connect(url, _TIMEOUT_S) as client,
            self._port.serving(gateway_app(client, stopping), limits.MAX_CONNECTIONS, limits.CLIENT_TIMEOUT_S),
        ):
            try:
                yield
            finally:
                stopping.set()

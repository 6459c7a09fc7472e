"""Opens a port and serves a web application on it from a thread, with limits on what clients can hold open."""

import asyncio
import contextlib
import errno
import ipaddress
import socket
import ssl
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import h11
import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.flow_control import FlowControl
from uvicorn.protocols.http.h11_impl import H11Protocol

from isp_worker.store.errors import ServiceError

# With the backlog, well below the 1,024 open files that a process usually gets.
MOST_CONNECTIONS = 256
_BACKLOG = 128
# How long a client may take to send a whole request, or leave an answer unread.
CLIENT_TIMEOUT_S = 60.0
_STOP_S = 5
# For all connections together: how fast the rest of a refused body is read.
_DISCARDED_BYTES_PER_S = 50e6
_NOT_HTTP = b'{"type":"about:blank","title":"Bad Request","status":400,"detail":"Not HTTP/1.1, or too long a header."}'


class TlsFiles(NamedTuple):
    certificate: Path
    # None if the certificate's file holds it too.
    key: Path | None

    def context(self) -> ssl.SSLContext:
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        try:
            # Without a password, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(self.certificate, self.key, password="")
        except OSError as error:
            files = " and ".join(str(file) for file in self if file)
            expected = "a certificate and its own key, in PEM and without a password"
            raise ServiceError(f"Cannot use {files} ({error.strerror}). Expected {expected}.") from None
        return context


def is_loopback(host: str) -> bool:
    """Tells whether only this machine can be meant. No name is looked up, since its address could change."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Port:
    """An open port. Open it first, so that a fault in the options shows before anything else starts."""

    def __init__(self, name: str, host: str, port: int, tls: TlsFiles | None = None) -> None:
        self._name, self._tls = name, tls.context() if tls else None
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = socket.create_server((host, port), family=family, dualstack_ipv6=host == "::")
        except (OSError, TypeError, ValueError) as error:
            taken = getattr(error, "errno", None) == errno.EADDRINUSE
            cause = "the port is in use. Choose another, or 0 for any that is free" if taken else error
            raise ServiceError(f"The {name} cannot listen on {host!r}, port {port}: {cause}.") from None
        shown = f"[{host}]" if ":" in host else host
        if host in ("", "0.0.0.0", "::"):
            shown = socket.gethostname()
        self.address = f"{'https' if tls else 'http'}://{shown}:{self._socket.getsockname()[1]}/"

    @contextlib.contextmanager
    def serving(self, app: ASGIApp, connections: int | None = None, timeout_s: float | None = None) -> Iterator[None]:
        """Serves the application until the block ends, and then closes the port."""

        class Connection(_LimitedConnection):
            most_connections = connections or MOST_CONNECTIONS
            client_timeout_s = timeout_s or CLIENT_TIMEOUT_S
            tls = self._tls

        config = uvicorn.Config(
            app,
            http=Connection,
            backlog=_BACKLOG,
            # A request gets 503 if its connection is one too many, and no other could be dropped.
            limit_concurrency=Connection.most_connections + 1,
            log_config=None,
            # An address may hold a token.
            access_log=False,
            server_header=False,
            lifespan="off",
            ws="none",
            timeout_graceful_shutdown=_STOP_S,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([self._socket],), name=self._name, daemon=True)
        with self._socket:
            thread.start()
            try:
                yield
            finally:
                server.should_exit = True
                thread.join(2 * _STOP_S)


class _LimitedConnection(H11Protocol):
    """Drops a client that keeps the server waiting: after the timeout, or sooner to make room for a new one.

    uvicorn alone times only the silence after an answer. An answer that streams for hours is no wait.
    TLS is started here and not by the listener, so that a client that stalls in the handshake counts too.
    """

    most_connections: int
    client_timeout_s: float
    tls: ssl.SSLContext | None
    # What has been decrypted before the handshake's task could go on. None outside a handshake.
    _early_data: bytes | None = None
    # Shared by a port's connections: until when the bytes that they have discarded are being paid for.
    _discarding_until = 0.0
    # Runs while it is the client's turn to send or to read.
    _timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if len(self.connections) > self.most_connections:
            waiting = {each: each._timer for each in self.connections if isinstance(each, type(self)) and each._timer}
            if waiting:
                min(waiting, key=lambda each: waiting[each].when())._drop()
        self._set_timer(running=True)
        if self.tls is not None:
            transport.pause_reading()
            self._early_data = b""
            self._handshake = self.loop.create_task(self._start_tls(self.tls))

    async def _start_tls(self, context: ssl.SSLContext) -> None:
        secured = None
        if not self.transport.is_closing():
            with contextlib.suppress(OSError):
                secured = await self.loop.start_tls(self.transport, self, context, server_side=True)
        if secured is None:
            self._set_timer(running=False)
            self._drop()
            return
        self.transport, self.flow, self.scheme = secured, FlowControl(secured), "https"
        early_data, self._early_data = self._early_data, None
        if early_data:
            self.data_received(early_data)

    def data_received(self, data: bytes) -> None:
        if self._early_data is not None:
            self._early_data += data
            return
        super().data_received(data)
        # Many clients read no answer before they have sent all, so a refused body is read to its end, but slowly.
        if self.conn.our_state is h11.DONE and self.conn.their_state is h11.SEND_BODY:
            until = max(self._discarding_until, self.loop.time()) + len(data) / _DISCARDED_BYTES_PER_S
            type(self)._discarding_until = until
            self.flow.pause_reading()
            self.loop.call_at(until, self._read_on)

    def _read_on(self) -> None:
        # A transport with TLS raises once it is closed.
        if not self.transport.is_closing():
            self.flow.resume_reading()

    def send_400_response(self, msg: str) -> None:
        """Refuses what is not HTTP with a problem document, as the applications do, unless an answer has begun."""
        if self.conn.our_state in (h11.IDLE, h11.SEND_RESPONSE):
            head = b"HTTP/1.1 400 Bad Request\r\ncontent-type: application/problem+json\r\nconnection: close\r\n"
            self.transport.write(b"%bcontent-length: %d\r\n\r\n%b" % (head, len(_NOT_HTTP), _NOT_HTTP))
        self.transport.close()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._set_timer(running=False)

    def handle_events(self) -> None:
        super().handle_events()
        self._review()

    def on_response_complete(self) -> None:
        self._set_timer(running=True)
        super().on_response_complete()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._review()

    def resume_writing(self) -> None:
        super().resume_writing()
        self._review()

    def _review(self) -> None:
        is_answering = self.cycle is not None and not (self.cycle.more_body or self.cycle.response_complete)
        self._set_timer(running=not is_answering or self.flow.write_paused)

    def _set_timer(self, *, running: bool) -> None:
        if running and self._timer is None:
            self._timer = self.loop.call_later(self.client_timeout_s, self._drop)
        elif not running and self._timer is not None:
            self._timer.cancel()
            self._timer = None

    def _drop(self) -> None:
        # At once, since several connections can arrive before `connection_lost` is called.
        self.connections.discard(self)
        self.transport.abort()

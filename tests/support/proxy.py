"""Stands between clients and a test's own server, to cut connections or to speak TLS."""

import contextlib
import selectors
import socket
import threading
from urllib.parse import unquote, urlsplit


class Proxy:
    def __init__(self, server_url, tls=None):
        self._server_path = unquote(urlsplit(server_url).path)
        self._tls = tls
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._sockets = set()
        self._silenced = set()
        self._cut_after = None
        self.reply_was_cut = threading.Event()

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        _shut(self._listener)
        self._listener.close()
        self.cut_all()

    def cut_all(self):
        for connection in list(self._sockets):
            _shut(connection)

    def silence_all(self):
        """Makes every connection half-open: what is sent vanishes, and neither end is told. New ones work."""
        self._silenced = set(self._sockets)

    def cut_reply_to(self, marker):
        """The next request that holds these bytes is carried out, and its sender never learns so."""
        self.reply_was_cut.clear()
        self._cut_after = marker

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=(self._listener.accept()[0],), daemon=True).start()

    def _serve(self, client):
        with contextlib.suppress(OSError), client, socket.socket(socket.AF_UNIX) as server:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            server.connect(self._server_path)
            with self._tls.wrap_socket(client, server_side=True) if self._tls else client as client:
                self._sockets.add(client)
                try:
                    self._carry(client, server)
                finally:
                    self._sockets.discard(client)

    def _carry(self, client, server):
        doomed = False
        with selectors.DefaultSelector() as selector:
            selector.register(client, selectors.EVENT_READ, server)
            selector.register(server, selectors.EVENT_READ, client)
            while True:
                for key, _ in selector.select():
                    data = key.fileobj.recv(1 << 16)
                    if not data:
                        return
                    if client in self._silenced:
                        continue
                    if key.fileobj is client and (marker := self._cut_after) and marker in data:
                        doomed = True
                    # A script that the server has forgotten was not carried out, and will be sent again.
                    elif key.fileobj is server and doomed and not data.startswith((b"-NOSCRIPT", b"$40")):
                        self._cut_after = None
                        self.reply_was_cut.set()
                        return
                    key.data.sendall(data)


def _shut(connection):
    with contextlib.suppress(OSError):
        socket.socket.shutdown(connection, socket.SHUT_RDWR)

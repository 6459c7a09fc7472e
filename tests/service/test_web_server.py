"""The limits on what the clients of a web application can hold open."""

import asyncio
import contextlib
import socket
import threading
from urllib.parse import urlsplit

import pytest
from starlette.applications import Starlette
from starlette.responses import Response, StreamingResponse
from starlette.routing import Route

from isp_worker.service import web_server
from isp_worker.service.web_server import Port
from tests.support.console import fetch

TIMEOUT_S = 0.3


@pytest.fixture
def serve(monkeypatch):
    """Starts an application with these limits. Returns its address, a way to connect, and when a flood has ended."""
    flood_ended = threading.Event()

    async def echo(request):
        return Response(await request.body())

    async def ticks():
        while True:
            yield b"tick"
            await asyncio.sleep(TIMEOUT_S / 2)

    async def flood():
        try:
            while True:
                yield bytes(2**20)
                await asyncio.sleep(0)
        finally:
            flood_ended.set()

    streams = [
        Route("/ticks", lambda _: StreamingResponse(ticks())),
        Route("/flood", lambda _: StreamingResponse(flood())),
    ]
    app = Starlette(routes=[Route("/", echo, methods=["GET", "POST"]), *streams])
    with contextlib.ExitStack() as stack:

        def start(**limits):
            for name, value in limits.items():
                monkeypatch.setattr(web_server, name, value)
            port = Port("test", "127.0.0.1", 0)
            stack.enter_context(port.serving(app))

            def connect(sent=b""):
                client = stack.enter_context(socket.create_connection(("127.0.0.1", urlsplit(port.address).port), 30))
                client.sendall(sent)
                return client

            return port.address, connect, flood_ended

        yield start


def get(path):
    return f"GET {path} HTTP/1.1\r\nHost: x\r\n\r\n".encode()


def wait_until_closed(client):
    """Raises `TimeoutError` if the server keeps the connection."""
    with contextlib.suppress(ConnectionResetError):
        while client.recv(4096):
            pass


def test_a_client_that_keeps_the_server_waiting_is_dropped_and_a_stream_goes_on(serve):
    _, connect, flood_ended = serve(CLIENT_TIMEOUT_S=TIMEOUT_S)
    stream, _ = connect(get("/ticks")), connect(get("/flood"))
    half_a_body = b"POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\nhalf"
    for client in [connect(sent) for sent in (b"", b"GET / HT", half_a_body, get("/") + b"GET / HT")]:
        wait_until_closed(client)
    assert flood_ended.wait(30)
    received = b""
    while received.count(b"tick") < 6:
        received += stream.recv(4096) or pytest.fail("the stream was closed")


def test_idle_connections_give_way_to_new_ones_and_busy_ones_do_not(serve):
    address, connect, _ = serve(MOST_CONNECTIONS=3)
    idle = [connect() for _ in range(10)]
    assert fetch(address, "/").status == 200
    for client in idle[:8]:
        wait_until_closed(client)
    assert [connect(get("/ticks")).recv(12) for _ in range(4)] == [b"HTTP/1.1 200"] * 3 + [b"HTTP/1.1 503"]


def test_the_address_for_all_of_ipv6_takes_ipv4_too(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as loopback:
        asked = []
        monkeypatch.setattr(socket, "create_server", lambda _, **options: asked.append(options) or loopback)
        for host in ("::", "::1"):
            Port("test", host, 0)
    assert [options["dualstack_ipv6"] for options in asked] == [True, False]

"""`isp gateway`, its TLS, and `isp publish` through it."""

import contextlib
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest
import trustme

from isp_worker.gateway import limits
from isp_worker.gateway.serving import Gateway
from isp_worker.service.web_server import TlsFiles
from isp_worker.store import keys
from tests.support import events as e
from tests.support.gateway import Caller
from tests.support.providers import command
from tests.support.service import eventually


def publish(market, events, *options, address=None):
    lines = b"".join(e.encoded(event) + b"\n" for event in events)
    gateway = ["--gateway", address or market.address, "--token", market.acme.token]
    return command("", "publish", "-", *gateway, *options, stdin=lines)


def test_publish_sends_in_batches_and_names_each_faulty_line(market, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BATCH_EVENTS", 2)
    offer = e.energy_offer()
    with market.working():
        sent = publish(market, [offer, b"{broken", e.availability(), offer, e.energy_offer("RIVAL_UNIT")])
    assert [json.loads(line)["data"].get("code") for line in sent.stdout.splitlines()] == [
        None,
        "malformed",
        None,
        "forbidden",
    ]
    assert ":2: malformed" in sent.stderr and ":5: forbidden" in sent.stderr
    assert (sent.exit_code, sent.stderr.splitlines()[-1]) == (1, "2 accepted, 2 rejected, 1 accepted before.")


@pytest.mark.slow
def test_with_no_worker_publish_stores_every_batch_and_says_that_they_keep_their_time(market, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BATCH_EVENTS", 1)
    logged = market.worker.xlen(keys.EVENTS)
    waited = publish(market, [e.energy_offer(), e.availability()], "--timeout", 0)
    assert (waited.exit_code, "keep the time" in waited.stderr) == (2, True)
    assert publish(market, [e.availability()], "--no-wait").exit_code == 0
    assert market.worker.xlen(keys.EVENTS) == logged + 3


@pytest.mark.slow
def test_a_gateway_that_stops_answers_the_requests_that_wait(market):
    gateway, logged = Gateway("127.0.0.1", 0), market.worker.xlen(keys.EVENTS)
    with ThreadPoolExecutor(1) as thread, gateway.serving(market.url("gateway")):
        answer = thread.submit(Caller(gateway.address, market.acme.token).post, e.energy_offer(), Prefer="wait=30")
        eventually(lambda: market.worker.xlen(keys.EVENTS) > logged)
    assert answer.result().status == 202


def test_tls_is_verified_and_clients_that_stall_in_the_handshake_make_room(market, tmp_path, monkeypatch):
    authority = trustme.CA()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setattr(limits, "MAX_CONNECTIONS", 2)
    gateway = Gateway("127.0.0.1", 0, TlsFiles(tmp_path / "server.pem", None))
    with gateway.serving(market.url("gateway")), market.working(), contextlib.ExitStack() as stack:
        assert "CERTIFICATE_VERIFY_FAILED" in publish(market, [e.energy_offer()], address=gateway.address).stderr
        place = ("127.0.0.1", urlsplit(gateway.address).port)
        stalled = [stack.enter_context(socket.create_connection(place, 20)) for _ in range(2)]
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        assert publish(market, [e.energy_offer()], address=gateway.address).exit_code == 0
        with contextlib.suppress(ConnectionResetError):
            assert stalled[0].recv(1) == b""


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("gateway --host 0.0.0.0", "--behind-proxy"),
        ("gateway --port 0 --tls-cert missing.pem", "missing.pem"),
        (f"gateway --port 0 --tls-cert {__file__}", "in PEM"),
        ("gateway --tls-key key.pem", "--tls-cert"),
        ("plan today --gateway http://0.0.0.0:0", "https://"),
        ("plan today --gateway https://127.0.0.1:0", "ISP_TOKEN"),
    ],
)
def test_a_mistake_is_named_before_anything_is_opened(arguments, cause):
    refused = command("", *arguments.split())
    assert (refused.exit_code, cause in refused.stderr) == (2, True)

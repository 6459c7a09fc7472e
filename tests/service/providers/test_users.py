"""`isp provider`, and the URLs that it prints."""

import json

import pytest
import redis

from isp_contracts.client import Client
from isp_worker.providers.users import provider_url
from isp_worker.store.connection import connect
from isp_worker.store.embedded import EmbeddedServer
from tests.support import events as e
from tests.support.providers import command, put, work
from tests.support.replicated import ReplicatedServers
from tests.support.service import append, eventually


def logs_in(url):
    try:
        with connect(url) as client:
            return client.ping()
    except redis.AuthenticationError:
        return False


def test_users_are_added_rotated_and_removed_lastingly(market_on_each_server):
    market = market_on_each_server
    old, held = market.url("acme"), market.connect("acme")
    put(held, "acme", e.availability())
    new = market.isp("admin", "provider", "rotate", "acme").stdout.strip()
    with pytest.raises(redis.ConnectionError):
        put(held, "acme", e.availability())
    put(market.connect("rival"), "rival", b"x", b"y")
    assert "discarded 2 waiting entries" in market.isp("admin", "provider", "remove", "rival").stderr
    market.server.stop()
    market.server.start()
    assert [logs_in(url) for url in (old, new, market.url("rival"))] == [False, True, False]
    listed = market.isp("admin", "provider", "list", "--json")
    assert list(map(json.loads, listed.stdout.splitlines())) == [
        {
            "provider": "acme",
            "user": True,
            "token": False,
            "entities": ["A", "S"],
            "waiting": 1,
            "moved": 0,
            "refused": 0,
        },
        {
            "provider": "rival",
            "user": False,
            "token": False,
            "entities": ["RIVAL_STORE", "RIVAL_UNIT"],
            "waiting": 0,
            "moved": 0,
            "refused": 0,
        },
    ]


def test_a_mistake_is_one_line_and_changes_nothing(market):
    for user, words, cause in (
        ("admin", "add acme", "exists already"),
        ("admin", "add a*", "Latin letters"),
        ("admin", "rotate acne", 'did you mean "acme"'),
        ("admin", "remove worker", "no such provider"),
        ("operator", "add other", "does not allow"),
        ("acme", "remove rival", "is a provider's"),
    ):
        refused = market.isp(user, "provider", *words.split())
        assert (refused.exit_code, refused.stdout, cause in refused.stderr) == (2, "", True), refused.stderr
    assert logs_in(market.url("acme")) and logs_in(market.url("rival"))


def test_a_server_that_would_forget_the_user_is_named(server):
    added = command(server.url, "provider", "add", "acme")
    assert (added.exit_code, "will forget this" in added.stderr, logs_in(added.stdout.strip())) == (1, True, True)


def test_a_providers_url_names_the_services_database(server):
    url = command(f"{server.url}?db=3", "provider", "add", "acme").stdout.strip()
    with connect(url) as acme, connect(f"{server.url}?db=3") as client:
        put(acme, "acme", b"x")
        assert client.xlen("isp:inbox:acme") == 1
        with pytest.raises(redis.exceptions.NoPermissionError):
            acme.execute_command("SELECT", 1)


def test_the_server_of_isp_up_keeps_its_users(tmp_path):
    with EmbeddedServer(tmp_path, keeps_users=True) as server:
        added = command(server.url, "provider", "add", "acme")
    assert (added.exit_code, "without a password" in added.stderr) == (0, True)
    with EmbeddedServer(tmp_path, keeps_users=True):
        assert logs_in(added.stdout.strip())


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("redis://admin:s3%40cr3t@host:1/2", "redis://{}@host:1/2"),
        ("rediss://host?password=s3cr3t&ssl_ca_certs=/ca&ssl_keyfile=/key", "rediss://{}@host?ssl_ca_certs=/ca"),
        ("unix:///run/socket?db=3", "unix://{}@/run/socket?db=3"),
        ("redis+sentinel://a:s3cr3t@[::1]:1,b:2/isp?sentinel_password=s3cr3t", "redis+sentinel://{}@[::1]:1,b:2/isp"),
    ],
)
def test_a_providers_url_holds_nothing_of_the_administrators(url, expected):
    assert provider_url(url, "acme", "pw") == expected.format("isp.provider.acme:pw")


@pytest.mark.chaos
def test_users_reach_replicas_and_sentinels_and_outlast_restarts_and_a_failover(tmp_path):
    with ReplicatedServers(tmp_path) as servers:
        admin, (primary, replica, absent) = servers.url("admin"), servers.servers
        gone = command(admin, "provider", "add", "gone")
        assert gone.exit_code == 0, gone.stderr
        absent.kill()
        added = command(admin, "provider", "add", "acme")
        assert (added.exit_code, f"{absent.port} was not changed" in added.stderr) == (1, True)
        assert command(admin, "provider", "remove", "gone").exit_code == 1
        absent.start()
        assert "differs for acme, gone" in command(admin, "provider", "list").stderr
        assert [command(admin, "provider", word).exit_code for word in ("sync", "list")] == [0, 0]
        for node in (replica, absent, *servers.sentinels):
            node.kill()
            node.start()
        servers.await_whole().kill()
        servers.await_promotion(primary)

        def published():
            try:
                with connect(servers.url("worker")) as worker, Client(added.stdout.strip()) as acme:
                    append(worker, [e.register(provider="acme")])
                    sent = acme.send([e.availability(id="a")])
                    work(worker)
                    return [receipt is None or not hasattr(receipt, "code") for receipt in acme.await_receipts(sent)]
            except redis.ConnectionError:
                return None

        assert eventually(published, timeout=120) == [True]
        assert not logs_in(gone.stdout.strip())
        for node in (replica, absent, *servers.sentinels):
            assert "a-password" not in (node.folder / "isp-users.acl").read_text()

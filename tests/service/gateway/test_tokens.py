"""Who gets in."""

import json

import pytest

from isp_worker.store import keys
from tests.support import events as e
from tests.support.gateway import DESCRIPTION, Caller
from tests.support.providers import command


def status(caller):
    return caller.get("/v1/days/today").status


def test_every_route_but_the_description_refuses_all_wrong_tokens_alike(shared_market):
    right = shared_market.acme.token
    wrong = ["", right[:-1], right.replace("acme", "rival"), right.replace("acme", "nobody"), "é"]
    answers = {
        (response.status, response.headers["WWW-Authenticate"], response.body)
        for path, operations in DESCRIPTION["paths"].items()
        for method in operations
        for token in wrong
        if path != "/openapi.json"
        for response in [Caller(shared_market.address, token).request(method.upper(), path)]
    }
    assert [answer[:2] for answer in answers] == [(401, "Bearer")]


def test_a_token_is_stored_hashed_and_ends_at_once_when_replaced_revoked_or_removed(market):
    secret = market.acme.token[-48:].encode()
    assert not any(secret in file.read_bytes() for file in market.server.directory.rglob("*.aof"))
    with market.acme.updates() as updates:
        renewed = market.caller("acme")
        assert (status(market.acme), status(renewed), list(updates)) == (401, 200, [])
    assert market.isp("admin", "provider", "token", "acme", "--revoke").exit_code == 0
    listed = [json.loads(line) for line in market.isp("admin", "provider", "list", "--json").stdout.splitlines()]
    assert [(each["provider"], each["token"]) for each in listed] == [("acme", False), ("rival", True)]
    assert (status(renewed), status(market.rival), market.codes("acme", e.energy_offer())) == (401, 200, ["accepted"])
    assert market.isp("admin", "provider", "remove", "rival").exit_code == 0
    assert status(market.rival) == 401


def test_a_token_that_is_revoked_while_the_body_comes_stores_nothing(market):
    body, logged = e.encoded(e.energy_offer()), market.worker.xlen(keys.EVENTS)
    headers = market.acme.headers(Content_Type="application/cloudevents+json", Content_Length=len(body))
    with market.acme.connect() as connection:
        connection.request("POST", "/v1/events", headers=headers | {"Expect": "100-continue"})
        assert connection.sock.recv(4096).startswith(b"HTTP/1.1 100")
        market.caller("acme")
        connection.send(body)
        assert (connection.getresponse().status, market.worker.xlen(keys.EVENTS)) == (401, logged)


def test_a_restore_brings_no_revoked_token_back_but_gives_a_new_server_the_backups(market, tmp_path):
    backup = tmp_path / "backup"
    assert market.isp("worker", "backup", backup).exit_code == 0
    for name in ("acme", "rival"):
        market.isp("admin", "provider", "token", name, "--revoke")
    assert "tokens" not in market.isp("worker", "restore", "--replace", backup).stderr
    assert (status(market.acme), status(market.rival)) == (401, 401)
    market.worker.delete(keys.TOKENS)
    assert "tokens are as in the backup" in market.isp("worker", "restore", "--replace", backup).stderr
    assert status(market.acme) == 200


@pytest.mark.parametrize(
    ("user", "arguments", "cause"),
    [
        ("admin", ["a b"], "Latin letters"),
        ("admin", ["acne", "--revoke"], 'did you mean "acme"'),
        ("operator", ["acme"], "does not allow"),
        ("gateway", ["acme"], "does not allow"),
    ],
)
def test_a_mistake_changes_no_token(shared_market, user, arguments, cause):
    refused = command(shared_market.url(user), "provider", "token", *arguments)
    assert (refused.exit_code, refused.stdout, status(shared_market.acme)) == (2, "", 200)
    assert cause in refused.stderr

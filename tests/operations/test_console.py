"""What the console answers, and to whom. tests/browser has the page itself."""

import re
from urllib.parse import quote

import pytest
from starlette.requests import Request

from isp_worker.console.serving import TOKEN_VARIABLE, intercept, token_for
from isp_worker.store.errors import ServiceError
from tests.support import events as e
from tests.support.console import TOKEN, fetch, fetch_json, running_console, send, send_and_solve

PATHS = ("/", "/state", "/schedule", "/console.js")


@pytest.fixture(autouse=True)
def _no_token_and_no_reuse(monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    monkeypatch.setattr("isp_worker.console.panels._REUSE_S", 0)


def text_of(panels):
    return " ".join(re.sub("<[^>]*>", " ", " ".join(panels.values())).split())


def test_it_follows_a_day_and_goes_back_when_a_run_is_discarded(server, client):
    with running_console(server.url) as address:
        assert "No schedule yet" in text_of(fetch_json(address, "/schedule")["panels"])
        send(client, e.small_day()[:3])
        assert "no load forecast" in text_of(fetch_json(address, "/state")["panels"])
        (first,) = send_and_solve(client, e.small_day()[3:])
        assert "no load forecast" not in text_of(fetch_json(address, "/state")["panels"])
        (second,) = send_and_solve(client, [e.availability(available_mw=10), e.request(from_period=47)])
        state, schedule = fetch_json(address, "/state"), fetch_json(address, "/schedule")
        assert "Its cost leaves out a deficit of 50 MWh" in text_of(state["panels"])
        assert "No worker is alive" in text_of(state["panels"])
        assert state["schedule"] == schedule["key"]
        assert f"Schedule of {second}" in text_of(schedule["panels"])
        assert "Deficit (MWh) 0 50 +50" in text_of(schedule["panels"])
        assert "No schedule yet" in text_of(fetch_json(address, "/schedule?day=today")["panels"])
        send(client, [e.day_event("isp.run.discarded", run_id=second)])
        assert fetch_json(address, "/state")["schedule"] != schedule["key"]
        assert f"Schedule of {first}" in text_of(fetch_json(address, "/schedule")["panels"])


def test_it_only_reads_and_only_as_localhost_and_says_when_the_server_is_gone(server, client):
    with running_console(server.url) as address:
        assert {fetch(address, path).status for path in PATHS} == {200}
        assert client.dbsize() == 0
        assert {fetch(address, path, "POST").status for path in PATHS} == {405}
        assert {fetch(address, path, Host="other.invalid").status for path in PATHS} == {403}
        assert {fetch(address, "/", Host=host).status for host in ("localhost:1", "[::1]:1")} == {200}
        assert "latest, today, tomorrow" in fetch_json(address, "/state?day=tody")["error"]
        server.stop()
        assert "cannot be reached" in fetch_json(address, "/state")["error"]
        server.start()
        assert fetch(address, "/state").status == 200


def test_with_a_token_nothing_is_shown_without_it(server, monkeypatch):
    monkeypatch.setenv(TOKEN_VARIABLE, TOKEN)
    with running_console(server.url) as address:
        for query in ("", "?token=", "?token=wrong", "?token=%CE%B1"):
            assert {fetch(address, path + query).status for path in PATHS} == {401}
        assert fetch(address, "/state", Authorization=f"Bearer {TOKEN}", Host="wall.invalid").status == 200
        for spelling in (TOKEN, quote(TOKEN)):
            signed_in = fetch(address, f"/?day=today&token={spelling}")
            assert (signed_in.status, signed_in.headers["location"]) == (303, "./?day=today")
        cookie = signed_in.headers["set-cookie"].partition(";")[0]
        assert "horse" not in cookie
        assert [fetch(address, "/state", Cookie=each).status for each in (cookie, cookie + "0")] == [200, 401]
        assert 'name="day" type="hidden" value="&lt;today"' in fetch(address, "/?day=<today&token=wrong").text


def test_the_cookie_is_secure_behind_a_tls_proxy_on_any_host():
    def cookie(**headers):
        raw = [(name.replace("_", "-").encode(), value.encode()) for name, value in headers.items()]
        query = f"token={quote(TOKEN)}".encode()
        scope = {"type": "http", "path": "/", "query_string": query, "headers": raw, "client": ("192.0.2.1", 1)}
        return intercept(Request(scope), TOKEN).headers["set-cookie"]

    assert "Secure" in cookie(x_forwarded_proto="https")
    assert "Secure" in cookie(forwarded='for=192.0.2.2;proto="https"')
    assert "Secure" not in cookie(x_forwarded_proto="http") + cookie()


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "localhost.invalid"])
def test_any_address_but_loopback_needs_a_long_token(host, monkeypatch):
    with pytest.raises(ServiceError, match="needs a token"):
        token_for(host)
    monkeypatch.setenv(TOKEN_VARIABLE, "secret")
    with pytest.raises(ServiceError, match="too short"):
        token_for(host)
    monkeypatch.setenv(TOKEN_VARIABLE, TOKEN)
    assert token_for(host) == TOKEN


def test_a_port_in_use_gets_one_line_before_anything_starts(server, isp, tmp_path):
    with running_console(server.url) as address:
        port = address.rstrip("/").rpartition(":")[2]
        for arguments in (("console", "--port", port), ("up", "--data", tmp_path / "up", "--console-port", port)):
            result = isp(*arguments)
            assert (result.exit_code, "the port is in use" in result.stderr) == (2, True)
    assert not (tmp_path / "up").exists()

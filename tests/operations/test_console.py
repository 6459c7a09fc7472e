"""What the console answers, and to whom. tests/browser has the page itself."""

import datetime as dt
import re
from urllib.parse import quote

import pytest
from starlette.requests import Request

from isp_worker.console.serving import TOKEN_VARIABLE, intercept, token_for
from isp_worker.store import keys
from isp_worker.store.errors import ServiceError
from tests.support import events as e
from tests.support.console import TOKEN, Wall, fetch, fetch_json, running_console
from tests.support.plans import Desk, day_data, fleet
from tests.support.service import append, ingest

PATHS = ("/", "/state", "/charts", "/lacks", "/console.js")


@pytest.fixture(autouse=True)
def _no_token_and_no_reuse(monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    monkeypatch.setattr("isp_worker.console.panels._REUSE_S", 0)


@pytest.fixture
def desk(client):
    return Desk(client)


@pytest.fixture
def wall(server):
    with running_console(server.url) as address:
        yield Wall(address)


def test_a_deficit_in_force_today_stays_on_the_wall_when_tomorrow_is_run(desk, wall):
    today = desk.day_under_way(20)
    tomorrow = today + dt.timedelta(days=1)
    assert "no load forecast" in wall.lacks()
    desk.send(*fleet(), *day_data(today, load=300))
    assert "no load forecast" not in wall.lacks()
    assert "Today has no plan" in wall.text("actions")
    desk.send(e.forecast(500, day=str(today), to_period=19), e.request(day=str(today), from_period=19))
    assert "Deficit" not in wall.text("actions"), "that deficit is past"
    desk.send(e.availability("A", day=str(today), from_period=23), e.request(day=str(today), from_period=21))
    desk.send(*day_data(tomorrow), e.request(day=str(tomorrow), from_period=23))
    for day in ("", "tomorrow"):
        assert re.search(
            r"Today: the plan falls short Deficit in GR, up to 100 MW, .* \(200 MWh\)", wall.text("actions", day)
        )
    assert wall.mw(today)["A"] == [200, 200, 200, 200, 0, 0]
    assert wall.mw(today)["Deficit"] == [100, 0, 0, 0, 100, 100]
    assert wall.mw(tomorrow) == {"A": [100, 100]}
    assert [plan["day"] for plan in wall.state()["plans"]] == [str(today), str(tomorrow)]


def test_after_a_discard_it_says_what_isp_plan_says(desk, wall, isp):
    desk.send(e.configure(gates=[], period_minutes=60), *fleet(), *day_data(), e.request(from_period=21))
    second = desk.send(e.forecast(300, from_period=23), e.request(from_period=22))
    desk.send(e.forecast(300, from_period=24), e.forecast(100, to_period=23), e.request(from_period=22))
    changed = "B: start moved from 23 (23:00) to 24 (00:00)"
    assert changed in wall.text("instructions")
    assert changed in isp("plan", e.DAY).stdout
    before = wall.state()["plans"][0]["key"]
    desk.send(e.discard(second))
    assert "Changed since version 3: none" in isp("plan", e.DAY).stdout
    assert "version 4: no change" in wall.text("instructions")
    assert wall.state()["plans"][0]["key"] != before


def test_an_outdated_plan_says_so_with_its_cause(desk, wall):
    outage = e.availability("A", id="trip")
    desk.send(e.configure(gates=[]), *fleet(), *day_data(), outage, e.request(from_period=47))
    assert "is outdated" not in wall.text("actions")
    desk.send(e.withdraw("trip"))
    assert "the plan is outdated It relied on trip, which has been withdrawn" in wall.text("actions")
    [plan] = wall.state()["plans"]
    assert ("Outdated" in plan["html"], plan["flagged"]) == (True, ["A"])


def test_any_day_has_its_rows_and_its_failure_until_a_run_succeeds(desk, wall):
    today = desk.day_under_way(20)
    desk.send(*fleet(), *day_data(today), e.request(day=str(today)))
    desk.send(e.request(from_period=23))
    assert f"{e.DAY}: a run failed" in wall.text("actions")
    assert re.search(f"{e.DAY} ad_hoc-\\w+: ✕ failed: input_missing", wall.text("runs"))
    desk.send(*day_data(), e.request(from_period=24))
    assert "failed" not in wall.text("actions")
    assert wall.mw(e.DATE) == {"A": [100]}
    assert [wall.state(day)["plans"][0]["day"] for day in ("", "latest")] == [str(today), e.DAY]


def test_a_draft_asks_for_approval_and_is_not_shown_as_the_plan(desk, wall):
    draft = desk.send(e.configure(gates=[], approval="manual"), *fleet(), *day_data(), e.request(from_period=47))
    assert f"isp approve {draft.replace('/', ' ')}" in wall.text("actions")
    assert "No plan" in wall.state()["plans"][0]["html"]
    desk.send(e.approve(draft))
    assert "draft" not in wall.text("actions")
    desk.send(e.discard(draft))
    assert (wall.state()["plans"][0]["key"], fetch_json(wall.address, "/charts")) == ("", {})


def test_an_alarm_gives_the_time_of_the_clock_beside_it(desk, wall, client):
    desk.send(e.configure(gates=[], timezone="Asia/Tokyo"))
    append(client, [e.register("A"), e.register("B")])
    client.xtrim(keys.EVENTS, maxlen=1, approximate=False)
    ingest(client)
    assert re.search(r"lost, first noticed at [-\d :]+ JST", wall.text("actions"))
    assert wall.text("clock").endswith("JST")


def test_it_only_reads_and_only_as_localhost_and_says_when_the_server_is_gone(server, client):
    with running_console(server.url) as address:
        assert {fetch(address, path).status for path in PATHS} == {200}
        assert client.dbsize() == 0
        assert {fetch(address, path, "POST").status for path in PATHS} == {405}
        assert {fetch(address, path, Host="other.invalid").status for path in PATHS} == {403}
        assert {fetch(address, "/", Host=host).status for host in ("localhost:1", "[::1]:1")} == {200}
        assert all("YYYY-MM-DD" in fetch_json(address, f"/state?day={day}")["error"] for day in ("tody", "9999-12-31"))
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


def test_rejections_are_counted_by_sender_and_the_count_says_when_it_is_cut_short(client, wall):
    def unknown_entities(source, count):
        append(client, [e.availability("NOBODY", source=source, id=f"{source}-{number}") for number in range(count)])
        ingest(client)
        return wall.text("rejections")

    assert wall.text("rejections") == "Rejections in the last 24 hours: none"
    unknown_entities("north", 5)
    text = unknown_entities("south", 1)
    assert "hours: 6 south, 1 event." in text
    assert re.search(rf"north, 5 events\. \S+ north-4, for {e.DAY}: unknown_reference .*NOBODY", text)
    assert "hours: at least 100 west, at least 100 events." in unknown_entities("west", 134)

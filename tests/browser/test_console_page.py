"""The console in a real browser, on a day whose names look like HTML."""

import contextlib
import datetime as dt
import os
import re
import signal
import subprocess

import pytest
from playwright.sync_api import expect
from structlog.testing import capture_logs

from isp_worker.console.serving import TOKEN_VARIABLE
from isp_worker.run_control import Progress
from isp_worker.service.launch import ISP
from isp_worker.store.connection import connect
from isp_worker.store.embedded import EmbeddedServer
from isp_worker.store.leases import Leases
from isp_worker.store.view import ServerView
from tests.support import events as e
from tests.support.console import TOKEN, running_console, send, send_and_solve
from tests.support.reported_day import DAY, FORMULA, LINK, SCRIPT, day_events
from tests.support.service import gate_at, isp

pytestmark = pytest.mark.browser


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    with EmbeddedServer(tmp_path) as embedded, capture_logs():
        yield embedded


@pytest.fixture
def client(server):
    with connect(server.url) as connection:
        yield connection


@pytest.fixture
def page(browser):
    """Every test also checks that the page asks only the console, breaks no policy and runs none of the names."""
    page = browser.new_page(viewport={"width": 1920, "height": 1080})
    page.set_default_timeout(120_000)
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    yield page
    assert {url.split("/")[2] for url in requests} == {page.url.split("/")[2]}
    assert [text for text in complaints if not text.startswith("Failed to load resource")] == []
    assert page.evaluate("window.hacked") is None
    assert page.locator("body img, body script, main a:not([href^='?day='])").count() == 0
    page.close()


def test_it_follows_a_day_by_itself_with_names_as_text(page, server, client, screenshot):
    *before, trip, rerun = day_events()
    with running_console(server.url) as address:
        page.goto(address)
        expect(page.locator(".plan").first).to_contain_text("No plan")
        send_and_solve(client, before)
        expect(page.locator("#runs")).to_contain_text("275,625 EUR")
        expect(page.locator(".grid")).to_contain_text(SCRIPT)
        expect(page.locator("#runs")).to_contain_text("failed: input_missing")
        expect(page.locator(".legendtext").first).to_have_text("<b>water</b>")

        send(client, [trip, rerun, e.availability("<img src=x>", day=DAY, source="<i>me</i>")])
        (run,), leases = ServerView(client).open_runs(), Leases(client, "test", 600)
        lease = leases.claim(run.run_id)
        leases.renew(lease, Progress(stage="none", step="improving", seconds=1, cost_eur=50_000, bound_eur=45_000))
        expect(page.locator("#active .card strong")).to_have_text(["50,000", "45,000", "10.00%"])
        expect(page.locator("#active")).to_contain_text(SCRIPT)
        expect(page.locator("#actions")).to_contain_text(f"the plan is outdated {FORMULA} breaks a limit")
        expect(page.locator(".grid .flagged th")).to_have_text(FORMULA)
        expect(page.locator("#rejections")).to_contain_text("<i>me</i>")
        expect(page.locator("#rejections")).to_contain_text("<img src=x>")
        screenshot(page, "console-under-way")

        leases.release(lease)
        send_and_solve(client, [])
        expect(page.locator("#actions")).to_contain_text(f"Deficit in {LINK}")
        expect(page.locator("#active")).to_be_empty()
        expect(page.locator(".grid tr", has_text="Deficit").locator("td")).to_have_text(["0"] * 20 + ["10"] * 5)
        screenshot(page, "console-wall")

        page.set_viewport_size({"width": 360, "height": 740})
        expect(page.locator("figure .main-svg").first).to_have_attribute("width", "336")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        screenshot(page, "console-phone")
        page.locator("#rejections").scroll_into_view_if_needed()
        expect(page.locator("#headlines")).to_contain_text("No worker is alive")
        expect(page.locator("#headlines")).to_be_in_viewport()


def test_it_counts_down_to_the_next_gate_and_says_what_that_lacks(page, server, client):
    moment = ServerView(client).now() + dt.timedelta(minutes=50)
    day = moment.date() + dt.timedelta(days=1)
    market = e.configure(timezone="UTC", gates=[gate_at("ISP1", moment, day)])
    send(client, [market, e.register(SCRIPT), e.schedule(SCRIPT, day=str(day))])
    with running_console(server.url) as address:
        page.goto(address)
        expect(page.locator("#gate h2")).to_contain_text("ISP1 in 4")
        expect(page.locator("#gate h2")).not_to_have_text(page.locator("#gate h2").inner_text())
        expect(page.locator("#lacks")).to_contain_text("no load forecast")
        expect(page.locator("#lacks")).to_contain_text(SCRIPT)
        send(client, [e.forecast(day=str(day))])
        expect(page.locator("#lacks")).not_to_contain_text("no load forecast")


def test_it_says_what_it_has_lost_and_recovers(page, server, client, screenshot):
    send_and_solve(client, day_events())
    banner = page.locator("#lost")
    with contextlib.ExitStack() as console:
        address = console.enter_context(running_console(server.url))
        page.goto(address)
        expect(page.locator("figure .main-svg").first).to_be_visible()
        expect(banner).to_be_hidden()

        os.kill(server.pid, signal.SIGSTOP)
        try:
            expect(banner).to_contain_text("Not live. The server is lost.")
        finally:
            os.kill(server.pid, signal.SIGCONT)
        expect(banner).to_be_hidden()

        server.stop()
        expect(banner).to_contain_text("What is below is from 20")
        assert page.title().startswith("NOT LIVE")
        screenshot(page, "console-lost")
        server.start()
        expect(banner).to_be_hidden()

        console.close()
        expect(banner).to_contain_text("The console does not answer")
        expect(banner).to_be_visible()
        console.enter_context(running_console(server.url, int(address.rstrip("/").rpartition(":")[2])))
        expect(banner).to_be_hidden()


def test_the_token_is_asked_for_once_and_leaves_the_address(page, server, monkeypatch):
    monkeypatch.setenv(TOKEN_VARIABLE, TOKEN)
    with running_console(server.url) as address:
        page.goto(f"{address}?day=tomorrow")
        page.get_by_label("Token").fill("wrong")
        page.get_by_role("button").click()
        expect(page.get_by_role("alert")).to_have_text("That is not the token.")
        page.get_by_label("Token").fill(TOKEN)
        page.get_by_role("button").click()
        expect(page.locator("#actions")).to_contain_text("No worker is alive")
        assert page.url == f"{address}?day=tomorrow"
        page.get_by_role("link", name="today").click()
        expect(page.locator(".plan")).to_contain_text("Today")
        page.get_by_label("Another day").fill("2025-01-15")
        expect(page.locator(".plan")).to_contain_text("2025-01-15")


def test_isp_up_starts_it_on_request_and_a_run_shows_without_a_reload(page, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    for name in ("ISP_REDIS_URL", TOKEN_VARIABLE):
        monkeypatch.delenv(name, raising=False)
    with subprocess.Popen([*ISP, "up", "--console-port", "0"], stdout=subprocess.PIPE, text=True) as up:
        try:
            page.goto(re.fullmatch(r"The console is at (http://127\.0\.0\.1:\d+/)\n", up.stdout.readline())[1])
            expect(page.locator("#actions")).to_contain_text("Nothing needs action")
            published = isp("publish", e.write_log(tmp_path / "day.jsonl", e.small_day()))
            assert published.returncode == 0, published.stderr
            expect(page.locator(".grid tbody tr")).to_have_text("A6060")
        finally:
            up.send_signal(signal.SIGTERM)
        assert up.wait(60) == 0
    expect(page.locator("#lost")).to_contain_text("Not live")

"""The report in a real browser."""

import re

import pytest
from playwright.sync_api import expect

from tests.support import events as e
from tests.support.report_formats import write_report
from tests.support.reported_day import FORMULA, LINK, SCRIPT, solved_day
from tests.support.solved import solve_events

pytestmark = pytest.mark.browser


@pytest.fixture
def page(browser, tmp_path):
    """Every test also checks that the page asks for nothing, logs nothing and runs none of the names."""
    path = tmp_path / "report.html"
    write_report(solved_day()[1], path, note=SCRIPT)
    page = browser.new_page(viewport={"width": 1200, "height": 900}, offline=True)
    page.set_default_timeout(120_000)
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.goto(path.as_uri())
    wait_until_drawn(page)
    yield page
    assert (requests, complaints, page.evaluate("window.hacked")) == ([path.as_uri()], [], None)
    assert page.locator("main img, main script, svg a").count() == 0
    page.close()


def wait_until_drawn(page):
    page.wait_for_function("() => shownFigures().every((figure) => figure.querySelector('.main-svg, .grid'))")


def chart_texts(page, selector):
    return page.locator(f"article:visible {selector}").all_text_contents()


def pick(page, run):
    page.get_by_role("link", name=f"Ad hoc run {run}").click()
    page.wait_for_selector(f"#run-{run}:visible")
    wait_until_drawn(page)


def test_it_opens_on_the_plan_and_back_returns_there(page):
    assert page.locator("article:visible h2").inner_text().startswith("The plan")
    page.get_by_role("button", name="All 25 periods").click()
    assert page.locator(".grid tr", has_text=FORMULA).locator("td").all_text_contents() == ["40"] * 20 + ["30"] * 5
    pick(page, 2)
    page.go_back()
    page.wait_for_selector("article.plan:visible")


@pytest.mark.parametrize(("span", "labels"), [((5.2, 7.8), ["05:00", "06:00", "07:00"]), ((6.1, 6.3), ["05:00–06:00"])])
def test_a_zoomed_axis_has_labels(page, span, labels):
    plot = page.locator("article:visible .plot").first
    whole = plot.locator(".xtick text").all_text_contents()
    plot.evaluate("(plot, span) => Plotly.relayout(plot, {'xaxis.range': span}).then(() => null)", list(span))
    expect(plot.locator(".xtick text")).to_have_text(labels)
    plot.locator(".nsewdrag").dblclick(force=True)
    expect(plot.locator(".xtick text")).to_have_text(whole)


def test_a_run_is_shown_with_names_as_text(page):
    pick(page, 3)
    assert page.locator("header .note").first.inner_text() == SCRIPT
    assert {"<b>water</b>", "Deficit"} <= set(chart_texts(page, ".legendtext"))
    assert any(text.startswith("<script>window.hacked=1") for text in chart_texts(page, ".ytick text"))


def test_another_run_has_local_times_across_the_clock_change(page):
    pick(page, 2)
    assert LINK in chart_texts(page, ".legendtext")
    chart = page.locator("#run-2 figure").first
    assert chart.locator(".xtick text").all_text_contents()[:4] == ["01:00", "03:00EEST", "04:00", "06:00"]
    chart.scroll_into_view_if_needed()
    bar = chart.locator(".bars .point").nth(3).bounding_box()
    page.mouse.move(bar["x"] + bar["width"] / 2, bar["y"] + bar["height"] / 2)
    assert chart.locator(".hoverlayer .legendtitletext").text_content() == "03:00 EET–04:00, period 4"
    assert "<b>water</b> : 60 MW" in chart.locator(".hoverlayer .legendtext").all_text_contents()


def test_any_entity_can_be_picked(page):
    pick(page, 3)
    view = page.locator("article:visible .entity")
    assert view.locator("figcaption").first.inner_text() == f"Output of {SCRIPT}"
    view.locator("select").select_option(label=FORMULA)
    wait_until_drawn(page)
    assert "Net output 150 MWh" in view.locator(".facts").inner_text()
    assert view.locator("figcaption").first.inner_text() == f"Output of {FORMULA}"


def test_a_narrow_window_needs_no_scrolling_sideways_and_still_prints_at_full_width(page):
    pick(page, 3)
    page.set_viewport_size({"width": 420, "height": 800})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 420")
    page.evaluate("""() => addEventListener("beforeprint", () => {
        window.printed = shownFigures().map((figure) => figure.querySelector(".main-svg").getAttribute("width"));
    })""")
    pdf = page.pdf(format="A4")
    assert set(page.evaluate("window.printed")) == {"520", "1040"}
    assert 2 <= len(re.findall(rb"/Type /Page\b", pdf)) <= 5


def test_on_a_phone_nothing_is_cut_off_even_with_the_longest_names(browser, tmp_path, screenshot):
    unit, battery, zone, rule = (letter * 200 for letter in "UBZR")
    log = [
        e.configure(gates=[], zones=[zone], period_minutes=15, surplus_price=500),
        e.register(unit, fuel="F" * 60),
        e.energy_offer(unit),
        e.battery(battery),
        e.energy_offer(battery, up=[(100, 10)], down=[(-100, 5)]),
        e.energy_limit([unit], 10**6, "L" * 200),
        e.constraint([{"entity": unit, "mw": 1}], rule, at_least=200, reason="W" * 200),
        e.forecast(99_000),
        e.request(from_period=80, reason="Q" * 200),
        e.availability(unit, 10),
        e.request(from_period=90),
        e.request(day="2024-01-16"),
    ]
    write_report(solve_events(log), tmp_path / "report.html", note="N" * 200)
    page = browser.new_page(viewport={"width": 320, "height": 640}, is_mobile=True, has_touch=True, offline=True)
    page.set_default_timeout(300_000)
    page.goto((tmp_path / "report.html").as_uri() + "#run-2")
    page.wait_for_selector("body[data-drawn]")
    page.evaluate("document.querySelectorAll('details').forEach((details) => { details.open = true; })")
    screenshot(page, "report-phone")
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    overflowing = "(all) => all.filter((box) => box.scrollWidth > box.clientWidth).map((box) => box.textContent)"
    assert page.locator(".scroll, .card").evaluate_all(overflowing) == []
    widths = page.locator("article:visible .nsewdrag").evaluate_all("(all) => all.map((plot) => plot.getBBox().width)")
    assert len(widths) == page.locator("article:visible figure").count()
    assert min(widths) > 120
    page.get_by_role("link", name="The plan of 2024-01-15").click()
    page.wait_for_selector(".grid:visible")
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    assert page.locator(".scroll, .card").evaluate_all(overflowing) == []
    page.close()

"""A study's page in a real browser."""

import pytest

import isp_worker as isp
from tests.support import events as e
from tests.support.reported_day import SCRIPT

pytestmark = pytest.mark.browser


def test_it_draws_each_difference_with_its_range_and_fits_a_phone(browser, tmp_path):
    isp.run_study([e.small_day()], {SCRIPT: "load+10"}, folder=tmp_path)
    page = browser.new_page(viewport={"width": 390, "height": 800}, offline=True)
    complaints = []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.goto((tmp_path / "study.html").as_uri())
    page.wait_for_selector("body[data-drawn]", timeout=120_000)
    assert page.locator(".plot").first.evaluate("plot => plot.data[0].hovertext") == [
        "2024-01-15: 500 EUR (500 to 500)"
    ]
    assert page.locator(".errorbar").count() == 1
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert (complaints, page.evaluate("window.hacked")) == ([], None)
    page.close()

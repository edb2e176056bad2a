"""The report in a real browser. Screenshots go to pytest's --basetemp."""

import json
import os
import shutil

import pytest
from selenium import webdriver

from netmetabin import netmetabin, simulate
from tests.helpers import dataset

NAME = "<script>alert(1)</script>"
QUIET = [
    *["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"],
    *["--disable-background-networking", "--disable-component-update"],
]


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    fit = netmetabin(dataset("Gurusamy2011").replace("EACA", NAME))
    return fit.report(
        tmp_path_factory.mktemp("page") / "report.html", simulation=simulate(fit, n_sim=100)
    )


@pytest.fixture
def browser():
    # Without them, selenium would try to download its own.
    assert shutil.which("chromium") and shutil.which("chromedriver"), "Put both on the PATH."
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in QUIET + ["--no-sandbox"] * root:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


@pytest.mark.parametrize("width", [1280, 390])
def test_the_page_is_quiet_and_fits(page, browser, width):
    def resize(height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)

    resize(800)
    browser.get(page.as_uri())
    assert browser.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    sent = [event["params"] for event in events if event["method"] == "Network.requestWillBeSent"]
    asked = {each["request"]["url"] for each in sent if each["documentURL"] == page.as_uri()}
    assert {url for url in asked if not url.startswith("data:")} == {page.as_uri()}
    assert browser.execute_script("return document.scripts.length") == 0
    assert NAME in browser.find_element("id", "league-table").text
    assert browser.execute_script("return [...document.images].every(x => x.naturalWidth > 0)")
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    resize(browser.execute_script("return document.documentElement.scrollHeight"))
    browser.save_screenshot(page.with_name(f"{width}.png"))
